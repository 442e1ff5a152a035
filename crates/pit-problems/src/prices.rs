//! What the matrices tell the solver about their factors, and the sizes at which they change their
//! ways. The choice among solvers goes by these figures, through [`pit_optim::Costs`].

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
/// Threads share one state's step from this cost on, a tenth of a millisecond. They take it in parts of
/// about this cost.
pub(crate) const THREADED_STEP: f64 = 2e5;
pub(crate) const THREAD_PART: f64 = 3e4;

// Dense matrices.

/// Up to this size a factor is cheap to form again, and is solved with one vector at a time.
pub(crate) const SMALL_DENSE: usize = 400;
/// A factor takes n³/3 operations, at a higher speed than a gradient's 2n². So it costs one gradient
/// for this many rows.
pub(crate) const ROWS_PER_GRADIENT: f64 = 20.0;
/// The largest matrix that is diagonalised, which takes seconds.
pub(crate) const MOST_MODES: usize = 3000;
/// The largest that such a part is taken from, by one product for each column.
pub(crate) const MOST_MODAL_UNKNOWNS: usize = 50_000;

// Sparse matrices.

/// Multiplications of a factorisation that may be repeated for each active set: some milliseconds.
pub(crate) const CHEAP_SPARSE_FACTOR: f64 = 3e7;
/// Entries of such a factor, of which many are kept.
pub(crate) const CHEAP_SPARSE_ENTRIES: f64 = 3e5;
/// Multiplications of one that is attempted at all: some tens of seconds.
pub(crate) const FEASIBLE_SPARSE_FACTOR: f64 = 1e11;
/// Supernodes take their multiplications this many times faster than a product does, zeros included.
pub(crate) const SUPERNODAL_SPEED: f64 = 3.0;
/// Gradients for a product and a cycle over aggregates, if all unknowns are free.
pub(crate) const AGGREGATION_CYCLE: f64 = 8.0;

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
