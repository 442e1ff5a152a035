//! The quadratic of the finite-difference Laplacian.

use std::sync::Arc;

use pit_core::support::{Random, add_scaled};
use pit_data::Error;
use pit_optim::prox::Separable;
use pit_optim::structure::{
    Coarsening, Coupling, Interpolation, Linearisation, MatrixTerm, Mesh, Multilevel,
    Preconditioned,
};
use pit_optim::{Curvature, Facts, Hessian, Kernel, Smooth};

use super::multigrid::MaskedLaplacian;
use super::product::{apply_laplacian, with_laplacian};
use super::solve::Laplacian;
use super::stencil::Stencil;
use super::transfer::Transfers;
use super::uniform::Grid;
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

    fn through(&self, transfers: &Transfers) -> Box<dyn Smooth> {
        Box::new(Self { grid: transfers.coarse, rhs: transfers.restricted(&self.rhs) })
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
        with_laplacian(
            &self.grid,
            point,
            gradient,
            #[inline(always)]
            |first, line| add_scaled(line, -1.0, &self.rhs[first..]),
        );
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

    fn matrix(&self) -> Option<&dyn MatrixTerm> {
        Some(self)
    }

    fn multilevel(&self) -> Option<&dyn Multilevel> {
        Some(self)
    }

    fn mesh(&self) -> Option<&dyn Mesh> {
        Some(self)
    }

    fn kernel(&self, step_size: f64, prox: Option<&Separable>) -> Option<Box<dyn Kernel>> {
        let piece = match prox {
            Some(pieces) => Some(pieces.uniform()?.scaled(step_size)),
            None => None,
        };
        Some(Box::new(Stencil::new(self.grid, &self.rhs, step_size, piece)))
    }
}

impl Mesh for Laplace {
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

    fn least_curvature(&self, _point: &[f64]) -> f64 {
        self.grid.least_eigenvalue()
    }
}

impl MatrixTerm for Laplace {
    fn linearisation(&self, point: &[f64]) -> Linearisation<'_> {
        let (grid, entry) = (&self.grid, self.grid.diagonal());
        let magnitudes: Vec<f64> = point.iter().map(|value| value.abs()).collect();
        // |A| is twice the diagonal, less A.
        let mut sizes = vec![0.0; point.len()];
        apply_laplacian(grid, &magnitudes, &mut sizes);
        sizes
            .iter_mut()
            .zip(&magnitudes)
            .for_each(|(size, magnitude)| *size = 2.0 * entry * magnitude - *size);
        let loads = self.rhs.iter().map(|load| load.abs()).collect();
        let hessian = |vector: &[f64], product: &mut [f64]| apply_laplacian(grid, vector, product);
        Linearisation::new(hessian, vec![entry; point.len()], sizes, loads, |_| 2 * grid.axes + 2)
    }
}

impl Multilevel for Laplace {
    fn coarsens_by(&self) -> Coarsening {
        Coarsening::Space
    }

    fn lipschitz_bound(&self) -> f64 {
        self.grid.largest_eigenvalue()
    }

    fn couplings(&self, at: usize, found: &mut Vec<Coupling>) -> f64 {
        self.grid.couplings(at, found)
    }

    fn on_face(&self, _point: &[f64], free: &[bool]) -> Box<dyn Preconditioned + '_> {
        Box::new(MaskedLaplacian::new(self.grid, free))
    }
}
