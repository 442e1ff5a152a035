//! Masks of free coordinates.

/// The coordinates that a mask leaves free.
pub(crate) fn free_list(dimension: usize, free: Option<&[bool]>) -> Vec<usize> {
    (0..dimension).filter(|&at| free.is_none_or(|free| free[at])).collect()
}
