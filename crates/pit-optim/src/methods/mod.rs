//! The methods: a file for each, and a line in the list below.

mod accelerated;
mod admm;
mod definition;
mod gradient;
mod heavy_ball;
mod nesterov;
mod pdhg;
mod sgd;
mod step_size;

pub(crate) use definition::{FineStep, Motion};
pub(crate) use pdhg::primal_dual_step;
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
    /// ADMM: `x = prox_{sf}(u − y)`, `u' = prox_{sg}(x + y)`, `y' = y + x − u'`, from y = 0. With a term h,
    /// Kx is split off from x in the same way.
    admm::Admm,
    /// Proximal gradient on a minibatch.
    sgd::Sgd(sampling: Sampling),
    /// The primal-dual method: `u' = prox_{sg}(u − s(∇f(u) + Kᵀy))`, `y' = prox_{σh*}(y + σK(2u' − u))`, from y = 0 and
    /// with `σ = (1/s − L/2)/‖K‖²`. With no h it is the gradient method, and with one the gradient method is this.
    pdhg::Pdhg,
}

/// What a front end can set of a method.
#[derive(Clone, Copy, Default)]
pub(crate) struct Parameters {
    pub(crate) momentum: Momentum,
    pub(crate) sampling: Sampling,
}
