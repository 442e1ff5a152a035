//! Dense symmetric matrices: GEMV for one state, GEMM for many, and their decompositions.

mod curvature;
mod decompose;
mod kernel;
mod symmetric;

pub(crate) use curvature::{Cholesky, DenseCurvature, Eigenbasis, Restricted, free_list};
pub(crate) use kernel::DenseKernel;
pub(crate) use symmetric::Symmetric;
