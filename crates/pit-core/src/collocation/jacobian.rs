//! J, the step's Jacobian less the identity, by forward differences (Knoll and Keyes, J. Comput. Phys. 193, 2004).

use faer::{Mat, MatRef, c64};

use super::hessenberg::Hessenberg;
use crate::propagator::CountingStepper;
use crate::run::{Halt, IndexedState};
use crate::support::{Random, distance, norm};

/// A difference of this share of a value, 2√ε, balances rounding and curvature.
const DIFFERENCE: f64 = 3e-8;
/// A product takes two steps, each of which rounds a few times.
const PRODUCT_ROUNDINGS: f64 = 8.0;
/// The polynomial follows a mode with the eigenvalue λ for `this/|λ|` steps. Beyond, it damps it.
pub(super) const RESOLVED: f64 = 4.0;

/// Products with J at one state.
pub(super) struct Differences {
    state: Vec<f64>,
    pub(super) index: usize,
    stepped: Vec<f64>,
    /// The size of a typical value.
    scale: f64,
}

impl Differences {
    pub(super) fn at(
        stepper: &mut CountingStepper<'_>,
        state: &[f64],
        index: usize,
    ) -> Result<Self, Halt> {
        let mut stepped = state.to_vec();
        stepper.step(index, &mut stepped)?;
        Ok(Self::new(state, index, stepped))
    }

    /// At each of the `states` and its one of the `indices`, as one batch.
    pub(super) fn at_each(
        stepper: &mut CountingStepper<'_>,
        states: &[f64],
        indices: &[usize],
    ) -> Result<Vec<Self>, Halt> {
        let (n, mut stepped) = (states.len() / indices.len(), states.to_vec());
        stepper.step_each(indices, &mut stepped)?;
        let places = states.chunks_exact(n).zip(indices).zip(stepped.chunks_exact(n));
        Ok(places.map(|((state, &index), to)| Self::new(state, index, to.to_vec())).collect())
    }

    fn new(state: &[f64], index: usize, stepped: Vec<f64>) -> Self {
        let scale = norm(state).max(norm(&stepped)) / (state.len() as f64).sqrt();
        let scale = if scale.is_normal() { scale } else { 1.0 };
        Self { state: state.to_vec(), index, stepped, scale }
    }

    /// What the step adds to the state.
    pub(super) fn change(&self) -> Vec<f64> {
        self.stepped.iter().zip(&self.state).map(|(stepped, value)| stepped - value).collect()
    }

    /// One rounding of the state.
    pub(super) fn rounding(&self) -> f64 {
        f64::EPSILON * self.scale * (self.state.len() as f64).sqrt()
    }

    /// What a few roundings come to in a product with a vector whose entries are about 1.
    pub(super) fn noise(&self) -> f64 {
        PRODUCT_ROUNDINGS * self.rounding() / (DIFFERENCE * self.scale)
    }

    /// J times each of the `vectors`, as one batch.
    pub(super) fn times(
        &self,
        stepper: &mut CountingStepper<'_>,
        vectors: &[f64],
    ) -> Result<Vec<f64>, Halt> {
        let pairs = vectors.chunks_exact(self.state.len()).map(|vector| (self, vector));
        Self::products(&Vec::from_iter(pairs), |states| stepper.step(self.index, states))
    }

    /// Each of several Jacobians times its own vector, as one batch.
    pub(super) fn times_each(
        stepper: &mut CountingStepper<'_>,
        pairs: &[(&Self, &[f64])],
    ) -> Result<Vec<f64>, Halt> {
        let indices = Vec::from_iter(pairs.iter().map(|(at, _)| at.index));
        Self::products(pairs, |states| stepper.step_each(&indices, states))
    }

    /// How far to move along this `vector`.
    fn length(&self, vector: &[f64]) -> f64 {
        let shares = vector.iter().zip(&self.state);
        let top = shares.map(|(part, value)| part.abs() / value.abs().max(self.scale));
        DIFFERENCE / top.fold(1e-300, f64::max)
    }

