//! The inside of the proximal gradient step, as leaps and collocation ask for it.

use std::sync::{Arc, OnceLock};

use pit_core::support::{add_scaled, vectorize};
use pit_core::{EventFunctions, PiecewiseAffine, Resolvent, SmoothInterval, Solve, SolveCosts};

use super::descent::Descent;
use super::setup::Setup;
use crate::terms::Hessian;
use crate::terms::prox::Piece;

/// The step is the prox of `z = u − s∇f(u)`, so it has a kink wherever z meets one of a [`Piece`].
pub(crate) struct GradientStructure<'a> {
    pub(crate) setup: Arc<Setup<'a>>,
    /// The step without its prox, and the pieces in its order. One piece stands for all.
    apart: OnceLock<(Descent<'a>, Vec<Piece>)>,
}

impl<'a> GradientStructure<'a> {
    pub(crate) fn new(setup: Arc<Setup<'a>>) -> Self {
        Self { setup, apart: OnceLock::new() }
    }

    fn apart(&self) -> (&Descent<'a>, &[Piece]) {
        let Setup { problem, step_size, .. } = *self.setup;
        let Some(term) = problem.separable() else {
            return (&self.setup.gradient.descent, &[Piece::FREE]);
        };
        let (descent, pieces) = self.apart.get_or_init(|| {
            let descent = Descent::new(problem, step_size, false);
            let count = if term.uniform().is_some() { 1 } else { problem.dimension() };
            let coordinate =
                |place: usize| descent.order().map_or(place, |order| order[place] as usize);
            let pieces =
                (0..count).map(|at| term.piece(coordinate(at)).scaled(step_size)).collect();
            (descent, pieces)
        });
        (descent, pieces)
    }

    /// z, if there is a prox to take of it.
    fn descended(&self, state: &[f64]) -> Vec<f64> {
        let problem = self.setup.problem;
        if problem.proximable().is_none() {
            return Vec::new();
        }
        let mut descended = state.to_vec();
        add_scaled(&mut descended, -self.setup.step_size, &problem.gradient(state));
        descended
    }

    fn intervals_of(&self, descended: &[f64]) -> Vec<SmoothInterval> {
        let piece = |at| self.setup.problem.piece(at).unwrap_or(Piece::FREE);
        let span = |(at, &value)| piece(at).scaled(self.setup.step_size).span(value);
        descended.iter().enumerate().map(span).collect()
    }

    /// The kinks of the gradient itself.
    fn gradient_events(&self) -> Option<&dyn EventFunctions> {
        self.setup.problem.smooth().event_functions()
    }
}

impl GradientStructure<'_> {
    pub(crate) fn piecewise_affine(&self) -> Option<&dyn PiecewiseAffine> {
        let problem = self.setup.problem;
        (problem.is_quadratic() && problem.is_separable()).then_some(self)
    }

    pub(crate) fn event_functions(&self) -> Option<&dyn EventFunctions> {
        let problem = self.setup.problem;
        let gradient_has_kinks = self.gradient_events().is_some();
        let has_any = gradient_has_kinks || problem.proximable().is_some();
        (has_any && problem.is_separable() && (gradient_has_kinks || problem.has_smooth_gradient()))
            .then_some(self)
    }
}

impl Resolvent for GradientStructure<'_> {
    fn costs(&self) -> Option<SolveCosts> {
        let problem = self.setup.problem;
        let costs = self.setup.factorable()?.costs();
        let serves = problem.smooth().facts().hessian != Hessian::Bounded
            && (problem.proximable().is_none() || self.setup.can_solve_jointly());
        serves.then_some(SolveCosts::new(costs.factor, costs.solve))
    }

    fn factor(&self, _index: usize, state: &[f64], length: f64) -> Option<Solve<'_>> {
        let Setup { problem, step_size, .. } = *self.setup;
        let curvature = if problem.is_quadratic() {
            self.setup.curvature()?.clone()
        } else {
            problem.smooth().curvature(state)?
        };
        let spans = self.intervals_of(&self.descended(state));
        let free: Vec<bool> = spans.iter().map(|span| !span.held).collect();
        let held: Vec<usize> = (0..free.len()).filter(|&at| !free[at]).collect();
        let factor =
            curvature.factor(length * step_size, (!held.is_empty()).then_some(&free)).ok()?;
        Some(Box::new(move |vectors| {
            // A value that is held forgets its past in one step.
            let places = (0..vectors.len()).step_by(free.len().max(1));
            let places = places.flat_map(|first| held.iter().map(move |at| first + at));
            let taken: Vec<f64> =
                places.clone().map(|at| std::mem::take(&mut vectors[at])).collect();
            factor.solve_together(vectors);
            places.zip(taken).for_each(|(at, value)| vectors[at] = value / (1.0 + length));
        }))
    }
}

impl PiecewiseAffine for GradientStructure<'_> {
    fn order(&self) -> Option<&[u32]> {
        self.apart().0.order()
    }

    fn affine(&self, from: &[f64], to: &mut [f64]) {
        self.apart().0.forward(1, from, to);
    }

    fn has_kinks(&self) -> bool {
        self.setup.problem.proximable().is_some()
    }

    fn finish(&self, values: &mut [f64]) {
        vectorize(
            #[inline(always)]
            || match self.apart().1 {
                &[piece] => values.iter_mut().for_each(|value| *value = piece.prox(*value)),
                pieces => values.iter_mut().zip(pieces).for_each(|(z, piece)| *z = piece.prox(*z)),
            },
        );
    }

    fn intervals(&self, values: &[f64]) -> Vec<SmoothInterval> {
        match self.apart().1 {
            &[piece] => values.iter().map(|&value| piece.span(value)).collect(),
            pieces => values.iter().zip(pieces).map(|(&value, piece)| piece.span(value)).collect(),
        }
    }
}

/// z comes first, and then the gradient's own event functions times s.
impl EventFunctions for GradientStructure<'_> {
    fn values(&self, state: &[f64]) -> Vec<f64> {
        let of_gradient =
            self.gradient_events().map(|events| events.values(state)).unwrap_or_default();
        self.descended(state)
            .into_iter()
            .chain(of_gradient.iter().map(|value| self.setup.step_size * value))
            .collect()
    }

    fn intervals(&self, values: &[f64]) -> Vec<SmoothInterval> {
        let Setup { problem, step_size, .. } = *self.setup;
        let (descended, of_gradient) =
            values.split_at(problem.proximable().map_or(0, |_| problem.dimension()));
        let of_gradient: Vec<f64> = of_gradient.iter().map(|value| value / step_size).collect();
        let scaled = |span: SmoothInterval| {
            SmoothInterval::new(step_size * span.lower, step_size * span.upper, span.held)
        };
        let of_gradient = self
            .gradient_events()
            .map(|event_functions| event_functions.intervals(&of_gradient))
            .unwrap_or_default();
        self.intervals_of(descended)
            .into_iter()
            .chain(of_gradient.into_iter().map(scaled))
            .collect()
    }
}
