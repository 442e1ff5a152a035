//! The prox of a quadratic plus a separable term, by the primal-dual active set method
//! (Hintermüller, Ito and Kunisch, SIAM J. Optim. 13, 2002).
//!
//! Unlike alternating proximals it leaves held coordinates alone, and it fixes the minimiser.

use std::cell::Cell;
use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use pit_core::support::Scratch;

use crate::step::QuadraticModel;
use crate::terms::prox::{Face, Separable};
use crate::terms::{Curvature, Factor, FactorError};

/// The method can cycle. After this many rounds it frees nothing more, and so must end.
const FREEING_ROUNDS: usize = 8;
/// A coarse step need not be exact, so it ends here even if unknowns are still being caught.
const MOST_ROUNDS: usize = 40;
/// The cache holds no more than this, however small the factors are. A run on 1024 intervals has one set for each.
const MOST_FACTORS: usize = 1024;

thread_local! {
    /// A step must not allocate, so each thread keeps its last face.
    static SPARE: Cell<Option<Face<'static>>> = const { Cell::new(None) };
}

pub(super) struct ActiveSet {
    curvature: Arc<dyn Curvature>,
    length: f64,
    /// Factors by their free set. A factor depends on nothing else, so hits change no result.
    factors: Mutex<HashMap<Vec<bool>, Arc<dyn Factor>>>,
    capacity: usize,
}

impl ActiveSet {
    pub(super) fn new(curvature: Arc<dyn Curvature>, length: f64, memory: usize) -> Self {
        let capacity = (memory / curvature.costs().bytes.max(1)).clamp(1, MOST_FACTORS);
        Self { curvature, length, factors: Mutex::default(), capacity }
    }

    fn factor(&self, free: &[bool]) -> Result<Arc<dyn Factor>, FactorError> {
        let factors = || self.factors.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = factors().get(free) {
            return Ok(known.clone());
        }
        let factor: Arc<dyn Factor> = self.curvature.factor(self.length, Some(free))?.into();
        let mut factors = factors();
        if factors.len() >= self.capacity {
            factors.clear();
        }
        factors.insert(free.to_vec(), factor.clone());
        Ok(factor)
    }

    /// Replaces `point` by its prox, searching from `guess`.
    pub(super) fn prox(
        &self,
        model: &QuadraticModel,
        pieces: &Separable,
        point: &mut [f64],
        guess: &[f64],
    ) -> Result<(), FactorError> {
        let (n, target) = (point.len(), Scratch::copy_of(point));
        let mut face =
            SPARE.take().map_or_else(|| Face::new(pieces, n), |spare| spare.recycled(pieces, n));
        (0..n).for_each(|at| point[at] = pieces.piece(at).project(guess[at]));
        let (mut slopes, mut step) = (Scratch::new(n), Scratch::new(n));
        let measure = |point: &[f64], slopes: &mut [f64]| {
            model.gradient(&*self.curvature, point, slopes);
            (0..n).for_each(|at| slopes[at] += (point[at] - target[at]) / self.length);
        };
        for round in 0..=MOST_ROUNDS {
            measure(point, &mut slopes);
            let (mut freed, mut caught) = (false, false);
            for (at, value) in point.iter_mut().enumerate() {
                match face.segment(at) {
                    None if round <= FREEING_ROUNDS => {
                        freed |= face.release_if_pushed(at, *value, slopes[at])
                    }
                    Some(segment) if *value < segment.lower || *value > segment.upper => {
                        (*value, caught) = (segment.project(*value), true);
                        face.hold(at);
                    }
                    _ => {}
                }
            }
            if !(freed || caught) || round == MOST_ROUNDS {
                break;
            }
            if caught {
                measure(point, &mut slopes);
            }
            for (at, step) in step.iter_mut().enumerate() {
                face.set_slope(at, slopes[at]);
                *step = self.length * face.residual[at];
            }
            self.factor(&face.free)?.solve(&mut step);
            (0..n).filter(|&at| face.free[at]).for_each(|at| point[at] += step[at]);
        }
        SPARE.set(Some(face.recycled(Separable::zero(), 0)));
        Ok(())
    }
}
