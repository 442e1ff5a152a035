//! Small helpers on vectors.

/// `Σ weight |part|`.
pub(crate) fn magnitude(weights: &[f64], direction: &[f64]) -> f64 {
    weights.iter().zip(direction).map(|(weight, part)| weight * part.abs()).sum()
}

pub(crate) fn is_finite(values: &[f64]) -> bool {
    values.iter().all(|value| value.is_finite())
}
