//! Where a run stands between two pieces of work. A checkpoint holds exactly this.

use std::ops::ControlFlow::{self, Break, Continue};

use serde::{Deserialize, Serialize};

use super::ending::Cause;
use super::history::History;
use super::limit::Limit;
use super::map::Halt;
use super::path::Path;
use super::scales::Scales;
use super::search::{Failure, Search};
use super::stability::{Check, Stability};
use super::task::Task;

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) enum Phase {
    #[default]
    Begin,
    Search,
    Check(Box<Check>),
    /// Until the count of calls is this, so that the path and the searches share them evenly.
    Path(u64),
}

/// What belongs to one search, from its beginning on the path.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Attempt {
    /// The count of calls at its beginning.
    pub(super) began: u64,
    pub(super) began_at_rest: bool,
    /// The size of the state when its scales were renewed.
    pub(super) scaled_at: f64,
    /// Absolute tolerances weigh the values only in the end, when their sizes are known.
    pub(super) is_finishing: bool,
    pub(super) is_noise_known: bool,
    /// A check has asked that the search go on to the noise.
    pub(super) is_exhaustive: bool,
    /// The size of the state when zero was tried in its place.
    pub(super) size_near_zero: Option<f64>,
}

/// Why the last search has given no limit.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(super) enum Setback {
    Failed(Failure),
    Repelled,
    Unchecked,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Run {
    pub(super) calls: u64,
    pub(super) trials: usize,
    pub(super) phase: Phase,
    pub(super) scales: Scales,
    pub(super) history: History,
    pub(super) search: Option<Search>,
    pub(super) attempt: Attempt,
    /// The sketch of the last point that has passed its check, and what that found.
    pub(super) checked: Option<(Vec<f64>, Stability)>,
    pub(super) escapes: usize,
    pub(super) limit: Option<Limit>,
    pub(super) path: Path,
    pub(super) setback: Option<Setback>,
    pub(super) runaways: usize,
    pub(super) resting_windows: usize,
}

pub(super) type Flow = Result<ControlFlow<Cause>, Halt>;

pub(super) const GO_ON: Flow = Ok(Continue(()));

impl Run {
    pub(super) fn new(capacity: usize) -> Self {
        Self {
            calls: 0,
            trials: 0,
            phase: Phase::Begin,
            scales: Scales::default(),
            history: History::new(capacity),
            search: None,
            attempt: Attempt::default(),
            checked: None,
            escapes: 0,
            limit: None,
            path: Path::default(),
            setback: None,
            runaways: 0,
            resting_windows: 0,
        }
    }

    /// The best that is known without a limit: the search's point, or else the loop's iterate.
    pub(super) fn last_point<'a>(&'a self, start: &'a [f64]) -> &'a [f64] {
        self.search.as_ref().map_or(self.path.iterate(start), |search| &search.image)
    }

    pub(super) fn is_on_path(&self) -> bool {
        matches!(self.phase, Phase::Path(_))
    }

    pub(super) fn end_at_limit(&self) -> Flow {
        let is_accurate = self.limit.as_ref().is_some_and(|limit| limit.error <= limit.allowed);
        Ok(Break(if is_accurate { Cause::Converged } else { Cause::Noise(self.scales.noise) }))
    }

    pub(super) fn leave_to_path(&mut self, task: &Task<'_>, setback: Option<Setback>) -> Flow {
        let has_run_away =
            matches!(setback, Some(Setback::Failed(Failure::Drift | Failure::Growth)));
        self.runaways = if has_run_away { self.runaways + 1 } else { 0 };
        if setback.is_some() {
            self.limit = None;
        }
        self.setback = setback;
        self.history.clear();
        self.phase = Phase::Path(2 * task.map.calls() - self.attempt.began);
        GO_ON
    }
}
