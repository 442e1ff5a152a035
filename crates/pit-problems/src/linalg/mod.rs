//! Products, kernels and factors of symmetric matrices.

mod dense;
mod sparse;
mod symmetry;

pub(crate) use dense::{
    Cholesky, DenseCurvature, DenseKernel, Eigenbasis, Restricted, Symmetric, divide_by_diagonal,
    free_list, outer_sum, outer_sum_of_rows,
};
pub(crate) use sparse::{
    Aggregated, Ends, Sliced, Solves, SparseCurvature, SparseKernel, Update, at_width, by_length,
    inverse, lanes,
};
pub(crate) use symmetry::symmetrised;
