//! Dense symmetric matrices: GEMV for one state, GEMM for many, and their decompositions.

mod curvature;
mod decompose;
mod eigenbasis;
mod mask;
mod outer;
mod symmetric;

pub use curvature::{Cholesky, DenseCurvature, Restricted};
pub use eigenbasis::Eigenbasis;
pub use mask::{divide_by_diagonal, free_list};
pub use outer::{outer_sum, outer_sum_of_rows};
pub use symmetric::Symmetric;
