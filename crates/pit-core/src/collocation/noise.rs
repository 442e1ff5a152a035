//! Whether a step is noise in the index, which one batch shows before a window is paid for.

use super::nodes::NODES;
use crate::run::Halt;
use crate::shortcut::{Meter, Origin};
use crate::support::{add_scaled, norm};

/// Noise this many times the error that a run may make would fail every window.
const FATAL: f64 = 1e3;

/// The differences of a smooth function at neighbouring indices shrink with their order. Those of noise
/// about double.
pub(super) fn is_noise(meter: &mut Meter<'_>, origin: &Origin<'_>) -> Result<bool, Halt> {
    if meter.facts.autonomous {
        return Ok(false);
    }
    let (n, mut states) = (origin.state.len(), origin.state.repeat(NODES));
    meter.step_each(&std::array::from_fn::<_, NODES, _>(|at| origin.index + at), &mut states)?;
    let size = norm(&states[..n]);
    let mut sizes = Vec::new();
    while states.len() > n {
        let later = states[n..].to_vec();
        states.truncate(later.len());
        add_scaled(&mut states, -1.0, &later);
        sizes.push(norm(&states));
    }
    let negligible = FATAL * origin.aim.whole(size).max(f64::EPSILON * size);
    Ok(sizes[NODES - 2] > sizes[0].max(negligible))
}
