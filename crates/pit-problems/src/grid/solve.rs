//! Solving with `I + tA` on a grid: sine transforms along all axes but the last, and tridiagonal elimination along that
//! (Hockney, J. ACM 12, 1965).

use std::sync::{Arc, OnceLock};

use pit_core::support::{Fused, vectorize_fused};
use pit_linalg::internal::Eigenbasis;
use pit_optim::{Costs, Curvature, Factor, FactorError, Modes};

use super::product::apply_laplacian;
use super::sine::Sine;
use super::uniform::Grid;
use crate::costs::{LINE_SOLVE, TRANSFORM_SOLVE};

/// Lines that are eliminated side by side, to hide the latency of the recurrence.
const INTERLEAVED: usize = 8;

#[derive(Clone)]
pub(super) struct Laplacian {
    grid: Grid,
    sine: Arc<OnceLock<Sine>>,
}

impl Laplacian {
    pub(super) fn new(grid: Grid) -> Self {
        Self { grid, sine: Arc::default() }
    }

    fn transform(&self, vectors: &mut [f64], axes: usize) {
        let sine = self.sine.get_or_init(|| Sine::new(&self.grid));
        vectors
            .chunks_exact_mut(self.grid.points())
            .for_each(|vector| sine.transform(vector, axes));
    }
}

impl Curvature for Laplacian {
    fn apply(&self, vector: &[f64], product: &mut [f64]) {
        apply_laplacian(&self.grid, vector, product);
    }

    fn factor(&self, length: f64, free: Option<&[bool]>) -> Result<Box<dyn Factor>, FactorError> {
        let coupling = length * self.grid.spacing().powi(-2);
        let across = self.grid.eigenvalues(self.grid.axes - 1);
        let mut pivots: Vec<f64> = Vec::with_capacity(self.grid.points());
        for at in 0..self.grid.points() {
            let above = at.checked_sub(across.len()).map_or(0.0, |above| pivots[above]);
            let pivot =
                1.0 + length * across[at % across.len()] + coupling * (2.0 - coupling * above);
            pivots.push(if free.is_none_or(|free| free[at]) { 1.0 / pivot } else { 0.0 });
        }
        Ok(Box::new(Shifted { laplacian: self.clone(), coupling, pivots }))
    }

    fn costs(&self) -> Costs {
        let mut costs = Costs::default();
        // The sine transform knows no active set.
        (costs.bytes, costs.refactors) = (8 * self.grid.points(), self.grid.axes == 1);
        costs.solve = if self.grid.axes == 1 { LINE_SOLVE } else { TRANSFORM_SOLVE };
        costs
    }

    fn modes(&self, free: Option<&[bool]>) -> Option<Box<dyn Modes>> {
        if free.is_some() {
            return Eigenbasis::of(self, self.grid.points(), free);
        }
        Some(Box::new(SineModes {
            laplacian: self.clone(),
            values: self.grid.eigenvalues(self.grid.axes),
        }))
    }
}

struct Shifted {
    laplacian: Laplacian,
    /// Minus the off-diagonal.
    coupling: f64,
    /// The reciprocals of the pivots; zero for a held point, which cuts the line there.
    pivots: Vec<f64>,
}

impl Shifted {
    /// Solves `K` lines that lie one after another.
    #[inline(always)]
    fn lines<const K: usize>(&self, fused: Fused, vectors: &mut [f64]) {
        let (pivots, n, coupling) = (&self.pivots[..], self.pivots.len(), self.coupling);
        let mut rest = vectors.chunks_exact_mut(n);
        let mut lines: [&mut [f64]; K] =
            std::array::from_fn(|_| &mut rest.next().unwrap_or_default()[..n]);
        let mut carried = [0.0; K];
        for at in 0..n {
            for (line, carried) in lines.iter_mut().zip(&mut carried) {
                *carried = fused.mul_add(coupling * pivots[at], *carried, pivots[at] * line[at]);
                line[at] = *carried;
            }
        }
        carried = [0.0; K];
        for at in (0..n).rev() {
            for (line, carried) in lines.iter_mut().zip(&mut carried) {
                *carried = fused.mul_add(coupling * pivots[at], *carried, line[at]);
                line[at] = *carried;
            }
        }
    }

    /// Solves along the last axis, a whole layer of points at a time.
    #[inline(always)]
    fn layers(&self, fused: Fused, vector: &mut [f64]) {
        let (side, coupling) = (self.laplacian.grid.side, self.coupling);
        let size = vector.len() / side;
        vector.iter_mut().zip(&self.pivots).for_each(|(value, pivot)| *value *= pivot);
        let down = (1..side).map(|layer| (layer, true));
        for (layer, descending) in down.chain((1..side).rev().map(|layer| (layer, false))) {
            let (above, below) = vector[(layer - 1) * size..][..2 * size].split_at_mut(size);
            let (to, from, pivot_row) =
                if descending { (below, above, layer) } else { (above, below, layer - 1) };
            for ((to, from), pivot) in
                to.iter_mut().zip(&*from).zip(&self.pivots[pivot_row * size..])
            {
                *to = fused.mul_add(coupling * pivot, *from, *to);
            }
        }
    }
}

impl Factor for Shifted {
    fn solve(&self, vectors: &mut [f64]) {
        let (n, across) = (self.pivots.len(), self.laplacian.grid.axes - 1);
        if across == 0 {
            let (groups, rest) =
                vectors.split_at_mut(vectors.len() / (INTERLEAVED * n) * INTERLEAVED * n);
            return vectorize_fused(
                #[inline(always)]
                |fused| {
                    for group in groups.chunks_exact_mut(INTERLEAVED * n) {
                        self.lines::<INTERLEAVED>(fused, group);
                    }
                    for line in rest.chunks_exact_mut(n) {
                        self.lines::<1>(fused, line);
                    }
                },
            );
        }
        for vector in vectors.chunks_exact_mut(n) {
            self.laplacian.transform(vector, across);
            vectorize_fused(
                #[inline(always)]
                |fused| self.layers(fused, vector),
            );
            self.laplacian.transform(vector, across);
        }
    }

    fn lanes(&self) -> usize {
        if self.laplacian.grid.axes == 1 { INTERLEAVED } else { 1 }
    }
}

struct SineModes {
    laplacian: Laplacian,
    values: Vec<f64>,
}

impl Modes for SineModes {
    fn eigenvalues(&self) -> &[f64] {
        &self.values
    }

    fn analyse(&self, vectors: &mut [f64]) {
        self.laplacian.transform(vectors, self.laplacian.grid.axes);
    }

    fn synthesise(&self, coefficients: &mut [f64]) {
        self.analyse(coefficients);
    }
}
