//! The quadratic of the finite-difference Laplacian.

use std::sync::Arc;

use pit_core::support::{Random, add_scaled};
use pit_optim::internal::{MeshTerm, Structure};
use pit_optim::prox::Separable;
use pit_optim::{Curvature, Facts, Hessian, Kernel, Smooth};

use super::solve::Laplacian;
use super::stencil::{Stencil, apply_laplacian};
use super::uniform::Grid;
use crate::error::Error;
use crate::quadratic::value_from_gradient;

/// `½⟨Au, u⟩ − ⟨b, u⟩`, where A is the negative Laplacian on a [`Grid`].
pub struct Laplace {
    grid: Grid,
    rhs: Vec<f64>,
}

impl Laplace {
    /// With this right-hand side b.
    pub fn new(grid: Grid, rhs: Vec<f64>) -> Result<Self, Error> {
        grid.check("the right-hand side", &rhs)?;
        Ok(Self { grid, rhs })
    }

    /// The first model problem of Araújo, Krzysik and De Sterck: unit length, b uniform on [0, 1].
    pub fn random(side: usize, axes: usize, seed: u64) -> Result<Self, Error> {
        let grid = Grid::new(side, axes, 1.0)?;
        Self::new(grid, Random::new(seed, u64::MAX - 1).uniforms(grid.points()))
    }
}

impl Smooth for Laplace {
    fn dimension(&self) -> usize {
        self.rhs.len()
    }

    fn value(&self, point: &[f64]) -> f64 {
        value_from_gradient(self, &self.rhs, point)
    }

    fn gradient(&self, point: &[f64], gradient: &mut [f64]) {
        apply_laplacian(&self.grid, point, gradient);
        add_scaled(gradient, -1.0, &self.rhs);
    }

    fn lipschitz(&self) -> Option<f64> {
        Some(self.grid.largest_eigenvalue())
    }

    fn facts(&self) -> Facts {
        self.grid.facts(Hessian::Constant)
    }

    fn curvature(&self, _point: &[f64]) -> Option<Arc<dyn Curvature>> {
        Some(Arc::new(Laplacian::new(self.grid)))
    }

    fn structure(&self) -> Structure<'_> {
        Structure::Mesh(self)
    }

    fn kernel(&self, step_size: f64, prox: Option<&Separable>) -> Option<Box<dyn Kernel>> {
        let piece = match prox {
            Some(pieces) => Some(pieces.uniform()?.scaled(step_size)),
            None => None,
        };
        Some(Box::new(Stencil::new(self.grid, &self.rhs, step_size, piece)))
    }
}

impl MeshTerm for Laplace {
    fn least_curvature(&self, _point: &[f64]) -> f64 {
        self.grid.least_eigenvalue()
    }
}
