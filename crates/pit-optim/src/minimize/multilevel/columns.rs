//! A round of cycles on a working set.

use pit_core::Control;

use super::cycle::FaceCycle;
use super::working_set::WorkingSet;
use crate::minimize::abort::Abort;
use crate::minimize::iterates::Iterates;
use crate::minimize::scaling::Scaling;
use crate::newton::origin;
use crate::options::Options;
use crate::step::CurvatureCache;
use crate::terms::Problem;

/// A set is solved until its reduced gradient is this share of that on the columns that it left out.
const FAR_ENOUGH: f64 = 0.3;
/// Or for this many cycles, after which another set may serve better.
const MOST_CYCLES: usize = 8;
/// Or until a cycle gains no more than this share of the objective at the origin, which rounding can.
const NO_GAIN: f64 = 1e-20;
/// Sets in a round. Measuring its point takes one more look at all columns.
const MOST_SETS: usize = 3;

pub(crate) fn column_round(
    scaling: &Scaling<'_>,
    options: &Options,
    control: Control<'_>,
    iterates: &mut Iterates,
) -> Result<(), Abort> {
    let mut state = std::mem::take(&mut iterates.state);
    scaling.in_balanced(&mut state, |point| {
        for _ in 0..MOST_SETS {
            solve_working_set(scaling, options, control, point, iterates, None)?;
            if !iterates.is_face_changing {
                break;
            }
        }
        Ok::<(), Abort>(())
    })?;
    iterates.state = state;
    iterates.cycles += 1;
    Ok(())
}

/// Improves a `point` in balanced unknowns, and counts the work in `tally`. With `is_done`, the cycles
/// end only when that holds for the set's problem and point, or are too many.
pub(crate) fn solve_working_set(
    scaling: &Scaling<'_>,
    options: &Options,
    control: Control<'_>,
    point: &mut Vec<f64>,
    tally: &mut Iterates,
    is_done: Option<fn(&Problem<'_>, &[f64]) -> bool>,
) -> Result<(), Abort> {
    let whole = scaling.problem();
    let set = WorkingSet::around(whole, point);
    let (problem, cache, mut part, left_out) = match &set {
        Some(set) => (&set.problem, CurvatureCache::default(), set.part_of(point), set.left_out),
        None => (whole, scaling.cache.clone(), point.clone(), 0.0),
    };
    let mut cycle = FaceCycle::new(problem, cache, options, control)?;
    let (nothing, mut is_spent) = (NO_GAIN * problem.objective(&origin(problem)), false);
    for _ in 0..MOST_CYCLES {
        let before = part.clone();
        let residual = cycle.run(&mut part, tally)?;
        is_spent = -problem.change(&before, &part) <= nothing;
        // Only a factor shows the gain along nearly dependent columns.
        let may_hide = is_spent && !std::mem::replace(&mut cycle.correction.needs_factor, true);
        let is_enough =
            residual <= FAR_ENOUGH * left_out || !tally.is_face_changing || (is_spent && !may_hide);
        if is_done.map_or(is_enough, |is_done| is_done(problem, &part)) {
            break;
        }
    }
    tally.is_face_changing = !is_spent && (tally.is_face_changing || left_out > 0.0);
    *point = match &set {
        Some(set) => set.placed_in(point, &part),
        None => part,
    };
    Ok(())
}
