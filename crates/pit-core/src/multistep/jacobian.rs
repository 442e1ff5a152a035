//! J, the step's Jacobian less the identity, on scaled vectors: by the step's own products, or by forward differences
//! (Knoll and Keyes, J. Comput. Phys. 193, 2004).

use serde::{Deserialize, Serialize};

use super::errors::resize;
use crate::linearisation::JacobianProducts;
use crate::propagator::{CountingStepper, Product, Units, noise_margin};
use crate::run::Halt;
use crate::support::{Random, add_scaled, distance, norm};

/// A difference is long enough for its noise to move an eigenvalue by a thirtieth of the slowest rate that matters, but
/// no longer than the second share of the state.
const DIFFERENCE: (f64, f64) = (30.0, 1e-2);
/// A step's own product may be off by so many times the error of a difference.
const MISMATCH: f64 = 100.0;

/// A state at an index, and what the step adds to it.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Point {
    pub(super) index: usize,
    pub(super) state: Vec<f64>,
    pub(super) change: Vec<f64>,
}

impl Point {
    pub(super) fn new(
        stepper: &mut CountingStepper<'_>,
        state: Vec<f64>,
        index: usize,
    ) -> Result<Self, Halt> {
        Ok(Self { index, change: stepper.change(index, &state)?, state })
    }
}

pub(super) struct Jacobian<'a> {
    pub(super) point: &'a Point,
    units: &'a Units,
    products: Option<&'a dyn JacobianProducts>,
    /// The scaled length of a difference, and its relative error.
    length: f64,
    error: f64,
    /// What a few calls of the step may be off by.
    noise: f64,
}

impl<'a> Jacobian<'a> {
    /// At this `point`, to be used for so many `periods` of a step with this scaled `noise`.
    pub(super) fn at(
        point: &'a Point,
        (units, products): (&'a Units, Option<&'a dyn JacobianProducts>),
        (noise, periods): (f64, usize),
    ) -> Self {
        let relative = noise / units.size;
        let share =
            (DIFFERENCE.0 * relative * periods as f64).max(relative.sqrt()).min(DIFFERENCE.1);
        let (length, error) = (share * units.size, share + relative / share);
        Self { point, units, products, length, error, noise: noise_margin(relative) * units.size }
    }

    /// Writes J times a `vector` of about unit length.
    pub(super) fn apply(
        &self,
        stepper: &mut CountingStepper<'_>,
        vector: &[f64],
        product: &mut [f64],
    ) -> Result<(), Halt> {
        stepper.tally.cost += stepper.cost_model.of_difference();
        let Some(products) = self.products else {
            return self.differences(stepper, vector, product);
        };
        products.apply(
            self.point.index,
            &self.point.state,
            &self.units.unscaled(vector.to_vec()),
            product,
        );
        for ((value, inverse), along) in product.iter_mut().zip(&self.units.inverses).zip(vector) {
            *value = *value * inverse - along;
        }
        stepper.tally.solves += 1;
        stepper.tally.cost += stepper.cost_model.of_batch(1);
        stepper.poll()
    }

    /// The same for a vector of any length.
    pub(super) fn times(
        &self,
        stepper: &mut CountingStepper<'_>,
        vector: &[f64],
    ) -> Result<Vec<f64>, Halt> {
        times(stepper, &|stepper, unit, product| self.apply(stepper, unit, product), vector)
    }

    /// The same by differences, for any number of `vectors` as one batch.
    fn differences(
        &self,
        stepper: &mut CountingStepper<'_>,
        vectors: &[f64],
        products: &mut [f64],
    ) -> Result<(), Halt> {
        let (Units { scales, inverses, .. }, n) = (self.units, self.point.state.len());
        let (length, inverse_length) = (self.length, 1.0 / self.length);
        let moved = |lane: usize| {
            let values = self.point.state.iter().zip(scales).zip(&vectors[lane * n..][..n]);
            values.map(|((at, scale), along)| at + length * scale * along)
        };
        for (lane, product) in products.chunks_exact_mut(n).enumerate() {
            product.iter_mut().zip(moved(lane)).for_each(|(value, moved)| *value = moved);
        }
        stepper.step(self.point.index, products)?;
        for (lane, product) in products.chunks_exact_mut(n).enumerate() {
            let plain = self.point.change.iter().zip(inverses);
            for ((value, moved), (change, inverse)) in
                product.iter_mut().zip(moved(lane)).zip(plain)
            {
                *value = ((*value - moved) - change) * (inverse * inverse_length);
            }
        }
        Ok(())
    }

