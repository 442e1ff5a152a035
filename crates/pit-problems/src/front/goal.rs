//! What a run is to find.

use pit_optim::PathEnd;
use pit_optim::internal::Request;

use crate::error::Error;

/// What a run is to find.
#[derive(Clone, Copy, Debug)]
pub enum Goal {
    /// The iterate after so many steps.
    Iterate(usize),
    /// A minimiser.
    Minimiser,
    /// The minimisers for so many l1 weights.
    Path(usize, PathEnd),
}

impl Goal {
    /// For a run of so many `steps`, or a minimisation, on a problem that may take an `l1` weight.
    pub fn new(
        steps: Option<usize>,
        l1: Option<f64>,
        has_start: bool,
        request: &Request,
    ) -> Result<Self, Error> {
        let Some(count) = request.l1_path else {
            return Ok(steps.map_or(Self::Minimiser, Self::Iterate));
        };
        let fault = match l1 {
            _ if steps.is_some() => "--l1-path finds minimisers; use it with `pit minimize`",
            _ if has_start => "--l1-path begins at zero, so it takes no --start",
            _ if request.checkpoint.is_some() => "--l1-path cannot be saved in a --checkpoint",
            None => "--l1-path needs a problem that takes --l1: lasso, logistic or quadratic",
            Some(0.0) => return Ok(Self::Path(count, PathEnd::default())),
            Some(_) => return Ok(Self::Path(count, PathEnd::Own)),
        };
        Err(Error::Invalid(fault.to_owned()))
    }

    /// The weight of ‖u‖₁ to build the problem with. A path with no `given` one needs only some weight.
    pub fn l1(self, given: f64) -> f64 {
        if given == 0.0 && matches!(self, Self::Path(..)) { 1.0 } else { given }
    }
}
