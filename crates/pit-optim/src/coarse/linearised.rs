//! The linear problem that stands in for a problem while momentum oscillates in it.

use std::sync::Arc;

use pit_core::Control;

use crate::step::{QuadraticModel, Setup};
use crate::terms::prox::{Piece, Segment};
use crate::terms::{Curvature, Hessian, Modes, Problem};

/// Looks for a problem's minimiser, with bounded effort, within a memory, and until its caller is interrupted.
pub(crate) type FindMinimiser = fn(&Problem<'_>, Option<usize>, Control<'_>) -> Option<Vec<f64>>;
/// The same for one problem, with those limits.
pub(crate) type Minimiser<'a> = &'a dyn Fn() -> Option<Vec<f64>>;

pub(super) struct Linearised {
    curvature: Arc<dyn Curvature>,
    model: QuadraticModel,
    pub(super) modes: Box<dyn Modes>,
    /// Where each coordinate stays near the minimiser. Empty if the modes know nothing of g.
    segments: Vec<Segment>,
}

impl Linearised {
    pub(super) fn new(setup: &Setup<'_>, minimiser: Minimiser<'_>) -> Option<Self> {
        match setup.problem.smooth().facts().hessian {
            Hessian::Constant => Self::without_prox(setup),
            Hessian::Varying => Self::at_minimiser(setup, minimiser),
            Hessian::Bounded => None,
        }
    }

    /// A quadratic f by itself.
    fn without_prox(setup: &Setup<'_>) -> Option<Self> {
        let curvature = setup.curvature()?.clone();
        let (model, modes) = (QuadraticModel::about_origin(setup.problem), curvature.modes(None)?);
        Some(Self { curvature, model, modes, segments: Vec::new() })
    }

    /// f + g about its minimiser, which the restart cycle finds in a few hundred steps. An
    /// oscillation outlives many intervals, so it is the frequencies there that must be right.
    fn at_minimiser(setup: &Setup<'_>, minimiser: Minimiser<'_>) -> Option<Self> {
        let problem = setup.problem;
        if problem.proximable().is_some() && problem.separable().is_none() {
            return None;
        }
        setup.factorable()?;
        let point = minimiser()?;
        let gradient = problem.gradient(&point);
        let segment = |at: usize| {
            let piece = problem.piece(at).unwrap_or(Piece::FREE);
            piece.segment(point[at], gradient[at]).unwrap_or(Segment {
                lower: point[at],
                upper: point[at],
                slope: 0.0,
            })
        };
        let segments: Vec<Segment> = (0..point.len()).map(segment).collect();
        let free: Vec<bool> =
            segments.iter().map(|segment| segment.lower < segment.upper).collect();
        let curvature = problem.smooth().curvature(&point)?;
        Some(Self {
            modes: curvature.modes(Some(&free))?,
            curvature,
            model: QuadraticModel::resting_at(&point),
            segments,
        })
    }

    /// Moves the held coordinates of `point` to their place, and writes the gradient there.
    pub(super) fn gradient(&self, point: &mut [f64], gradient: &mut [f64]) {
        let held = point
            .iter_mut()
            .zip(&self.segments)
            .filter(|(_, segment)| segment.lower == segment.upper);
        held.for_each(|(value, segment)| *value = segment.lower);
        self.model.gradient(&*self.curvature, point, gradient);
    }

    /// Applies g to stacked points after a step; `length` is asked for only if a prox needs it.
    pub(super) fn constrain(
        &self,
        problem: &Problem<'_>,
        points: &mut [f64],
        length: impl FnOnce() -> f64,
    ) {
        if self.segments.is_empty() && problem.proximable().is_some() {
            problem.prox(length(), points);
        }
        for (value, segment) in points.iter_mut().zip(self.segments.iter().cycle()) {
            *value = value.clamp(segment.lower, segment.upper);
        }
    }
}
