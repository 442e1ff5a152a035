//! How a minimisation ends.

use pit_core::Status;
use serde::{Deserialize, Serialize};

/// Only this folder can make one.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Proof {
    claim: Claim,
    /// What the user should know.
    pub(crate) note: Option<String>,
    /// A direction of the unknowns if the problem is unbounded, and multipliers of the rows if it is infeasible.
    pub(crate) ray: Option<Vec<f64>>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
enum Claim {
    Minimiser,
    Unbounded,
    Infeasible,
}

impl Proof {
    pub(super) fn minimiser_if(holds: bool) -> Option<Self> {
        holds.then_some(Self { claim: Claim::Minimiser, note: None, ray: None })
    }

    pub(super) fn unbounded(cause: impl Into<String>, ray: Option<Vec<f64>>) -> Self {
        Self { claim: Claim::Unbounded, note: Some(cause.into()), ray }
    }

    pub(super) fn infeasible(cause: String, ray: Vec<f64>) -> Self {
        Self { claim: Claim::Infeasible, note: Some(cause), ray: Some(ray) }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Ending {
    Proved(Proof),
    MaxCycles,
    Stalled,
    Diverged,
    Interrupted,
}

impl Ending {
    pub(crate) fn status(&self) -> Status {
        match self {
            Self::Proved(Proof { claim: Claim::Minimiser, .. }) => Status::Converged,
            Self::Proved(Proof { claim: Claim::Unbounded, .. }) => Status::Unbounded,
            Self::Proved(Proof { claim: Claim::Infeasible, .. }) => Status::Infeasible,
            Self::MaxCycles => Status::MaxCycles,
            Self::Stalled => Status::Stalled,
            Self::Diverged => Status::Diverged,
            Self::Interrupted => Status::Interrupted,
        }
    }
}
