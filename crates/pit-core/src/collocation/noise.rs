//! Whether a step is noise in the index, which one batch shows before a window is paid for.

use super::nodes::NODES;
use crate::propagator::{CountingStepper, InitialValue};
use crate::run::Halt;
use crate::support::{add_scaled, norm};

/// Noise this many times the error that a run may make would fail every window.
const FATAL: f64 = 1e3;

/// The differences of a smooth function at neighbouring indices shrink with their order. Those of noise
/// about double.
pub(super) fn is_noise(
    stepper: &mut CountingStepper<'_>,
    initial: &InitialValue<'_>,
) -> Result<bool, Halt> {
    if stepper.properties.autonomous {
        return Ok(false);
    }
    let (n, mut states) = (initial.state.len(), initial.state.repeat(NODES));
    stepper.step_each(&std::array::from_fn::<_, NODES, _>(|at| initial.index + at), &mut states)?;
    let size = norm(&states[..n]);
    let mut sizes = Vec::new();
    while states.len() > n {
        let later = states[n..].to_vec();
        states.truncate(later.len());
        add_scaled(&mut states, -1.0, &later);
        sizes.push(norm(&states));
    }
    let negligible = FATAL * initial.budget.whole(size).max(f64::EPSILON * size);
    Ok(sizes[NODES - 2] > sizes[0].max(negligible))
}
