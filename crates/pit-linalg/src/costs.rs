//! What factors cost, and the sizes at which they change their ways. The solvers read them as [`Costs`](crate::Costs).

// Threads, in multiplications of a sparse product.

/// Threads share one state's step from this cost on, a tenth of a millisecond.
pub const THREADED_STEP: f64 = 2e5;
/// They take it in parts of about this cost.
pub const THREAD_PART: f64 = 3e4;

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
