//! Your own f as closures: an ill-conditioned fit on the simplex, iterated and then minimised.

use pit_optim::prox::Simplex;
use pit_optim::{Control, Options, Problem, SmoothFn, iterate, minimize};

fn main() -> Result<(), pit_optim::Error> {
    let weight = |at: usize| 0.3_f64.powi(at as i32);
    let f = SmoothFn::new(
        8,
        |u| u.iter().enumerate().map(|(at, u)| 0.5 * weight(at) * (u - 0.2).powi(2)).sum(),
        |u, gradient| (0..u.len()).for_each(|at| gradient[at] = weight(at) * (u[at] - 0.2)),
    );
    let (problem, start) = (Problem::new(f).plus(Simplex::new(1.0)?)?, [0.125; 8]);
    let options = Options::default();
    println!(
        "iterate 2000: {:.4}",
        iterate(&problem, &start, 2000, &options, Control::default())?.point
    );
    println!(
        "minimiser:    {:.4}",
        minimize(&problem, &start, &options, Control::default())?.point
    );
    Ok(())
}
