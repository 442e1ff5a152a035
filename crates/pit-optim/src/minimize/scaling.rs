//! The problem in balanced unknowns. A minimiser, unlike an iterate, does not depend on them.

use pit_core::Error;

use crate::step::CurvatureCache;
use crate::terms::{Problem, Units};

pub(crate) struct Scaling<'a> {
    pub(super) user: &'a Problem<'a>,
    /// Absent if the user's unknowns serve, or if g or f cannot be rescaled.
    balanced: Option<(Problem<'static>, Units)>,
    /// The curvature of [`problem`](Self::problem).
    pub(super) cache: CurvatureCache,
}

impl<'a> Scaling<'a> {
    /// `cache` is the user's.
    pub(crate) fn new(user: &'a Problem<'a>, cache: CurvatureCache) -> Result<Self, Error> {
        let matrix = user.matrix().filter(|_| user.is_separable());
        let Some((smooth, units)) =
            matrix.and_then(|matrix| matrix.balanced(&|at| user.is_unpenalised(at)))
        else {
            return Ok(Self { user, balanced: None, cache });
        };
        let mut problem = Problem::new(smooth);
        if let Some(pieces) = user.separable() {
            problem = problem.plus(pieces.in_units(&units.scales))?;
        }
        Ok(Self { user, balanced: Some((problem, units)), cache: CurvatureCache::default() })
    }

    pub(crate) fn problem(&self) -> &Problem<'a> {
        self.balanced.as_ref().map_or(self.user, |(problem, _)| problem)
    }

    pub(super) fn units(&self) -> Option<&Units> {
        self.balanced.as_ref().map(|(_, units)| units)
    }

    pub(crate) fn to_balanced(&self, point: &[f64]) -> Vec<f64> {
        self.units().map_or_else(|| point.to_vec(), |units| units.to_balanced(point))
    }

    pub(crate) fn to_user(&self, point: &[f64]) -> Vec<f64> {
        self.units().map_or_else(|| point.to_vec(), |units| units.to_user(point))
    }

    pub(super) fn direction_to_user(&self, direction: &[f64]) -> Vec<f64> {
        self.units().map_or_else(|| direction.to_vec(), |units| units.direction_to_user(direction))
    }

    /// Runs `work` on a `point` of the user's, which is balanced meanwhile.
    pub(super) fn in_balanced<T>(
        &self,
        point: &mut Vec<f64>,
        work: impl FnOnce(&mut Vec<f64>) -> T,
    ) -> T {
        let Some(units) = self.units() else { return work(point) };
        let mut balanced = units.to_balanced(point);
        let outcome = work(&mut balanced);
        *point = units.to_user(&balanced);
        outcome
    }

    /// The objective at a point of the user's. Centred data gives it without cancellation.
    pub(super) fn objective(&self, point: &[f64]) -> f64 {
        let balanced = self.units().map(|units| units.to_balanced(point));
        self.problem().objective(balanced.as_deref().unwrap_or(point))
    }

    /// As [`Problem::change`], between points of the user's.
    pub(super) fn change(&self, from: &[f64], to: &[f64]) -> f64 {
        match self.units() {
            Some(units) if !units.intercepts.is_empty() => {
                self.problem().change(&self.to_balanced(from), &self.to_balanced(to))
            }
            _ => self.user.change(from, to),
        }
    }
}

/// The gradient of f at a `point` whose intercept, if there is one, is optimal. That slope is zero only to
/// rounding, which the offsets of the other columns would magnify, so they are centred.
pub(crate) fn centred_gradient(problem: &Problem<'_>, point: &[f64]) -> Result<Vec<f64>, Error> {
    let scaling = Scaling::new(problem, CurvatureCache::default())?;
    let mut gradient = scaling.problem().gradient(&scaling.to_balanced(point));
    if let Some(units) = scaling.units() {
        gradient.iter_mut().zip(&units.scales).for_each(|(slope, scale)| *slope /= scale);
    }
    Ok(gradient)
}
