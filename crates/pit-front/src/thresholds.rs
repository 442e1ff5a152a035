//! Stopping an iteration where its objective or its residual has fallen to a threshold.

use pit_core::support::norm;
use pit_optim::{Error, Problem};

/// The run stops as soon as one of them is met.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Thresholds {
    pub(crate) objective: Option<f64>,
    pub(crate) residual: Option<f64>,
}

/// How a problem's residual follows from its smooth term.
#[derive(Clone, Copy)]
pub(crate) enum Residual {
    /// ‖Au − b‖ is the norm of the gradient.
    OfQuadratic,
    /// ‖Xu − y‖ over so many `rows`. The term also has this `l2` weight on the first so many `features`.
    OfSquares { rows: usize, l2: f64, features: usize },
}

impl Residual {
    fn at(self, problem: &Problem<'_>, point: &[f64]) -> f64 {
        match self {
            Self::OfQuadratic => {
                let mut gradient = vec![0.0; point.len()];
                problem.smooth().gradient(point, &mut gradient);
                norm(&gradient)
            }
            Self::OfSquares { rows, l2, features } => {
                let ridge = l2 * norm(&point[..features]).powi(2);
                let squares = rows as f64 * (2.0 * problem.smooth().value(point) - ridge);
                if squares < 0.0 { 0.0 } else { squares.sqrt() }
            }
        }
    }
}

impl Thresholds {
    pub(crate) fn is_empty(self) -> bool {
        self.objective.or(self.residual).is_none()
    }

    /// Whether one is met at a point of the `problem`, which may have a `residual`.
    pub(crate) fn condition<'a>(
        self,
        problem: &'a Problem<'_>,
        residual: Option<Residual>,
    ) -> Result<impl Fn(usize, &[f64]) -> bool + 'a, Error> {
        if self.residual.is_some() && residual.is_none() {
            return Err(Error::Invalid(
                "--until-residual is for laplace, quadratic, and lasso with squares as its loss; use \
                 --until-objective"
                    .to_owned(),
            ));
        }
        let residual = residual.zip(self.residual);
        Ok(move |_, point: &[f64]| {
            self.objective.is_some_and(|most| problem.objective(point) <= most)
                || residual.is_some_and(|(residual, most)| residual.at(problem, point) <= most)
        })
    }
}
