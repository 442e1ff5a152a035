//! The method's own iterates, window after window.

use pit_core::Algorithm;

use super::{Abandoned, Course};
use crate::descent::Descent;
use crate::methods::adaptive_fista;
use crate::{Control, Iteration, Method, Momentum, Options, Status};

const LONGEST_WINDOW: usize = 1 << 22;

/// Advances the course by one window.
pub(super) fn round(
    iteration: &Iteration<'_>,
    options: &Options,
    control: Control<'_>,
    course: &mut Course,
) -> Result<(), Abandoned> {
    // The loop tests often, so that it overshoots little. MGRIT needs long windows to gain.
    let sequential = options.settings.algorithm == Algorithm::Sequential;
    let length = if sequential {
        (course.steps / 32).max(16)
    } else {
        (course.steps / 2).max(1024).next_power_of_two()
    };
    let length = length.min(LONGEST_WINDOW);
    let period = iteration.recipe.period();
    let length = if period <= LONGEST_WINDOW && !sequential {
        length.next_multiple_of(period)
    } else {
        length
    };

    if sequential && options.method == Method::Nesterov(Momentum::default()) {
        let descent = &iteration.setting.gradient().descent;
        fista(descent, control, &mut course.state, &mut course.age, length)?;
        course.fine_steps += length;
        course.cycles += 1;
    } else {
        let mut settings = options.settings.clone();
        settings.first_step = course.steps;
        settings.max_cycles = settings.max_cycles.map(|most| most.saturating_sub(course.cycles));
        let report = iteration.solve(&course.state, length, &settings, control)?;
        match report.status {
            Status::Interrupted => return Err(Abandoned::Interrupted),
            Status::Diverged => return Err(Abandoned::Diverged),
            _ => course.state = report.state.to_vec(),
        }
        course.fine_steps += report.fine_steps as usize;
        course.coarse_steps += report.coarse_steps as usize;
        course.cycles += report.cycles.max(1);
        course.coarsening = report.coarsening;
        report.notes.into_iter().for_each(|note| course.note(note));
    }
    course.steps += length;
    Ok(())
}

/// FISTA with adaptive restarts, in slices between which it can be interrupted.
pub(super) fn fista(
    descent: &Descent<'_>,
    control: Control<'_>,
    state: &mut [f64],
    age: &mut usize,
    steps: usize,
) -> Result<(), Abandoned> {
    let slice = ((1 << 18) / state.len()).clamp(1, 128);
    for done in (0..steps).step_by(slice) {
        poll(control)?;
        adaptive_fista(descent, state, age, slice.min(steps - done));
    }
    Ok(())
}

pub(super) fn poll(control: Control<'_>) -> Result<(), Abandoned> {
    let interrupted = control.observer.is_some_and(|observer| observer.interrupted());
    if interrupted { Err(Abandoned::Interrupted) } else { Ok(()) }
}
