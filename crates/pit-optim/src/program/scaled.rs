//! The program in the units of its equilibrated matrices, and the way there and back.

use std::sync::Arc;

use pit_core::support::add_scaled;
use pit_linalg::internal::max_norm;
use serde::{Deserialize, Serialize};

use super::matrices::{Matrices, Singleton};
use super::statement::{Cone, ConeKind, Statement, Vectors};
use crate::terms::prox::Piece;
use crate::terms::{Problem, QuadraticForm, nearest_power};

/// What a solve leaves of a zero, as a share of the largest value: some hundred roundings.
pub(super) const NOISE: f64 = 1e-13;

/// The unknowns x and the multipliers y of the rows.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct PrimalDual {
    pub(crate) point: Vec<f64>,
    pub(crate) multipliers: Vec<f64>,
}

pub(crate) struct Program {
    pub(crate) matrices: Arc<Matrices>,
    pub(super) linear: Vec<f64>,
    /// Those of the unknowns, and then those of the rows.
    pub(super) pieces: Vec<Piece>,
    pub(super) cones: Vec<Cone>,
    /// For each unknown, the singletons that have become its lower and its upper bound.
    bounding: Vec<[Option<usize>; 2]>,
}

impl Program {
    /// That of a `problem`, with the matrices that it has kept. `None` as for [`Statement::of`].
    pub(crate) fn of(problem: &Problem<'_>, form: &QuadraticForm<'_>) -> Option<Self> {
        let vectors = Vectors::of(problem, form)?;
        let matrices = problem
            .kept
            .get_or_init(|| Some(Arc::new(Matrices::new(Statement::of(problem, form)?, true))))?;
        let program = Self::with(Option::clone(&matrices)?, vectors);
        // Bounds that contradict each other must stay rows, which can be violated.
        if program.pieces.iter().all(|piece| piece.lower <= piece.upper) {
            return Some(program);
        }
        Some(Self::new(Statement::of(problem, form)?))
    }

    pub(crate) fn new(statement: Statement) -> Self {
        let vectors = statement.vectors.clone();
        Self::with(Arc::new(Matrices::new(statement, false)), vectors)
    }

    fn with(matrices: Arc<Matrices>, vectors: Vectors) -> Self {
        let Matrices { units, row_scales, objective_scale, sources, singletons, .. } = &*matrices;
        let Vectors { mut linear, mut pieces, row_pieces, mut cones } = vectors;
        let mut bounding = vec![[None; 2]; pieces.len()];
        for (number, &Singleton { row, column, value }) in singletons.iter().enumerate() {
            let ends = [row_pieces[row].lower / value, row_pieces[row].upper / value];
            let (lower, upper, piece) =
                (ends[0].min(ends[1]), ends[0].max(ends[1]), &mut pieces[column]);
            if lower > piece.lower {
                (piece.lower, bounding[column][0]) = (lower, Some(number));
            }
            if upper < piece.upper {
                (piece.upper, bounding[column][1]) = (upper, Some(number));
            }
        }
        let in_unit = |piece: Piece, unit: f64| Piece {
            lower: piece.lower / unit,
            upper: piece.upper / unit,
            ..piece.scaled(objective_scale * unit)
        };
        linear.iter_mut().zip(units).for_each(|(value, unit)| *value *= objective_scale * unit);
        pieces.iter_mut().zip(units).for_each(|(piece, &unit)| *piece = in_unit(*piece, unit));
        pieces.extend(
            sources
                .iter()
                .zip(row_scales)
                .map(|(&row, scale)| in_unit(row_pieces[row], scale.recip())),
        );
        for Cone { rows, kind } in &mut cones {
            rows.iter_mut().for_each(|row| *row = sources.partition_point(|it| it < row));
            let scale = row_scales[rows[0]];
            match kind {
                ConeKind::Norm(weight) => *weight *= objective_scale / scale,
                ConeKind::Ball(size) | ConeKind::Sum(size) => *size *= scale,
            }
        }
        Self { matrices, linear, pieces, cones, bounding }
    }

    pub(crate) fn unknowns(&self) -> usize {
        self.linear.len()
    }

    pub(crate) fn rows(&self) -> usize {
        self.matrices.sources.len()
    }