    fn products(
        pairs: &[(&Self, &[f64])],
        step: impl FnOnce(&mut [f64]) -> Result<(), Halt>,
    ) -> Result<Vec<f64>, Halt> {
        let lengths = Vec::from_iter(pairs.iter().map(|(place, vector)| place.length(vector)));
        let mut states = Vec::new();
        for ((place, vector), length) in pairs.iter().zip(&lengths) {
            states.extend(place.state.iter().zip(*vector).map(|(from, by)| from + length * by));
        }
        let (n, mut products) = (states.len() / pairs.len(), states.clone());
        step(&mut products)?;
        let lanes = products.chunks_exact_mut(n).zip(states.chunks_exact(n));
        for ((product, moved), ((place, _), length)) in lanes.zip(pairs.iter().zip(&lengths)) {
            for (at, value) in product.iter_mut().enumerate() {
                *value = ((*value - moved[at]) - (place.stepped[at] - place.state[at])) / length;
            }
        }
        Ok(products)
    }
}

/// The Jacobians at a window's start and at its end, which may be one and the same.
pub(super) type Ends<'a> = [&'a Jacobian; 2];

pub(super) struct Jacobian {
    /// Where it was measured.
    pub(super) place: IndexedState,
    pub(super) matrix: Mat<f64>,
    pub(super) reduced: Hessenberg,
    /// Empty if the step is dissipative.
    eigenvalues: Vec<c64>,
}

impl Jacobian {
    pub(super) fn measure(
        stepper: &mut CountingStepper<'_>,
        at: &Differences,
    ) -> Result<Self, Halt> {
        let n = at.state.len();
        let identity: Vec<f64> = (0..n * n).map(|at| f64::from(at / n == at % n)).collect();
        let columns = at.times(stepper, &identity)?;
        let matrix = Mat::from_fn(n, n, |row, column| columns[column * n + row]);
        let eigenvalues = if stepper.properties.dissipative {
            Vec::new()
        } else {
            let found = norm(&columns).is_finite().then(|| matrix.eigenvalues().ok());
            found.flatten().unwrap_or_else(|| vec![c64::new(f64::INFINITY, 0.0)])
        };
        stepper.tally.cost += stepper.cost_model.of_reduction();
        let place = IndexedState { index: at.index, state: at.state.clone() };
        Ok(Self { place, reduced: Hessenberg::of(&matrix), matrix, eigenvalues })
    }

    /// About the norm of what J has changed by, `at` another state.
    pub(super) fn change(
        &self,
        stepper: &mut CountingStepper<'_>,
        at: &Differences,
    ) -> Result<f64, Halt> {
        let probe = Random::new(1, at.index as u64).probe(at.state.len());
        Ok(distance(&at.times(stepper, &probe)?, &self.times(&probe)))
    }

    /// J times each of the `vectors`.
    pub(super) fn times(&self, vectors: &[f64]) -> Vec<f64> {
        let n = self.matrix.nrows();
        let products =
            &self.matrix * MatRef::from_column_major_slice(vectors, n, vectors.len() / n);
        products.col_iter().flat_map(|column| column.iter().copied()).collect()
    }

    /// The most that so many `periods` leave of a mode which the polynomial does not follow, if known.
    pub(super) fn survival(&self, periods: usize) -> Option<f64> {
        let fast = self
            .eigenvalues
            .iter()
            .filter(|eigenvalue| eigenvalue.norm() * periods as f64 > 2.0 * RESOLVED);
        let left = fast
            .map(|eigenvalue| (eigenvalue + 1.0).norm().powf(periods as f64))
            .fold(0.0, f64::max);
        (!self.eigenvalues.is_empty()).then_some(left)
    }

    /// The most factors of e by which so many `periods` make a mode grow.
    pub(super) fn growth(&self, periods: usize) -> f64 {
        self.eigenvalues
            .iter()
            .map(|eigenvalue| (eigenvalue + 1.0).norm().ln() * periods as f64)
            .fold(0.0, f64::max)
    }

    /// The fewest factors of e by which so many `periods` shrink a mode that flips its sign, or turns faster
    /// than the polynomial follows.
    pub(super) fn turning_decay(&self, periods: usize) -> f64 {
        let turning = self
            .eigenvalues
            .iter()
            .filter(|eigenvalue| (*eigenvalue + 1.0).arg().abs() * periods as f64 > RESOLVED);
        turning
            .map(|eigenvalue| -(eigenvalue + 1.0).norm().ln() * periods as f64)
            .fold(f64::INFINITY, f64::min)
    }

    /// The longest window that follows every mode which would grow within the `horizon`.
    pub(super) fn longest_window(&self, horizon: usize) -> usize {
        let growing = self
            .eigenvalues
            .iter()
            .filter(|eigenvalue| (*eigenvalue + 1.0).norm().ln() * horizon as f64 > 1.0);
        (RESOLVED / growing.map(|eigenvalue| eigenvalue.norm()).fold(0.0, f64::max)) as usize
    }
}
