//! The levels and windows of MGRIT.

use std::collections::BTreeSet;

use super::layout::Layout;
use crate::error::Error;
use crate::settings::{Algorithm, Guess, Relaxation, Settings};
use crate::stepper::Properties;

/// More intervals make the coarse step more accurate and its sequential sweep longer. About a quarter of
/// √N balances the two, and a power of two of them fills every batch.
const ROOT_STEPS_PER_INTERVAL: usize = 4;
/// Enough intervals to keep all lanes and threads busy, and few enough for a short coarse sweep.
const FEWEST_AUTOMATIC_INTERVALS: usize = 128;
const MOST_AUTOMATIC_INTERVALS: usize = 1024;
/// On a shorter interval a coarse step costs about as much as the fine ones.
const SHORTEST_AUTOMATIC_INTERVAL: usize = 8;
/// Workers may idle for one in this many parts of a sweep, before the intervals are fitted to their number.
const IDLE_PARTS: usize = 8;
/// The factor between coarse levels when only their number is given. Larger ones cost cycles.
pub const DEEPER_FACTOR: usize = 4;
/// With fewer intervals a window cannot gain on the loop.
const FEWEST_INTERVALS: usize = 4;
/// Vectors outside the levels: the start, boundary states and the last point.
const LOOSE_STATES: usize = 6;
/// Work vectors that a stepper may take for each state of a batch.
const SCRATCH_STATES: usize = 4;
/// An interval takes two states, and a third for the checkpoint or the last cycle's points.
const TWO_LEVEL_STATES: usize = 3;
/// Its share of the deeper levels is at most two more.
const MULTILEVEL_STATES: usize = 5;

/// The layout for `steps` steps of states with `dimension` values, by a `fine` step with these properties. If it
/// is the loop, the inner error says why, unless that was asked for or there is no interval.
pub(crate) fn lay_out(
    settings: &Settings,
    steps: usize,
    dimension: usize,
    fine: Properties,
) -> Result<Result<Layout, Option<String>>, Error> {
    let levels = most_levels(settings);
    if levels == 1 {
        tracing::info!("levels: one, as asked, which is the loop");
        return Ok(Err(None));
    }
    let states = settings.memory.map_or(usize::MAX, |bytes| bytes / (8 * dimension));
    // Half of the budget is for the levels, and half is work space.
    let half = states.saturating_sub(LOOSE_STATES) / 2;
    let most_intervals = half / if levels == 2 { TWO_LEVEL_STATES } else { MULTILEVEL_STATES };
    if most_intervals < FEWEST_INTERVALS {
        let needed = (LOOSE_STATES + 2 * MULTILEVEL_STATES * FEWEST_INTERVALS) * 8 * dimension;
        let cause = format!(
            "{} bytes of memory are too few for cycles on states of {dimension} values, which need {needed}",
            settings.memory.unwrap_or(0)
        );
        if !settings.fallback || states < LOOSE_STATES {
            return Err(Error::Invalid(cause));
        }
        return Ok(Err(Some(cause)));
    }

    let steps = steps.saturating_sub(settings.lead_in);
    let automatic = coarsening_for(steps, fine.workers, fine.is_stable());
    let first = settings.coarsening.first().copied().unwrap_or(automatic);
    check_guess(&settings.guess, steps / first, dimension)?;
    if steps < first {
        tracing::info!("levels: one, which is the loop, because {steps} steps fill no interval");
        return Ok(Err(None));
    }
    let windows = (steps / first).div_ceil(most_intervals);
    let intervals = (steps / first).div_ceil(windows);
    let scratch = half / SCRATCH_STATES;
    let lanes = if scratch >= fine.lanes { fine.lanes } else { 1 };
    let layout = Layout {
        factors: factors(settings, first, intervals),
        relaxation: first_relaxation(settings),
        intervals,
        most_intervals,
        lanes,
        batches: (scratch / lanes).max(1),
    };
    tracing::info!(
        "levels: coarsening {:?} with {:?} relaxation, {}; {intervals} intervals at once, {}",
        layout.factors,
        layout.relaxation,
        if settings.coarsening.is_empty() { "from the number of steps" } else { "as set" },
        if windows == 1 { "which is all" } else { "because the memory holds no more" }
    );
    Ok(Ok(layout))
}

