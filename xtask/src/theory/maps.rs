//! Claims about single steps.

use anyhow::{Result, anyhow};
use faer::linalg::solvers::DenseSolveCore;
use ndarray::{Array1, Array2};

use super::bound::Bound;
use super::generate::{Built, Case, Operator, length, stepped};

/// `‖G(v)‖ − ‖G(u)‖ ≤ constant · ‖v − u‖`, in both directions, and about the minimiser, where it
/// is tightest.
fn lemma_with(built: &Built, step_size: f64, constant: f64) -> Vec<Bound> {
    let best = minimiser(built, &built.matrix, &built.rhs).0;
    let near = &best + &built.other - &built.point;
    let bound = |(u, v): (&Array1<f64>, &Array1<f64>)| Bound {
        left: built.gradient_norm(v, step_size) - built.gradient_norm(u, step_size),
        right: constant * length(&(v - u)),
        slack: built.rounding() / step_size,
    };
    [(&built.point, &built.other), (&built.other, &built.point), (&best, &near)].map(bound).to_vec()
}

pub(super) fn lemma(case: &Case, factor: f64) -> Result<Vec<Bound>> {
    let built = case.build()?;
    Ok(lemma_with(&built, 1.0 / built.lipschitz, factor * built.lipschitz))
}

pub(super) fn lemma_for_any_step(case: &Case) -> Result<Vec<Bound>> {
    let built = case.build()?;
    let step_size = case.step_size(&built);
    Ok(lemma_with(&built, step_size, 4.0 / (step_size * (4.0 - step_size * built.lipschitz))))
}

/// `‖Tu − Tv‖² + weight · ‖(I − T)u − (I − T)v‖² ≤ ‖u − v‖²`, as lengths.
fn averaged_by(built: &Built, weight: f64, images: [Array1<f64>; 2], slack: f64) -> Bound {
    let (before, after) = (&built.point - &built.other, &images[0] - &images[1]);
    Bound {
        left: length(&after).hypot(weight.sqrt() * length(&(&before - &after))),
        right: length(&before),
        slack,
    }
}

/// The prox of g, and through the smooth problem's coarse step that of f.
pub(super) fn firmly_nonexpansive(case: &Case) -> Result<Vec<Bound>> {
    let (built, smooth) = (case.build()?, case.smooth().build()?);
    let (step_size, points) = (case.step_size(&built), [&built.point, &built.other]);
    let iteration = smooth.iteration(step_size)?;
    let coarse = iteration.coarse(case.coarsening).map_err(|error| anyhow!(error))?;
    Ok(vec![
        averaged_by(
            &built,
            1.0,
            points.map(|point| built.prox(step_size, point.clone())),
            built.rounding(),
        ),
        averaged_by(
            &built,
            1.0,
            [stepped(&*coarse, points[0])?, stepped(&*coarse, points[1])?],
            16.0 * built.rounding(),
        ),
    ])
}

pub(super) fn averaged(case: &Case) -> Result<Vec<Bound>> {
    let built = case.build()?;
    let iteration = built.iteration(1.0 / built.lipschitz)?;
    let images =
        [stepped(iteration.fine(), &built.point)?, stepped(iteration.fine(), &built.other)?];
    Ok(vec![averaged_by(&built, 0.5, images, built.rounding())])
}

/// A minimiser of `½uᵀAu − bᵀu + g` by a dense loop, and how far its last step of 1/L moved.
fn minimiser(built: &Built, matrix: &Array2<f64>, rhs: &Array1<f64>) -> (Array1<f64>, f64) {
    let step_size = 1.0 / built.lipschitz;
    let (mut point, mut moved) = (built.point.clone(), f64::INFINITY);
    for _ in 0..2000 {
        let next = built.prox(step_size, &point - step_size * (matrix.dot(&point) - rhs));
        (moved, point) = (length(&(&next - &point)), next);
        if moved <= built.rounding() / 16.0 {
            break;
        }
    }
    (point, moved)
}

/// A minimiser found with one step size is fixed by the step of any other.
pub(super) fn fine_fixed_point(case: &Case) -> Result<Vec<Bound>> {
    let built = case.build()?;
    let (best, moved) = minimiser(&built, &built.matrix, &built.rhs);
    let left = length(&(stepped(built.iteration(case.step_size(&built))?.fine(), &best)? - &best));
    Ok(if moved > built.rounding() {
        Vec::new()
    } else {
        vec![Bound { left, right: 0.0, slack: 4.0 * built.rounding() }]
    })
}

/// The Moreau envelope of `½uᵀAu − bᵀu` is the quadratic of `(I + tA)⁻¹A` and `(I + tA)⁻¹b`. With
/// g = 0 it has the minimisers of f.
pub(super) fn coarse_fixed_point(case: &Case) -> Result<Vec<Bound>> {
    let built = case.build()?;
    let (step_size, n) = (case.step_size(&built), built.rhs.len());
    let shifted = faer::Mat::from_fn(n, n, |i, j| {
        f64::from(i == j) + case.coarsening as f64 * step_size * built.matrix[(i, j)]
    });
    let inverse = shifted.partial_piv_lu().inverse();
    let inverse = Array2::from_shape_fn((n, n), |at| inverse[at]);
    let (best, moved) = minimiser(&built, &inverse.dot(&built.matrix), &inverse.dot(&built.rhs));
    let iteration = built.iteration(step_size)?;
    let coarse = iteration.coarse(case.coarsening).map_err(|error| anyhow!(error))?;
    let left = length(&(stepped(&*coarse, &best)? - &best));
    Ok(if moved > built.rounding() {
        Vec::new()
    } else {
        vec![Bound { left, right: 0.0, slack: 16.0 * built.rounding() }]
    })
}

/// With s = 1/L, any two trajectories approach each other by 1 − μ/L a step; one may be the minimiser.
pub(super) fn linear_convergence(case: &Case) -> Result<Vec<Bound>> {
    if case.operator == Operator::Semidefinite {
        return Ok(Vec::new());
    }
    let built = case.build()?;
    let (iteration, rate) =
        (built.iteration(1.0 / built.lipschitz)?, 1.0 - built.eigenvalues[0] / built.lipschitz);
    let (mut u, mut v) = (minimiser(&built, &built.matrix, &built.rhs).0, built.other.clone());
    let first = length(&(&u - &v));
    let bound = |steps: i32| {
        (u, v) = (stepped(iteration.fine(), &u)?, stepped(iteration.fine(), &v)?);
        Ok(Bound {
            left: length(&(&u - &v)),
            right: rate.powi(steps) * first,
            slack: f64::from(steps) * built.rounding(),
        })
    };
    (1..=30).map(bound).collect()
}
