//! The methods: a file for each, and a line in the list below.

mod accelerated;
mod admm;
mod definition;
mod gradient;
mod heavy_ball;
mod nesterov;
mod sgd;
mod step_size;

pub(crate) use definition::{FineStep, Motion};
pub use sgd::Sampling;
pub(crate) use step_size::checked_step_size;

use crate::step::Momentum;
use definition::Definition;

/// Declares [`Method`] and all that goes by its variants. A line reads `file::Definition`, with the
/// field of [`Parameters`] that the method takes, if any.
macro_rules! methods {
    ($($(#[$attribute:meta])* $file:ident::$name:ident $(($field:ident: $kind:ty))?,)*) => {
        /// The iteration, with s for its step size.
        #[derive(Clone, Copy, Debug, Default, PartialEq)]
        #[non_exhaustive]
        pub enum Method {
            $($(#[$attribute])* $name $(($kind))?,)*
        }

        impl Method {
            pub(crate) fn definition(self) -> Box<dyn Definition> {
                match self {
                    $(Self::$name $(($field))? => Box::new($file::$name $(($field))?),)*
                }
            }

            /// Its name, and then the others that it goes by.
            pub(crate) fn names(self) -> &'static [&'static str] {
                match self {
                    $(Self::$name { .. } => $file::$name::names(),)*
                }
            }

            /// The field of [`Parameters`] that it takes, or the empty name.
            pub(crate) fn parameter(self) -> &'static str {
                match self {
                    $(Self::$name { .. } => stringify!($($field)?),)*
                }
            }

            /// Every method, with those of the `parameters` that it takes.
            pub(crate) fn all(parameters: Parameters) -> Vec<Self> {
                vec![$(Self::$name $((parameters.$field))?),*]
            }
        }
    };
}

methods! {
    /// Gradient descent, or proximal gradient: `u' = Φ(u) = prox_{sg}(u − s∇f(u))`.
    #[default]
    gradient::Gradient,
    /// Nesterov's method, or FISTA: `u' = Φ(v)`, `v' = u' + β(u' − u)`.
    nesterov::Nesterov(momentum: Momentum),
    /// Polyak's heavy ball: `u' = prox_{sg}(u − s∇f(u) + β(u − u_previous))`.
    heavy_ball::HeavyBall(momentum: Momentum),
    /// ADMM: `x = prox_{sf}(u − y)`, `u' = prox_{sg}(x + y)`, `y' = y + x − u'`, from y = 0.
    admm::Admm,
    /// Proximal gradient on a minibatch.
    sgd::Sgd(sampling: Sampling),
}

/// What a front end can set of a method.
#[derive(Clone, Copy, Default)]
pub(crate) struct Parameters {
    pub(crate) momentum: Momentum,
    pub(crate) sampling: Sampling,
}
