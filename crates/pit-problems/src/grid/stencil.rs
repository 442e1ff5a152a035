//! The Laplacian's stencil, plain and as a fused kernel.

use pit_optim::prox::Piece;
use pit_optim::{Kernel, vectorize};

use super::Grid;

/// Values that are computed together, and the lanes of a short line.
const WIDTH: usize = 8;
/// A longer line vectorises well along space, and gains nothing from lanes.
const SHORT_LINE: usize = 96;

/// The plain product `Au`.
pub(super) fn apply_laplacian(grid: &Grid, vector: &[f64], product: &mut [f64]) {
    let (side, weight) = (grid.side, grid.spacing().powi(-2));
    product
        .iter_mut()
        .zip(vector)
        .for_each(|(entry, value)| *entry = 2.0 * grid.axes as f64 * value);
    for stride in (0..grid.axes as u32).map(|axis| side.pow(axis)) {
        for (to, from) in
            product.chunks_exact_mut(side * stride).zip(vector.chunks_exact(side * stride))
        {
            to[stride..].iter_mut().zip(from).for_each(|(entry, before)| *entry -= before);
            to.iter_mut().zip(&from[stride..]).for_each(|(entry, after)| *entry -= after);
        }
    }
    product.iter_mut().for_each(|entry| *entry *= weight);
}

pub(super) struct Stencil {
    grid: Grid,
    /// `s/h²`.
    weight: f64,
    /// `s·b`, and the same with each value repeated for every lane.
    offsets: [Vec<f64>; 2],
    piece: Option<Piece>,
    /// The boundary.
    zeros: Vec<f64>,
}

impl Stencil {
    pub(super) fn new(grid: Grid, rhs: &[f64], step_size: f64, piece: Option<Piece>) -> Self {
        let narrow: Vec<f64> = rhs.iter().map(|value| step_size * value).collect();
        let lanes = grid.axes == 1 && grid.side <= SHORT_LINE;
        let wide = narrow.iter().filter(|_| lanes).flat_map(|&value| [value; WIDTH]).collect();
        let (weight, zeros) =
            (step_size * grid.spacing().powi(-2), vec![0.0; grid.side.max(WIDTH)]);
        Self { grid, weight, offsets: [narrow, wide], piece, zeros }
    }

    /// `K` counts the neighbours outside a point's own line.
    fn lines<const K: usize, const PROX: bool>(&self, width: usize, from: &[f64], to: &mut [f64]) {
        let (side, length) = (self.grid.side, self.grid.side * width);
        let offsets = &self.offsets[usize::from(width > 1)];
        let rule =
            Rule::<K, PROX> { weight: self.weight, piece: self.piece.unwrap_or(Piece::FREE) };
        vectorize(
            #[inline(always)]
            || {
                for (number, to) in to.chunks_exact_mut(length).enumerate() {
                    let mut others = [&self.zeros[..]; K];
                    for (k, other) in others.iter_mut().enumerate() {
                        let (stride, place) =
                            if k < 2 { (1, number % side) } else { (side, number / side) };
                        if k % 2 == 0 && place > 0 {
                            *other = &from[(number - stride) * length..];
                        } else if k % 2 == 1 && place + 1 < side {
                            *other = &from[(number + stride) * length..];
                        }
                    }
                    let line = Line {
                        centre: &from[number * length..][..length],
                        offsets: &offsets[number * length..],
                        others,
                    };
                    if width == 1 {
                        rule.line::<1>(&line, to)
                    } else {
                        rule.line::<WIDTH>(&line, to)
                    }
                }
            },
        );
    }
}

struct Line<'a, const K: usize> {
    centre: &'a [f64],
    offsets: &'a [f64],
    others: [&'a [f64]; K],
}

#[derive(Clone, Copy)]
struct Rule<const K: usize, const PROX: bool> {
    weight: f64,
    piece: Piece,
}

#[inline(always)]
fn load<const N: usize>(values: &[f64], at: usize) -> [f64; N] {
    values[at..at + N].as_chunks().0[0]
}

impl<const K: usize, const PROX: bool> Rule<K, PROX> {
    /// A line of `W` lanes: its two ends, and the rest in runs, the last of which overlaps.
    #[inline(always)]
    fn line<const W: usize>(self, line: &Line<'_, K>, to: &mut [f64]) {
        let (centre, last) = (line.centre, line.centre.len() - W);
        if last == 0 {
            return self.run::<W>(line, 0, [0.0; W], [0.0; W], to);
        }
        self.run::<W>(line, 0, [0.0; W], load(centre, W), to);
        if last >= W + 2 * WIDTH {
            let mut at = W;
            while at + 2 * WIDTH < last {
                self.run::<{ 2 * WIDTH }>(line, at, load(centre, at - W), load(centre, at + W), to);
                at += 2 * WIDTH;
            }
            at = last - 2 * WIDTH;
            self.run::<{ 2 * WIDTH }>(line, at, load(centre, at - W), load(centre, at + W), to);
        } else {
            for at in (W..last).step_by(W) {
                self.run::<W>(line, at, load(centre, at - W), load(centre, at + W), to);
            }
        }
        self.run::<W>(line, last, load(centre, last - W), [0.0; W], to);
    }

    #[inline(always)]
    fn run<const N: usize>(
        self,
        line: &Line<'_, K>,
        at: usize,
        left: [f64; N],
        right: [f64; N],
        to: &mut [f64],
    ) {
        let (centre, offsets) = (load::<N>(line.centre, at), load::<N>(line.offsets, at));
        let mut sum = [0.0; N];
        for lane in 0..N {
            sum[lane] = left[lane] + right[lane];
        }
        for other in line.others {
            let other = load::<N>(other, at);
            for lane in 0..N {
                sum[lane] += other[lane];
            }
        }
        for lane in 0..N {
            let bend = centre[lane].mul_add(-((K + 2) as f64), sum[lane]);
            let moved = centre[lane] + bend.mul_add(self.weight, offsets[lane]);
            sum[lane] = if PROX { self.piece.prox(moved) } else { moved };
        }
        to[at..at + N].copy_from_slice(&sum);
    }
}

impl Kernel for Stencil {
    fn lanes(&self) -> usize {
        if self.offsets[1].is_empty() { 1 } else { WIDTH }
    }

    fn width(&self, count: usize) -> usize {
        if 2 * count <= WIDTH { 1 } else { WIDTH }
    }

    fn apply(&self, width: usize, from: &[f64], to: &mut [f64]) {
        match (self.grid.axes, self.piece.is_some()) {
            (1, false) => self.lines::<0, false>(width, from, to),
            (1, true) => self.lines::<0, true>(width, from, to),
            (2, false) => self.lines::<2, false>(width, from, to),
            (2, true) => self.lines::<2, true>(width, from, to),
            (_, false) => self.lines::<4, false>(width, from, to),
            (_, true) => self.lines::<4, true>(width, from, to),
        }
    }
}
