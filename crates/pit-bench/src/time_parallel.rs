//! Ten cycles on the paper's set-up, beside XBraid's recorded times and a live PyMGRIT.

use anyhow::{Result, ensure};
use pit_core::{Control, Stop};
use pit_optim::{Iteration, iterate};

use crate::command::Bench;
use crate::measure::{agreement, best_of};
use crate::paper_case::PaperCase;
use crate::table::{Table, seconds, times};

/// Whether it is the obstacle, n, N, m, levels, XBraid's time in plain loops, and our target.
const ROWS: [(bool, usize, usize, usize, usize, u32, u32); 5] = [
    (false, 40, 8503, 4, 2, 144, 48),
    (false, 80, 30_018, 16, 3, 67, 25),
    (true, 256, 109_888, 4, 8, 299, 100),
    (true, 256, 109_888, 64, 2, 29, 17),
    (true, 512, 369_612, 64, 3, 27, 16),
];

fn ten_cycles(
    case: &PaperCase,
    steps: usize,
    coarsening: usize,
    levels: usize,
) -> Result<(f64, Vec<f64>)> {
    let mut options = PaperCase::options(coarsening, levels);
    (options.settings.stop, options.settings.max_cycles) = (Stop::Residual(1e-300), Some(10));
    let rounds = if steps < 100_000 { 100 } else { 5 };
    let (seconds, solution) = best_of(rounds, || {
        Ok(iterate(&case.problem, &case.start, steps, &options, Control::default())?)
    })?;
    ensure!(solution.cycles == 10, "{} cycles were run, not 10", solution.cycles);
    Ok((seconds, solution.point.to_vec()))
}

/// The right-hand side, the step size and 1/h².
fn coefficients(case: &PaperCase) -> Result<(Vec<f64>, f64, f64)> {
    let gradient = |first: f64| {
        let (mut point, mut gradient) = (vec![0.0; case.start.len()], vec![0.0; case.start.len()]);
        point[0] = first;
        case.problem.smooth().gradient(&point, &mut gradient);
        gradient
    };
    let step_size =
        Iteration::new(&case.problem, &case.start, &PaperCase::options(4, 2))?.step_size();
    Ok((
        gradient(0.0).iter().map(|slope| -slope).collect(),
        step_size,
        0.5 * (gradient(1.0)[0] - gradient(0.0)[0]),
    ))
}

/// The steps as a plain compiled loop, which the compiler vectorises for the baseline target.
fn plain_loop(case: &PaperCase, steps: usize) -> Result<Vec<f64>> {
    let (rhs, step_size, weight) = coefficients(case)?;
    let mut now = [&[0.0], &case.start[..], &[0.0]].concat();
    let (mut next, obstacle) = (now.clone(), case.problem.proximable().is_some());
    for _ in 0..steps {
        for ((next, u), b) in next[1..].iter_mut().zip(now.windows(3)).zip(&rhs) {
            let moved = u[1] - step_size * ((2.0 * u[1] - u[0] - u[2]) * weight - b);
            let lifted =
                if moved + 900.0 * step_size < 0.0 { moved + 900.0 * step_size } else { 0.0 };
            *next = if obstacle && lifted > moved { lifted } else { moved };
        }
        std::mem::swap(&mut now, &mut next);
    }
    Ok(now[1..=rhs.len()].to_vec())
}

pub(crate) fn xbraid(_bench: &Bench) -> Result<String> {
    let mut table = Table::new(&[
        "case",
        "m",
        "levels",
        "plain loop",
        "XBraid (recorded)",
        "pit",
        "target",
        "difference",
    ]);
    for (obstacle, side, steps, coarsening, levels, recorded, target) in ROWS {
        let case = PaperCase::new(obstacle, side, 1)?;
        let (plain, expected) = best_of((4_000_000 / steps).max(10), || plain_loop(&case, steps))?;
        let (ours, point) = ten_cycles(&case, steps, coarsening, levels)?;
        let name = format!("{}, n = {side}", if obstacle { "obstacle" } else { "laplace" });
        let (ratio, difference) =
            (format!("{:.1}", ours / plain), agreement(&point, &expected, 1e-5)?);
        table.row(&[
            &name,
            &coarsening,
            &levels,
            &seconds(plain),
            &recorded,
            &ratio,
            &target,
            &difference,
        ]);
    }
    Ok(table.to_string())
}

pub(crate) fn pymgrit(bench: &Bench) -> Result<String> {
    let (obstacle, side, steps, coarsening, levels, ..) = ROWS[0];
    let case = PaperCase::new(obstacle, side, 1)?;
    let (rhs, step_size, _) = coefficients(&case)?;
    bench.save_vector("rhs.npy", &rhs)?;
    bench.save_vector("start.npy", &case.start)?;
    let peer = match bench
        .peer(&format!("pymgrit rhs.npy start.npy {step_size:e} {steps} {coarsening}"))?
    {
        Ok(peer) => peer,
        Err(skipped) => return Ok(format!("PyMGRIT: {skipped}")),
    };
    let (ours, point) = ten_cycles(&case, steps, coarsening, levels)?;
    Ok(format!(
        "PyMGRIT, on one process, takes {} and pit {}: {} (target 100×). The last iterates differ by {}.",
        seconds(peer.seconds),
        seconds(ours),
        times(peer.seconds / ours),
        agreement(&point, &peer.point, 1e-5)?
    ))
}
