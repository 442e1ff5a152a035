//! Masks of free coordinates.

/// The coordinates that a mask leaves free.
pub fn free_list(dimension: usize, free: Option<&[bool]>) -> Vec<usize> {
    (0..dimension).filter(|&at| free.is_none_or(|free| free[at])).collect()
}

/// Jacobi's preconditioner. An unknown with no curvature stays at rest.
pub fn divide_by_diagonal(diagonal: &[f64], forces: &[f64], solution: &mut [f64]) {
    for (to, (force, &entry)) in solution.iter_mut().zip(forces.iter().zip(diagonal)) {
        *to = if entry > 0.0 { force / entry } else { 0.0 };
    }
}