    pub(crate) fn has_cones(&self) -> bool {
        !self.cones.is_empty()
    }

    /// The share of the Hessian's entries that are not zero.
    pub(crate) fn density(&self) -> f64 {
        self.matrices.hessian.values.len() as f64 / (self.unknowns() as f64).powi(2)
    }

    /// Whether each unknown has curvature, or else no bound and no kink.
    pub(crate) fn is_curved(&self) -> bool {
        (0..self.unknowns())
            .all(|at| self.pieces[at] == Piece::FREE || self.matrices.hessian.get(at, at) > 0.0)
    }

    /// `Px + q + Kᵀy`.
    pub(super) fn gradient(&self, at: &PrimalDual) -> Vec<f64> {
        let (mut gradient, mut product) = (self.linear.clone(), vec![0.0; self.unknowns()]);
        // P is symmetric, and the transposed product passes over zeros.
        self.matrices.hessian.apply_transposed(&at.point, &mut product);
        add_scaled(&mut gradient, 1.0, &product);
        self.matrices.rows.apply_transposed(&at.multipliers, &mut product);
        add_scaled(&mut gradient, 1.0, &product);
        gradient
    }

    /// The size of the slopes that meet `at` a point.
    pub(crate) fn slope_size(&self, at: &PrimalDual) -> f64 {
        let curved = at
            .point
            .iter()
            .enumerate()
            .map(|(j, value)| (self.matrices.hessian.get(j, j) * value).abs());
        curved.fold(max_norm(&self.linear).max(max_norm(&at.multipliers)), f64::max)
    }

    /// That over the size of the unknowns, as a power of 256 so that near points share their factors.
    pub(super) fn balance(&self, at: &PrimalDual) -> f64 {
        // With no linear term and no kink, all slopes may tend to zero. The Hessian's diagonal is about 1.
        let is_pulled = max_norm(&self.linear) > 0.0 || self.pieces.iter().any(Piece::has_kink);
        let ratio = (self.slope_size(at) / max_norm(&at.point)).max(f64::from(!is_pulled));
        if ratio.is_normal() { nearest_power(ratio.powf(0.125)).powi(8) } else { 1.0 }
    }

    /// The program's own of a point and multipliers of the statement. What they lack is zero.
    pub(crate) fn scaled(&self, given: &PrimalDual) -> PrimalDual {
        let Matrices { units, row_scales, objective_scale, sources, .. } = &*self.matrices;
        let entry = |values: &[f64], at: usize| values.get(at).copied().unwrap_or(0.0);
        let value = |at: usize| self.pieces[at].project(entry(&given.point, at) / units[at]);
        let multiplier = |(&row, scale): (&usize, &f64)| {
            entry(&given.multipliers, row) * objective_scale / scale
        };
        PrimalDual {
            point: (0..units.len()).map(value).collect(),
            multipliers: sources.iter().zip(row_scales).map(multiplier).collect(),
        }
    }

    /// The way back. A row that has become a bound gets what presses on that.
    pub(crate) fn unscaled(&self, found: &PrimalDual) -> PrimalDual {
        let Matrices { units, row_scales, objective_scale, sources, singletons, .. } =
            &*self.matrices;
        let mut multipliers = vec![0.0; sources.len() + singletons.len()];
        for ((&row, scale), value) in sources.iter().zip(row_scales).zip(&found.multipliers) {
            multipliers[row] = value * scale / objective_scale;
        }
        if !singletons.is_empty() {
            let noise = NOISE * self.slope_size(found);
            for (at, slope) in self.gradient(found).into_iter().enumerate() {
                let unbounded =
                    Piece { lower: f64::NEG_INFINITY, upper: f64::INFINITY, ..self.pieces[at] };
                let pressure = -unbounded.least_slope(found.point[at], slope);
                if let Some(number) = self.bounding[at][usize::from(pressure > 0.0)]
                    .filter(|_| pressure.abs() > noise)
                {
                    let Singleton { row, value, .. } = singletons[number];
                    multipliers[row] = pressure / (objective_scale * units[at] * value);
                }
            }
        }
        let value = |at: usize| self.pieces[at].project(found.point[at]) * units[at];
        PrimalDual { point: (0..units.len()).map(value).collect(), multipliers }
    }
}
