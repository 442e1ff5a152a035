//! What a window makes of small perturbations of its start.

use super::anderson::Anderson;
use super::jacobian::Ends;
use super::nodes::NODES;
use super::powers::{self, Unresolved};
use super::samples::Path;
use crate::propagator::CountingStepper;
use crate::run::Halt;
use crate::support::add_scaled;

/// A tangent is solved for to this share of its start.
const TANGENT_ERROR: f64 = 0.05;
/// Where that calls no step, it goes on until even a small part that grows is right.
const LINE_ERROR: f64 = 1e-3;

/// What the polynomial loses of the directions and of its misfit, the two `vectors`, by the Jacobian at whichever of the
/// `ends` is worse. In between it is about a mean of the two.
pub(super) fn unresolved(
    stepper: &mut CountingStepper<'_>,
    Path { window, .. }: &Path<'_>,
    [first, last]: Ends<'_>,
    vectors: [&[f64]; 2],
) -> Result<Option<Unresolved>, Halt> {
    let at_end = powers::by_squaring(stepper, window, last, vectors)?;
    if std::ptr::eq(first, last) {
        return Ok(at_end);
    }
    let at_start = powers::by_squaring(stepper, window, first, vectors)?;
    Ok(at_start.zip(at_end).map(|(at_start, at_end)| at_start.worse(at_end)))
}

/// The nodes' displacements for a perturbation along `unit`, if the Jacobian moves along the line between its
/// `ends`. It calls no step.
fn on_line(
    stepper: &mut CountingStepper<'_>,
    Path { window, .. }: &Path<'_>,
    ends: Ends<'_>,
    unit: &[f64],
) -> Result<Option<Vec<f64>>, Halt> {
    let (n, mut moves) = (unit.len(), vec![0.0; NODES * unit.len()]);
    let changes = |_: &mut CountingStepper<'_>, moves: &[f64]| {
        let mut vectors = unit.repeat(NODES);
        add_scaled(&mut vectors, 1.0, moves);
        let [first, last] = ends.map(|end| end.times(&vectors));
        let change = |at: usize| {
            let share = window.nodes.times[at / n] as f64 / window.nodes.length() as f64;
            (1.0 - share) * first[at] + share * last[at]
        };
        Ok((0..NODES * n).map(change).collect())
    };
    let solved = window.iterate(
        stepper,
        (unit, &mut moves),
        &mut Anderson::new(),
        &|_| LINE_ERROR,
        &changes,
    )?;
    Ok(solved.map(|_| moves))
}

/// The tangent along `unit`. It comes from a trajectory that starts so far `apart`, unless the Jacobian has
/// next to no `bend` away from the line between its `ends`.
pub(super) fn along(
    stepper: &mut CountingStepper<'_>,
    path: &Path<'_>,
    (ends, bend): (Ends<'_>, f64),
    (unit, apart): (&[f64], f64),
    anderson: &mut Anderson,
) -> Result<Option<Vec<f64>>, Halt> {
    let &Path { window, initial, displacements, .. } = path;
    let (mut start, mut moves) = (initial.state.to_vec(), displacements.to_vec());
    if let Some(guess) = on_line(stepper, path, ends, unit)? {
        if bend <= TANGENT_ERROR {
            return Ok(Some(window.end(unit, &guess)));
        }
        add_scaled(&mut moves, apart, &guess);
    }
    add_scaled(&mut start, apart, unit);
    let solved = window.solve(stepper, &start, &mut moves, anderson, &|_| TANGENT_ERROR * apart)?;
    let ends = window.end(&start, &moves).into_iter().zip(window.end(initial.state, displacements));
    Ok(solved.map(|_| ends.map(|(perturbed, plain)| (perturbed - plain) / apart).collect()))
}
