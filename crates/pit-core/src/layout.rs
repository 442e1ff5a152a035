//! Chooses the coarsening factors and how much of the trajectory is held at once.

use crate::{Algorithm, Error, Guess, Settings};

/// Vectors outside the levels: the start, boundary states and the last point.
const LOOSE_STATES: usize = 6;
/// Work vectors that a stepper may take for each state of a batch.
const SCRATCH_STATES: usize = 4;
/// With fewer intervals a window cannot gain on the loop.
const FEWEST_INTERVALS: usize = 4;
/// The factor between coarse levels when only their number is given.
const DEEPER_FACTOR: usize = 4;

/// The shape of a run. Only `batches` may depend on the machine's threads.
#[derive(Debug)]
pub(crate) struct Layout {
    /// The factor from each level to the next; empty for the plain loop.
    pub(crate) factors: Vec<usize>,
    /// Fine intervals in a full window.
    pub(crate) intervals: usize,
    /// States in a batch, at most.
    pub(crate) lanes: usize,
    /// Batches in flight, at most.
    pub(crate) batches: usize,
    /// Why there are no levels although the settings ask for them.
    pub(crate) obstacle: Option<String>,
}

impl Layout {
    pub(crate) fn new(
        settings: &Settings,
        steps: usize,
        dimension: usize,
        lanes: usize,
    ) -> Result<Self, Error> {
        let mut layout =
            Self { factors: Vec::new(), intervals: 0, lanes, batches: 1, obstacle: None };
        let levels = settings.levels.unwrap_or(settings.coarsening.len().max(1) + 1);
        if settings.algorithm == Algorithm::Sequential || levels == 1 {
            return Ok(layout);
        }
        let states = settings.memory.map_or(usize::MAX, |bytes| bytes / (8 * dimension));
        let spare = states.saturating_sub(LOOSE_STATES);
        // Half of the budget is work space. Each interval takes two states, a third for the
        // checkpoint or the last cycle's points, and its share of the deeper levels.
        let most_intervals = spare / 2 / if levels == 2 { 3 } else { 5 };
        if most_intervals < FEWEST_INTERVALS {
            let needed = (LOOSE_STATES + 10 * FEWEST_INTERVALS) * 8 * dimension;
            let cause = format!(
                "{} bytes of memory are too few for cycles on states of {dimension} values, which need {needed}",
                settings.memory.unwrap_or(0)
            );
            if !settings.fallback || states < LOOSE_STATES {
                return Err(Error::Invalid(cause));
            }
            return Ok(Self { obstacle: Some(cause), ..layout });
        }
        let scratch = spare / 2 / SCRATCH_STATES;
        layout.lanes = if scratch >= lanes { lanes } else { 1 };
        layout.batches = (scratch / layout.lanes).max(1);

        let steps = steps.saturating_sub(settings.lead_in);
        let automatic = Settings::automatic_coarsening(steps);
        let first = settings.coarsening.first().copied().unwrap_or(automatic);
        let windows = (steps / first).div_ceil(most_intervals).max(1);
        layout.intervals = (steps / first).div_ceil(windows);
        let mut remaining = layout.intervals * first;
        for level in 0..levels - 1 {
            let given = settings.coarsening.get(level).or(settings.coarsening.last());
            let factor = if level == 0 { first } else { given.copied().unwrap_or(DEEPER_FACTOR) };
            remaining /= factor;
            if remaining == 0 {
                break;
            }
            layout.factors.push(factor);
        }
        if let Guess::Given(rows) = &settings.guess
            && rows.dim() != (steps / first, dimension)
        {
            return Err(Error::Invalid(format!(
                "the guess is {} × {}, but there are {} C-points of {dimension} values",
                rows.nrows(),
                rows.ncols(),
                steps / first
            )));
        }
        Ok(layout)
    }
}
