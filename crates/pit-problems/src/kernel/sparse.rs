//! Product, update and prox in one pass over a block of lanes.

use std::sync::OnceLock;

use pit_core::support::{Fused, vectorize_fused};
use pit_linalg::internal::Csr;
use pit_optim::prox::{Piece, Separable};
use pit_optim::{Kernel, vector_width};

use super::ordering::{for_locality, inverse};
use super::sliced::{Ends, Sliced};
use crate::costs::KERNEL_CALL;

/// Two registers of lanes: with four rows in flight that makes eight independent sums.
pub(crate) fn lanes() -> usize {
    if vector_width() >= 8 { 16 } else { 8 }
}

/// Calls a method that is generic over the width of its block.
macro_rules! at_width {
    ($width:expr, $receiver:ident.$method:ident($($argument:expr),*)) => {
        match $width {
            1 => $receiver.$method::<1>($($argument),*),
            8 => $receiver.$method::<8>($($argument),*),
            16 => $receiver.$method::<16>($($argument),*),
            other => unreachable!("no kernel offers a width of {other}"),
        }
    };
}
pub(crate) use at_width;

/// `to = prox(from + offset + diagonal · from + matrix · source)`, all in the kernel's order.
/// Adding `from` last keeps the small increment from being rounded term by term.
pub(crate) struct Update {
    matrix: Sliced,
    /// Each row's offset and diagonal.
    offsets_and_diagonal: Vec<[f64; 2]>,
    /// Each row's prox; empty for none.
    pieces: Vec<Piece>,
    kinked: bool,
}

impl Update {
    /// `own` is by coordinate, `matrix` already in `order`.
    pub(crate) fn new(
        matrix: Sliced,
        order: &[u32],
        offsets_and_diagonal: impl Fn(usize) -> [f64; 2],
        step_size: f64,
        prox: Option<&Separable>,
    ) -> Self {
        let coordinates = order.iter().map(|&at| at as usize);
        let scaled = |pieces: &Separable| {
            coordinates.clone().map(|at| pieces.piece(at).scaled(step_size)).collect()
        };
        let pieces: Vec<Piece> = prox.map(scaled).unwrap_or_default();
        Self {
            matrix,
            offsets_and_diagonal: coordinates.map(offsets_and_diagonal).collect(),
            kinked: pieces.iter().any(Piece::has_kink),
            pieces,
        }
    }

    pub(crate) fn cost(&self) -> f64 {
        self.matrix.cost() + KERNEL_CALL
    }

    pub(crate) fn apply<const W: usize>(&self, from: &[f64], source: &[f64], to: &mut [f64]) {
        match (self.pieces.is_empty(), self.kinked) {
            (true, _) => {
                self.apply_with::<W, false, false>(&self.offsets_and_diagonal, from, source, to)
            }
            (false, false) => {
                self.apply_with::<W, true, false>(&self.offsets_and_diagonal, from, source, to)
            }
            (false, true) => {
                self.apply_with::<W, true, true>(&self.offsets_and_diagonal, from, source, to)
            }
        }
    }

    fn apply_with<const W: usize, const BOUNDS: bool, const KINK: bool>(
        &self,
        offsets_and_diagonal: &[[f64; 2]],
        from: &[f64],
        source: &[f64],
        to: &mut [f64],
    ) {
        vectorize_fused(
            #[inline(always)]
            |fused| {
                let to = to.as_chunks_mut().0;
                let rows = UpdateRows::<W, BOUNDS, KINK> {
                    from: &from.as_chunks().0[..to.len()],
                    offsets_and_diagonal: &offsets_and_diagonal[..to.len()],
                    pieces: &self.pieces[..if BOUNDS { to.len() } else { 0 }],
                };
                self.matrix.apply(fused, source.as_chunks().0, to, &rows);
            },
        );
    }
}

struct UpdateRows<'a, const W: usize, const BOUNDS: bool, const KINK: bool> {
    from: &'a [[f64; W]],
    offsets_and_diagonal: &'a [[f64; 2]],
    pieces: &'a [Piece],
}

impl<const W: usize, const BOUNDS: bool, const KINK: bool> Ends<W>
    for UpdateRows<'_, W, BOUNDS, KINK>
{
    #[inline(always)]
    fn begin(&self, fused: Fused, row: usize) -> [f64; W] {
        let ([offset, diagonal], mut sum) = (self.offsets_and_diagonal[row], self.from[row]);
        for value in &mut sum {
            *value = fused.mul_add(diagonal, *value, offset);
        }
        sum
    }

    #[inline(always)]
    fn end(&self, _: Fused, row: usize, mut sum: [f64; W]) -> [f64; W] {
        let (from, piece) = (self.from[row], if BOUNDS { self.pieces[row] } else { Piece::FREE });
        for lane in 0..W {
            let moved = from[lane] + sum[lane];
            sum[lane] = if KINK {
                piece.prox(moved)
            } else if BOUNDS {
                piece.project(moved)
            } else {
                moved
            };
        }
        sum
    }
}

/// The proximal gradient step of `½uᵀAu − bᵀu`.
pub(crate) struct SparseKernel {
    order: Vec<u32>,
    update: Update,
    /// The update's rows without their offsets, which only derivatives need.
    linear: OnceLock<Vec<[f64; 2]>>,
}

impl SparseKernel {
    pub(crate) fn new(matrix: &Csr, rhs: &[f64], step_size: f64, prox: Option<&Separable>) -> Self {
        let order = for_locality(matrix);
        let places = &inverse(&order);
        let off_diagonal = Sliced::new(order.len(), |place| {
            let row = order[place] as usize;
            let others = matrix.row(row).filter(move |&(column, _)| column != row);
            others.map(move |(column, value)| (places[column], -step_size * value))
        });
        let offsets_and_diagonal =
            |row: usize| [step_size * rhs[row], -step_size * matrix.get(row, row)];
        let update = Update::new(off_diagonal, &order, offsets_and_diagonal, step_size, prox);
        Self { order, update, linear: OnceLock::new() }
    }

    fn turn<const W: usize>(&self, from: &[f64], to: &mut [f64]) {
        let rows = || {
            self.update.offsets_and_diagonal.iter().map(|&[_, diagonal]| [0.0, diagonal]).collect()
        };
        self.update.apply_with::<W, false, false>(self.linear.get_or_init(rows), from, from, to);
    }
}

impl Kernel for SparseKernel {
    fn lanes(&self) -> usize {
        lanes()
    }

    fn order(&self) -> Option<&[u32]> {
        Some(&self.order)
    }

    fn cost(&self) -> f64 {
        self.update.cost()
    }

    fn apply(&self, width: usize, from: &[f64], to: &mut [f64]) {
        let update = &self.update;
        at_width!(width, update.apply(from, from, to));
    }

    fn apply_jacobian(&self, width: usize, _: &[f64], from: &[f64], to: &mut [f64]) -> bool {
        at_width!(width, self.turn(from, to));
        true
    }
}
