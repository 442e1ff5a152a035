//! The area of a membrane: `Σ (√(1 + |∇w|²) − 1)` over the grid's cells, with forward differences.
//!
//! For small slopes it tends to `½⟨Aw, w⟩`, and A bounds its Hessian.

use std::sync::Arc;

use pit_core::support::Scratch;
use pit_optim::internal::{MeshTerm, Structure};
use pit_optim::prox::Separable;
use pit_optim::{Curvature, Facts, Hessian, Kernel, Smooth, vectorize};

use super::solve::Laplacian;
use super::uniform::Grid;
use crate::prices::SURFACE_POINT;

const LANES: usize = 8;
/// A larger grid vectorises well along space, and gains nothing from lanes.
const FEW_POINTS: usize = 96;

/// The membrane is `w = u + shape`.
#[derive(Clone)]
pub(super) struct MinimalSurface {
    pub(super) grid: Grid,
    pub(super) shape: Vec<f64>,
}

impl MinimalSurface {
    /// The distance between lines of the padded grid; a single line has no neighbour.
    fn pitch(&self, width: usize) -> usize {
        (self.grid.axes - 1) * (self.grid.side + 2) * width
    }

    /// A block of membranes with their zero boundary.
    #[inline(always)]
    fn padded(&self, width: usize, points: &[f64]) -> Scratch {
        let (side, pitch) = (self.grid.side, self.pitch(width));
        let mut padded = Scratch::zeros((side + 2).pow(self.grid.axes as u32) * width);
        for (number, (line, shape)) in
            points.chunks_exact(side * width).zip(self.shape.chunks_exact(side)).enumerate()
        {
            let to = &mut padded[(number + 1) * pitch + width..][..side * width];
            if width == 1 {
                to.iter_mut()
                    .zip(line)
                    .zip(shape)
                    .for_each(|((to, value), shape)| *to = value + shape);
            } else {
                to.iter_mut()
                    .zip(line)
                    .enumerate()
                    .for_each(|(at, (to, value))| *to = value + shape[at / LANES]);
            }
        }
        padded
    }

    /// Each cell's two slopes. Cells that wrap around a line's end lie on the boundary and are flat.
    #[inline(always)]
    fn slopes<'a>(&self, width: usize, padded: &'a [f64]) -> impl Iterator<Item = (f64, f64)> + 'a {
        let inverse = 1.0 / self.grid.spacing();
        let corners = padded.iter().zip(&padded[width..]).zip(&padded[self.pitch(width)..]);
        corners
            .map(move |((here, right), above)| ((right - here) * inverse, (above - here) * inverse))
    }

    fn gradients(&self, width: usize, points: &[f64], gradients: &mut [f64]) {
        vectorize(
            #[inline(always)]
            || {
                let (length, pitch) = (self.grid.side * width, self.pitch(width));
                let padded = self.padded(width, points);
                let (mut along, mut across) =
                    (Scratch::new(padded.len()), Scratch::new(padded.len()));
                for ((along, across), (x, y)) in
                    along.iter_mut().zip(&mut *across).zip(self.slopes(width, &padded))
                {
                    let scale = 1.0 / (self.grid.spacing() * (1.0 + x * x + y * y).sqrt());
                    (*along, *across) = (scale * x, scale * y);
                }
                for (number, line) in gradients.chunks_exact_mut(length).enumerate() {
                    let at = (number + 1) * pitch + width;
                    let (left, right) = (&along[at - width..][..length], &along[at..][..length]);
                    let (below, above) = (&across[at - pitch..][..length], &across[at..][..length]);
                    for k in 0..length {
                        line[k] = (left[k] - right[k]) + (below[k] - above[k]);
                    }
                }
            },
        );
    }
}

impl Smooth for MinimalSurface {
    fn dimension(&self) -> usize {
        self.shape.len()
    }

    fn value(&self, point: &[f64]) -> f64 {
        let excess = |(x, y): (f64, f64)| (x * x + y * y) / (1.0 + (1.0 + x * x + y * y).sqrt());
        self.slopes(1, &self.padded(1, point)).map(excess).sum()
    }

    fn gradient(&self, point: &[f64], gradient: &mut [f64]) {
        self.gradients(1, point, gradient);
    }

    fn lipschitz(&self) -> Option<f64> {
        Some(self.grid.largest_eigenvalue())
    }

    fn facts(&self) -> Facts {
        self.grid.facts(Hessian::Bounded)
    }

    fn curvature(&self, _point: &[f64]) -> Option<Arc<dyn Curvature>> {
        Some(Arc::new(Laplacian::new(self.grid)))
    }

    fn structure(&self) -> Structure<'_> {
        Structure::Mesh(self)
    }

    fn kernel(&self, step_size: f64, prox: Option<&Separable>) -> Option<Box<dyn Kernel>> {
        prox.is_none().then(|| {
            Box::new(SurfaceKernel { surface: self.clone(), step_size }) as Box<dyn Kernel>
        })
    }
}

impl MeshTerm for MinimalSurface {
    /// Along its slope, a cell curves by `(1 + |∇w|²)^(−3/2)` of a flat one.
    fn least_curvature(&self, point: &[f64]) -> f64 {
        let steepest =
            self.slopes(1, &self.padded(1, point)).map(|(x, y)| x * x + y * y).fold(0.0, f64::max);
        self.grid.least_eigenvalue() / (1.0 + steepest).powf(1.5)
    }
}

struct SurfaceKernel {
    surface: MinimalSurface,
    step_size: f64,
}

impl Kernel for SurfaceKernel {
    fn lanes(&self) -> usize {
        if self.surface.shape.len() <= FEW_POINTS { LANES } else { 1 }
    }

    fn cost(&self) -> f64 {
        SURFACE_POINT * self.surface.shape.len() as f64
    }

    fn apply(&self, width: usize, from: &[f64], to: &mut [f64]) {
        self.surface.gradients(width, from, to);
        to.iter_mut().zip(from).for_each(|(to, from)| *to = from - self.step_size * *to);
    }
}
