//! Newton's method on columns that are nearly dependent, such as timestamps or powers of the year.
//!
//! Each step comes from a singular value decomposition of the free columns, and the margins are summed in twice the
//! precision. Bounds and l1 are met as in Lawson and Hanson's active set method (*Solving Least Squares
//! Problems*, 1974): a step ends where it catches an unknown, and at rest one is freed.

mod dependence;
mod model;
mod search;
mod singular;

pub(super) use model::Refitting;
