//! Steps on many states at once, with the states as SIMD lanes.

/// A gradient step, with any fused prox, on a block of states.
///
/// A block of `width` states is stored lane-minor: row `r` of state `k` is at `r * width + k`.
pub trait Kernel: Send + Sync {
    /// The widest block.
    fn lanes(&self) -> usize;

    /// The width at which to run `count` states, at most [`lanes`](Self::lanes) of them. A smaller
    /// one takes them in turns, a larger one is padded.
    fn width(&self, count: usize) -> usize {
        if 5 * count <= self.lanes() { 1 } else { self.lanes() }
    }

    /// The coordinate that each row of a block holds, if the kernel reorders them.
    fn order(&self) -> Option<&[u32]> {
        None
    }

    /// About the multiplications of a sparse matrix product that take as long as a step of one state.
    /// The default of 0 says that it is unknown.
    fn cost(&self) -> f64 {
        0.0
    }

    /// Takes one step from the block `from` to the block `to`.
    fn apply(&self, width: usize, from: &[f64], to: &mut [f64]);

    /// Writes the gradient step's Jacobian at the block `at` times the block `from`, or returns false if it
    /// cannot. It leaves out the prox. `differentiate` uses it in place of the term's Hessian.
    fn apply_jacobian(&self, _width: usize, _at: &[f64], _from: &[f64], _to: &mut [f64]) -> bool {
        false
    }
}
