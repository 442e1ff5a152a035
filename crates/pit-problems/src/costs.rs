//! What the problems tell the solver of their steps and factors, and the sizes at which they change their ways.

// Storage.

/// GEMM overtakes the sparse kernel when one in this many entries is set.
pub(crate) const DENSE_SHARE: usize = 4;
/// Below this size the sparse kernel wins however full the matrix is.
pub(crate) const SMALLEST_DENSE: usize = 64;

// Steps, in multiplications of a sparse product.

/// Calling a kernel, however small.
pub(crate) const KERNEL_CALL: f64 = 30.0;
/// An entry of a dense matrix, and a point of a stencil for each axis. Both vectorise.
pub(crate) const DENSE_ENTRY: f64 = 0.3;
pub(crate) const STENCIL_POINT: f64 = 0.8;
/// A point of the minimal surface, with its root and its division.
pub(crate) const SURFACE_POINT: f64 = 6.0;

// Grids.

/// Gradients for a tridiagonal solve, whose recurrence does not vectorise.
pub(crate) const LINE_SOLVE: f64 = 4.0;
/// Gradients for a solve with sine transforms there and back.
pub(crate) const TRANSFORM_SOLVE: f64 = 16.0;
/// Gradients for a product and a V-cycle.
pub(crate) const GRID_CYCLE: f64 = 12.0;

// Regressions.

/// The largest dense matrix that is formed: 50 MB.
pub(crate) const LARGEST_GRAM: usize = 2500;
/// The largest that is kept whole when only the part on an active set is asked for.
pub(crate) const LARGEST_WHOLE_GRAM: usize = 1000;
/// A factor for one active set may cost this many gradients, so that it does not dominate its round.
pub(crate) const GRADIENTS_PER_GRAM_FACTOR: f64 = 20.0;
/// Or this many multiplications, which nobody waits for.
pub(crate) const CHEAP_GRAM_FACTOR: f64 = 1e7;
/// A dense Cholesky factorisation takes the time of n³ sparse multiplications over this.
pub(crate) const CHOLESKY_SPEED: f64 = 40.0;
/// A Gram matrix is formed by dense products if one in this many of the data's entries is set, and it has
/// at least so many rows. Each multiplication is then this many times faster than a sparse one.
pub(crate) const DENSE_GRAM_SHARE: usize = 3;
pub(crate) const SMALLEST_DENSE_GRAM: usize = 32;
pub(crate) const GRAM_SPEED: f64 = 12.0;
/// Data with this many times the entries of its Gram matrix is factored so cheaply that one pass of
/// coordinate descent between two corrections is enough.
pub(crate) const TALL: usize = 8;

/// Huber's loss is nearly linear if its threshold is below this share of most residuals. An interior point method is then
/// faster than Newton steps, each of which gets only a few rows right.
pub(crate) const NEARLY_LINEAR: f64 = 1e-3;
