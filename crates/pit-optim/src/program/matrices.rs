//! The matrices of a program, equilibrated by the method of Ruiz (RAL-TR-2001-034), and their factors.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use pit_linalg::internal::{Csr, Ldlt, QuasiDefinite};

use super::statement::{Statement, Vectors};
use crate::terms::nearest_power;

/// A pass takes the root of the imbalance, so these reach across the whole range of `f64`.
const MOST_PASSES: usize = 12;
/// Rows and columns within this factor of 1 are balanced.
const BALANCED: f64 = 4.0;

pub(crate) struct Matrices {
    pub(super) hessian: Csr,
    pub(super) rows: Csr,
    /// An unknown is this times the scaled one. All scales are powers of two, so bounds stay exact.
    pub(crate) units: Vec<f64>,
    /// What each row was multiplied by, and the objective.
    pub(super) row_scales: Vec<f64>,
    pub(super) objective_scale: f64,
    /// The statement's number of each row.
    pub(super) sources: Vec<usize>,
    /// The rows that have become bounds.
    pub(super) singletons: Vec<Singleton>,
    /// The unknowns and the rows in an order with little fill, and the entries of the factor of all.
    order: OnceLock<Option<(Vec<usize>, usize)>>,
    last: Mutex<Option<(FactorKey, Arc<FaceFactor>)>>,
}

/// A row with one entry.
pub(super) struct Singleton {
    pub(super) row: usize,
    pub(super) column: usize,
    pub(super) value: f64,
}

/// The matrix `[P/balance + shift, Kᵀ; K, −shift]` on the unknowns and rows that are `included`.
#[derive(Clone, PartialEq)]
pub(super) struct FactorKey {
    pub(super) included: Vec<bool>,
    pub(super) balance: f64,
    pub(super) shift: f64,
    /// Whether it takes its order from that of the whole matrix, which pays if many are factored.
    pub(super) shares_order: bool,
}

pub(super) struct FaceFactor {
    /// The unknowns and rows in the factor's order. Rows are numbered after the unknowns.
    pub(super) members: Vec<usize>,
    pub(super) factor: Ldlt,
}

/// The lower triangle of `[weight · P + shifts.0, Kᵀ; K, −shifts.1]` on these `members`, in their order.
pub(crate) fn saddle_matrix(
    hessian: &Csr,
    rows: &Csr,
    members: &[usize],
    weight: f64,
    shifts: (f64, f64),
) -> Csr {
    let unknowns = hessian.rows();
    let mut places = vec![usize::MAX; unknowns + rows.rows()];
    members.iter().enumerate().for_each(|(place, &member)| places[member] = place);
    // The upper triangle is written with its rows in any order. Transposing sorts them.
    let mut upper = Csr::with_room(members.len(), 0);
    let columns = rows.transposed();
    for (place, &member) in members.iter().enumerate() {
        let later = |entry: &(usize, f64)| entry.0 > place && entry.0 != usize::MAX;
        if let Some(row) = member.checked_sub(unknowns) {
            let entries = rows.row(row).map(|(at, value)| (places[at], value));
            upper.push_row(entries.filter(later).chain([(place, -shifts.1)]));
        } else {
            let own = hessian.row(member).map(|(at, value)| (places[at], weight * value));
            let coupled = columns.row(member).map(|(row, value)| (places[unknowns + row], value));
            let diagonal = weight * hessian.get(member, member).max(0.0) + shifts.0;
            upper.push_row(own.chain(coupled).filter(later).chain([(place, diagonal)]));
        }
    }
    upper.transposed()
}

impl Matrices {
    /// If it `folds`, a row with one entry and no cost becomes a bound.
    pub(super) fn new(Statement { hessian, rows, vectors }: Statement, folds: bool) -> Self {
        let mut is_folded = Vec::from_iter(
            (0..rows.rows())
                .map(|row| folds && rows.length(row) == 1 && !vectors.row_pieces[row].has_kink()),
        );
        vectors.cones.iter().flat_map(|cone| &cone.rows).for_each(|&row| is_folded[row] = false);
        let (folded, sources): (Vec<usize>, Vec<usize>) =
            (0..rows.rows()).partition(|&row| is_folded[row]);
        let singleton = |row: usize| {
            let (column, value) = rows.row(row).next().unwrap_or_default();
            Singleton { row, column, value }
        };
        let singletons = folded.into_iter().map(singleton).collect();
        let rows = rows.rows_at(&sources);
        let (units, mut row_scales, objective_scale) = equilibrate(&hessian, &rows);
        share_scales(&vectors, &sources, &mut row_scales);
        Self {
            hessian: hessian.mapped(|i, j, value| objective_scale * units[i] * value * units[j]),
            rows: rows.mapped(|i, j, value| row_scales[i] * value * units[j]),
            units,
            row_scales,
            objective_scale,
            sources,
            singletons,
            order: OnceLock::new(),
            last: Mutex::default(),
        }
    }

