//! How fast each interval of fine steps lets an error grow, by Arnoldi's method (Quart. Appl. Math. 9, 1951) on
//! differences.

use ndarray::Array2;
use rayon::prelude::*;

use super::hierarchy::Hierarchy;
use super::level::Level;
use super::piece::Arnoldi;
use crate::run::{Context, Halt};
use crate::support::{Random, Scratch, add_scaled, dot, norm};

/// Every interval gets a few Arnoldi steps, which find what grows at once or at rare indices.
const SHALLOW: usize = 3;
/// One interval in each group gets more, which find a slow growth among many neutral components.
const DEEP: usize = 12;
/// With groups as large, that costs one more sweep.
const GROUP: usize = 12;
/// A perturbation's share of its state: the root of the rounding.
const PERTURBATION: f64 = 1.5e-8;
/// A new direction shorter than this is the differences' own noise.
const NOISE: f64 = 1e-5;

impl Hierarchy<'_> {
    /// The factor for each interval, on every rank. The last fine sweep must be of these C-points.
    pub(crate) fn growth_rates(&mut self) -> Result<Vec<f64>, Halt> {
        self.fetch_left_point(0);
        let (fine, n) = (&self.levels[0], self.context.dimension);
        let (intervals, properties) = (fine.intervals(), fine.operator.stepper.properties());
        let mut rates = vec![0.0; intervals];
        // If all intervals have the same Jacobian, one stands for all.
        let uniform = properties.affine && properties.autonomous;
        if !uniform {
            rates = self.sample(1, SHALLOW.min(n))?;
        }
        if uniform || n > SHALLOW {
            let group = if uniform { intervals } else { GROUP };
            for (rates, deep) in rates.chunks_mut(group).zip(self.sample(group, DEEP.min(n))?) {
                rates.iter_mut().for_each(|rate| *rate = rate.max(deep));
            }
        }
        self.agree()?;
        Ok(rates)
    }

    /// The rates of the intervals whose numbers are multiples of `spacing`, from `depth` steps each.
    fn sample(&mut self, spacing: usize, depth: usize) -> Result<Vec<f64>, Halt> {
        let rates = self.stage_with_result(|hierarchy| {
            let (context, fine, begun) =
                (hierarchy.context, &hierarchy.levels[0], &mut hierarchy.piece.underway.arnoldi);
            let owned = fine.first_point()..fine.first_point() + fine.owned();
            for number in owned.filter(|number| number.is_multiple_of(spacing)) {
                begun.entry(number).or_default();
            }
            let mut intervals: Vec<Interval<'_>> = begun
                .iter_mut()
                .map(|(&number, arnoldi)| Interval { fine, number, arnoldi })
                .collect();
            intervals.par_chunks_mut(fine.batch).with_min_len(fine.batches_per_task()).for_each(
                |batch| {
                    for alike in
                        batch.chunk_by_mut(|one, other| one.arnoldi.taken == other.arnoldi.taken)
                    {
                        measure(context, alike, spacing, depth);
                    }
                },
            );
            hierarchy
                .ranks
                .all_gather(&Vec::from_iter(begun.values().filter_map(|arnoldi| arnoldi.rate)))
        })?;
        self.count(0, rates.len() * depth * self.levels[0].coarsening);
        Ok(rates)
    }
}

/// Goes on with `intervals` that are `spacing` apart and have got equally far, for `depth` products each.
fn measure(context: &Context<'_>, intervals: &mut [Interval<'_>], spacing: usize, depth: usize) {
    let (fine, first, n) = (intervals[0].fine, intervals[0].number, context.dimension);
    let (mut states, steps) = (Scratch::new(intervals.len() * n), fine.coarsening);
    while intervals[0].arnoldi.rate.is_none() {
        for (interval, state) in intervals.iter_mut().zip(states.chunks_mut(n)) {
            if interval.arnoldi.vectors.is_empty() {
                interval.begin(depth);
            }
            state.copy_from_slice(interval.perturbed_state());
        }
        let done = intervals[0].arnoldi.taken % steps;
        let place = (fine.index(first * steps + done), spacing * steps);
        let taken = context.advance(fine.operator, &mut states, place, steps - done);
        for (interval, state) in intervals.iter_mut().zip(states.chunks(n)) {
            interval.perturbed_state().copy_from_slice(state);
            interval.arnoldi.taken += taken;
            if done + taken == steps {
                interval.orthogonalise(depth);
            } else if interval.arnoldi.taken == 0 {
                *interval.arnoldi = Arnoldi::default();
            }
        }
        if done + taken < steps {
            return;
        }
    }
}

