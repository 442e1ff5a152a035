//! An iterate that is called converged is the loop's, on iterations made to mislead the cycles.

use anyhow::{Result, ensure};
use ndarray::{Array1, Array2};
use pit_core::support::{Random, distance, dot, norm};
use pit_core::{Algorithm, Declared, Solver, Status};
use pit_optim::{Coarse, Control, Method, Momentum, Options, Problem, iterate, prox};
use pit_problems::{Matrix, Quadratic};

use super::bound::Bound;
use super::generate::Case;
use super::planted::{pick, signed};

/// The `tolerance`, with the rounding of the start for an iterate that has decayed to zero.
pub(super) fn agrees_to(tolerance: f64, found: &[f64], expected: &[f64], start: &[f64]) -> Bound {
    let slack = 4.0 * f64::EPSILON * norm(start);
    Bound { left: distance(found, expected), right: tolerance * norm(expected), slack }
}

fn agrees(found: &[f64], expected: &[f64], start: &[f64]) -> Vec<Bound> {
    vec![agrees_to(1e-8, found, expected, start)]
}

/// Blocks of a stiff unknown that pulls a slow one, in a box. The slow one slides along a face, and
/// reaches the corner about when the run ends.
pub(super) fn in_corners(case: &Case) -> Result<Vec<Bound>> {
    let random = &mut case.random(13);
    let (n, steps) = (2 * case.size, 500 + random.below(4000));
    let (mut matrix, mut rhs, mut upper) = (Array2::zeros((n, n)), Vec::new(), Vec::new());
    for at in (0..n).step_by(2) {
        let (coupling, size) =
            (10_f64.powf(-3.0 + signed(random)), pick(random, &[1.0, 1.0, 1e-4]));
        let slow = coupling * coupling * (1.0 + 20.0 * random.uniform());
        let speed = 30_f64.powf(signed(random)) / steps as f64;
        (matrix[(at, at)], matrix[(at + 1, at + 1)]) = (1.0, slow);
        (matrix[(at, at + 1)], matrix[(at + 1, at)]) = (-coupling, -coupling);
        rhs.extend([size * pick(random, &[0.5, 2.0, 2.0]), size * (speed - coupling)]);
        upper.extend([size; 2]);
    }
    let term = prox::bounds(&[0.0], &upper)?.and(&prox::l1(&[pick(random, &[0.0, 0.0, 1e-9])])?)?;
    let problem = Problem::new(Quadratic::new(Matrix::from_dense(&matrix)?, rhs)?).plus(term)?;
    let (mut restarted, mut damped) = (Momentum::default(), Momentum::default());
    (restarted.restart_every, damped.constant) = (Some(4), Some(0.3));
    let others = [Method::Nesterov(restarted), Method::HeavyBall(damped), Method::Admm];
    let mut options = Options::default();
    options.method = if random.below(2) == 0 { Method::Gradient } else { pick(random, &others) };
    options.coarse = pick(random, &[None, Some(Coarse::Implicit), Some(Coarse::Chebyshev)]);
    options.settings.algorithm =
        pick(random, &[Algorithm::Mgrit, Algorithm::Mgrit, Algorithm::Auto]);
    let start = vec![0.0; n];
    let found = iterate(&problem, &start, steps, &options, Control::default())?;
    options.settings.algorithm = Algorithm::Sequential;
    let expected = iterate(&problem, &start, steps, &options, Control::default())?;
    ensure!(found.status == Status::Converged, "{}: {:?}", found.status, found.notes);
    Ok(agrees(&found.point.to_vec(), &expected.point.to_vec(), &start))
}

/// A factor for each mode. The first may grow, by up to 10¹⁴ over the `steps`.
fn factors(random: &mut Random, n: usize, steps: usize) -> Vec<f64> {
    let mut factors: Vec<f64> =
        (0..n).map(|_| 1.0 - 10_f64.powf(-5.0 * random.uniform())).collect();
    let growth = 1e14_f64.powf(random.uniform() / steps as f64);
    factors[0] = pick(random, &[growth, -growth, -growth, factors[0]]);
    factors
}

/// What is said about a closure.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Claim {
    Nothing,
    /// Truly or not, and with a spread that may be too small.
    Affine,
    Smooth,
}

/// Closures with modes in a rotated basis, one of which starts tiny and may grow, steadily or in rare
/// jumps; with or without a forcing, a clamp or a saturation.
pub(super) fn with_growing_modes(case: &Case, claim: Claim) -> Result<Vec<Bound>> {
    let random = &mut case.random(14);
    let (n, steps) = (case.size * pick(random, &[1, 1, 6]), 500 + random.below(3000));
    let (factors, force) = (factors(random, n, steps), pick(random, &[0.0, 1e-3]));
    let jump = pick(random, &[usize::MAX, usize::MAX, 97]);
    let (limit, saturation) =
        (pick(random, &[f64::INFINITY, 1.0]), pick(random, &[0.0, 0.0, 1e-3]));
    // Samples cannot see a jump at a rare index, and collocation does not look for kinks.
    let jump = if claim == Claim::Nothing { jump } else { 1 };
    let limit = if claim == Claim::Smooth { f64::INFINITY } else { limit };
    let wobble = if claim == Claim::Nothing { 0.0 } else { pick(random, &[0.0, 0.0, 1e-3, 1e-6]) };
    let mirror: Array1<f64> = (0..n).map(|_| signed(random)).collect();
    let mirror = (&mirror * pick(random, &[0.0, 1.0]) / mirror.dot(&mirror).sqrt()).to_vec();
    let reflect = |u: &mut [f64]| {
        let along = 2.0 * dot(u, &mirror);
        u.iter_mut().zip(&mirror).for_each(|(u, mirror)| *u -= along * mirror);
    };
    let step = |index: usize, u: &mut [f64]| {
        reflect(u);
        u.iter_mut().zip(&factors).for_each(|(u, factor)| *u *= factor);
        u[1..].iter_mut().for_each(|u| *u += force * (1.0 + wobble * (1e-3 * index as f64).sin()));
        u[0] *= if index % jump == 96 { 2.0 } else { 1.0 } / (1.0 + saturation * u[0] * u[0]);
        reflect(u);
        u.iter_mut().for_each(|u| *u = u.min(limit));
    };
    let mut start: Vec<f64> = (0..n).map(|_| signed(random)).collect();
    start[0] *= 10_f64.powf(-14.0 * random.uniform());
    reflect(&mut start);
    let mut settings = pit_core::Settings::default();
    settings.memory = pick(random, &[None, None, Some(2000 * n)]);
    let spread = pick(random, &[1.0, 2.0]);
    let declared = Declared::smooth(&step).with(|facts| {
        facts.smooth = claim == Claim::Smooth;
        if claim == Claim::Affine {
            (facts.affine, facts.autonomous, facts.spread) = (true, true, spread);
        }
    });
    let found = Solver::new(&declared).settings(settings).solve(&start, steps)?;
    let mut expected = start.clone();
    (0..steps).for_each(|index| step(index, &mut expected));
    ensure!(found.status == Status::Converged, "{}: {:?}", found.status, found.notes);
    Ok(agrees(&found.state.to_vec(), &expected, &start))
}

#[cfg(test)]
mod tests {
    use super::{Case, Claim, with_growing_modes};

    /// The mode flips its sign, and meets the clamp only in the last steps.
    #[test]
    fn a_leap_sees_a_wall_on_either_side() {
        let bounds = with_growing_modes(&Case::seeded(1, 477_688), Claim::Affine).unwrap();
        assert!(!bounds.is_empty() && bounds.iter().all(|bound| bound.ratio() <= 1.0));
    }
}
