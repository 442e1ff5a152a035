//! The Laplacian on a grid's free points, with a V-cycle.
//!
//! Holding a point cuts its edges, which costs a smooth function about as much as a spring there for each
//! cut edge. So every coarser level is the plain stencil plus the restricted springs, and no Galerkin
//! product is formed.

use std::cell::{OnceCell, RefCell};

use pit_core::support::Scratch;
use pit_linalg::internal::each_part;
use pit_optim::structure::{LinearOperator, Preconditioned};

use super::product::with_laplacian;
use super::transfer::Transfer;
use super::uniform::Grid;
use crate::costs::GRID_CYCLE;

pub(super) struct MaskedLaplacian {
    grid: Grid,
    free: Vec<bool>,
    levels: OnceCell<RefCell<Level>>,
}

struct Level {
    grid: Grid,
    /// The inverse of the diagonal, and zero for a held point.
    inverses: Scratch,
    spare: Scratch,
    coarser: Option<Box<Coarser>>,
}

struct Coarser {
    transfer: Transfer,
    right_side: Scratch,
    solution: Scratch,
    level: Level,
}

impl MaskedLaplacian {
    pub(super) fn new(grid: Grid, free: &[bool]) -> Self {
        Self { grid, free: free.to_vec(), levels: OnceCell::new() }
    }

    fn finest(&self) -> Level {
        let free = &self.free;
        let (mut inverses, mut springs) = (Scratch::new(free.len()), Scratch::new(free.len()));
        let diagonal = self.grid.diagonal();
        inverses
            .iter_mut()
            .zip(free)
            .for_each(|(inverse, &free)| *inverse = f64::from(free) * diagonal.recip());
        // At a held point, the Laplacian of the free points' indicator counts its cut edges.
        with_laplacian(
            &self.grid,
            &inverses,
            &mut springs,
            #[inline(always)]
            |first, line| {
                for (spring, &free) in line.iter_mut().zip(&free[first..]) {
                    *spring = if free { 0.0 } else { -diagonal * *spring };
                }
            },
        );
        Level::new(self.grid, inverses, springs)
    }
}

impl LinearOperator for MaskedLaplacian {
    fn apply(&self, vector: &[f64], product: &mut [f64]) {
        let free = &self.free;
        with_laplacian(
            &self.grid,
            vector,
            product,
            #[inline(always)]
            |first, line| {
                for (entry, &free) in line.iter_mut().zip(&free[first..]) {
                    *entry = if free { *entry } else { 0.0 };
                }
            },
        );
    }
}

impl Preconditioned for MaskedLaplacian {
    fn precondition(&self, right_side: &[f64], solution: &mut [f64]) {
        self.levels.get_or_init(|| self.finest().into()).borrow_mut().cycle(right_side, solution);
    }

    fn diagonal(&self) -> Vec<f64> {
        vec![self.grid.diagonal(); self.free.len()]
    }

    fn cost(&self) -> f64 {
        GRID_CYCLE
    }

    fn coarsening(&self) -> Vec<usize> {
        std::iter::successors(self.grid.halved(), Grid::halved).map(|_| 2).collect()
    }
}

impl Level {
    fn new(grid: Grid, inverses: Scratch, springs: Scratch) -> Self {
        let coarser = Transfer::below(grid).map(|transfer| {
            let (coarse, diagonal) = (transfer.coarse, transfer.coarse.diagonal());
            let [mut inverses, mut coarse_springs, right_side, solution] =
                [(); 4].map(|()| Scratch::new(coarse.points()));
            transfer.restrict(&springs, &mut coarse_springs);
            for (inverse, spring) in inverses.iter_mut().zip(&*coarse_springs) {
                *inverse = (diagonal + spring).recip();
            }
            let level = Self::new(coarse, inverses, coarse_springs);
            Box::new(Coarser { transfer, right_side, solution, level })
        });
        Self { grid, inverses, spare: springs, coarser }
    }

    fn cycle(&mut self, right_side: &[f64], solution: &mut [f64]) {
        let Self { grid, inverses, spare, coarser } = self;
        let inverses = &inverses[..];
        let jacobi = |weight: f64, to: &mut [f64]| {
            each_part(
                to,
                1,
                #[inline(always)]
                |first, part| {
                    for (to, (right, inverse)) in
                        part.iter_mut().zip(right_side[first..].iter().zip(&inverses[first..]))
                    {
                        *to = weight * inverse * right;
                    }
                },
            );
        };
        let Some(coarser) = coarser else { return jacobi(1.0, solution) };
        let (smoother, [first, second]) = (Smoother { grid, inverses, right_side }, weights(grid));
        jacobi(first, spare);
        smoother.step(second, spare, solution);
        smoother.residual(solution, spare);
        coarser.transfer.restrict(spare, &mut coarser.right_side);
        coarser.level.cycle(&coarser.right_side, &mut coarser.solution);
        let corrected = |at: usize, value: f64, error: f64| {
            if inverses[at] > 0.0 { value + error } else { 0.0 }
        };
        coarser.transfer.interpolate(&coarser.solution, solution, corrected);
        smoother.step(second, solution, spare);
        smoother.step(first, spare, solution);
    }
}

/// Two Jacobi steps with these weights are the Chebyshev polynomial for the modes that the coarser grid
/// cannot hold, whose eigenvalues lie between 1/axes and 2 times the diagonal.
fn weights(grid: &Grid) -> [f64; 2] {
    let least = (grid.axes as f64).recip();
    let (middle, reach) =
        (1.0 + 0.5 * least, (1.0 - 0.5 * least) * std::f64::consts::FRAC_1_SQRT_2);
    [(middle + reach).recip(), (middle - reach).recip()]
}

struct Smoother<'a> {
    grid: &'a Grid,
    inverses: &'a [f64],
    right_side: &'a [f64],
}

impl Smoother<'_> {
    /// Writes `finish(value, inverse, load)` for each point, where the load is its right-hand side plus its
    /// neighbours' pull.
    fn each(&self, from: &[f64], to: &mut [f64], finish: impl Fn(f64, f64, f64) -> f64 + Sync) {
        let diagonal = self.grid.diagonal();
        with_laplacian(
            self.grid,
            from,
            to,
            #[inline(always)]
            |first, line| {
                let inputs = from[first..]
                    .iter()
                    .zip(&self.inverses[first..])
                    .zip(&self.right_side[first..]);
                for (entry, ((&value, &inverse), right)) in line.iter_mut().zip(inputs) {
                    *entry = finish(value, inverse, right + (diagonal * value - *entry));
                }
            },
        );
    }

    fn step(&self, weight: f64, from: &[f64], to: &mut [f64]) {
        self.each(from, to, |value, inverse, load| value + weight * (inverse * load - value));
    }

    fn residual(&self, from: &[f64], to: &mut [f64]) {
        self.each(
            from,
            to,
            |value, inverse, load| if inverse > 0.0 { load - value / inverse } else { 0.0 },
        );
    }
}
