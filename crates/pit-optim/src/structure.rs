//! What a [`Smooth`](crate::Smooth) term may offer beyond its gradient. The terms of `pit-problems` reach every fast
//! route through these traits, and yours can too. What a term claims here is not tested, and `converged` relies on it.
//!
//! The example `structured_term` gives a term of its own a [`MatrixTerm`] and a [`Multilevel`].

pub use pit_linalg::{LinearOperator, Preconditioned};

pub use crate::terms::{
    Centring, Coarsening, Coupling, Interpolation, LinearModel, Linearisation, MatrixTerm, Mesh,
    Multilevel, QuadraticForm, Refit, RefitLimits, Units, Unpenalised,
};
