//! One cycle: relax, correct the free unknowns, project, and search along the way (truncated nonsmooth
//! Newton multigrid: Gräser and Kornhuber, 2009).

use std::ops::ControlFlow::Break;

use pit_core::internal::run_resumable;
use pit_core::support::{distance, norm};
use pit_core::{Control, Error};
use pit_linalg::internal::each_part;
use serde::{Deserialize, Serialize};

use super::correction::Correction;
use super::pivoting::{MOST_STOPS, follow_stops};
use super::release::{Released, released};
use crate::minimize::abort::Abort;
use crate::minimize::iterates::Iterates;
use crate::newton::Factors;
use crate::options::Options;
use crate::step::CurvatureCache;
use crate::terms::prox::Face;
use crate::terms::prox::Separable;
use crate::terms::{Coarsening, Multilevel, Problem};

/// Passes of a relaxation on coarser spaces, and where there are none to do the rest.
const PASSES: usize = 3;
const LONE_PASSES: usize = 6;
/// A gradient step of this share of 1/L damps the rough half of a grid's spectrum best. It is Jacobi's weight of 4/5 in
/// two dimensions.
const SMOOTHING_STEP: f64 = 1.6;
/// The digits of a correction while more than one in `FEW_FREED` unknowns are being freed, and after that.
const ROUGH: f64 = 1.0;
const CLOSE: f64 = 3.0;
const FEW_FREED: usize = 5000;
/// A move that raises the objective is shortened by this factor, so many times.
const SHORTER: f64 = 0.3;
const SHORTENINGS: usize = 8;
/// After so many, the next corrections are worth a factor, with which they get past their stops.
const BLOCKED: usize = 2;

/// What a cycle changes.
#[derive(Clone, Serialize, Deserialize)]
struct CycleState {
    point: Vec<f64>,
    needs_factor: bool,
}

/// What it has done.
#[derive(Clone, Serialize, Deserialize)]
struct CycleReport {
    /// The norm of the reduced gradient that the correction took on.
    residual: f64,
    /// Of conjugate gradients.
    iterations: usize,
    coarsening: Vec<usize>,
    is_face_changing: bool,
}

pub(crate) struct FaceCycle<'a> {
    pub(super) problem: &'a Problem<'a>,
    pub(super) term: &'a dyn Multilevel,
    pub(super) pieces: &'a Separable,
    has_spaces: bool,
    pub(super) options: &'a Options,
    pub(super) control: Control<'a>,
    pub(super) correction: Correction<'a>,
    face: Face<'a>,
    /// The gradient of f where the cycle began, and later where it was corrected.
    gradient: Vec<f64>,
    trial: Vec<f64>,
}

impl<'a> FaceCycle<'a> {
    /// The `problem` must have levels, and a separable g if any.
    pub(crate) fn new(
        problem: &'a Problem<'a>,
        cache: CurvatureCache,
        options: &'a Options,
        control: Control<'a>,
    ) -> Result<Self, Error> {
        let (Some(term), Some(pieces)) = (problem.multilevel(), problem.pieces()) else {
            return Err(Error::Invalid("this problem has no coarser levels".to_owned()));
        };
        let has_spaces = term.coarsens_by() == Coarsening::Space;
        let correction =
            Correction::new(problem, term, Factors::new(problem, cache, options), control);
        let [gradient, trial] = [(); 2].map(|()| vec![0.0; problem.dimension()]);
        let face = Face::new(pieces, problem.dimension());
        Ok(Self {
            problem,
            term,
            pieces,
            has_spaces,
            options,
            control,
            correction,
            face,
            gradient,
            trial,
        })
    }

    /// Lowers the objective from `point`, and counts the work in `tally`. Returns the norm of the reduced gradient
    /// that the correction took on.
    pub(super) fn run(&mut self, point: &mut Vec<f64>, tally: &mut Iterates) -> Result<f64, Abort> {
        let begun =
            CycleState { point: std::mem::take(point), needs_factor: self.correction.needs_factor };
        let ended = run_resumable(self.control, "face cycle", begun, |state| {
            let report = self.lower(&mut state.point);
            state.needs_factor = self.correction.needs_factor;
            report.map(Break)
        })?;
        let (state, report) = ended.ok_or(Abort::Interrupted)?;
        (*point, self.correction.needs_factor) = (state.point, state.needs_factor);
        tally.steps += self.passes();
        tally.fine_steps += self.passes();
        tally.coarse_steps += report.iterations;
        tally.coarsening = report.coarsening;
        tally.is_face_changing = report.is_face_changing;
        Ok(report.residual)
    }

