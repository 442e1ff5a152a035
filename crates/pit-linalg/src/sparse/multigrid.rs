//! A sparse Hessian on its free unknowns, with a W-cycle over aggregates of them and symmetric Gauss-Seidel sweeps
//! (Braess, Computing 55, 1995).

use std::cell::OnceCell;

use super::aggregation::Split;
use crate::costs::AGGREGATION_CYCLE;
use crate::csr::Csr;
use crate::curvature::Factor;
use crate::dense::{Cholesky, free_list};
use crate::operator::{LinearOperator, Preconditioned};
use crate::scratch::Scratch;
use crate::vector::add_scaled;

/// A level this small is factored.
const COARSEST: usize = 48;
/// A coarser level must have at most this share of the unknowns.
const SHRINKS: f64 = 0.8;
/// One with at most this share of the entries is visited twice, which keeps the work linear.
const VISITED_TWICE: f64 = 0.4;
/// Aggregates are too stiff, so both of those corrections are stretched. Below 2 the cycle stays definite.
const STRETCH: f64 = 1.6;
/// This share of the diagonal is added, so that the levels of a singular matrix can be inverted.
const SHIFT: f64 = 1e-12;

/// A part of a sparse matrix, with multigrid as its preconditioner.
pub struct Aggregated {
    /// The free unknowns, each with its value in a vector that the matrix nearly annuls.
    kept: Vec<(usize, f64)>,
    dimension: usize,
    /// In the units in which that vector is all ones.
    matrix: Split,
    levels: OnceCell<Level>,
}

/// All of a level but its matrix.
struct Level {
    inverses: Vec<f64>,
    below: Below,
}

enum Below {
    Nothing,
    Factor(Cholesky),
    Coarser { places: Vec<u32>, matrix: Split, level: Box<Level> },
}

impl Aggregated {
    /// The `matrix` nearly annuls the vector of `smooth` values, as a Laplacian does a constant.
    pub fn new(matrix: &Csr, free: &[bool], smooth: impl Fn(usize) -> f64) -> Self {
        let kept: Vec<(usize, f64)> =
            free_list(free.len(), Some(free)).into_iter().map(|at| (at, smooth(at))).collect();
        let mut places = vec![0_u32; free.len()];
        kept.iter().zip(0..).for_each(|(&(at, _), place)| places[at] = place);
        let room = kept.iter().map(|&(at, _)| matrix.length(at)).sum();
        let (mut part, mut entries) = (Split::with_room(kept.len(), room), Vec::new());
        for &(row, unit) in &kept {
            entries.clear();
            let coupled = matrix.row(row).filter(|&(column, _)| free[column]);
            entries.extend(coupled.map(|(at, value)| (places[at], unit * value * smooth(at))));
            part.push_row(&entries);
        }
        Self { kept, dimension: free.len(), matrix: part, levels: OnceCell::new() }
    }

    fn levels(&self) -> &Level {
        let shifts = || self.matrix.diagonal.iter().map(|entry| SHIFT * entry.abs()).collect();
        self.levels.get_or_init(|| Level::new(&self.matrix, shifts()))
    }

    /// Applies `map` to the free part of `vector`, and `convert`s with each unknown's unit before and after.
    fn through(
        &self,
        vector: &[f64],
        result: &mut [f64],
        convert: impl Fn(f64, f64) -> f64,
        map: impl FnOnce(&[f64], &mut [f64]),
    ) {
        let (mut part, mut image) = (Scratch::new(self.kept.len()), Scratch::new(self.kept.len()));
        part.iter_mut()
            .zip(&self.kept)
            .for_each(|(to, &(at, unit))| *to = convert(vector[at], unit));
        map(&part, &mut image);
        result.fill(0.0);
        image
            .iter()
            .zip(&self.kept)
            .for_each(|(&from, &(at, unit))| result[at] = convert(from, unit));
    }
}

impl LinearOperator for Aggregated {
    fn apply(&self, vector: &[f64], product: &mut [f64]) {
        self.through(
            vector,
            product,
            |value, unit| value / unit,
            |from, to| apply(&self.matrix, from, to),
        );
    }
}

impl Preconditioned for Aggregated {
    fn precondition(&self, right_side: &[f64], solution: &mut [f64]) {
        let cycle = |from: &[f64], to: &mut [f64]| self.levels().cycle(&self.matrix, from, to);
        self.through(right_side, solution, |value, unit| value * unit, cycle);
    }

    fn diagonal(&self) -> Vec<f64> {
        let mut diagonal = vec![0.0; self.dimension];
        for (entry, &(at, unit)) in self.matrix.diagonal.iter().zip(&self.kept) {
            diagonal[at] = entry / unit / unit;
        }
        diagonal
    }

    fn cost(&self) -> f64 {
        AGGREGATION_CYCLE * self.kept.len().max(1) as f64 / self.dimension as f64
    }

