//! Dense symmetric matrices: GEMV for one state, GEMM for many, and their decompositions.

mod curvature;
mod decompose;
mod eigenbasis;
mod kernel;
mod mask;
mod outer;
mod symmetric;

pub(crate) use curvature::{Cholesky, DenseCurvature, Restricted};
pub(crate) use eigenbasis::Eigenbasis;
pub(crate) use kernel::DenseKernel;
pub(crate) use mask::{divide_by_diagonal, free_list};
pub(crate) use outer::{outer_sum, outer_sum_of_rows};
pub(crate) use symmetric::Symmetric;
