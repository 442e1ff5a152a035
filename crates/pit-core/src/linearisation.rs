//! Products with the Jacobian of a step.

/// Multiplies by the step's Jacobian, the matrix of its derivatives by the state. A smooth step that has this is not
/// called for finite differences where a product serves.
///
/// [`Declared::with_jacobian_products`](crate::Declared::with_jacobian_products) takes a closure
/// `|index, state, vector, product|`, which is one.
pub trait JacobianProducts: Sync {
    /// Writes the Jacobian of the step from `state` at this `index`, times `vector`, into `product`.
    fn apply(&self, index: usize, state: &[f64], vector: &[f64], product: &mut [f64]);
}

impl<F: Fn(usize, &[f64], &[f64], &mut [f64]) + Sync> JacobianProducts for F {
    fn apply(&self, index: usize, state: &[f64], vector: &[f64], product: &mut [f64]) {
        self(index, state, vector, product);
    }
}