    fn coarsening(&self) -> Vec<usize> {
        let (mut factors, mut level) = (Vec::new(), self.levels.get());
        while let Some(Level { below: Below::Coarser { places, matrix, level: next }, .. }) = level
        {
            factors.push((places.len() as f64 / matrix.rows() as f64).round() as usize);
            level = Some(next);
        }
        factors
    }
}

#[inline]
fn times(entries: impl Iterator<Item = (usize, f64)>, vector: &[f64]) -> f64 {
    entries.fold(0.0, |sum, (column, value)| sum + value * vector[column])
}

fn apply(matrix: &Split, vector: &[f64], product: &mut [f64]) {
    for (row, entry) in product.iter_mut().enumerate() {
        *entry = matrix.diagonal[row] * vector[row] + times(matrix.others(row), vector);
    }
}

impl Level {
    fn new(matrix: &Split, shifts: Vec<f64>) -> Self {
        let invert = |(entry, shift): (&f64, &f64)| {
            Some((entry + shift).recip()).filter(|inverse| inverse.is_finite() && *inverse > 0.0)
        };
        let inverses: Vec<f64> =
            matrix.diagonal.iter().zip(&shifts).map(|entry| invert(entry).unwrap_or(0.0)).collect();
        if matrix.rows() <= COARSEST {
            return Self { below: factored(matrix, &inverses), inverses };
        }
        let (places, coarse) = matrix.coarsened();
        if coarse.rows() == 0 || coarse.rows() as f64 > SHRINKS * matrix.rows() as f64 {
            return Self { inverses, below: Below::Nothing };
        }
        let mut coarse_shifts = vec![0.0; coarse.rows()];
        restrict(&places, |row| shifts[row], &mut coarse_shifts);
        let level = Box::new(Self::new(&coarse, coarse_shifts));
        Self { inverses, below: Below::Coarser { places, matrix: coarse, level } }
    }

    /// A forward sweep from zero, the coarse correction, and a backward sweep.
    fn cycle(&self, matrix: &Split, right_side: &[f64], solution: &mut [f64]) {
        if let Below::Factor(factor) = &self.below {
            let weigh = |values: &mut [f64]| {
                values.iter_mut().zip(&self.inverses).for_each(|(value, by)| *value *= by.sqrt());
            };
            solution.copy_from_slice(right_side);
            weigh(solution);
            factor.solve(solution);
            solution.iter_mut().for_each(|value| *value /= SHIFT);
            return weigh(solution);
        }
        for (row, (right, inverse)) in right_side.iter().zip(&self.inverses).enumerate() {
            solution[row] = (right - times(matrix.left(row), solution)) * inverse;
        }
        if let Below::Coarser { places, matrix: coarse, level } = &self.below {
            let (mut right_side, mut error) =
                (Scratch::zeros(coarse.rows()), Scratch::new(coarse.rows()));
            restrict(places, |row| -times(matrix.right(row), solution), &mut right_side);
            level.cycle(coarse, &right_side, &mut error);
            let is_exact = matches!(level.below, Below::Factor(_));
            if !is_exact && coarse.entries() as f64 <= VISITED_TWICE * matrix.entries() as f64 {
                let mut spare = Scratch::new(coarse.rows());
                apply(coarse, &error, &mut spare);
                add_scaled(&mut right_side, -STRETCH, &spare);
                level.cycle(coarse, &right_side, &mut spare);
                error
                    .iter_mut()
                    .zip(&*spare)
                    .for_each(|(sum, part)| *sum = STRETCH * (*sum + part));
            }
            for (value, &place) in solution.iter_mut().zip(places) {
                *value += error.get(place as usize).unwrap_or(&0.0);
            }
        }
        for (row, (right, inverse)) in right_side.iter().zip(&self.inverses).enumerate().rev() {
            let known = right - times(matrix.left(row), solution);
            solution[row] = (known - times(matrix.right(row), solution)) * inverse;
        }
    }
}

/// Adds each row's `value` to that of its aggregate.
fn restrict(places: &[u32], value: impl Fn(usize) -> f64, sums: &mut [f64]) {
    for (row, &place) in places.iter().enumerate() {
        if let Some(sum) = sums.get_mut(place as usize) {
            *sum += value(row);
        }
    }
}

/// The factor of `I + matrix/SHIFT`, with the matrix scaled to a unit diagonal by the `inverses`.
fn factored(matrix: &Split, inverses: &[f64]) -> Below {
    let entry = |i: usize, j: usize| {
        let found = matrix.left(i).find(|&(column, _)| column == j);
        let value = found.map_or(0.0, |(_, value)| value * inverses[i].sqrt() * inverses[j].sqrt());
        if i == j { 1.0 } else { value }
    };
    Cholesky::shifted(matrix.rows(), 1.0 / SHIFT, entry).map_or(Below::Nothing, Below::Factor)
}
