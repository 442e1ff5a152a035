//! Any state of a recorded trajectory.

use std::collections::{HashMap, VecDeque};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::collocation::move_along;
use crate::error::StepError;
use crate::run::{Stretch, Way};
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
    /// All states of the stretches with these numbers, in the order in which they were found.
    whole: VecDeque<(usize, Arc<Vec<f64>>)>,
    /// A coarse step asks for the same state in every cycle, and for no other of its stretch.
    singles: HashMap<usize, Vec<f64>>,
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
        let number = self.stretches.partition_point(|own| own.first <= at) - 1;
        let end = self.stretches.get(number + 1).map_or(self.end, |next| next.first);
        (number, end - self.stretches[number].first)
    }

    /// Writes the state before step `at`.
    pub(super) fn write(&self, at: usize, state: &mut [f64]) -> Result<(), StepError> {
        if let Some(kept) = self.cache().singles.get(&at) {
            state.copy_from_slice(kept);
            return Ok(());
        }
        self.backward(at, 1, &mut |_, own| {
            state.copy_from_slice(own);
            Ok(())
        })?;
        if matches!(self.stretches[0].way, Way::Cycles) {
            let singles = &mut self.cache().singles;
            if singles.len() >= FEWEST_SINGLES.max(2 * self.stretches.len()) {
                singles.clear();
            }
            singles.insert(at, state.to_vec());
        }
        Ok(())
    }

    /// Shows `visit` so many `steps` from step `last` back, each with the state before it.
    pub(super) fn backward(
        &self,
        last: usize,
        steps: usize,
        visit: &mut impl FnMut(usize, &[f64]) -> Result<(), StepError>,
    ) -> Result<(), StepError> {
        let (n, earliest, mut next) = (self.dimension(), last + 1 - steps, last + 1);
        while next > earliest {
            let (number, length) = self.around(next - 1);
            let Stretch { first, state: start, way } = &self.stretches[number];
            let mut places = (earliest.max(*first)..next).rev();
            if let Way::Window(displacements) = way {
                places.try_for_each(|at| {
                    let mut state = Scratch::copy_of(start);
                    move_along(&mut state, displacements, length, at - first);
                    visit(at, &state)
                })?;
            } else {
                let states = self.whole(number, length)?;
                places.try_for_each(|at| visit(at, &states[(at - first) * n..][..n]))?;
            }
            next = *first;
        }
        Ok(())
    }

    /// All states of a stretch, by the loop.
    fn whole(&self, number: usize, length: usize) -> Result<Arc<Vec<f64>>, StepError> {
        if let Some((_, states)) = self.cache().whole.iter().find(|own| own.0 == number) {
            return Ok(states.clone());
        }
        // Each thread works on one, and only cycles have several threads.
        let is_shared = matches!(self.stretches[0].way, Way::Cycles);
        let room = if is_shared { rayon::current_num_threads() + 1 } else { 1 };
        let oldest = Some(self.cache())
            .filter(|cache| cache.whole.len() >= room)
            .and_then(|mut cache| cache.whole.pop_front());
        let mut states = oldest.and_then(|own| Arc::into_inner(own.1)).unwrap_or_default();
        let Stretch { first, state: start, .. } = &self.stretches[number];
        states.clear();
        states.reserve_exact(length * start.len());
        states.extend_from_slice(start);
        for index in (self.origin + first..).take(length - 1) {
            let next = states.len();
            states.extend_from_within(next - start.len()..);
            self.fine.advance(Batch::single(&mut states[next..], index, 1))?;
        }
        let states = Arc::new(states);
        self.cache().whole.push_back((number, states.clone()));
        Ok(states)
    }
}
