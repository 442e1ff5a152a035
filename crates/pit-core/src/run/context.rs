//! What every thread of a run shares: the observer, and the first reason to stop.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use super::operator::Operator;
use crate::control::{Control, ControlExt};
use crate::error::{FailedStep, StepError};
use crate::observer::{Event, Observer};
use crate::ranks::Communicator;
use crate::stepper::Batch;

/// Why work was abandoned. Ranks that disagree follow the reason listed last.
#[derive(Debug)]
pub(crate) enum Halt {
    CoarseFailed(StepError),
    Interrupted,
    FineFailed(StepError),
    /// The step of this rank is not that of rank 0.
    RanksDiffer(usize),
}

impl Halt {
    fn urgency(&self) -> f64 {
        match self {
            Self::CoarseFailed(_) => 1.0,
            Self::Interrupted => 2.0,
            Self::FineFailed(_) => 3.0,
            Self::RanksDiffer(_) => 4.0,
        }
    }
}

/// How a spell of work has ended, on any rank.
#[derive(Default)]
pub(crate) struct Shift {
    /// Steps were left out, for a save or an interruption.
    pub(crate) is_unfinished: bool,
    pub(crate) is_interrupted: bool,
    /// A step has failed, so the states are not worth saving.
    pub(crate) has_failed: bool,
}

/// After an interruption, steps are skipped but messages still flow, so no rank waits for ever. A
/// failed step ends only its own batch, so that the count of calls does not depend on the threads.
pub(crate) struct Context<'a> {
    pub(crate) observer: Option<&'a dyn Observer>,
    pub(crate) dimension: usize,
    halted: AtomicBool,
    /// The most urgent reason to stop, and the earliest index at which it came up.
    reason: Mutex<Option<(Halt, usize)>>,
    /// This rank's calls of the fine step since the ranks last agreed that all was well.
    calls: AtomicU64,
    began: Instant,
    /// The nanoseconds since then from which steps are left out for a save, or zero.
    pause: AtomicU64,
    has_left_out: AtomicBool,
    /// A call has failed since the last agreement.
    has_failed: AtomicBool,
}

impl<'a> Context<'a> {
    pub(crate) fn new(observer: Option<&'a dyn Observer>, dimension: usize) -> Self {
        Self {
            observer,
            dimension,
            halted: AtomicBool::new(false),
            reason: Mutex::new(None),
            calls: AtomicU64::new(0),
            began: Instant::now(),
            pause: AtomicU64::new(0),
            has_left_out: AtomicBool::new(false),
            has_failed: AtomicBool::new(false),
        }
    }

    fn reason(&self) -> MutexGuard<'_, Option<(Halt, usize)>> {
        self.reason.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn halt(&self, halt: Halt, index: usize) {
        self.halted.fetch_or(matches!(halt, Halt::Interrupted), Relaxed);
        let mut reason = self.reason();
        let precedes =
            |(other, at): &(Halt, usize)| (halt.urgency(), *at) > (other.urgency(), index);
        if reason.as_ref().is_none_or(precedes) {
            *reason = Some((halt, index));
        }
    }

    /// A call that fails after an interruption may only have been cut short by it, which says nothing of the step.
    fn fail(&self, halt: Halt, index: usize) {
        self.has_failed.store(true, Relaxed);
        if !self.is_halted() {
            self.halt(halt, index);
        }
    }

    /// A transfer that fails counts as a coarse step that does.
    pub(crate) fn check_transfer(&self, outcome: Result<(), StepError>) {
        if let Err(error) = outcome {
            self.fail(Halt::CoarseFailed(format!("in its transfer: {error}").into()), 0);
        }
    }

    /// Whether the work since the last agreement is worth anything.
    pub(crate) fn is_sound(&self) -> bool {
        !self.is_halted() && self.reason().is_none()
    }

    /// The calls of the fine step, on all ranks, in the work that a halt has abandoned.
    pub(crate) fn abandoned_calls(&self, ranks: &dyn Communicator) -> u64 {
        ranks.all_gather(&[self.calls.swap(0, Relaxed) as f64]).iter().sum::<f64>() as u64
    }

    fn is_halted(&self) -> bool {
        if self.observer.is_some_and(Observer::interrupted) {
            self.halt(Halt::Interrupted, 0);
        }
        self.halted.load(Relaxed)
    }

