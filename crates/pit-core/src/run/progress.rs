//! The part of a run that a checkpoint holds, apart from the C-points.

use super::history::History;
use super::propagation::PropagationState;
use crate::checkpoint::Record;

/// Steps taken, counted over all ranks.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Work {
    pub(crate) fine: u64,
    pub(crate) coarse: u64,
}

/// The safer way in which a run goes on, after its settings have failed.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Fallback {
    #[default]
    None,
    Fcf,
    Loop,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Progress {
    /// Steps that are finished: the current window, or the loop, goes on from here.
    pub(crate) done: usize,
    /// The iterate after `done` steps.
    pub(crate) state: Vec<f64>,
    /// A bound on its error for a nonexpansive step, and else an estimate. Zero if it is the loop's own.
    pub(crate) bound: f64,
    pub(crate) cycles: usize,
    pub(crate) work: Work,
    pub(crate) residuals: Vec<f64>,
    pub(crate) fallback: Fallback,
    pub(crate) notes: Vec<String>,
    /// The current window's cycles.
    pub(crate) history: History,
    pub(crate) propagation: PropagationState,
}

impl Progress {
    /// Goes on in a safer way, and says why.
    pub(crate) fn fall_back(&mut self, fallback: Fallback, cause: &str) {
        self.fallback = fallback;
        let remedy = if fallback == Fallback::Loop {
            self.history = History::default();
            "the sequential loop"
        } else {
            self.history.forgiven = self.history.residuals.len();
            "FCF-relaxation"
        };
        tracing::warn!("{cause}; falling back to {remedy}");
        self.notes.push(format!("{cause}; fell back to {remedy}"));
    }

    /// Whether a propagator has led here.
    pub(crate) fn has_moved(&self) -> bool {
        self.propagation.errors.moved > 0
    }

    /// Drops what only the plan so far could go on from.
    pub(crate) fn forget_plan(&mut self) {
        self.history = History::default();
        (self.propagation.controller, self.propagation.warm_start) = Default::default();
    }

    pub(crate) fn to_record(&self) -> Record {
        let history = &self.history;
        let counts = [self.done, self.cycles, self.fallback as usize, history.forgiven];
        let mut record = Record::default();
        record.integers.extend(counts.map(|count| count as u64));
        record.integers.extend([self.work.fine, self.work.coarse]);
        record.vectors = vec![
            vec![self.bound, history.initial, history.bound, history.exact as f64],
            self.state.clone(),
            self.residuals.clone(),
            history.residuals.clone(),
            history.changes.clone(),
        ];
        self.propagation.add_to(&mut record);
        record.notes.clone_from(&self.notes);
        record
    }

    pub(crate) fn from_record(mut record: Record) -> Option<Self> {
        let propagation = PropagationState::parse(
            record.integers.split_off(record.integers.len().min(6)),
            record.vectors.split_off(record.vectors.len().min(5)),
            record.vectors.get(1)?.len(),
        )?;
        let [done, cycles, fallback, forgiven, fine, coarse] = record.integers.try_into().ok()?;
        let [scalars, state, residuals, window_residuals, changes] =
            record.vectors.try_into().ok()?;
        let (&[bound, initial, window_bound], exact) = scalars.split_first_chunk()?;
        Some(Self {
            done: done as usize,
            state,
            bound,
            cycles: cycles as usize,
            work: Work { fine, coarse },
            residuals,
            fallback: *[Fallback::None, Fallback::Fcf, Fallback::Loop].get(fallback as usize)?,
            notes: record.notes,
            propagation,
            history: History {
                initial,
                forgiven: Some(forgiven as usize)
                    .filter(|&count| count <= window_residuals.len())?,
                residuals: window_residuals,
                changes,
                bound: window_bound,
                exact: exact.first().map_or(0, |&exact| exact as usize),
            },
        })
    }
}
