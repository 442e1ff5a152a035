//! What every thread of a run shares: the observer, and the first reason to stop.

use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use crate::error::{FailedStep, StepError};
use crate::observer::{Event, Observer};
use crate::ranks::Communicator;
use crate::stepper::{Batch, Stepper};

/// A batch is cut into slices about this long, between which an interruption is noticed.
const SLICE_TIME: Duration = Duration::from_millis(25);

/// Why work was abandoned. Ranks that disagree follow the reason listed last.
#[derive(Debug)]
pub(crate) enum Halt {
    CoarseFailed(StepError),
    Interrupted,
    FineFailed(StepError),
}

impl Halt {
    fn urgency(&self) -> f64 {
        match self {
            Self::CoarseFailed(_) => 1.0,
            Self::Interrupted => 2.0,
            Self::FineFailed(_) => 3.0,
        }
    }
}

/// A level's stepper.
pub(crate) struct Operator<'a> {
    pub(crate) stepper: &'a dyn Stepper,
    /// Fine steps that one of its steps stands for.
    pub(crate) span: usize,
    /// Calls of the fine step that one of its steps makes.
    pub(crate) fine_calls: usize,
    /// Steps of one state that are known to fit into a slice.
    slice: AtomicUsize,
    /// Its steps are progress that the observer hears of.
    announced: bool,
}

impl<'a> Operator<'a> {
    pub(crate) fn new(stepper: &'a dyn Stepper, span: usize) -> Self {
        let fine_calls = if span == 1 { 1 } else { stepper.properties().fine_calls };
        Self { stepper, span, fine_calls, slice: AtomicUsize::new(1), announced: span == 1 }
    }

    /// The fine step, for steps off the trajectory.
    pub(crate) fn silent(stepper: &'a dyn Stepper) -> Self {
        Self { announced: false, ..Self::new(stepper, 1) }
    }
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
}

impl<'a> Context<'a> {
    pub(crate) fn new(observer: Option<&'a dyn Observer>, dimension: usize) -> Self {
        let (halted, calls) = (AtomicBool::new(false), AtomicU64::new(0));
        Self { observer, dimension, halted, reason: Mutex::new(None), calls }
    }

    fn reason(&self) -> MutexGuard<'_, Option<(Halt, usize)>> {
        self.reason.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn halt(&self, halt: Halt, index: usize) {
        self.halted.fetch_or(matches!(halt, Halt::Interrupted), Relaxed);
        let mut reason = self.reason();
        let precedes =
            |(other, at): &(Halt, usize)| (halt.urgency(), *at) > (other.urgency(), index);
        if reason.as_ref().is_none_or(precedes) {
            *reason = Some((halt, index));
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

    /// Takes `steps` steps of each state; the first has index `first`, the next `spacing` more.
    pub(crate) fn advance(
        &self,
        operator: &Operator<'_>,
        states: &mut [f64],
        (first, spacing): (usize, usize),
        steps: usize,
    ) {
        let count = states.len() / self.dimension;
        let mut done = 0;
        while done < steps && !self.is_halted() {
            let sliced = self.observer.is_some() && steps > 1;
            let allowed =
                if sliced { (operator.slice.load(Relaxed) / count).max(1) } else { steps };
            let slice = allowed.min(steps - done);
            let clock = (done + slice < steps).then(Instant::now);
            let mut batch = Batch::new(states, self.dimension, slice);
            batch.stride = operator.span;
            let outcome = operator.stepper.advance(batch.at(first + done * operator.span, spacing));
            let failed =
                outcome.as_ref().err().and_then(|error| error.downcast_ref::<FailedStep>());
            let (calls, index) = failed
                .map_or((slice * count * operator.fine_calls, first), |own| (own.calls, own.index));
            if operator.fine_calls > 0 {
                self.calls.fetch_add(calls as u64, Relaxed);
            }
            match outcome {
                Err(error) if operator.span == 1 => {
                    return self.halt(Halt::FineFailed(error), index);
                }
                Err(error) => return self.halt(Halt::CoarseFailed(error), index),
                Ok(()) => done += slice,
            }
            if clock.is_some_and(|clock| clock.elapsed() < SLICE_TIME / 2) {
                operator.slice.fetch_max(2 * slice * count, Relaxed);
            }
            if let Some(observer) = self.observer.filter(|_| operator.announced) {
                observer.observe(&Event::Advanced { steps: slice * count });
            }
        }
    }

    /// Gives every rank the same verdict on the work since the last call, and clears it.
    pub(crate) fn agree(&self, ranks: &dyn Communicator) -> Result<(), Halt> {
        self.is_halted();
        self.halted.store(false, Relaxed);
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
