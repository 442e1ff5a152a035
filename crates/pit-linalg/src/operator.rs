//! Matrices that are known by their products.

/// A square matrix that is known by its products. A closure `|vector, product|` is one.
pub trait LinearOperator {
    /// Writes the matrix times `vector` into `product`.
    fn apply(&self, vector: &[f64], product: &mut [f64]);
}

impl<F: Fn(&[f64], &mut [f64])> LinearOperator for F {
    fn apply(&self, vector: &[f64], product: &mut [f64]) {
        self(vector, product);
    }
}

/// A symmetric semidefinite operator, with a preconditioner for conjugate gradients.
pub trait Preconditioned: LinearOperator {
    /// Writes an approximate `solution` for the right-hand side `residual`, by a symmetric positive map such as one
    /// multigrid cycle, or a division by the diagonal.
    fn precondition(&self, residual: &[f64], solution: &mut [f64]);

    /// The operator's diagonal.
    fn diagonal(&self) -> Vec<f64>;

    /// The time of one product and one call of the preconditioner, in gradients.
    fn cost(&self) -> f64;

    /// For the report: by how much each level of a multigrid cycle is smaller than the one before.
    fn coarsening(&self) -> Vec<usize> {
        Vec::new()
    }
}
