//! What a run is to find.

use pit_data::Error;
use pit_optim::PathEnd;
use pit_optim::internal::Request;

use crate::thresholds::Thresholds;

/// The weights that cross-validation tries by default, as glmnet and scikit-learn do.
const WEIGHTS_TO_TRY: usize = 100;

/// What a run is to find.
#[derive(Clone, Debug)]
pub enum Goal {
    /// An iterate.
    Iterate(Iterates),
    /// A minimiser.
    Minimiser,
    /// The minimisers for so many l1 weights.
    Path(usize, PathEnd),
    /// The minimisers for these l1 weights.
    PathAt(Vec<f64>),
}

/// How far an iteration goes.
#[derive(Clone, Debug, Default)]
pub struct Iterates {
    /// With thresholds they are a cap.
    pub(crate) steps: usize,
    pub(crate) thresholds: Thresholds,
    /// The steps after which a plot shows the objective, unless the run takes cycles.
    pub plotted: Vec<usize>,
}

impl Goal {
    /// For a run of so many `steps`, or a minimisation, on a problem that may take an `l1` weight.
    pub fn new(
        steps: Option<usize>,
        l1: Option<f64>,
        has_start: bool,
        request: &Request,
    ) -> Result<Self, Error> {
        let option = if request.cv.is_some() { "--cv" } else { "--l1-path" };
        let count = request.l1_path.unwrap_or(WEIGHTS_TO_TRY);
        let fault = match (l1, &request.l1_weights) {
            (_, None) if request.l1_path.or(request.cv).is_none() => {
                let thresholds = Thresholds {
                    objective: request.until_objective,
                    residual: request.until_residual,
                };
                let iterates = |steps| Iterates { steps, thresholds, plotted: Vec::new() };
                return Ok(steps.map(iterates).map_or(Self::Minimiser, Self::Iterate));
            }
            _ if steps.is_some() => "finds minimisers; use it with `pit minimize`",
            _ if has_start => "begins at zero, so it takes no --start",
            _ if request.checkpoint.is_some() => "cannot be saved in a --checkpoint",
            _ if request.cv.is_some_and(|folds| folds < 2) => "needs at least 2 folds",
            (None, _) => "needs a problem that takes --l1: lasso, logistic or quadratic",
            (Some(0.0), Some(weights)) => return Ok(Self::PathAt(weights.clone())),
            (Some(_), Some(_)) => "has its own list of weights, so it takes no --l1",
            (Some(0.0), None) => return Ok(Self::Path(count, PathEnd::default())),
            (Some(_), None) => return Ok(Self::Path(count, PathEnd::Own)),
        };
        Err(Error::Invalid(format!("{option} {fault}")))
    }

    /// Whether it is the minimisers for several weights.
    pub fn is_path(&self) -> bool {
        matches!(self, Self::Path(..) | Self::PathAt(_))
    }

    /// The weight of ‖u‖₁ to build the problem with. A path with no `given` one needs only some weight.
    pub fn l1(&self, given: f64) -> f64 {
        if given == 0.0 && self.is_path() { 1.0 } else { given }
    }
}
