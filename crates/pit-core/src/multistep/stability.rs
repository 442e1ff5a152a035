//! The lengths at which each order is stable for a mode that oscillates.

use faer::c64;

use crate::run::Oscillation;

/// Beyond this order the formulas are unstable for most complex eigenvalues.
pub(super) const HIGHEST_ORDER: usize = 5;
/// For each order, a step of length h is stable for a mode e^(λt) if λ is within this angle of the negative axis, or the real
/// part of hλ is below minus the second figure (Hairer and Wanner, Solving Ordinary Differential Equations II, section V.2).
const STABILITY: [(f64, f64); HIGHEST_ORDER] =
    [(90.0, 0.0), (90.0, 0.0), (86.03, 0.083), (73.35, 0.667), (51.84, 2.327)];
/// At this many times that distance the mode is damped well.
const CLEARANCE: f64 = 1.5;
/// A mode that loses fewer factors of e in a step is left to the error estimate.
const DEAD: f64 = 0.3;
/// A mode is followed if it turns by less than this angle in a step, where every order up to 5 is about exact.
const RESOLVED: f64 = 0.6;

/// The oscillation that these Ritz values of J show. Single ones may be far from any eigenvalue, so the decay is their median.
pub(super) fn oscillation(ritz_values: &[c64]) -> Option<Oscillation> {
    let mut rates: Vec<c64> =
        ritz_values.iter().filter(|value| value.im > 0.0).map(|value| (value + 1.0).ln()).collect();
    rates.sort_by(|one, other| one.re.total_cmp(&other.re));
    let decay = -rates.get(rates.len() / 2)?.re;
    (decay > 0.0).then(|| Oscillation {
        decay,
        frequency: rates.iter().map(|rate| rate.im).fold(0.0, f64::max),
    })
}

/// The shortest step that damps a `mode` at this `order`.
pub(super) fn damping_length(mode: Oscillation, order: usize) -> usize {
    let (angle, abscissa) = STABILITY[order - 1];
    let is_stable = mode.frequency <= mode.decay * angle.to_radians().tan();
    if is_stable { 0 } else { (CLEARANCE * abscissa / mode.decay) as usize }
}

/// The longest step up to this `length` that damps it, or follows it.
pub(super) fn stable_length(mode: Oscillation, order: usize, length: usize) -> usize {
    let is_unstable = mode.decay * length as f64 >= DEAD && length < damping_length(mode, order);
    if is_unstable { ((RESOLVED / mode.frequency) as usize).clamp(1, length) } else { length }
}
