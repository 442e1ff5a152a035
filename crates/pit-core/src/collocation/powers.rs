//! The modes that a window's polynomial does not follow.
//!
//! Collocation damps every mode that is too fast for it. The true steps need not: a mode may flip its sign,
//! turn or grow, also where no eigenvalue shows that. So the power `(I + J)ᵀ` is taken for a fixed J.

use faer::{Mat, MatRef};

use super::correct::Corrector;
use super::jacobian::{Jacobian, RESOLVED};
use super::nodes::NODES;
use super::window::Window;
use crate::propagator::CountingStepper;
use crate::run::Halt;
use crate::support::norm;

/// Collocation leaves less than this share of a stiff mode, which the true steps take away.
const STIFF_REST: f64 = 0.1;
/// Entries of a power below this are dropped, since their products would be subnormal and slow.
const NEGLIGIBLE: f64 = 1e-150;

/// What the true steps of a window keep, and its polynomial loses.
pub(super) struct Unresolved {
    /// Of the directions in which the state is perturbed.
    pub(super) directions: Vec<f64>,
    /// The size that it gives the polynomial's misfit, at worst.
    pub(super) misfit: f64,
}

impl Unresolved {
    /// The larger of each part.
    pub(super) fn worse(self, other: Self) -> Self {
        let is_larger = norm(&self.directions) >= norm(&other.directions);
        let directions = if is_larger { self.directions } else { other.directions };
        Self { directions, misfit: self.misfit.max(other.misfit) }
    }
}

/// From a dense Jacobian, by repeated squaring. `None` if the powers overflow.
pub(super) fn by_squaring(
    stepper: &mut CountingStepper<'_>,
    window: &Window<'_>,
    jacobian: &Jacobian,
    [directions, misfit]: [&[f64]; 2],
) -> Result<Option<Unresolved>, Halt> {
    let (n, periods) = (misfit.len(), window.nodes.length());
    let both = [misfit, directions].concat();
    let starts = MatRef::from_column_major_slice(&both, n, both.len() / n);
    let (mut square, mut powers) =
        (&jacobian.matrix + Mat::<f64>::identity(n, n), starts.to_owned());
    let mut peak = 0.0_f64;
    for bit in 0..=periods.ilog2() {
        if bit > 0 {
            square = &square * &square;
            let entries = square.col_iter_mut().flat_map(|column| column.iter_mut());
            entries.filter(|entry| entry.abs() < NEGLIGIBLE).for_each(|entry| *entry = 0.0);
        }
        peak = peak.max((&square * starts.col(0)).norm_l2());
        if periods >> bit & 1 == 1 {
            powers = &square * &powers;
        }
    }
    stepper.tally.cost += stepper.cost_model.of_power(periods);
    let Some(corrector) = Corrector::newton(&window.changes, jacobian) else { return Ok(None) };
    let changes = &jacobian.matrix * starts;
    let mut lost = Vec::new();
    for (column, start) in both.chunks_exact(n).enumerate() {
        let displacements =
            corrector.correct(stepper, &changes.col_as_slice(column).repeat(NODES))?;
        let damped = window.end(start, &displacements);
        lost.extend(
            powers.col_as_slice(column).iter().zip(damped).map(|(power, damped)| power - damped),
        );
    }
    let at_end = norm(&lost[..n]) - STIFF_REST * norm(misfit);
    let on_the_way = peak - RESOLVED.exp() * norm(misfit);
    let misfit = at_end.max(on_the_way).max(0.0);
    Ok((norm(&lost) + peak)
        .is_finite()
        .then(|| Unresolved { directions: lost.split_off(n), misfit }))
}
