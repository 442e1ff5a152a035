//! Matrices that are known by their products.

/// A Hessian on some unknowns. All vectors have the whole length, and are zero on the others.
pub trait FaceHessian {
    /// Writes its product with `vector`.
    fn apply(&self, vector: &[f64], product: &mut [f64]);

    /// Writes an approximate solution for `forces`, which is a symmetric positive map of them: one
    /// multigrid cycle, or a division by the diagonal.
    fn precondition(&self, forces: &[f64], solution: &mut [f64]);

    /// Its diagonal.
    fn diagonal(&self) -> Vec<f64>;

    /// The time of an iteration with both, in gradients.
    fn cost(&self) -> f64;

    /// By how much each space is smaller than the one before.
    fn coarsening(&self) -> Vec<usize> {
        Vec::new()
    }
}
