//! Why a propagator has left steps to the loop, and what would help.

use serde::{Deserialize, Serialize};

/// Why an attempt has covered nothing, or why none was made.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) enum RejectionCause {
    #[default]
    TooFewSteps,
    Noise,
    Growth,
    FastChange,
    NarrowFeature,
    Unsolved,
    Kinks,
    Spectrum,
    Shrinking,
}

impl RejectionCause {
    /// The cause, and after a semicolon the remedy.
    pub(crate) fn explanation(self) -> &'static str {
        match self {
            Self::TooFewSteps => {
                "too few steps lie between the start and the iterates that are asked for; a longer run, or \
                 fewer such iterates, would help"
            }
            Self::Noise => {
                "the step changes at random from one index to the next; a forcing that is smooth in the \
                 index would help"
            }
            Self::Growth => {
                "small differences between states grow too fast for a long window; a smaller step size \
                 would help if it is the step that is unstable"
            }
            Self::FastChange => {
                "the state changes or oscillates too fast for a long window; a larger tolerance would help"
            }
            Self::NarrowFeature => {
                "the step or its Jacobian changes too much between the nodes of a long window; a larger \
                 tolerance would help"
            }
            Self::Unsolved => {
                "the equations of a window could not be solved, as happens if the step is not smooth or not \
                 defined near its path; a smaller tolerance would help with the latter"
            }
            Self::Kinks => {
                "the trajectory meets kinks too often; a longer run, or a start nearer to its end, would help"
            }
            Self::Spectrum => {
                "the step's matrix has eigenvalues that are complex or lie outside [−1, 1], or is far from \
                 symmetric; declaring the step smooth instead of affine may help"
            }
            Self::Shrinking => {
                "the state shrinks too fast for a leap to keep its digits; a larger tolerance would help"
            }
        }
    }
}
