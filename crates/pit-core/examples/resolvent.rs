//! Give an affine step its resolvent, and any number of steps takes about a hundred calls and solves.

use pit_core::{Declared, Solver};

const RATE: f64 = 0.25;

/// An explicit step `u + Ju + c` of the heat equation, whose left end is held at 1.
fn heat(u: &mut [f64]) {
    let mut left = 1.0;
    for i in 0..u.len() {
        let (here, right) = (u[i], u.get(i + 1).copied().unwrap_or(0.0));
        u[i] += RATE * (left - 2.0 * here + right);
        left = here;
    }
}

/// Solves `(I − shift · J) x = r` in place, by elimination down the tridiagonal matrix and back.
fn implicit_heat(shift: f64, r: &mut [f64]) {
    let coupling = shift * RATE;
    let mut pivots = vec![1.0 + 2.0 * coupling; r.len()];
    for i in 1..r.len() {
        pivots[i] -= coupling * coupling / pivots[i - 1];
        r[i] += coupling * r[i - 1] / pivots[i - 1];
    }
    let mut right = 0.0;
    for i in (0..r.len()).rev() {
        r[i] = (r[i] + coupling * right) / pivots[i];
        right = r[i];
    }
}

fn main() -> Result<(), pit_core::Error> {
    let step = Declared::affine(|_: usize, u: &mut [f64]| heat(u))
        .with_resolvent(|shift| Some(move |r: &mut [f64]| implicit_heat(shift, r)));
    let report = Solver::new(&step).solve(&[0.0; 999], 1_000_000)?;
    println!(
        "{} in {} calls and {} solves; the middle is at {:.8}",
        report.status, report.fine_steps, report.coarse_steps, report.state[499]
    );
    Ok(())
}
