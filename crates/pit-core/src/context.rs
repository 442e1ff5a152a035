//! What every thread of a run shares: the observer, and the first reason to stop.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use crate::{Batch, Communicator, Event, Observer, StepError, Stepper};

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
    /// Steps of one state that are known to fit into a slice.
    slice: AtomicUsize,
}

impl<'a> Operator<'a> {
    pub(crate) fn new(stepper: &'a dyn Stepper, span: usize) -> Self {
        Self { stepper, span, slice: AtomicUsize::new(1) }
    }
}

/// After a halt, steps are skipped but messages still flow, so no rank waits for ever.
pub(crate) struct Context<'a> {
    pub(crate) observer: Option<&'a dyn Observer>,
    pub(crate) dimension: usize,
    halted: AtomicBool,
    reason: Mutex<Option<Halt>>,
}

impl<'a> Context<'a> {
    pub(crate) fn new(observer: Option<&'a dyn Observer>, dimension: usize) -> Self {
        Self { observer, dimension, halted: AtomicBool::new(false), reason: Mutex::new(None) }
    }

    pub(crate) fn halt(&self, reason: Halt) {
        self.halted.store(true, Relaxed);
        self.reason.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert(reason);
    }

    pub(crate) fn is_halted(&self) -> bool {
        if self.observer.is_some_and(Observer::interrupted) {
            self.halt(Halt::Interrupted);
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
            match operator.stepper.advance(batch.at(first + done * operator.span, spacing)) {
                Err(error) if operator.span == 1 => self.halt(Halt::FineFailed(error)),
                Err(error) => self.halt(Halt::CoarseFailed(error)),
                Ok(()) => done += slice,
            }
            if clock.is_some_and(|clock| clock.elapsed() < SLICE_TIME / 2) {
                operator.slice.fetch_max(2 * slice * count, Relaxed);
            }
            if let Some(observer) = self.observer.filter(|_| operator.span == 1) {
                observer.observe(&Event::Advanced { steps: slice * count });
            }
        }
    }

    /// Gives every rank the same verdict on the work since the last call, and clears it.
    pub(crate) fn agree(&self, ranks: &dyn Communicator) -> Result<(), Halt> {
        self.is_halted();
        self.halted.store(false, Relaxed);
        let mine = self.reason.lock().unwrap_or_else(PoisonError::into_inner).take();
        let urgencies = ranks.all_gather(mine.as_ref().map(Halt::urgency).as_slice());
        let Some(top) = urgencies.into_iter().reduce(f64::max) else { return Ok(()) };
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
