//! Any state of a recorded trajectory, found again from the last one that was kept (Griewank and Walther, Evaluating
//! Derivatives, 2008, chapter 12).

use std::collections::{HashMap, VecDeque};
use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::collocation::move_along;
use crate::derivative::Replay;
use crate::error::StepError;
use crate::run::{Node, SegmentKind, Stretch};
use crate::stepper::{Batch, Stepper};
use crate::support::Scratch;

/// Single states that are kept beside those of the stretches, at least.
const FEWEST_SINGLES: usize = 2048;

/// Neighbouring stretches of a tape, which end after step `end`.
pub(super) struct States<'a> {
    pub(super) fine: &'a dyn Stepper,
    /// The index of the run's start.
    pub(super) origin: usize,
    pub(super) stretches: &'a [Stretch],
    pub(super) end: usize,
    cache: Mutex<Cache>,
}

#[derive(Default)]
struct Cache {
    /// In the order in which they were found.
    whole: VecDeque<(Whole, Arc<Vec<f64>>)>,
    /// A coarse step asks for the same state in every cycle, and for no other of its stretch.
    singles: HashMap<usize, Vec<f64>>,
}

/// What is kept of the stretch with a number.
#[derive(Clone, Copy, PartialEq)]
enum Whole {
    States(usize),
    Record(usize),
}

impl<'a> States<'a> {
    pub(super) fn new(
        fine: &'a dyn Stepper,
        origin: usize,
        stretches: &'a [Stretch],
        end: usize,
    ) -> Self {
        Self { fine, origin, stretches, end, cache: Mutex::default() }
    }

    pub(super) fn steps(&self) -> usize {
        self.end - self.stretches[0].first
    }

    /// The step of the run that the adjoint's own `index` stands for. A coarse step may look past the end.
    pub(super) fn forward_step(&self, index: usize) -> usize {
        self.end - 1 - index.min(self.steps() - 1)
    }

    pub(super) fn dimension(&self) -> usize {
        self.stretches[0].state.len()
    }

    fn cache(&self) -> MutexGuard<'_, Cache> {
        self.cache.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The number of the stretch that step `at` lies in, and its length.
    fn around(&self, at: usize) -> (usize, usize) {
        let number = self.stretches.partition_point(|stretch| stretch.first <= at) - 1;
        let end = self.stretches.get(number + 1).map_or(self.end, |next| next.first);
        (number, end - self.stretches[number].first)
    }

    /// Writes the state before step `at`.
    pub(super) fn write(&self, at: usize, state: &mut [f64]) -> Result<(), StepError> {
        if let Some(kept) = self.cache().singles.get(&at) {
            state.copy_from_slice(kept);
            return Ok(());
        }
        self.backward(at, 1, &mut |_, found| {
            state.copy_from_slice(found);
            Ok(())
        })?;
        if matches!(self.stretches[0].kind, SegmentKind::Cycles) {
            let singles = &mut self.cache().singles;
            if singles.len() >= FEWEST_SINGLES.max(2 * self.stretches.len()) {
                singles.clear();
            }
            singles.insert(at, state.to_vec());
        }
        Ok(())
    }

    /// For so many `steps` from step `last` back: the number of each stretch, its length, and its share of them,
    /// counted from its own start.
    fn shares(
        &self,
        last: usize,
        steps: usize,
    ) -> impl Iterator<Item = (usize, usize, Range<usize>)> {
        let (earliest, mut next) = (last + 1 - steps, last + 1);
        std::iter::from_fn(move || {
            let (number, length) = (next > earliest).then(|| self.around(next - 1))?;
            let first = self.stretches[number].first;
            let end = std::mem::replace(&mut next, first);
            Some((number, length, earliest.saturating_sub(first)..end - first))
        })
    }

    /// Shows `visit` so many `steps` from step `last` back, each with the state before it.
    pub(super) fn backward(
        &self,
        last: usize,
        steps: usize,
        visit: &mut impl FnMut(usize, &[f64]) -> Result<(), StepError>,
    ) -> Result<(), StepError> {
        let n = self.dimension();
        self.shares(last, steps).try_for_each(|(number, length, share)| {
            let Stretch { first, state: start, kind } = &self.stretches[number];
            if kind.is_smooth() {
                return share.rev().try_for_each(|at| {
                    let mut state = Scratch::copy_of(start);
                    match kind {
                        SegmentKind::Window(moves) => move_along(&mut state, moves, length, at),
                        SegmentKind::Multistep(nodes) => {
                            Node::interpolate(nodes, first + at, &mut state)
                        }
                        _ => {}
                    }
                    visit(first + at, &state)
                });
            }
            let states = self.whole(Whole::States(number), length, |states| {
                states[..n].copy_from_slice(start);
                (1..length).try_for_each(|at| {
                    states.copy_within((at - 1) * n..at * n, at * n);
                    let index = self.origin + first + at - 1;
                    self.fine.advance(Batch::single(&mut states[at * n..][..n], index, 1))
                })
            })?;
            share.rev().try_for_each(|at| visit(first + at, &states[at * n..][..n]))
        })
    }

    /// Pulls the `costate` back through so many `steps` from step `last` back.
    pub(super) fn replay(
        &self,
        replay: &dyn Replay,
        (last, steps): (usize, usize),
        costate: &mut [f64],
        by_parameters: &mut [f64],
    ) -> Result<(), StepError> {
        self.shares(last, steps).try_for_each(|(number, length, share)| {
            let record = self.whole(Whole::Record(number), length + 1, |record| {
                replay.record(&self.stretches[number].state, record);
                Ok(())
            })?;
            replay.pull_back_along(&record, share, costate, by_parameters)
        })
    }

    /// So many states from the cache, or else from `fill`.
    fn whole(
        &self,
        wanted: Whole,
        count: usize,
        fill: impl FnOnce(&mut [f64]) -> Result<(), StepError>,
    ) -> Result<Arc<Vec<f64>>, StepError> {
        if let Some((_, states)) = self.cache().whole.iter().find(|entry| entry.0 == wanted) {
            return Ok(states.clone());
        }
        // Each thread works on one, and only cycles have several threads.
        let is_shared = matches!(self.stretches[0].kind, SegmentKind::Cycles);
        let room = if is_shared { rayon::current_num_threads() + 1 } else { 1 };
        let oldest = Some(self.cache())
            .filter(|cache| cache.whole.len() >= room)
            .and_then(|mut cache| cache.whole.pop_front());
        let mut states = oldest.and_then(|entry| Arc::into_inner(entry.1)).unwrap_or_default();
        states.reserve_exact((count * self.dimension()).saturating_sub(states.len()));
        states.resize(count * self.dimension(), 0.0);
        fill(&mut states)?;
        let states = Arc::new(states);
        self.cache().whole.push_back((wanted, states.clone()));
        Ok(states)
    }
}
