//! Products, kernels and factors of symmetric matrices.

mod dense;
mod sparse;
mod symmetry;

pub(crate) use dense::{
    Cholesky, DenseCurvature, DenseKernel, Eigenbasis, Restricted, Symmetric, free_list,
};
pub(crate) use sparse::{
    Ends, Sliced, SparseCurvature, SparseKernel, Update, at_width, by_length, inverse, lanes,
};
pub(crate) use symmetry::symmetrised;
