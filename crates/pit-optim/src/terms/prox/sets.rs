//! What the ready-made terms share.

use pit_core::Error;

/// How far outside a set a point may lie by rounding, relative to the set's size.
pub(super) const ROUNDING: f64 = 1e-12;

pub(super) fn nonnegative(name: &str, value: f64) -> Result<f64, Error> {
    if value >= 0.0 && value.is_finite() {
        return Ok(value);
    }
    Err(Error::Invalid(format!("{name} must be a finite number, 0 or more, not {value}")))
}

pub(super) fn indicator(inside: bool) -> f64 {
    if inside { 0.0 } else { f64::INFINITY }
}
