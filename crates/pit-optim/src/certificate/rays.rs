//! The rays that prove a constrained problem infeasible (Farkas's lemma) or unbounded.

use pit_core::support::{add_scaled, dot, norm};
use pit_linalg::internal::max_norm;

use super::descent::UNBOUNDED;
use super::local::{DRIFT, LocalModel};
use super::optimality::Scales;
use super::proof::Proof;
use super::vectors::magnitude;
use crate::terms::prox::{Piece, value_near};
use crate::terms::{Problem, Proximable};

/// A term that shows only its prox is asked about a point this many times as far out as any that matters.
const FAR: f64 = 1e12;
/// A note names at most so many rows.
const NAMED: usize = 12;

/// The part of a sum that is certain, and the size of its summands.
#[derive(Default)]
struct Sum {
    total: f64,
    size: f64,
}

impl Sum {
    fn add(&mut self, summand: f64) {
        self.total += summand;
        self.size += summand.abs();
    }
}

/// The largest `direction · z` over the domain of a `term`, which is near a `point`.
fn support(term: &dyn Proximable, point: &[f64], direction: &[f64]) -> f64 {
    let mut far = point.to_vec();
    add_scaled(
        &mut far,
        FAR * norm(point).max(1.0) / norm(direction).max(f64::MIN_POSITIVE),
        direction,
    );
    if term.value(&far).is_infinite() {
        term.prox(f64::MIN_POSITIVE, &mut far);
    }
    dot(&far, direction)
}

/// The bound that a `direction` leads to.
fn end(piece: Piece, direction: f64) -> f64 {
    if direction > 0.0 { piece.upper } else { piece.lower }
}

/// If `yᵀz < yᵀKu` for all z in the domain of h and all u in that of g, the two domains do not meet. The `ray` is y, and the
/// `point` one that comes near to meeting both. They must be apart by more than the `tolerance` that a violation may have.
pub(crate) fn of_contradiction(
    problem: &Problem<'_>,
    point: &[f64],
    ray: &[f64],
    scales: &Scales,
    tolerance: f64,
) -> Option<Proof> {
    let (composite, largest) = (&problem.composite, max_norm(ray));
    let mut ray = Vec::from_iter(
        ray.iter().map(|part| if part.abs() > DRIFT * largest { part / largest } else { 0.0 }),
    );
    let (image, mut sum) = (composite.image(point), Sum::default());
    for block in &composite.blocks {
        let part = &mut ray[block.rows.clone()];
        let Some(pieces) = block.separable() else {
            sum.add(support(block, &image[block.rows.clone()], part));
            continue;
        };
        for (at, multiplier) in part.iter_mut().enumerate() {
            let side = end(pieces.piece(at), *multiplier);
            if side.is_finite() { sum.add(*multiplier * side) } else { *multiplier = 0.0 }
        }
    }
    let (mut slopes, mut sizes) = (vec![0.0; point.len()], vec![0.0; point.len()]);
    composite.add_transposed(&ray, &mut slopes);
    composite.add_column_sizes(&ray, &mut sizes);
    let (sizes, mut has_bounds) = (scales.of_slopes(sizes), false);
    for (at, slope) in slopes.iter_mut().enumerate() {
        // Rows that cancel leave their rounding.
        if slope.abs() <= DRIFT * sizes[at] {
            sum.add((std::mem::take(slope) * point[at]).abs());
        } else {
            (*slope, has_bounds) = (-*slope, true);
            problem.piece(at).inspect(|&piece| sum.add(*slope * end(piece, *slope)));
        }
    }
    if let Some(term) = problem.proximable().filter(|_| !problem.is_separable()) {
        sum.add(support(term, point, &slopes));
    }
    (sum.total < -0.1 * tolerance.min(DRIFT) * sum.size).then(|| {
        Proof::infeasible(contradiction(&ray, has_bounds), composite.users_multipliers(&ray))
    })
}

