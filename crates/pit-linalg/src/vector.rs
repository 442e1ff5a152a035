//! Sums over slices, in a fixed order.

/// Independent partial sums let the compiler vectorise without changing the order of additions.
#[inline(always)]
fn sum_pairs(left: &[f64], right: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    let (left, left_rest) = left.as_chunks::<8>();
    let (right, right_rest) = right.as_chunks::<8>();
    let mut sums = [0.0; 8];
    for (a, b) in left.iter().zip(right) {
        for lane in 0..8 {
            sums[lane] += term(a[lane], b[lane]);
        }
    }
    let rest = left_rest.iter().zip(right_rest).fold(0.0, |sum, (&a, &b)| sum + term(a, b));
    sums.iter().sum::<f64>() + rest
}

#[inline(always)]
fn length(left: &[f64], right: &[f64], entry: impl Fn(f64, f64) -> f64) -> f64 {
    let squares = sum_pairs(left, right, |a, b| entry(a, b).powi(2));
    if squares.is_nan() || (1e-280..f64::INFINITY).contains(&squares) {
        return squares.sqrt();
    }
    if left.iter().zip(right).all(|(&a, &b)| entry(a, b) == 0.0) {
        return 0.0;
    }
    let largest = left.iter().zip(right).fold(0.0, |max, (&a, &b)| entry(a, b).abs().max(max));
    if largest.is_infinite() {
        return largest;
    }
    largest * sum_pairs(left, right, |a, b| (entry(a, b) / largest).powi(2)).sqrt()
}

/// The inner product of two slices of one length.
#[inline(always)]
pub fn dot(left: &[f64], right: &[f64]) -> f64 {
    sum_pairs(left, right, |a, b| a * b)
}

/// The 2-norm, without overflow or underflow in the squares. NaN if any value is.
pub fn norm(values: &[f64]) -> f64 {
    length(values, values, |a, _| a)
}

/// The largest absolute value.
pub fn max_norm(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |largest, value| value.abs().max(largest))
}

/// The [`norm`] of the difference of two slices of one length.
pub fn distance(left: &[f64], right: &[f64]) -> f64 {
    length(left, right, |a, b| a - b)
}

/// `target += scale * source`.
#[inline]
pub fn add_scaled(target: &mut [f64], scale: f64, source: &[f64]) {
    for (target, source) in target.iter_mut().zip(source) {
        *target += scale * source;
    }
}
