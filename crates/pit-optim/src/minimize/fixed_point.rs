//! Rounds of the search for the fixed point of a method's step.

use std::cell::Cell;

use pit_core::{Control, FixedPointOptions, Settings, Solver, Status, Stop};

use super::abort::{Abort, Interruptions};
use super::iterates::Iterates;
use crate::prepared::Prepared;

/// A round ends once ‖G‖ has fallen by this factor. Each begins with an empty model, so two serve the default tolerance.
const FALL: f64 = 9e-5;
/// It also ends after this many steps, or as many as all before it, so that the routine tests are made.
const LEAST_STEPS: usize = 2048;
/// ‖G‖ costs about a step, so it is taken only once in so many.
const STEPS_PER_NORM: usize = 8;
/// A step that depends on its index is held at this one, where FISTA has the customary momentum of 0.9.
const HELD_INDEX: usize = 27;

pub(super) fn fixed_point_round(
    prepared: &Prepared<'_>,
    control: Control<'_>,
    iterates: &mut Iterates,
) -> Result<(), Abort> {
    let (before, tested_at) = (iterates.gradient_norm(), Cell::new(0));
    let has_fallen = |steps: usize, state: &[f64]| {
        let is_due = steps >= tested_at.get() + STEPS_PER_NORM;
        if is_due {
            tested_at.set(steps);
        }
        is_due && prepared.gradient_norm(state) <= FALL * before
    };
    let index = if prepared.fine.properties().autonomous { 0 } else { HELD_INDEX };
    // Only the test of a minimiser may end the run, so the search has no tolerance of its own.
    let mut settings = Settings::default().stop(Stop::Error(f64::EPSILON)).first_step(index);
    settings.memory = prepared.options.settings.memory;
    let least = LEAST_STEPS.saturating_mul(prepared.fine.period());
    let options = FixedPointOptions::default().max_steps(iterates.steps.max(least) as u64);
    let interruptions = Interruptions(control.observer);
    let solver = Solver::new(&*prepared.fine).settings(settings).until(has_fallen);
    let found = solver
        .control(control.observer(&interruptions))
        .fixed_point_with(&iterates.state, &options)?;
    iterates.state = found.state.to_vec();
    let is_bounded = || prepared.gradient_norm(&iterates.state) <= before / FALL;
    match found.status {
        Status::Interrupted => return Err(Abort::Interrupted),
        // A drift is left to the test, which can name an objective without a minimiser.
        Status::Diverged if !is_bounded() => return Err(Abort::Diverged),
        _ => {}
    }
    iterates.steps += found.fine_steps as usize;
    iterates.fine_steps += found.fine_steps as usize;
    iterates.cycles += 1;
    Ok(())
}