/// Names the rows with the largest parts in the `ray`.
fn contradiction(ray: &[f64], has_bounds: bool) -> String {
    let mut rows = Vec::from_iter((0..ray.len()).filter(|&row| ray[row] != 0.0));
    rows.sort_by(|&a, &b| ray[b].abs().total_cmp(&ray[a].abs()));
    let others = rows.split_off(rows.len().min(NAMED)).len();
    rows.sort_unstable();
    let mut names = Vec::from_iter(rows.iter().map(|row| (row + 1).to_string()));
    names.extend((others > 0).then(|| format!("{others} more")));
    let last = names.pop().unwrap_or_default();
    let list = if names.is_empty() {
        format!("row {last}")
    } else {
        format!("rows {} and {last}", names.join(", "))
    };
    let within = if has_bounds { " within the bounds on the unknowns" } else { "" };
    format!("the constraints are infeasible: no point{within} meets {list}, counted from 1")
}

/// Adds the cost of a `term` for each unit of a `direction`, far out from a `point`. False if the direction leaves its
/// domain by more than the rounding of values with these `sizes`.
fn add_recession(
    term: &dyn Proximable,
    point: &[f64],
    direction: &[f64],
    sizes: &[f64],
    rate: &mut Sum,
) -> bool {
    let Some(pieces) = term.separable() else {
        let length = FAR * norm(point).max(1.0) / norm(sizes).max(f64::MIN_POSITIVE);
        let mut far = point.to_vec();
        add_scaled(&mut far, length, direction);
        let mut near = far.clone();
        if term.value(&far).is_infinite() {
            term.prox(f64::MIN_POSITIVE, &mut near);
        }
        rate.add((value_near(term, &near) - value_near(term, point)) / length);
        return (0..far.len()).all(|at| (far[at] - near[at]).abs() <= DRIFT * length * sizes[at]);
    };
    direction.iter().enumerate().all(|(at, &part)| {
        rate.add(pieces.piece(at).cost(part));
        end(pieces.piece(at), part).is_infinite() || part.abs() <= DRIFT * sizes[at]
    })
}

/// If the objective falls for ever along a `ray` from a feasible `point`, and no constraint ends that. A term f that is not
/// quadratic needs the proof that it `falls` there itself.
pub(crate) fn of_recession(
    problem: &Problem<'_>,
    point: &[f64],
    ray: &[f64],
    scales: &Scales,
    falls: Option<&Proof>,
) -> Option<Proof> {
    let (composite, mut rate) = (&problem.composite, Sum::default());
    let largest = (0..ray.len()).map(|at| (ray[at] / scales.unit(at)).abs()).fold(0.0, f64::max);
    let sizes = Vec::from_iter((0..ray.len()).map(|at| largest * scales.unit(at)));
    let ray = &Vec::from_iter(
        ray.iter()
            .zip(&sizes)
            .map(|(&part, size)| if part.abs() > 0.01 * DRIFT * size { part } else { 0.0 }),
    );
    let mut is_open =
        problem.proximable().is_none_or(|term| add_recession(term, point, ray, &sizes, &mut rate));
    let (image, turn, sizes) =
        (composite.image(point), composite.image(ray), scales.of_rows(problem, ray));
    for block in &composite.blocks {
        let rows = || block.rows.clone();
        is_open &= add_recession(block, &image[rows()], &turn[rows()], &sizes[rows()], &mut rate);
    }
    let is_falling = falls.is_some() || {
        let along = LocalModel::at(problem, ray.to_vec());
        let slope = dot(&problem.gradient(&vec![0.0; ray.len()]), ray);
        let is_flat = along.energy(ray)
            <= (ray.len() as f64 * f64::EPSILON) * magnitude(&along.rows.sizes, ray);
        problem.is_quadratic()
            && is_flat
            && slope + rate.total < -DRIFT * (magnitude(&along.rows.loads, ray) + rate.size)
    };
    (is_open && is_falling).then(|| Proof::unbounded(UNBOUNDED, Some(ray.to_vec())))
}