    /// A unit vector that is another at each index.
    fn random_direction(&self) -> Vec<f64> {
        let mut unit = Random::new(9, self.point.index as u64).probe(self.point.state.len());
        resize(&mut unit, 1.0);
        unit
    }

    /// About how far it is from the matrix with these `columns`, by one product.
    pub(super) fn distance_from(
        &self,
        stepper: &mut CountingStepper<'_>,
        columns: &[f64],
    ) -> Result<f64, Halt> {
        let unit = self.random_direction();
        let other = scaled_matrix(columns, self.units) * faer::ColRef::from_slice(&unit);
        let apart = distance(&self.times(stepper, &unit)?, &Vec::from_iter(other.iter().copied()));
        Ok(apart * (unit.len() as f64).sqrt())
    }

    /// Whether the step's own products agree with a difference.
    pub(super) fn matches_step(&self, stepper: &mut CountingStepper<'_>) -> Result<bool, Halt> {
        let unit = self.random_direction();
        let (given, mut measured) = (self.times(stepper, &unit)?, vec![0.0; unit.len()]);
        self.differences(stepper, &unit, &mut measured)?;
        Ok(distance(&given, &measured) <= MISMATCH * self.error)
    }

    /// How far the step from the point, plus or minus this `error`, is from the linear one that `product` gives, beyond the
    /// inaccuracy of both.
    pub(super) fn left_out(
        &self,
        stepper: &mut CountingStepper<'_>,
        error: &[f64],
        product: &Product<'_>,
    ) -> Result<f64, Halt> {
        let (size, Point { index, state, change }) = (norm(error), self.point);
        let linear = times(stepper, product, error)?;
        let mut deviations = Vec::new();
        for sign in [1.0, -1.0] {
            let mut moved = state.clone();
            add_scaled(&mut moved, sign, &self.units.unscaled(error.to_vec()));
            let mut deviation = stepper.change(*index, &moved)?;
            add_scaled(&mut deviation, -1.0, change);
            deviations.push(self.units.scaled(deviation));
        }
        let parts = |sign: f64| {
            deviations[0]
                .iter()
                .zip(&deviations[1])
                .map(|(one, other)| 0.5 * (one + sign * other))
                .collect::<Vec<_>>()
        };
        let (even, odd) = (norm(&parts(1.0)), distance(&parts(-1.0), &linear));
        Ok(even + (odd - MISMATCH * self.error * size).max(0.0) - self.noise)
    }

    /// All its columns, in the user's units.
    pub(super) fn columns(&self, stepper: &mut CountingStepper<'_>) -> Result<Vec<f64>, Halt> {
        let n = self.point.state.len();
        let identity = Vec::from_iter((0..n * n).map(|at| f64::from(at / n == at % n)));
        let mut products = vec![0.0; n * n];
        if self.products.is_some() {
            for (unit, product) in identity.chunks_exact(n).zip(products.chunks_exact_mut(n)) {
                self.apply(stepper, unit, product)?;
            }
        } else {
            stepper.tally.cost += n as f64 * stepper.cost_model.of_difference();
            self.differences(stepper, &identity, &mut products)?;
        }
        let column = |(product, inverse): (&[f64], &f64)| {
            self.units.unscaled(product.iter().map(|value| value * inverse).collect())
        };
        Ok(products.chunks_exact(n).zip(&self.units.inverses).flat_map(column).collect())
    }
}

/// Multiplies a `vector` of any length by a `product` that takes those of unit length.
pub(super) fn times(
    stepper: &mut CountingStepper<'_>,
    product: &Product<'_>,
    vector: &[f64],
) -> Result<Vec<f64>, Halt> {
    let (size, mut result) = (norm(vector), vec![0.0; vector.len()]);
    if size.is_normal() {
        let unit: Vec<f64> = vector.iter().map(|value| value / size).collect();
        product(stepper, &unit, &mut result)?;
    }
    result.iter_mut().for_each(|value| *value *= size);
    Ok(result)
}

/// The scaled matrix with these `columns` in the user's units.
pub(super) fn scaled_matrix(columns: &[f64], units: &Units) -> faer::Mat<f64> {
    let n = units.scales.len();
    faer::Mat::from_fn(n, n, |row, column| {
        units.inverses[row] * columns[column * n + row] * units.scales[column]
    })
}
