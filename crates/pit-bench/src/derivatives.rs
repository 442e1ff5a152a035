//! What the derivatives of a loss cost, beside the run itself.

use anyhow::{Result, ensure};
use pit_problems::{
    Algorithm, Control, Laplace, Obstacle, ObstacleForm, Options, Penalties, Problem, Quadratic,
    Sensitivity, Settings, Smooth, SmoothFn, Status, differentiate, huber, io, iterate, lasso,
    logistic, prox,
};

use crate::command::{Bench, NO_DATA};
use crate::inputs::data;
use crate::measure::{best_of, peak_memory, reset_peak_memory};
use crate::table::{Table, seconds, times};

/// Half the squared distance from a fixed point.
fn loss(dimension: usize) -> impl Smooth {
    let apart = |at: usize, value: f64| value - (at as f64).sin();
    SmoothFn::new(
        dimension,
        move |point| {
            point.iter().enumerate().map(|(at, &value)| 0.5 * apart(at, value).powi(2)).sum()
        },
        move |point, gradient| {
            gradient.iter_mut().enumerate().for_each(|(at, slope)| *slope = apart(at, point[at]))
        },
    )
}

fn by(algorithm: Algorithm) -> Options {
    Options::default().settings(Settings::default().algorithm(algorithm))
}

fn derivatives(problem: &Problem<'_>, steps: usize, algorithm: Algorithm) -> Result<Sensitivity> {
    let start = vec![0.0; problem.dimension()];
    let found = differentiate(
        problem,
        &start,
        steps,
        &loss(start.len()),
        &by(algorithm),
        Control::default(),
    )?;
    ensure!(found.solution.status == Status::Converged, "{:?}", found.solution.notes);
    Ok(found)
}

/// A name, a problem and its steps.
type Case = (&'static str, Problem<'static>, usize);

fn cases() -> Result<Option<Vec<Case>>> {
    let files = ["libsvm/w1a", "libsvm/housing_scale", "spd/1138_bus.mtx"].map(data);
    let [Some(words), Some(houses), Some(bus)] = files else { return Ok(None) };
    let (words, houses) = (io::read_dataset(words, None)?, io::read_dataset(houses, None)?);
    let with = |l1: f64| Penalties::default().l1(l1).l2(1e-5).intercept(true);
    let bus = || -> Result<_> {
        let load = (0..1138).map(|at| (0.01 * f64::from(at)).cos()).collect();
        Ok(Problem::new(Quadratic::new(io::read_matrix(&bus)?, load)?))
    };
    Ok(Some(vec![
        ("ridge on w1a", lasso(&words, with(0.0))?, 1 << 16),
        ("lasso on w1a", lasso(&words, with(1e-3))?, 1 << 16),
        ("logistic on w1a", logistic(&words, with(0.0))?, 1 << 16),
        ("the same with l1", logistic(&words, with(1e-3))?, 1 << 16),
        ("Huber on housing, with l1", huber(&houses, 1.0, with(1e-2))?, 1 << 16),
        ("1138_bus", bus()?, 1 << 18),
        ("1138_bus, u ≥ 0", bus()?.plus(prox::bounds(&[0.0], &[f64::INFINITY])?)?, 1 << 18),
        ("the paper's obstacle", Obstacle::new(512, 1)?.problem(ObstacleForm::default())?, 369_612),
    ]))
}

fn cost() -> Result<String> {
    let Some(cases) = cases()? else { return Ok(NO_DATA.to_owned()) };
    let mut table = Table::new(&[
        "problem",
        "steps",
        "route",
        "the run",
        "with derivatives",
        "the loop",
        "with derivatives",
        "difference",
    ]);
    for (name, problem, steps) in cases {
        let start = vec![0.0; problem.dimension()];
        let timed = |algorithm, rounds| -> Result<_> {
            let (plain, _) = best_of(rounds, || {
                Ok(iterate(&problem, &start, steps, &by(algorithm), Control::default())?)
            })?;
            let (whole, found) = best_of(rounds, || derivatives(&problem, steps, algorithm))?;
            Ok((seconds(plain), times(whole / plain), found))
        };
        let ((fast, fast_ratio, found), (slow, slow_ratio, exact)) =
            (timed(Algorithm::Auto, 7)?, timed(Algorithm::Sequential, 3)?);
        let difference = (found.by_l2 / exact.by_l2 - 1.0).abs();
        ensure!(difference < 1e-6, "{name}: the derivatives differ by {difference:e}");
        table.row(&[
            &name,
            &steps,
            &found.solution.route,
            &fast,
            &fast_ratio,
            &slow,
            &slow_ratio,
            &format!("{difference:.0e}"),
        ]);
    }
    Ok(table.to_string())
}

/// Memory that an earlier run has freed would be used again unseen, so the runs grow, and come first of all.
fn memory() -> Result<String> {
    let problem = Problem::new(Laplace::random(64, 2, 0)?);
    let Some(before) = reset_peak_memory() else {
        return Ok("skipped: the system does not tell".to_owned());
    };
    let mut table = Table::new(&["steps", "peak memory", "in states, over √N"]);
    for steps in [1_usize << 12, 1 << 14, 1 << 16, 1 << 18] {
        derivatives(&problem, steps, Algorithm::Sequential)?;
        let bytes = peak_memory(std::process::id()).map_or(f64::NAN, |peak| peak - before);
        let states = bytes / (8 * problem.dimension() * steps.isqrt()) as f64;
        table.row(&[
            &steps,
            &format!("{:.1} MiB", bytes / f64::from(1 << 20)),
            &format!("{states:.2}"),
        ]);
    }
    Ok(table.to_string())
}

pub(crate) fn run(_: &Bench) -> Result<String> {
    let memory = memory()?;
    Ok(format!("{}\n{memory}", cost()?))
}
