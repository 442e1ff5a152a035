//! The method's own iterates, window after window.

use pit_core::{Control, Route, Status};

use super::abort::Abort;
use super::fista::fista_steps;
use super::iterates::Iterates;
use crate::prepared::Prepared;
use crate::route;

/// Advances the iterates by one window.
pub(super) fn window(
    prepared: &Prepared<'_>,
    control: Control<'_>,
    iterates: &mut Iterates,
) -> Result<(), Abort> {
    let mut settings = prepared.options.settings.clone().first_step(iterates.steps);
    settings.max_cycles = settings.max_cycles.map(|most| most.saturating_sub(iterates.cycles));
    let length = route::window_length(&settings, iterates.steps, prepared.fine.period());
    let report = prepared.window(&iterates.state, length, &settings, control)?;
    match report.status {
        Status::Interrupted => return Err(Abort::Interrupted),
        Status::Diverged => return Err(Abort::Diverged),
        _ => iterates.state = report.state.to_vec(),
    }
    iterates.steps += report.steps;
    iterates.fine_steps += report.fine_steps as usize;
    iterates.coarse_steps += report.coarse_steps as usize;
    iterates.cycles += report.cycles.max(1);
    iterates.coarsening =
        if report.route == Route::Sequential { Vec::new() } else { report.coarsening };
    report.notes.into_iter().for_each(|note| iterates.note(note));
    Ok(())
}

/// The same by the loop of FISTA, with adaptive restarts.
pub(super) fn fista_window(
    prepared: &Prepared<'_>,
    control: Control<'_>,
    iterates: &mut Iterates,
) -> Result<(), Abort> {
    let length = route::window_length(&prepared.options.settings, iterates.steps, 1);
    let descent = &prepared.setup.gradient.descent;
    let start = (std::mem::take(&mut iterates.state), iterates.age);
    (iterates.state, iterates.age) = fista_steps(descent, control, start, length)?;
    iterates.steps += length;
    iterates.fine_steps += length;
    iterates.cycles += 1;
    Ok(())
}
