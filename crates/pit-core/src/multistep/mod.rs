//! Backward differentiation formulas in the index, for a smooth step of any size (Curtiss and Hirschfelder, 1952;
//! Gear, 1971).
//!
//! The trajectory is taken as the polynomial p through the last few states and a new one at the time t, and the true
//! step must hold just before that: `p(t) = Φ(p(t − 1))`. So this is collocation at one node, and users know it by that
//! name. One Newton step from the extrapolated polynomial solves the equation, by GMRES on finite differences (Brown and
//! Hindmarsh, SIAM J. Numer. Anal. 23, 1986). An attempt is a **window** of such steps, at whose end their errors are
//! carried through the step's linearisation.

mod carry;
mod corrector;
mod definition;
mod errors;
mod jacobian;
mod length;
mod method;
mod probe;
mod samples;
mod setting;
mod stability;
mod window;

pub(crate) use definition::COLLOCATION;
pub(crate) use method::Multistep;
