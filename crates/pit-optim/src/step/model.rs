//! A quadratic that stands in for f.

use pit_core::support::{Scratch, add_scaled};

use crate::terms::{Curvature, Factor, Problem};

/// The gradient of f at a point. With a curvature H it gives `∇f(x) ≈ gradient + H(x − centre)`.
pub(crate) struct QuadraticModel {
    /// Empty for the origin.
    centre: Scratch,
    gradient: Scratch,
}

impl QuadraticModel {
    pub(crate) fn about(problem: &Problem<'_>, centre: &[f64]) -> Self {
        let mut gradient = Scratch::new(centre.len());
        problem.smooth().gradient(centre, &mut gradient);
        Self { centre: Scratch::copy_of(centre), gradient }
    }

    pub(crate) fn about_origin(problem: &Problem<'_>) -> Self {
        Self { centre: Scratch::new(0), ..Self::about(problem, &vec![0.0; problem.dimension()]) }
    }

    /// The model that is least at `centre`.
    pub(crate) fn resting_at(centre: &[f64]) -> Self {
        Self { centre: Scratch::copy_of(centre), gradient: Scratch::zeros(centre.len()) }
    }

    pub(crate) fn gradient(&self, curvature: &dyn Curvature, point: &[f64], gradient: &mut [f64]) {
        let mut offset = Scratch::copy_of(point);
        add_scaled(&mut offset, -1.0, &self.centre);
        curvature.apply(&offset, gradient);
        add_scaled(gradient, 1.0, &self.gradient);
    }

    /// The model's prox on each of the stacked `points`, with a `factor` of `I + length · H`.
    pub(crate) fn prox(&self, factor: &dyn Factor, length: f64, points: &mut [f64]) {
        let n = self.gradient.len();
        for point in points.chunks_exact_mut(n) {
            add_scaled(point, -1.0, &self.centre);
            add_scaled(point, -length, &self.gradient);
        }
        factor.solve(points);
        points.chunks_exact_mut(n).for_each(|point| add_scaled(point, 1.0, &self.centre));
    }
}