/// The `layout` as any amount of memory and any number of workers would make it, those with its own coarsening first.
pub(crate) fn all_layouts(
    settings: &Settings,
    steps: usize,
    layout: &Layout,
) -> impl Iterator<Item = Layout> {
    let steps = steps - settings.lead_in;
    let most_workers = if settings.coarsening.is_empty() { MOST_AUTOMATIC_INTERVALS } else { 0 };
    let for_workers = |workers| [false, true].map(|stable| coarsening_for(steps, workers, stable));
    let others = BTreeSet::from_iter((1..=most_workers).flat_map(for_workers));
    std::iter::once(layout.factors[0]).chain(others).flat_map(move |first| {
        let all = steps / first;
        let shorter =
            move |&longer: &usize| (longer > 1).then(|| all.div_ceil(all.div_ceil(longer - 1)));
        std::iter::successors(Some(all), shorter).map(move |intervals| Layout {
            factors: factors(settings, first, intervals),
            intervals,
            ..*layout
        })
    })
}

fn most_levels(settings: &Settings) -> usize {
    settings.levels.unwrap_or(settings.coarsening.len().max(1) + 1)
}

/// The factors of as many levels as a window of `intervals` has points for.
fn factors(settings: &Settings, first: usize, intervals: usize) -> Vec<usize> {
    let (mut factors, mut points) = (vec![first], intervals);
    for level in 1..most_levels(settings) - 1 {
        let given = settings.coarsening.get(level).or(settings.coarsening.last());
        let factor = given.copied().unwrap_or(DEEPER_FACTOR);
        points /= factor;
        if points == 0 {
            break;
        }
        factors.push(factor);
    }
    factors
}

fn check_guess(guess: &Guess, points: usize, dimension: usize) -> Result<(), Error> {
    match guess {
        Guess::Given(rows) if rows.dim() != (points, dimension) => Err(Error::Invalid(format!(
            "the guess is {} × {}, but there are {points} C-points of {dimension} values",
            rows.nrows(),
            rows.ncols(),
        ))),
        _ => Ok(()),
    }
}

/// The first coarsening factor when none is given.
pub fn automatic_coarsening(steps: usize) -> usize {
    let intervals = (steps.isqrt() / ROOT_STEPS_PER_INTERVAL)
        .next_power_of_two()
        .clamp(FEWEST_AUTOMATIC_INTERVALS, MOST_AUTOMATIC_INTERVALS)
        .min(steps / SHORTEST_AUTOMATIC_INTERVAL);
    (steps / intervals.max(1)).max(2)
}

/// The same for a step with so many `workers`, among which the intervals should divide evenly.
pub(crate) fn coarsening_for(steps: usize, workers: usize, is_stable: bool) -> usize {
    let usual = automatic_coarsening(steps);
    let usual_intervals = steps / usual;
    // Beyond √N intervals, the coarse sweep grows by more steps than the fine one shrinks.
    let workers = workers.min(usual_intervals.max(steps.isqrt().min(MOST_AUTOMATIC_INTERVALS)));
    if workers <= 1 {
        return usual;
    }
    // The coarse sweep should have no more steps than a worker's share of the fine one. But measuring growth goes
    // through one interval many times, and then short ones count for more.
    let wanted = if is_stable { usual_intervals.min(steps / workers) } else { usual_intervals };
    let idle = wanted.next_multiple_of(workers) - wanted;
    if wanted == usual_intervals && IDLE_PARTS * idle <= wanted {
        return usual;
    }
    let intervals = (wanted / workers).max(1) * workers;
    let shorter = steps / intervals;
    if steps / shorter > intervals { shorter + 1 } else { shorter }
}

/// An adjoint holds all states of an interval at once, so automatic intervals must then grow no faster than √N.
pub(crate) fn with_short_intervals(settings: Settings, steps: usize) -> Settings {
    let longest = (ROOT_STEPS_PER_INTERVAL * steps.isqrt()).max(2);
    let cycles = matches!(settings.algorithm, Algorithm::Mgrit | Algorithm::Parareal);
    let is_open = settings.coarsening.is_empty() && !matches!(settings.guess, Guess::Given(_));
    if !(cycles && is_open && automatic_coarsening(steps) > longest) {
        return settings;
    }
    let (relaxation, levels) = (first_relaxation(&settings), most_levels(&settings));
    settings.coarsening([longest, DEEPER_FACTOR]).levels(levels).relaxation(relaxation)
}

/// The relaxation that a run starts with. The automatic hierarchy's coarse step is so accurate that
/// a second sweep would add little to its guess.
pub fn first_relaxation(settings: &Settings) -> Relaxation {
    let automatic = settings.coarsening.is_empty() && settings.levels.is_none();
    let one_sweep =
        settings.algorithm == Algorithm::Parareal || (automatic && settings.guess == Guess::Coarse);
    settings.relaxation.unwrap_or(if one_sweep { Relaxation::F } else { Relaxation::Fcf })
}
