//! The elastic obstacle problem: the second model problem of Araújo, Krzysik and De Sterck.

use std::f64::consts::PI;

use ndarray::Array1;
use pit_data::Error;
use pit_optim::{Problem, prox};

use super::laplace::Laplace;
use super::minimal_surface::MinimalSurface;
use super::product::apply_laplacian;
use super::uniform::Grid;

/// How the membrane's energy and the obstacle are stated.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum ObstacleForm {
    /// The linearised energy, with this penalty λ on each unit below the obstacle.
    Penalty(f64),
    /// The linearised energy, with the obstacle as a constraint.
    Indicator,
    /// The membrane's area beyond a flat one's, with the obstacle as a constraint.
    MinimalSurface,
}

impl Default for ObstacleForm {
    /// The paper's: λ = 900.
    fn default() -> Self {
        Self::Penalty(900.0)
    }
}

/// An obstacle φ on [0, 3π] or its square. The unknown u is the membrane's height above it.
#[derive(Clone, Debug)]
pub struct Obstacle {
    grid: Grid,
    shape: Vec<f64>,
}

impl Obstacle {
    /// The paper's obstacle: `max(0, sin x)`, or its product over both axes.
    pub fn new(side: usize, axes: usize) -> Result<Self, Error> {
        if !(1..=2).contains(&axes) {
            return Err(Error::Invalid(format!("an obstacle has 1 or 2 dimensions, not {axes}")));
        }
        let grid = Grid::new(side, axes, 3.0 * PI)?;
        let bump = |place: usize| ((place + 1) as f64 * grid.spacing()).sin().max(0.0);
        let shape =
            (0..grid.points()).map(|point| grid.places(point, axes).map(bump).product()).collect();
        Ok(Self { grid, shape })
    }

    /// Replaces the obstacle by its heights at the grid's points.
    pub fn with_shape(self, shape: Vec<f64>) -> Result<Self, Error> {
        self.grid.check("the obstacle's shape", &shape)?;
        Ok(Self { shape, ..self })
    }

    /// The grid.
    pub fn grid(&self) -> Grid {
        self.grid
    }

    /// The heights φ.
    pub fn shape(&self) -> &[f64] {
        &self.shape
    }

    /// The membrane `u + φ`.
    pub fn membrane(&self, point: &Array1<f64>) -> Array1<f64> {
        point.iter().zip(&self.shape).map(|(height, shape)| height + shape).collect()
    }

    /// The problem in u.
    pub fn problem(&self, form: ObstacleForm) -> Result<Problem<'static>, Error> {
        let smooth = if form == ObstacleForm::MinimalSurface {
            Problem::new(MinimalSurface { grid: self.grid, shape: self.shape.clone() })
        } else {
            let mut load = vec![0.0; self.shape.len()];
            apply_laplacian(&self.grid, &self.shape, &mut load);
            Problem::new(Laplace::new(self.grid, load.iter().map(|value| -value).collect())?)
        };
        Ok(smooth.plus(match form {
            ObstacleForm::Penalty(weight) => prox::obstacle_penalty(weight)?,
            _ => prox::bounds(&[0.0], &[f64::INFINITY])?,
        })?)
    }
}
