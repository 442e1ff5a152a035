//! The linear problem that stands in for a problem while momentum oscillates in it.

use std::sync::Arc;

use super::{Model, Setting};
use crate::prox::Segment;
use crate::{Control, Curvature, Hessian, Modes, Options, Problem, Status, minimize};

pub(super) struct Linearised {
    curvature: Arc<dyn Curvature>,
    model: Model,
    pub(super) modes: Box<dyn Modes>,
    /// Where each coordinate stays near the minimiser. Empty if the modes know nothing of g.
    segments: Vec<Segment>,
}

impl Linearised {
    pub(super) fn new(setting: &Setting<'_>) -> Option<Self> {
        match setting.problem.smooth().facts().hessian {
            Hessian::Constant => Self::without_prox(setting),
            Hessian::Varying => Self::at_minimiser(setting),
            Hessian::Bounded => None,
        }
    }

    /// A quadratic f by itself.
    fn without_prox(setting: &Setting<'_>) -> Option<Self> {
        let curvature = setting.curvature()?.clone();
        let (model, modes) = (Model::about_origin(setting.problem), curvature.modes(None)?);
        Some(Self { curvature, model, modes, segments: Vec::new() })
    }

    /// f + g about its minimiser, which the restart cycle finds in a few hundred steps. An
    /// oscillation outlives many intervals, so it is the frequencies there that must be right.
    fn at_minimiser(setting: &Setting<'_>) -> Option<Self> {
        let (problem, mut options) = (setting.problem, Options::default());
        if problem.proximable().is_some() && problem.separable().is_none() {
            return None;
        }
        setting.factorable()?;
        options.settings.max_cycles = Some(50);
        let found =
            minimize(problem, &vec![0.0; problem.dimension()], &options, Control::default())
                .ok()?;
        let point = matches!(found.status, Status::Converged | Status::Stalled)
            .then(|| found.point.to_vec())?;
        let gradient = problem.gradient(&point);
        let segment = |at: usize| {
            let piece =
                problem.separable().map_or(crate::prox::Piece::FREE, |pieces| pieces.piece(at));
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
            model: Model::resting_at(&point),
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
