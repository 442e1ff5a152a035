//! The Laplacian's stencil as a fused kernel.

use pit_core::support::Scratch;
use pit_linalg::internal::{THREAD_PART, THREADED_STEP, instruction_set};
use pit_optim::Kernel;
use pit_optim::prox::Piece;
use pulp::{Simd, WithSimd};
use rayon::prelude::*;

use super::uniform::Grid;
use crate::costs::{KERNEL_CALL, STENCIL_POINT};

/// The lanes of a short line: a whole number of registers on any machine.
const WIDTH: usize = 8;
/// A longer line vectorises well along space, and gains nothing from lanes.
const SHORT_LINE: usize = 96;

pub(super) struct Stencil {
    grid: Grid,
    /// `s/h²`.
    weight: f64,
    /// `s·b`, and the same with each value repeated for every lane, on cache lines.
    offsets: [Scratch; 2],
    piece: Option<Piece>,
    /// A line of the boundary.
    zeros: Vec<f64>,
}

impl Stencil {
    pub(super) fn new(grid: Grid, rhs: &[f64], step_size: f64, piece: Option<Piece>) -> Self {
        let narrow: Vec<f64> = rhs.iter().map(|value| step_size * value).collect();
        let lanes = grid.axes == 1 && grid.side <= SHORT_LINE;
        let wide: Vec<f64> =
            narrow.iter().filter(|_| lanes).flat_map(|&value| [value; WIDTH]).collect();
        let (weight, zeros) =
            (step_size * grid.spacing().powi(-2), vec![0.0; grid.side.max(wide.len())]);
        Self {
            grid,
            weight,
            offsets: [narrow, wide].map(|values| Scratch::copy_of(&values)),
            piece,
            zeros,
        }
    }

    fn sweep<const PROX: bool>(&self, shape: Shape, from: &[f64], to: &mut [f64]) {
        match self.grid.axes {
            1 => self.lines::<0, PROX>(shape, from, to),
            2 => self.lines::<2, PROX>(shape, from, to),
            _ => self.lines::<4, PROX>(shape, from, to),
        }
    }

    fn lines<const K: usize, const PROX: bool>(&self, shape: Shape, from: &[f64], to: &mut [f64]) {
        let pass = |first: usize, to: &mut [f64]| {
            instruction_set().dispatch(Pass::<K, PROX> { stencil: self, shape, first, from, to });
        };
        if shape.width > 1 || self.cost() < THREADED_STEP {
            return pass(0, to);
        }
        let (side, all) = (self.grid.side, to.len() / self.grid.side);
        let lines = (THREAD_PART / self.cost() * all as f64).ceil() as usize;
        to.par_chunks_mut(lines * side).enumerate().for_each(|(part, to)| pass(part * lines, to));
    }
}

#[derive(Clone, Copy)]
struct Shape {
    width: usize,
    /// Without the offsets, a step is its own Jacobian.
    has_offsets: bool,
}

/// One step of a block. `K` counts a point's neighbours outside its own line.
struct Pass<'a, const K: usize, const PROX: bool> {
    stencil: &'a Stencil,
    shape: Shape,
    /// The line with which `to` begins.
    first: usize,
    from: &'a [f64],
    to: &'a mut [f64],
}

impl<const K: usize, const PROX: bool> WithSimd for Pass<'_, K, PROX> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { stencil, shape: Shape { width, has_offsets }, first, from, to } = self;
        let (side, length) = (stencil.grid.side, stencil.grid.side * width);
        let (zeros, offsets) = (&stencil.zeros[..], &stencil.offsets[usize::from(width > 1)]);
        let rule = PointUpdate::<K, PROX> {
            weight: stencil.weight,
            piece: stencil.piece.unwrap_or(Piece::FREE),
        };
        let mut places = [first % side, first / side];
        for (number, to) in (first..).zip(to.chunks_exact_mut(length)) {
            let mut others = [zeros; K];
            for (k, other) in others.iter_mut().enumerate() {
                let stride = if k < 2 { 1 } else { side };
                if k % 2 == 0 && places[k / 2] > 0 {
                    *other = &from[(number - stride) * length..];
                } else if k % 2 == 1 && places[k / 2] + 1 < side {
                    *other = &from[(number + stride) * length..];
                }
            }
            places =
                if places[0] + 1 < side { [places[0] + 1, places[1]] } else { [0, places[1] + 1] };
            let at = number * length;
            let line = Line {
                centre: &from[at..][..length],
                offsets: if has_offsets { &offsets[at..] } else { zeros },
                others,
                zeros,
                width,
            };
            rule.line(simd, &line, to);
        }
    }
}

struct Line<'a, const K: usize> {
    centre: &'a [f64],
    offsets: &'a [f64],
    others: [&'a [f64]; K],
    zeros: &'a [f64],
    width: usize,
}

#[derive(Clone, Copy)]
struct PointUpdate<const K: usize, const PROX: bool> {
    weight: f64,
    piece: Piece,
}