    fn lower(&mut self, point: &mut Vec<f64>) -> Result<CycleReport, Abort> {
        let Self { problem, term, pieces, .. } = *self;
        let mut freed = Vec::new();
        if problem.proximable().is_some() {
            problem.smooth().gradient(point, &mut self.gradient);
            freed = released(term, pieces, (point, &self.gradient), &mut self.trial);
            self.relax(point);
        }
        let (is_freeing, is_far) = (!freed.is_empty(), FEW_FREED * freed.len() > point.len());
        // An unknown that relaxation has left held needs neighbours to lift it.
        freed.retain(|_| self.has_spaces);
        problem.smooth().gradient(point, &mut self.gradient);
        self.face.free_inside(point, &self.gradient);
        for &Released { at, up } in &freed {
            if !self.face.free[at] {
                self.face.release(at, point[at], self.gradient[at], up);
            }
        }

        let (hessian, residual) = (term.on_face(point, &self.face.free), norm(&self.face.residual));
        let digits = if is_far { ROUGH } else { CLOSE };
        let coarsened = self.correction.solve(point, &*hessian, &self.face, digits)?;
        let is_whole = self.search(point);

        tracing::debug!(unknowns = point.len(), freed = freed.len(), residual, is_whole);
        Ok(CycleReport {
            residual,
            iterations: std::mem::take(&mut self.correction.vectors.iterations),
            coarsening: if coarsened { hessian.coarsening() } else { Vec::new() },
            is_face_changing: is_freeing || !is_whole,
        })
    }

    fn passes(&self) -> usize {
        if self.has_spaces { PASSES } else { LONE_PASSES }
    }

    /// The `gradient` is that at `point`.
    fn relax(&mut self, point: &mut [f64]) {
        let Self { problem, term, pieces, .. } = *self;
        let before = (!problem.is_quadratic()).then(|| point.to_vec());
        if !term.sweep(point, pieces, self.passes()) {
            let step_size = SMOOTHING_STEP / term.lipschitz_bound();
            for pass in 0..self.passes() {
                if pass > 0 {
                    problem.smooth().gradient(point, &mut self.gradient);
                }
                let gradient = &self.gradient;
                each_part(
                    point,
                    1,
                    #[inline(always)]
                    |first, part| {
                        for (at, (value, slope)) in
                            (first..).zip(part.iter_mut().zip(&gradient[first..]))
                        {
                            *value =
                                pieces.piece(at).scaled(step_size).prox(*value - step_size * slope);
                        }
                    },
                );
            }
        } else if let Some(before) = before {
            // The sweeps have minimised a model, which may be wrong so far away.
            for _ in 0..SHORTENINGS {
                if problem.change(&before, point) <= 0.0 {
                    return;
                }
                for (at, (new, old)) in point.iter_mut().zip(&before).enumerate() {
                    *new = pieces.piece(at).project(old + SHORTER * (*new - old));
                }
            }
            point.copy_from_slice(&before);
        }
    }

    /// Moves `point` along the projected correction, as far as that lowers the objective. Returns whether
    /// it has taken the whole, and no bound or kink was in the way.
    fn search(&mut self, point: &mut Vec<f64>) -> bool {
        let Self { problem, term, pieces, .. } = *self;
        let mut length = 1.0;
        for shortening in 0..SHORTENINGS {
            let step = &self.correction.vectors.method.solution;
            self.trial.copy_from_slice(point);
            let stopped = self.face.advance(&mut self.trial, length, step);
            // Far along a null space, a smaller fall than this may be rounding.
            let least_fall = |trial: &[f64]| {
                0.25 * self.correction.vectors.flat * distance(point, trial).powi(2)
            };
            let is_lower = |trial: &[f64]| problem.change(point, trial) <= -least_fall(trial);
            // Stopping some unknowns can cost more than the correction gains, until others make up for it.
            let is_blocked = stopped > 0 && !self.has_spaces && shortening == 0;
            if is_blocked && let Some(factored) = self.correction.factored(&self.face) {
                let pivoted = follow_stops(&self.face, (point, step), factored);
                if stopped <= MOST_STOPS || problem.change(&pivoted, &self.trial) > 0.0 {
                    self.trial = pivoted;
                }
            }
            let may_mend = stopped > 0 && self.has_spaces;
            let lowers = is_lower(&self.trial)
                || (may_mend
                    && term.sweep(&mut self.trial, pieces, PASSES)
                    && is_lower(&self.trial));
            self.correction.needs_factor |= !self.has_spaces && shortening >= BLOCKED;
            if lowers {
                std::mem::swap(point, &mut self.trial);
                return stopped == 0 && shortening == 0;
            }
            length *= SHORTER;
        }
        false
    }
}
