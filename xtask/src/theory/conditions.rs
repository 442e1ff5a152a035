//! A run with a condition stops where its loop does, on the closures of `families.rs`. The condition is that a random
//! linear function of the state has come to a level which it takes somewhere on the way.

use anyhow::{Result, ensure};
use pit_core::support::{distance, dot, norm};
use pit_core::{Declared, Settings, Solver, Status, Stop};

use super::bound::Bound;
use super::families::{System, any_closure, between};
use super::generate::Case;
use super::planted::{pick, signed};

/// The function and the norm at each iterate of the loop, until it overflows.
fn along_loop(System { start, step, .. }: &System, weights: &[f64], steps: usize) -> Vec<[f64; 2]> {
    let mut state = start.clone();
    let iterates = (0..=steps).map(|index| {
        let values = [dot(&state, weights), norm(&state)];
        step(index, &mut state);
        values
    });
    iterates.take_while(|[_, size]| size.is_finite()).collect()
}

pub(super) fn stop_with_loop(case: &Case) -> Result<Vec<Bound>> {
    let random = &mut case.random(32);
    let steps = between(random, 2e3, 1e5) as usize;
    let closure = any_closure(random, steps as f64);
    let weights: Vec<f64> = closure.start.iter().map(|_| signed(random)).collect();
    let path = along_loop(&closure, &weights, steps);
    let level = path[random.below(path.len())][0];
    let sign = (level - path[0][0]).signum();

    let tolerance = pick(random, &[1e-8, 1e-8, 1e-4, 1e-6]);
    let step = |index: usize, state: &mut [f64]| (closure.step)(index, state);
    let is_affine = closure.seems_affine && random.below(2) == 0;
    let declared = if is_affine { Declared::affine(step) } else { Declared::smooth(step) };
    let found = Solver::new(&declared)
        .settings(Settings::default().stop(Stop::Error(tolerance)))
        .until(|_, state| sign * (dot(state, &weights) - level) >= 0.0)
        .solve(&closure.start, steps)?;
    let has_overflowed = found.status == Status::Diverged && path.len() <= steps;
    ensure!(
        found.status == Status::Converged || has_overflowed,
        "{}: {:?}",
        found.status,
        found.notes
    );
    ensure!(
        found.steps < path.len(),
        "it went on to {}, where the loop has overflowed",
        found.steps
    );

    // By how many tolerances the condition holds at an iterate of the loop.
    let peak = path[..=found.steps].iter().fold(0.0, |peak, [_, size]| size.max(peak));
    let slack = 4.0 * f64::EPSILON * peak;
    let margin = |&[value, size]: &[f64; 2]| {
        sign * (value - level) / (norm(&weights) * (tolerance * size + slack))
    };
    let before = &path[..found.steps];
    let longest = before.split(|iterate| margin(iterate) <= 1.0).map(<[_]>::len).max();
    ensure!(
        longest <= Some(found.steps.isqrt()),
        "it held for {longest:?} steps before {}",
        found.steps
    );
    if found.reached {
        let is_first = before.last().is_none_or(|iterate| margin(iterate) <= 1.0);
        ensure!(
            is_first && margin(&path[found.steps]) >= -1.0,
            "it does not begin at {}",
            found.steps
        );
    }
    let mut expected = closure.start.clone();
    (0..found.steps).for_each(|index| (closure.step)(index, &mut expected));
    let left = distance(&found.state.to_vec(), &expected);
    Ok(vec![Bound { left, right: tolerance * norm(&expected), slack }])
}
