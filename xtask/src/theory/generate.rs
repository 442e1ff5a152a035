//! Problems, points and hierarchies, from a few numbers that shrink well.

use anyhow::{Result, anyhow};
use ndarray::{Array1, Array2};
use pit_core::Stepper;
use pit_core::support::Random;
use pit_optim::prox::{self, Ball, GroupL1, Simplex};
use pit_optim::{Coarse, Iteration, Options, Problem};
use pit_problems::{Grid, Laplace, Matrix, Quadratic};
use proptest::prelude::*;
use proptest::sample::select;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Operator {
    Definite,
    Semidefinite,
    Line,
    Square,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Prox {
    None,
    Bounds,
    L1,
    Penalty,
    Groups,
    Ball,
    Simplex,
}

/// The scales are powers of ten.
#[derive(Clone, Debug)]
pub(super) struct Case {
    pub(super) operator: Operator,
    pub(super) prox: Prox,
    pub(super) size: usize,
    seed: u64,
    matrix_scale: i32,
    point_scale: i32,
    error_scale: i32,
    /// sL in hundredths, for the claims that hold for any step size.
    pub(super) step: u32,
    pub(super) coarsening: usize,
    pub(super) levels: usize,
    pub(super) intervals: usize,
}

pub(super) fn cases() -> impl Strategy<Value = Case> {
    let operators =
        select(vec![Operator::Definite, Operator::Semidefinite, Operator::Line, Operator::Square]);
    let proxes = select(vec![
        Prox::None,
        Prox::Bounds,
        Prox::L1,
        Prox::Penalty,
        Prox::Groups,
        Prox::Ball,
        Prox::Simplex,
    ]);
    let scales = (-8..=8, -6..=6, -7..=2);
    (
        operators,
        proxes,
        1..10_usize,
        0..1_000_000_u64,
        scales,
        1..200_u32,
        2..7_usize,
        2..5_usize,
        4..24_usize,
    )
        .prop_map(
            |(
                operator,
                prox,
                size,
                seed,
                (matrix_scale, point_scale, error_scale),
                step,
                coarsening,
                levels,
                intervals,
            )| Case {
                operator,
                prox,
                size,
                seed,
                matrix_scale,
                point_scale,
                error_scale,
                step,
                coarsening,
                levels,
                intervals,
            },
        )
}

/// A case's problem, with dense facts about it that do not come from the crates under test.
pub(super) struct Built {
    pub(super) problem: Problem<'static>,
    pub(super) matrix: Array2<f64>,
    pub(super) rhs: Array1<f64>,
    pub(super) eigenvalues: Vec<f64>,
    pub(super) lipschitz: f64,
    /// The point u.
    pub(super) point: Array1<f64>,
    /// The point v = u + e.
    pub(super) other: Array1<f64>,
}

impl Case {
    /// For the claims that draw all else from the seed.
    #[cfg(test)]
    pub(super) fn seeded(size: usize, seed: u64) -> Self {
        use proptest::strategy::ValueTree;
        let any = cases().new_tree(&mut proptest::test_runner::TestRunner::deterministic());
        Self { size, seed, ..any.unwrap().current() }
    }

    /// This case's stream of random numbers for one purpose.
    pub(super) fn random(&self, purpose: u64) -> Random {
        Random::new(self.seed, purpose)
    }

    /// The same, with g = 0.
    pub(super) fn smooth(&self) -> Self {
        Self { prox: Prox::None, ..self.clone() }
    }

    fn grid(&self) -> Result<Option<Grid>> {
        let length = 10_f64.powf(-0.5 * f64::from(self.matrix_scale));
        Ok(match self.operator {
            Operator::Line => Some(Grid::new(self.size, 1, length)?),
            Operator::Square => Some(Grid::new(self.size.div_ceil(2), 2, length)?),
            _ => None,
        })
    }

    fn matrix(&self, random: &mut Random) -> Result<Array2<f64>> {
        if let Some(grid) = self.grid()? {
            let (side, weight) = (grid.side(), grid.spacing().powi(-2));
            let apart =
                |i: usize, j: usize| (i % side).abs_diff(j % side) + (i / side).abs_diff(j / side);
            let entry = |(i, j)| weight * [2.0 * grid.axes() as f64, -1.0, 0.0][apart(i, j).min(2)];
            return Ok(Array2::from_shape_fn((grid.points(), grid.points()), entry));
        }
        let rank =
            if self.operator == Operator::Definite { self.size + 2 } else { self.size.div_ceil(2) };
        let root = Array2::from_shape_simple_fn((self.size, rank), || random.uniform() - 0.5);
        Ok(root.dot(&root.t()) * 10_f64.powi(self.matrix_scale))
    }

    pub(super) fn build(&self) -> Result<Built> {
        let mut random = Random::new(self.seed, 0);
        let matrix = self.matrix(&mut random)?;
        let (n, size) = (matrix.nrows(), 10_f64.powi(self.point_scale));
        let dense = faer::Mat::from_fn(n, n, |i, j| matrix[(i, j)]);
        let eigenvalues = dense
            .self_adjoint_eigenvalues(faer::Side::Lower)
            .map_err(|error| anyhow!("{error:?}"))?;
        let lipschitz = eigenvalues[n - 1];
        let mut vector =
            |scale: f64| Array1::from_shape_simple_fn(n, || scale * (2.0 * random.uniform() - 1.0));
        // With b in the range of A, every case has a minimiser.
        let rhs = matrix.dot(&vector(size));
        let (point, error) = (vector(size), vector(size * 10_f64.powi(self.error_scale)));
        let weight = 0.3 * lipschitz * size * random.uniform();
        let smooth = match self.grid()? {
            Some(grid) => Problem::new(Laplace::new(grid, rhs.to_vec())?),
            None => Problem::new(Quadratic::new(Matrix::from_dense(&matrix)?, rhs.to_vec())?),
        };
        let coordinates: Vec<usize> = (0..n).collect();
        let problem = match self.prox {
            Prox::None => smooth,
            Prox::Bounds => smooth.plus(prox::bounds(&[-0.2 * size], &[0.5 * size])?)?,
            Prox::L1 => smooth.plus(prox::l1(&[weight])?)?,
            Prox::Penalty => smooth.plus(prox::obstacle_penalty(weight)?)?,
            Prox::Groups => smooth
                .plus(GroupL1::new(weight, coordinates.chunks(2).map(<[_]>::to_vec).collect())?)?,
            Prox::Ball => smooth.plus(Ball::new(0.7 * size)?)?,
            Prox::Simplex => smooth.plus(Simplex::new(size)?)?,
        };
        Ok(Built { problem, matrix, rhs, eigenvalues, lipschitz, other: &point + error, point })
    }

    pub(super) fn step_size(&self, built: &Built) -> f64 {
        f64::from(self.step) / (100.0 * built.lipschitz)
    }
}

pub(super) fn length(vector: &Array1<f64>) -> f64 {
    vector.dot(vector).sqrt()
}

pub(super) fn stepped(stepper: &dyn Stepper, point: &Array1<f64>) -> Result<Array1<f64>> {
    let mut state = point.to_vec();
    stepper.step(0, &mut state).map_err(|error| anyhow!(error))?;
    Ok(state.into())
}

impl Built {
    /// The paper's fine and coarse steps.
    pub(super) fn iteration(&self, step_size: f64) -> Result<Iteration<'_>> {
        let mut options = Options::default();
        (options.step_size, options.coarse) = (Some(step_size), Some(Coarse::Implicit));
        Ok(Iteration::new(&self.problem, &self.point.to_vec(), &options)?)
    }

    pub(super) fn gradient_norm(&self, point: &Array1<f64>, step_size: f64) -> f64 {
        length(&self.problem.generalised_gradient(&point.to_vec(), step_size))
    }

    /// The rounding error of a few operations on points of this problem.
    pub(super) fn rounding(&self) -> f64 {
        64.0 * f64::EPSILON
            * (length(&self.point) + length(&self.other) + length(&self.rhs) / self.lipschitz)
    }

    pub(super) fn prox(&self, step_size: f64, point: Array1<f64>) -> Array1<f64> {
        let mut values = point.to_vec();
        if let Some(term) = self.problem.proximable() {
            term.prox(step_size, &mut values);
        }
        values.into()
    }
}