    /// The entries of P and K.
    pub(crate) fn entries(&self) -> usize {
        self.hessian.values.len() + self.rows.values.len()
    }

    /// The unknowns and the rows.
    pub(crate) fn size(&self) -> usize {
        self.units.len() + self.sources.len()
    }

    fn order(&self) -> Option<&(Vec<usize>, usize)> {
        let analyse = || {
            let all = Vec::from_iter(0..self.size());
            let matrix = QuasiDefinite::new(
                saddle_matrix(&self.hessian, &self.rows, &all, 1.0, (1.0, 1.0)),
                false,
            )?;
            Some((matrix.order(), matrix.entries()))
        };
        self.order.get_or_init(analyse).as_ref()
    }

    /// The entries of a factor of the whole matrix.
    pub(crate) fn factor_entries(&self) -> usize {
        self.order().map_or(usize::MAX, |order| order.1)
    }

    /// The last factor is kept.
    pub(super) fn factor(&self, key: FactorKey) -> Option<Arc<FaceFactor>> {
        let last = || self.last.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, factor)) = last().as_ref().filter(|(known, _)| *known == key) {
            return Some(factor.clone());
        }
        let mut members =
            if key.shares_order { self.order()?.0.clone() } else { (0..self.size()).collect() };
        members.retain(|&member| key.included[member]);
        let matrix = saddle_matrix(
            &self.hessian,
            &self.rows,
            &members,
            key.balance.recip(),
            (key.shift, key.shift),
        );
        let factor = QuasiDefinite::new(matrix, key.shares_order)?.factor(key.shift)?;
        let factor = Arc::new(FaceFactor { members, factor });
        *last() = Some((key, factor.clone()));
        Some(factor)
    }
}

/// The scales of the unknowns, of the rows and of the objective.
fn equilibrate(hessian: &Csr, rows: &Csr) -> (Vec<f64>, Vec<f64>, f64) {
    let diagonal = Vec::from_iter((0..hessian.rows()).map(|at| hessian.get(at, at)));
    let (mut units, mut row_scales, mut objective_scale) =
        (vec![1.0; diagonal.len()], vec![1.0; rows.rows()], 1.0);
    for _ in 0..MOST_PASSES {
        // The geometric mean of the Hessian's diagonal becomes 1.
        let curvatures = || {
            diagonal
                .iter()
                .zip(&units)
                .map(|(entry, unit)| entry * unit * unit)
                .filter(|it| *it > 0.0)
        };
        let mean = curvatures().map(f64::ln).sum::<f64>() / curvatures().count().max(1) as f64;
        objective_scale = nearest_power((-mean).exp());
        // No entry of a semidefinite matrix exceeds its diagonal ones, so these stand for all.
        let mut columns = Vec::from_iter(
            diagonal.iter().zip(&units).map(|(entry, unit)| objective_scale * entry * unit * unit),
        );
        let mut largest = vec![0.0_f64; rows.rows()];
        for (row, largest) in largest.iter_mut().enumerate() {
            for (at, value) in rows.row(row) {
                let size = (row_scales[row] * value * units[at]).abs();
                (*largest, columns[at]) = (largest.max(size), columns[at].max(size));
            }
        }
        let mut is_balanced = true;
        for (scale, size) in units.iter_mut().zip(columns).chain(row_scales.iter_mut().zip(largest))
        {
            if size.is_normal() {
                is_balanced &= (1.0 / BALANCED..=BALANCED).contains(&size);
                *scale /= nearest_power(size.abs().sqrt());
            }
        }
        if is_balanced {
            break;
        }
    }
    (units, row_scales, objective_scale)
}

/// The rows of a cone must be scaled alike.
fn share_scales(vectors: &Vectors, sources: &[usize], scales: &mut [f64]) {
    for cone in &vectors.cones {
        let places =
            Vec::from_iter(cone.rows.iter().map(|row| sources.partition_point(|it| it < row)));
        let least = places.iter().map(|&at| scales[at]).fold(f64::INFINITY, f64::min);
        places.iter().for_each(|&at| scales[at] = least);
    }
}
