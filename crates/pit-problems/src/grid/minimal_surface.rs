//! The area of a membrane: `Σ (√(1 + |∇w|²) − 1)` over the grid's cells, with forward differences.
//!
//! For small slopes it tends to `½⟨Aw, w⟩`, and A bounds its Hessian.

use std::sync::Arc;

use pit_core::support::Scratch;
use pit_linalg::internal::{Aggregated, Csr};
use pit_optim::prox::Separable;
use pit_optim::structure::{
    Coarsening, Coupling, Interpolation, LinearOperator, Mesh, Multilevel, Preconditioned,
};
use pit_optim::{Curvature, Facts, Hessian, Kernel, Smooth, vectorize};

use super::solve::Laplacian;
use super::transfer::Transfers;
use super::uniform::Grid;
use crate::costs::SURFACE_POINT;

/// The values in a register of AVX-512.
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

    /// The Hessian's rows for the `free` points. A cell couples its corner with the points right of it and
    /// above it, and those with each other.
    fn hessian_rows(&self, point: &[f64], free: &[bool]) -> Csr {
        let (side, pitch) = (self.grid.side, self.pitch(1));
        let (is_plane, scale) = (self.grid.axes == 2, self.grid.spacing().powi(-2));
        // The curvature in the slope along a line, in both slopes, and in that across the lines.
        let of_cell = |(x, y): (f64, f64)| {
            let squared = 1.0 + x * x + y * y;
            let across = if is_plane { 1.0 + x * x } else { 0.0 };
            [1.0 + y * y, -x * y, across].map(|part| scale * part / (squared * squared.sqrt()))
        };
        let cells: Vec<[f64; 3]> = self.slopes(1, &self.padded(1, point)).map(of_cell).collect();
        let mut matrix = Csr::with_room(point.len(), 7 * point.len());
        for (at, &free) in free.iter().enumerate() {
            let (place, line) = (at % side, at / side);
            let corner = (line + 1) * pitch + place + 1;
            let (here, left, below) = (cells[corner], cells[corner - 1], cells[corner - pitch]);
            let (has_left, has_right) = (place > 0, place + 1 < side);
            let (has_below, has_above) = (line > 0, is_plane && line + 1 < side);
            let entries = [
                (has_below, at.wrapping_sub(side), -below[1] - below[2]),
                (has_below && has_right, (at + 1).wrapping_sub(side), below[1]),
                (has_left, at.wrapping_sub(1), -left[0] - left[1]),
                (true, at, here[0] + 2.0 * here[1] + here[2] + left[0] + below[2]),
                (has_right, at + 1, -here[0] - here[1]),
                (has_above && has_left, at + side - 1, left[1]),
                (has_above, at + side, -here[1] - here[2]),
            ];
            let present = entries.into_iter().filter(|entry| entry.0 && free);
            matrix.push_row(present.map(|(_, column, value)| (column, value)));
        }
        matrix
    }

    fn through(&self, transfers: &Transfers) -> Box<dyn Smooth> {
        Box::new(Self { grid: transfers.coarse, shape: transfers.restricted(&self.shape) })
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

    fn hessian(&self, point: &[f64]) -> Option<Box<dyn LinearOperator + '_>> {
        let matrix = self.hessian_rows(point, &vec![true; point.len()]);
        Some(Box::new(move |vector: &[f64], product: &mut [f64]| matrix.apply(vector, product)))
    }

    fn multilevel(&self) -> Option<&dyn Multilevel> {
        Some(self)
    }

    fn mesh(&self) -> Option<&dyn Mesh> {
        Some(self)
    }

    fn kernel(&self, step_size: f64, prox: Option<&Separable>) -> Option<Box<dyn Kernel>> {
        prox.is_none().then(|| {
            Box::new(SurfaceKernel { surface: self.clone(), step_size }) as Box<dyn Kernel>
        })
    }
}

impl Mesh for MinimalSurface {
    fn halved(&self) -> Option<(Box<dyn Smooth>, Box<dyn Interpolation>)> {
        let transfers = Transfers::new(self.grid, self.grid.halved()?);
        Some((self.through(&transfers), Box::new(transfers)))
    }

    fn on_mesh_within(&self, limit: f64) -> Box<dyn Smooth> {
        self.through(&Transfers::new(self.grid, self.grid.within(limit)))
    }

    fn transfer(&self, above: usize, limit: f64) -> Box<dyn Interpolation> {
        Box::new(Transfers::new(self.grid.with_points(above), self.grid.within(limit)))
    }

    /// Along its slope, a cell curves by `(1 + |∇w|²)^(−3/2)` of a flat one.
    fn least_curvature(&self, point: &[f64]) -> f64 {
        let steepest =
            self.slopes(1, &self.padded(1, point)).map(|(x, y)| x * x + y * y).fold(0.0, f64::max);
        self.grid.least_eigenvalue() / (1.0 + steepest).powf(1.5)
    }
}

impl Multilevel for MinimalSurface {
    fn coarsens_by(&self) -> Coarsening {
        Coarsening::Space
    }

    fn lipschitz_bound(&self) -> f64 {
        self.grid.largest_eigenvalue()
    }

    fn couplings(&self, at: usize, found: &mut Vec<Coupling>) -> f64 {
        self.grid.couplings(at, found)
    }

    fn on_face(&self, point: &[f64], free: &[bool]) -> Box<dyn Preconditioned + '_> {
        Box::new(Aggregated::new(&self.hessian_rows(point, free), free, |_| 1.0))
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