impl<const K: usize, const PROX: bool> PointUpdate<K, PROX> {
    #[inline(always)]
    fn line<S: Simd>(self, simd: S, line: &Line<'_, K>, to: &mut [f64]) {
        let (width, size) = (line.width, S::F64_LANES);
        let last = to.len() - width;
        if width > 1 {
            self.run::<S, _>(simd, line, 0..width, to);
            self.run::<S, _>(simd, line, width.min(last)..last, to);
            return self.run::<S, _>(simd, line, last..last + width, to);
        }
        // The middle is aligned registers; one more on each side overlaps it.
        if last > size {
            self.run::<S, _>(simd, line, 1..1 + size, to);
            self.run::<S, _>(simd, line, size..last / size * size, to);
            self.run::<S, _>(simd, line, last - size..last, to);
        } else {
            self.run::<S, _>(pulp::Scalar, line, 1.min(last)..last, to);
        }
        self.run::<S, _>(pulp::Scalar, line, 0..1, to);
        self.run::<S, _>(pulp::Scalar, line, last..last + 1, to);
    }

    /// Steps a range of whole registers, which is either one end of the line or touches neither. It rounds as
    /// the `Widest` registers do.
    #[inline(always)]
    fn run<Widest: Simd, S: Simd>(
        self,
        simd: S,
        line: &Line<'_, K>,
        range: std::ops::Range<usize>,
        to: &mut [f64],
    ) {
        let Line { centre, offsets, zeros, width, .. } = *line;
        let (at, length) = (range.start, range.len());
        let left = if at < width { zeros } else { &centre[at - width..] };
        let right = if at + width >= centre.len() { zeros } else { &centre[at + width..] };
        let to = S::as_mut_simd_f64s(&mut to[range]).0;
        let registers = |values| registers::<S>(values, length, to.len());
        let (left, right, centre, offsets) = (
            registers(left),
            registers(right),
            registers(&centre[at..]),
            registers(&offsets[at..]),
        );
        let mut others = [left; K];
        for (other, values) in others.iter_mut().zip(line.others) {
            *other = registers(&values[at..]);
        }
        let (weight, diagonal) = (simd.splat_f64s(self.weight), simd.splat_f64s(-((K + 2) as f64)));
        let Piece { lower, upper, below, above, .. } = self.piece;
        for k in 0..to.len() {
            let mut sum = simd.add_f64s(left[k], right[k]);
            for other in others {
                sum = simd.add_f64s(sum, other[k]);
            }
            let bend = mul_add::<Widest, S>(simd, centre[k], diagonal, sum);
            let mut moved =
                simd.add_f64s(centre[k], mul_add::<Widest, S>(simd, bend, weight, offsets[k]));
            if PROX {
                moved = clamp(
                    simd,
                    simd.sub_f64s(moved, clamp(simd, moved, -below, above)),
                    lower,
                    upper,
                );
            }
            to[k] = moved;
        }
    }
}

/// The first `count` registers, in a form that lets the compiler drop the loop's bounds checks.
#[inline(always)]
fn registers<S: Simd>(values: &[f64], length: usize, count: usize) -> &[S::f64s] {
    &S::as_simd_f64s(&values[..length]).0[..count]
}

/// Fused, unless the processor has no registers for it, and may have no such instruction.
#[inline(always)]
#[expect(clippy::disallowed_methods)]
fn mul_add<Widest: Simd, S: Simd>(simd: S, a: S::f64s, b: S::f64s, c: S::f64s) -> S::f64s {
    if Widest::IS_SCALAR {
        simd.add_f64s(simd.mul_f64s(a, b), c)
    } else {
        simd.mul_add_f64s(a, b, c)
    }
}

/// As in [`Piece::prox`], NaN passes through.
#[inline(always)]
fn clamp<S: Simd>(simd: S, value: S::f64s, lower: f64, upper: f64) -> S::f64s {
    let (lower, upper) = (simd.splat_f64s(lower), simd.splat_f64s(upper));
    let value = simd.select_f64s(simd.greater_than_f64s(lower, value), lower, value);
    simd.select_f64s(simd.less_than_f64s(upper, value), upper, value)
}

impl Kernel for Stencil {
    fn lanes(&self) -> usize {
        if self.offsets[1].is_empty() { 1 } else { WIDTH }
    }

    fn width(&self, count: usize) -> usize {
        if 2 * count <= WIDTH { 1 } else { WIDTH }
    }

    fn cost(&self) -> f64 {
        STENCIL_POINT * (self.grid.axes * self.grid.points()) as f64 + KERNEL_CALL
    }

    fn apply(&self, width: usize, from: &[f64], to: &mut [f64]) {
        let shape = Shape { width, has_offsets: true };
        match self.piece {
            None => self.sweep::<false>(shape, from, to),
            Some(_) => self.sweep::<true>(shape, from, to),
        }
    }

    fn apply_jacobian(&self, width: usize, _: &[f64], from: &[f64], to: &mut [f64]) -> bool {
        self.sweep::<false>(Shape { width, has_offsets: false }, from, to);
        true
    }
}