    /// Runs `work`, whose steps are left out once the next save is due.
    pub(crate) fn work_until_save(&self, control: Control<'_>, work: impl FnOnce()) -> Shift {
        let Some(journal) = control.journal else {
            work();
            return Shift::default();
        };
        let pause = journal.next_save().duration_since(self.began).as_nanos().max(1);
        self.pause.store(pause as u64, Relaxed);
        self.has_left_out.store(false, Relaxed);
        work();
        self.pause.store(0, Relaxed);
        let mine =
            [self.has_left_out.load(Relaxed), self.is_halted(), self.has_failed.load(Relaxed)];
        let all = control.communicator().all_gather(&mine.map(f64::from));
        let any =
            |flag: usize| all.iter().skip(flag).step_by(mine.len()).any(|&value| value != 0.0);
        Shift { is_unfinished: any(0), is_interrupted: any(1), has_failed: any(2) }
    }

    /// Takes `steps` steps of each state; the first has index `first`, the next `spacing` more. Returns how
    /// many it has taken before an interruption or a save, or all if one has failed.
    pub(crate) fn advance(
        &self,
        operator: &Operator<'_>,
        states: &mut [f64],
        (first, spacing): (usize, usize),
        steps: usize,
    ) -> usize {
        let dimension = operator.dimension.unwrap_or(self.dimension);
        let (count, pause) = (states.len() / dimension, self.pause.load(Relaxed));
        // Each slice would be a round trip to the workers.
        let is_sent = operator.sends(count);
        let sliced = (self.observer.is_some() || pause > 0) && steps > 1 && !is_sent;
        let mut done = 0;
        while done < steps {
            if self.is_halted() || (pause > 0 && self.began.elapsed().as_nanos() >= pause.into()) {
                self.has_left_out.store(true, Relaxed);
                break;
            }
            let allowed = if sliced { operator.slice_for(count) } else { steps };
            let slice = allowed.min(steps - done);
            let clock = (operator.is_timed(count) || done + slice < steps).then(Instant::now);
            let sent = is_sent.then(|| states.to_vec());
            let mut batch = Batch::new(states, dimension, slice);
            batch.stride = operator.span;
            let outcome = operator.stepper.advance(batch.at(first + done * operator.span, spacing));
            // A batch that workers have given up counts as left out, so the batches before it can be saved.
            if let Some(sent) = sent.filter(|_| outcome.is_err() && self.is_halted()) {
                states.copy_from_slice(&sent);
                self.has_left_out.store(true, Relaxed);
                break;
            }
            let failed =
                outcome.as_ref().err().and_then(|error| error.downcast_ref::<FailedStep>());
            let (calls, index) = failed
                .map_or((slice * count * operator.fine_calls, first), |failure| {
                    (failure.calls, failure.index)
                });
            if operator.fine_calls > 0 {
                self.calls.fetch_add(calls as u64, Relaxed);
            }
            if let Err(error) = outcome {
                let halt = if operator.span == 1 { Halt::FineFailed } else { Halt::CoarseFailed };
                self.fail(halt(error), index);
                return steps;
            }
            done += slice;
            if let Some(clock) = clock {
                operator.learn(clock.elapsed(), count, slice, done < steps);
            }
            if let Some(observer) = self.observer.filter(|_| operator.announced) {
                observer.observe(&Event::Advanced { steps: slice * count });
            }
        }
        done
    }

    /// Gives every rank the same outcome of the work since the last call, and clears it.
    pub(crate) fn agree(&self, ranks: &dyn Communicator) -> Result<(), Halt> {
        self.is_halted();
        self.halted.store(false, Relaxed);
        self.has_failed.store(false, Relaxed);
        let mine = self.reason().take().map(|(halt, _)| halt);
        let urgencies = ranks.all_gather(mine.as_ref().map(Halt::urgency).as_slice());
        let Some(top) = urgencies.into_iter().reduce(f64::max) else {
            self.calls.store(0, Relaxed);
            return Ok(());
        };
        let mine = mine.filter(|halt| halt.urgency() == top);
        let text = match &mine {
            Some(Halt::CoarseFailed(error) | Halt::FineFailed(error)) => Some(error.to_string()),
            _ => None,
        };
        let text = ranks.first_message(text.as_deref()).unwrap_or_default();
        let theirs = [Halt::CoarseFailed(text.clone().into()), Halt::FineFailed(text.into())];
        let same = mine.into_iter().chain(theirs).find(|halt| halt.urgency() == top);
        Err(same.unwrap_or(Halt::Interrupted))
    }
}
