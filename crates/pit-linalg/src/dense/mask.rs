//! Masks of free coordinates.

/// The coordinates that a mask leaves free.
pub fn free_list(dimension: usize, free: Option<&[bool]>) -> Vec<usize> {
    (0..dimension).filter(|&at| free.is_none_or(|free| free[at])).collect()
}

/// Jacobi's preconditioner. An unknown with no curvature stays at rest.
pub fn divide_by_diagonal(diagonal: &[f64], right_side: &[f64], solution: &mut [f64]) {
    for (to, (right, &entry)) in solution.iter_mut().zip(right_side.iter().zip(diagonal)) {
        *to = if entry > 0.0 { right / entry } else { 0.0 };
    }
}
