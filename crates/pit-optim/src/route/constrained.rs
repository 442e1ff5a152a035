//! Which solvers serve a problem with a term h.

use super::factors::factor_memory;
use super::thresholds::{
    BYTES_PER_ENTRY, COLD_ROUNDS, DENSE_HESSIAN, FEWEST_STEPPED, FEWEST_SWEPT, INTERIOR_ITERATIONS,
    INTERIOR_SOLVES, SMALL_PROGRAM, TINY_L1, UNKNOWNS_PER_ROW, WELL_CONDITIONED,
};
use pit_linalg::internal::max_norm;

use crate::options::Options;
use crate::program::Program;
use crate::terms::Problem;

#[derive(Clone, Copy)]
pub(crate) struct ProgramPolicy {
    bytes: usize,
}

impl ProgramPolicy {
    pub(crate) fn new(options: &Options) -> Self {
        Self { bytes: factor_memory(options) }
    }

    /// Whether a factor of the whole program fits.
    pub(crate) fn fits(self, program: &Program) -> bool {
        let size = program.matrices.size();
        size.saturating_mul(size) / 2 <= self.bytes / BYTES_PER_ENTRY
            || program.matrices.factor_entries() <= self.bytes / BYTES_PER_ENTRY
    }

    /// Whether coordinate descent should look for the face.
    pub(crate) fn sweeps(self, program: &Program) -> bool {
        let unknowns = program.unknowns();
        !program.has_cones()
            && unknowns >= FEWEST_SWEPT
            && program.density() >= DENSE_HESSIAN
            && UNKNOWNS_PER_ROW * program.rows() <= unknowns
    }

    /// The rounds that the active set method gets first. On a program that is linear in some unknowns it needs a start that
    /// `is_warm`.
    pub(crate) fn first_rounds(self, program: &Program, is_warm: bool) -> usize {
        if !program.has_cones() && (is_warm || program.is_curved()) { COLD_ROUNDS } else { 0 }
    }

    /// The multiplications of a factor of the whole program. That is exact for a band.
    fn factor_work(program: &Program) -> f64 {
        (program.matrices.factor_entries() as f64).powi(2) / program.matrices.size() as f64
    }

    /// The multiplications of an interior point method.
    pub(crate) fn interior_point_work(self, program: &Program) -> f64 {
        let solve =
            2.0 * (program.matrices.factor_entries() as f64 + program.matrices.entries() as f64);
        INTERIOR_ITERATIONS * (Self::factor_work(program) + INTERIOR_SOLVES * solve)
    }

    /// Whether a factor costs no more than so many `gradients`.
    pub(crate) fn is_cheap(self, program: &Program, gradients: f64) -> bool {
        let entries = program.matrices.entries();
        entries <= SMALL_PROGRAM
            || (self.fits(program) && Self::factor_work(program) <= gradients * entries as f64)
    }

    /// Whether primal-dual steps come first, if f has this `ratio` of its least curvature to L.
    pub(crate) fn steps(self, problem: &Problem<'_>, ratio: impl FnOnce() -> f64) -> bool {
        let is_explicit = problem.composite.blocks.iter().all(|block| block.entries().is_some());
        (problem.rows() >= FEWEST_STEPPED || !is_explicit)
            && !problem.composite.has_constraints()
            && ratio() >= WELL_CONDITIONED
    }

    /// Whether a loss on data is nearly a linear program. Working sets then change one row or column at a time.
    pub(crate) fn is_nearly_linear(self, problem: &Problem<'_>, start: &[f64]) -> bool {
        let Some((model, pieces)) = problem.smooth().linear_model().zip(problem.pieces()) else {
            return false;
        };
        let is_wide = problem.smooth().samples().is_some_and(|it| it.count() < problem.dimension());
        let is_tiny = || {
            let weight = pieces.piece(0).above;
            weight > 0.0
                && model.ridge(0) == 0.0
                && weight < TINY_L1 * max_norm(&problem.gradient(&vec![0.0; start.len()]))
        };
        model.is_nearly_linear(start) || (is_wide && is_tiny())
    }
}
