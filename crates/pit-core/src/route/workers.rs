//! Whether MGRIT beats the loop without a coarse step of the user's.

use super::cost_model::LEAST_GAIN;
use super::levels::coarsening_for;
use crate::coarse::Chebyshev;
use crate::stepper::Stepper;

/// The cycles that the paper needs with a coarse step of first order, which the Chebyshev step is too.
const CYCLES: usize = 10;
/// Measuring the growth of errors, in `mgrit/amplification.rs`, takes so many sweeps.
const GROWTH_SWEEPS: usize = 4;
/// It then goes so many times through one interval.
const GROWTH_PASSES: usize = 12;

/// Workers are counted, by the steps that must be taken one after another in a run of so many `steps`. Threads are not,
/// since no number may depend on them.
pub(crate) fn cycles_pay(fine: &dyn Stepper, steps: usize) -> bool {
    let properties = fine.properties();
    if properties.workers == 0 {
        return !properties.serial;
    }
    let coarsening = coarsening_for(steps, properties.workers, properties.is_stable());
    let intervals = steps / coarsening;
    let sweep = intervals.div_ceil(properties.workers) * coarsening;
    let coarse_sweep = intervals * Chebyshev::new(fine, coarsening).properties().fine_calls;
    let growth =
        if properties.is_stable() { 0 } else { GROWTH_SWEEPS * sweep + GROWTH_PASSES * coarsening };
    // The guess is a coarse sweep, and the test of the result takes an interval.
    let path = coarse_sweep + CYCLES * (sweep + coarse_sweep) + coarsening + growth;
    LEAST_GAIN * path as f64 <= steps as f64
}
