//! How fast each interval of fine steps lets an error grow, by Arnoldi's method on differences.

use ndarray::Array2;
use rayon::prelude::*;

use super::hierarchy::Hierarchy;
use super::level::Level;
use crate::run::{Context, Halt};
use crate::support::{Random, Scratch, add_scaled, dot, norm};

/// Every interval gets a few Arnoldi steps, which find what grows at once or at rare indices.
const SHALLOW: usize = 3;
/// One interval in each group gets more, which find a slow growth among many neutral components.
const DEEP: usize = 12;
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
        let rates = self.stage(|hierarchy| {
            let (context, fine, begun) =
                (hierarchy.context, &hierarchy.levels[0], &mut hierarchy.piece.underway.trials);
            let owned = fine.first_point()..fine.first_point() + fine.owned();
            for number in owned.filter(|number| number.is_multiple_of(spacing)) {
                begun.entry(number).or_insert(vec![0.0]);
            }
            let mut trials: Vec<Trial<'_>> = begun.iter_mut().collect();
            trials.par_chunks_mut(fine.batch).with_min_len(fine.batches_per_task()).for_each(
                |batch| {
                    for alike in batch.chunk_by_mut(|one, other| one.1[0] == other.1[0]) {
                        arnoldi(context, fine, alike, spacing, depth);
                    }
                },
            );
            hierarchy
                .ranks
                .all_gather(&Vec::from_iter(begun.values().map(|trial| trial[trial.len() - 1])))
        })?;
        self.count(0, rates.len() * depth * self.levels[0].coarsening);
        Ok(rates)
    }
}

/// An interval's number, and what is known of it: first the steps taken. After all of them its rate follows,
/// and before that its projection, its basis and the state that is being stepped.
type Trial<'a> = (&'a usize, &'a mut Vec<f64>);

/// Goes on with `trials` that are `spacing` apart, and have got equally far.
fn arnoldi(
    context: &Context<'_>,
    fine: &Level<'_>,
    trials: &mut [Trial<'_>],
    spacing: usize,
    depth: usize,
) {
    let numbers: Vec<usize> = trials.iter().map(|trial| *trial.0).collect();
    let taken = trials[0].1[0] as usize;
    if taken == depth * fine.coarsening {
        return;
    }
    let (n, steps) = (context.dimension, fine.coarsening);
    let slot = |lane: usize| (numbers[lane] - fine.first_point()) * n;
    let ends = |lane: usize| (&fine.points[slot(lane)..][..n], &fine.reached[slot(lane)..][..n]);
    let length = |lane: usize| {
        let size = norm(ends(lane).0).max(norm(ends(lane).1));
        if size == 0.0 { PERTURBATION } else { (PERTURBATION * size).max(f64::MIN_POSITIVE) }
    };
    let mut projections = vec![Array2::zeros((depth, depth)); numbers.len()];
    let mut basis = Vec::from_iter((0..taken / steps + 2).map(|_| Scratch::new(numbers.len() * n)));
    for (lane, (trial, projection)) in trials.iter().zip(&mut projections).enumerate() {
        let vectors = basis.iter_mut().flat_map(|vector| &mut vector[lane * n..][..n]);
        projection
            .iter_mut()
            .chain(vectors)
            .zip(&trial.1[1..])
            .for_each(|(to, saved)| *to = *saved);
    }
    let (mut stepped, mut done) = (basis.pop().filter(|_| taken > 0), taken % steps);
    for (direction, &number) in basis[0].chunks_mut(n).zip(&numbers).filter(|_| taken == 0) {
        let mut random = Random::new(0, number as u64);
        direction.fill_with(|| random.uniform() - 0.5);
        let size = norm(direction);
        direction.iter_mut().for_each(|value| *value /= size);
    }
    for column in taken / steps..depth {
        let mut images = stepped.take().unwrap_or_else(|| {
            let mut images = Scratch::new(numbers.len() * n);
            for (lane, state) in images.chunks_mut(n).enumerate() {
                state.copy_from_slice(ends(lane).0);
                add_scaled(state, length(lane), &basis[column][lane * n..][..n]);
            }
            images
        });
        let place = (fine.index(numbers[0] * steps + done), spacing * steps);
        done += context.advance(fine.operator, &mut images, place, steps - done);
        if done < steps {
            let taken = column * steps + done;
            for (lane, (trial, projection)) in
                trials.iter_mut().zip(&projections).enumerate().filter(|_| taken > 0)
            {
                let vectors =
                    basis.iter().chain([&images]).flat_map(|vector| &vector[lane * n..][..n]);
                *trial.1 =
                    [taken as f64].iter().chain(projection).chain(vectors).copied().collect();
            }
            return;
        }
        done = 0;
        for (lane, (image, projection)) in images.chunks_mut(n).zip(&mut projections).enumerate() {
            let length = length(lane);
            image.iter_mut().zip(ends(lane).1).for_each(|(to, end)| *to = (*to - end) / length);
            let whole = norm(image);
            for (row, directions) in basis.iter().enumerate() {
                let direction = &directions[lane * n..][..n];
                projection[(row, column)] = dot(image, direction);
                add_scaled(image, -projection[(row, column)], direction);
            }
            let rest = Some(norm(image)).filter(|&rest| rest > NOISE * whole.max(1.0));
            image.iter_mut().for_each(|value| *value = rest.map_or(0.0, |rest| *value / rest));
            if column + 1 < depth {
                projection[(column + 1, column)] = rest.unwrap_or(0.0);
            }
        }
        basis.push(images);
    }
    for (trial, projection) in trials.iter_mut().zip(projections) {
        *trial.1 = vec![(depth * steps) as f64, rate(projection, fine.intervals())];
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
