//! A leap, backward. Each is a sum `Σ aₖ Tₖ(Y) u` of Chebyshev polynomials in an affine map Y, so its transpose is
//! Clenshaw's recurrence (Math. Comp. 9, 1955), with the same coefficients.

use std::collections::VecDeque;

use super::order::{pack, unpack};
use super::rational;
use crate::control::{Control, ControlExt};
use crate::derivative::AffineMap;
use crate::error::StepError;
use crate::propagator::ChebyshevSeries;
use crate::resolvent::Solve;
use crate::run::Halt;
use crate::support::{Scratch, add_scaled, vectorize};

/// The recurrence is kept in this many bytes, or this many states. It is reversible, so the rest can be found again.
const KEPT: (usize, usize) = (32 << 20, 64);
/// What the polynomial may miss of a derivative, over that of a single step.
const REMAINDER: f64 = 1e-10;

/// The steps of one affine map.
pub(crate) struct Transposed<'a> {
    /// The map Φ, or backward Euler's step along it.
    map: Box<dyn AffineMap + 'a>,
    /// `Y = I + gain · (map − I)`.
    gain: f64,
    coefficients: Vec<f64>,
    /// The last states of the recurrence, in the map's order.
    recurrence: VecDeque<Vec<f64>>,
    control: Control<'a>,
}

impl<'a> Transposed<'a> {
    pub(crate) fn polynomial(
        map: Box<dyn AffineMap + 'a>,
        steps: usize,
        spread: f64,
        control: Control<'a>,
    ) -> Self {
        let series = ChebyshevSeries::new(steps, spread);
        let degree = series.degree(REMAINDER);
        let coefficients = (0..=degree).map(|k| series.weight(k, degree)).collect();
        Self { map, gain: 2.0 / spread, coefficients, recurrence: VecDeque::new(), control }
    }

    /// The `map` must be symmetric and in the natural order. `resolvent` gives its own for a length.
    pub(crate) fn rational(
        map: Box<dyn AffineMap + 'a>,
        steps: usize,
        resolvent: impl FnOnce(f64) -> Option<Solve<'a>>,
        control: Control<'a>,
    ) -> Option<Self> {
        let length = rational::shift(steps);
        let map =
            Box::new(Implicit { map, length, resolvent: resolvent(length)?, ends: Vec::new() });
        let coefficients = rational::coefficients_of_power(steps);
        Some(Self { map, gain: 2.0, coefficients, recurrence: VecDeque::new(), control })
    }

    /// The calls of the map in each direction.
    pub(crate) fn degree(&self) -> usize {
        self.coefficients.len() - 1
    }

    /// `other = times · Y(now) − other`, which moves the recurrence on in either direction.
    fn reflect(&mut self, now: &[f64], times: f64, other: &mut [f64]) -> Result<(), Halt> {
        let mut image = Scratch::new(now.len());
        self.map.apply(now, &mut image).map_err(Halt::FineFailed)?;
        combine(other, times, now, (self.gain, &image));
        if self.control.is_interrupted() { Err(Halt::Interrupted) } else { Ok(()) }
    }

    /// The state that the steps lead to from `start`.
    pub(crate) fn forward(&mut self, start: &[f64]) -> Result<Vec<f64>, Halt> {
        let (mut now, kept) =
            (pack(self.map.order(), start).to_vec(), (KEPT.0 / 8 / start.len()).max(KEPT.1));
        let mut sum: Vec<f64> = now.iter().map(|value| self.coefficients[0] * value).collect();
        for k in 1..=self.degree() {
            let mut next = self.recurrence.back().cloned().unwrap_or_else(|| vec![0.0; now.len()]);
            self.reflect(&now, if k == 1 { 1.0 } else { 2.0 }, &mut next)?;
            add_scaled(&mut sum, self.coefficients[k], &next);
            self.recurrence.push_back(std::mem::replace(&mut now, next));
            self.recurrence.drain(..self.recurrence.len().saturating_sub(kept));
        }
        self.recurrence.push_back(now);
        Ok(unpack(self.map.order(), &sum))
    }

    /// Pulls the `costate` back from that state to the start.
    pub(crate) fn backward(
        mut self,
        costate: &mut [f64],
        by_parameters: &mut [f64],
    ) -> Result<(), Halt> {
        let (last, mut rates) = (pack(self.map.order(), costate), vec![0.0; by_parameters.len()]);
        let [mut now, mut later, mut pulled] = [(); 3].map(|()| Scratch::zeros(last.len()));
        add_scaled(&mut now, self.coefficients[self.degree()], &last);
        let mut after = self.recurrence.pop_back().unwrap_or_default();
        let mut state = self.recurrence.pop_back().unwrap_or_default();
        for k in (0..self.degree()).rev() {
            let times = if k == 0 { 1.0 } else { 2.0 };
            pulled.copy_from_slice(&now);
            rates.fill(0.0);
            self.map.pull_back(&state, &mut pulled, &mut rates).map_err(Halt::FineFailed)?;
            add_scaled(by_parameters, times * self.gain, &rates);
            combine(&mut later, times, &now, (self.gain, &pulled));
            vectorize(
                #[inline(always)]
                || add_scaled(&mut later, self.coefficients[k], &last),
            );
            std::mem::swap(&mut now, &mut later);
            match self.recurrence.pop_back() {
                Some(before) => after = before,
                None if k > 0 => self.reflect(&state, 2.0, &mut after)?,
                None => {}
            }
            std::mem::swap(&mut state, &mut after);
        }
        costate.copy_from_slice(&unpack(self.map.order(), &now));
        Ok(())
    }
}

fn combine(other: &mut [f64], times: f64, now: &[f64], (gain, image): (f64, &[f64])) {
    vectorize(
        #[inline(always)]
        || {
            for ((other, now), image) in other.iter_mut().zip(now).zip(image) {
                *other = times * (now + gain * (image - now)) - *other;
            }
        },
    );
}

/// Backward Euler's step `y = x + length · (Φ(y) − y)`.
struct Implicit<'a> {
    map: Box<dyn AffineMap + 'a>,
    length: f64,
    resolvent: Solve<'a>,
    /// Each y, until it is pulled back through.
    ends: Vec<Vec<f64>>,
}

impl AffineMap for Implicit<'_> {
    fn apply(&mut self, from: &[f64], to: &mut [f64]) -> Result<(), StepError> {
        self.map.apply(from, to)?;
        add_scaled(to, -1.0, from);
        (self.resolvent)(to);
        to.iter_mut().zip(from).for_each(|(to, from)| *to = from + self.length * *to);
        self.ends.push(to.to_vec());
        Ok(())
    }

    fn pull_back(
        &mut self,
        _: &[f64],
        costate: &mut [f64],
        by_parameters: &mut [f64],
    ) -> Result<(), StepError> {
        (self.resolvent)(costate);
        let mut scaled: Vec<f64> = costate.iter().map(|value| self.length * value).collect();
        self.map.pull_back(&self.ends.pop().unwrap_or_default(), &mut scaled, by_parameters)
    }
}
