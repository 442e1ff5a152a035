//! Which held unknowns a correction should move too.
//!
//! Relaxation frees only the edge of a contact zone, so a zone that is many points too wide would take
//! as many cycles. But the force on its edge tells how much too wide it is: the unknowns behind the edge
//! are held only until their own reduced gradients have used it up. So each pushed unknown hands its surplus on to
//! its held neighbours, as in a sandpile.

use crate::terms::prox::Separable;
use crate::terms::{Coupling, Multilevel};

#[derive(Clone, Copy)]
pub(super) struct Released {
    pub(super) at: usize,
    /// It will move up, not down.
    pub(super) up: bool,
}

/// The held unknowns that are pushed, or would be once their neighbours have moved. `surplus` is work space.
pub(super) fn released(
    term: &dyn Multilevel,
    pieces: &Separable,
    (point, gradient): (&[f64], &[f64]),
    surplus: &mut [f64],
) -> Vec<Released> {
    let (mut released, mut couplings) = (Vec::new(), Vec::new());
    for up in [true, false] {
        let mut next = released.len();
        for (at, (surplus, (&value, &slope))) in
            surplus.iter_mut().zip(point.iter().zip(gradient)).enumerate()
        {
            let piece = pieces.piece(at);
            // NaN marks an unknown that moves, and so takes up no force.
            *surplus = if piece.is_inside(value) { f64::NAN } else { piece.push(value, slope, up) };
            if *surplus > 0.0 {
                released.push(Released { at, up });
            }
        }
        while let Some(&Released { at, .. }) = released.get(next) {
            next += 1;
            couplings.clear();
            let diagonal = term.couplings(at, &mut couplings);
            let moves =
                |coupling: &Coupling| surplus[coupling.to].is_nan() || surplus[coupling.to] > 0.0;
            let (mut moving, mut held) = (0.0, 0.0);
            for coupling in &couplings {
                *if moves(coupling) { &mut moving } else { &mut held } +=
                    coupling.strength * coupling.ratio;
            }
            let lift = surplus[at] / (diagonal - moving).max(held);
            for &Coupling { to, strength, .. } in &couplings {
                if surplus[to] <= 0.0 {
                    surplus[to] += strength * lift;
                    released.extend((surplus[to] > 0.0).then_some(Released { at: to, up }));
                }
            }
        }
    }
    released
}