/// A fine interval, and what is known of its Jacobian.
struct Interval<'a> {
    fine: &'a Level<'a>,
    number: usize,
    arnoldi: &'a mut Arnoldi,
}

impl<'a> Interval<'a> {
    /// Its C-point, where the last sweep from there has arrived, and the size of a perturbation.
    fn ends(&self) -> (&'a [f64], &'a [f64], f64) {
        let (fine, n) = (self.fine, self.fine.dimension);
        let slot = (self.number - fine.first_point()) * n;
        let (start, end) = (&fine.points[slot..][..n], &fine.reached[slot..][..n]);
        let size = norm(start).max(norm(end));
        (
            start,
            end,
            if size == 0.0 { PERTURBATION } else { (PERTURBATION * size).max(f64::MIN_POSITIVE) },
        )
    }

    fn perturbed_state(&mut self) -> &mut [f64] {
        let first = self.arnoldi.vectors.len() - self.fine.dimension;
        &mut self.arnoldi.vectors[first..]
    }

    /// Begins with a random unit vector.
    fn begin(&mut self, depth: usize) {
        let (vectors, mut random) = (&mut self.arnoldi.vectors, Random::new(0, self.number as u64));
        vectors.reserve((depth + 1) * self.fine.dimension);
        vectors.resize_with(self.fine.dimension, || random.uniform() - 0.5);
        let size = norm(vectors);
        vectors.iter_mut().for_each(|value| *value /= size);
        self.arnoldi.projection = vec![0.0; depth * depth];
        self.perturb();
    }

    /// Appends the C-point, moved along the last vector.
    fn perturb(&mut self) {
        let ((start, _, length), vectors) = (self.ends(), &mut self.arnoldi.vectors);
        let end = vectors.len();
        vectors.extend_from_slice(start);
        let (basis, state) = vectors.split_at_mut(end);
        add_scaled(state, length, &basis[end - start.len()..]);
    }

    /// Turns the perturbed state at the interval's end into the next vector, or the last one into the rate.
    fn orthogonalise(&mut self, depth: usize) {
        let ((_, end, length), n) = (self.ends(), self.fine.dimension);
        let Arnoldi { taken, projection, vectors, .. } = self.arnoldi;
        let column = *taken / self.fine.coarsening - 1;
        let (basis, image) = vectors.split_at_mut((column + 1) * n);
        image.iter_mut().zip(end).for_each(|(value, end)| *value = (*value - end) / length);
        let whole = norm(image);
        for (row, vector) in basis.chunks(n).enumerate() {
            projection[row * depth + column] = dot(image, vector);
            add_scaled(image, -projection[row * depth + column], vector);
        }
        if column + 1 == depth {
            let matrix = Array2::from_shape_fn((depth, depth), |(i, j)| projection[i * depth + j]);
            let rate = Some(rate(matrix, self.fine.intervals()));
            *self.arnoldi = Arnoldi { taken: *taken, rate, ..Arnoldi::default() };
            return;
        }
        let rest = Some(norm(image)).filter(|&rest| rest > NOISE * whole.max(1.0));
        image.iter_mut().for_each(|value| *value = rest.map_or(0.0, |rest| *value / rest));
        projection[(column + 1) * depth + column] = rest.unwrap_or(0.0);
        self.perturb();
    }
}

/// The mean growth in each of at least `horizon` applications of `matrix`. Unlike its largest
/// eigenvalue, that includes growth which is slower than exponential.
fn rate(mut matrix: Array2<f64>, horizon: usize) -> f64 {
    let (mut logarithm, mut power) = (0.0, 1);
    loop {
        let size = matrix.as_slice().map_or(f64::NAN, norm);
        if !size.is_normal() {
            return if size < 1.0 { 0.0 } else { f64::MAX };
        }
        logarithm += size.ln() / power as f64;
        if power >= horizon {
            return logarithm.exp();
        }
        matrix /= size;
        // ndarray's own product calls BLAS if any crate turns that on, and this one links none.
        let entry = |(i, j)| (0..matrix.nrows()).map(|k| matrix[(i, k)] * matrix[(k, j)]).sum();
        matrix = Array2::from_shape_fn(matrix.dim(), entry);
        power *= 2;
    }
}
