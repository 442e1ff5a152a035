//! The method of multipliers (Hestenes; Powell; Rockafellar, Math. Oper. Res. 1, 1976), which needs only gradients, products
//! and proxes. Each round minimises the augmented Lagrangian by Newton's method.

use std::ops::ControlFlow::{self, Break, Continue};

use pit_core::support::{add_scaled, distance, norm};
use pit_core::{Error, Route};
use serde::{Deserialize, Serialize};

use super::lagrangian::Lagrangian;
use super::obstruction::{contradiction_at_best, least_violation};
use super::run::Run;
use crate::certificate::{Accuracy, Ending, LocalModel, Proof, of_contradiction, of_recession};
use crate::newton::{self, Budget, FINEST, Factors, Outcome, REFERENCE};
use crate::options::Options;
use crate::program::PrimalDual;
use crate::step::CurvatureCache;
use crate::terms::{Proximable, SmoothFn};

/// The penalty begins at this many times L, and grows by the same factor after a round that has not cut the violation to the
/// share `ENOUGH` (Bertsekas, Constrained Optimization and Lagrange Multiplier Methods, 1982).
const STIFFENING: f64 = 10.0;
const ENOUGH: f64 = 0.1;
/// It grows by at most this in all, beyond which the rounding of Ku would decide the multipliers.
const STIFFEST: f64 = 1e6;
/// The gradients of the first round, and of any. A round that runs out doubles those of the next.
const FIRST_BUDGET: f64 = 4000.0;
const LARGEST_BUDGET: f64 = 1e6;
/// A round is long if its gradients have more values than this in all, which is some tenths of a second.
const LONG_ROUND: f64 = 2e6;
/// The method has stalled after so many rounds that have not halved the error.
const PATIENCE: usize = 12;
/// The constraints are examined after so many of them.
const SUSPICIOUS: usize = 3;

#[derive(Clone, Serialize, Deserialize)]
struct State {
    current: PrimalDual,
    /// The inverse of the penalty, and its least value.
    length: f64,
    shortest: f64,
    /// The last round's change of the multipliers, times the length.
    violation: f64,
    budget: f64,
    idle_rounds: usize,
    /// The least violation is known not to be a contradiction.
    is_examined: bool,
}

pub(super) fn solve(run: &mut Run<'_>) -> Result<Ending, Error> {
    if run.route != Route::InteriorPoint {
        run.take(Route::Multipliers, "a term or a matrix has no entries, or no factor fits");
    }
    let (problem, current) = (run.problem, run.progress.best.clone());
    let length = first_length(run) * problem.composite.squared_norm_bound(problem.dimension());
    let (length, shortest) = (length.max(soft_length(run)), length / STIFFEST);
    let state = State {
        current,
        length,
        shortest,
        violation: f64::INFINITY,
        budget: FIRST_BUDGET,
        idle_rounds: 0,
        is_examined: false,
    };
    Ok(run
        .repeat("multipliers", state, |run, state| Ok(round(run, state).map_break(Some)))?
        .unwrap_or(Ending::Stalled))
}

/// A linear f has no L, so its slope over the size of the start and of the sides stands in.
fn first_length(run: &Run<'_>) -> f64 {
    let (problem, point) = (run.problem, &run.progress.best.point);
    let mut nearest = problem.composite.image(point);
    problem.composite.project(&mut nearest);
    let size = Some(norm(point).max(norm(&nearest))).filter(|size| size.is_normal());
    let by_slope = || norm(&problem.gradient(point)) / size.unwrap_or(1.0);
    let curvature = if run.lipschitz.is_normal() { run.lipschitz } else { by_slope() };
    if curvature.is_normal() { (STIFFENING * curvature).recip() } else { 1.0 }
}

/// A prox that shows no pieces is differenced, and under a stiff penalty the differences straddle its kink. So there the penalty
/// begins by the unknown with the least curvature.
fn soft_length(run: &Run<'_>) -> f64 {
    let (problem, composite) = (run.problem, &run.problem.composite);
    if composite.blocks.iter().all(|block| block.separable().is_some()) {
        return 0.0;
    }
    let mut squares = vec![0.0; problem.dimension()];
    composite.add_diagonal(&vec![1.0; problem.rows()], &mut squares);
    let curvatures = LocalModel::at(problem, run.progress.best.point.clone()).rows.diagonal;
    let lengths =
        squares.iter().zip(curvatures).map(|(square, curvature)| square / (STIFFENING * curvature));
    lengths.filter(|length| length.is_normal()).fold(0.0, f64::max)
}

fn round(run: &mut Run<'_>, state: &mut State) -> ControlFlow<Ending> {
    let lagrangian = Lagrangian {
        problem: run.problem,
        length: state.length,
        multipliers: &state.current.multipliers,
    };
    let mut budget = Budget { gradients: state.budget, control: run.control };
    let outcome = minimise(&lagrangian, &state.current.point, run.options, &mut budget);
    run.progress.cycles += 1;
    run.progress.fine_steps += (state.budget - budget.gradients).max(0.0) as u64;
    let (point, is_solved) = match outcome {
        Ok(found) => found,
        Err(proof) => return Break(after_endless_fall(run, &proof)),
    };
    let multipliers = lagrangian.next_multipliers(&point);
    let (candidate, before) = (PrimalDual { point, multipliers }, run.progress.error);
    run.record(&candidate);
    // Residuals that are small where Newton's method has not converged say little of an ill-conditioned f.
    let was_cut_short = !is_solved && budget.gradients <= 0.0;
    if let Some(proof) = (!was_cut_short).then(|| run.judge(candidate.clone())).flatten() {
        return Break(Ending::Proved(proof));
    }
    // Where factors have not served, a long run of gradients will not either.
    let is_long = state.budget * (run.problem.dimension() + run.problem.rows()) as f64 > LONG_ROUND;
    if run.route == Route::InteriorPoint && was_cut_short && is_long {
        return Break(give_up(run, "the interior point method has come no nearer"));
    }
    if was_cut_short && state.budget < LARGEST_BUDGET {
        (state.current.point, state.budget) = (candidate.point, 2.0 * state.budget);
        return Continue(());
    }
    state.idle_rounds = if run.progress.error < 0.5 * before { 0 } else { state.idle_rounds + 1 };
    if let Some(proof) = contradiction(run, state, &candidate) {
        return Break(Ending::Proved(proof));
    }
    let violation = state.length * distance(&candidate.multipliers, &state.current.multipliers);
    if violation > ENOUGH * state.violation {
        state.length = (state.length / STIFFENING).max(state.shortest);
    }
    (state.current, state.violation) = (candidate, violation);
    if state.idle_rounds >= PATIENCE {
        Break(give_up(run, "the multipliers have stopped improving"))
    } else {
        Continue(())
    }
}

fn give_up(run: &mut Run<'_>, cause: &str) -> Ending {
    contradiction_at_best(run).map_or_else(|| run.stalled(cause), Ending::Proved)
}

/// If the constraints contradict each other, the multipliers run off along the ray that proves it.
fn contradiction(run: &mut Run<'_>, state: &mut State, candidate: &PrimalDual) -> Option<Proof> {
    if state.idle_rounds < SUSPICIOUS || state.is_examined {
        return None;
    }
    let (result, proof) = least_violation(run).unwrap_or_else(|| {
        let mut ray = candidate.multipliers.clone();
        add_scaled(&mut ray, -1.0, &state.current.multipliers);
        (
            candidate.clone(),
            of_contradiction(
                run.problem,
                &candidate.point,
                &ray,
                &run.scales,
                run.options.tolerance,
            ),
        )
    });
    state.is_examined = run.is_feasible(&result);
    proof.inspect(|_| run.end_at(result))
}

/// The augmented Lagrangian has no minimiser. Then the problem has none either, and is unbounded if it is feasible.
fn after_endless_fall(run: &mut Run<'_>, falls: &Proof) -> Ending {
    let (found, contradiction) =
        least_violation(run).unwrap_or_else(|| (nearest_feasible(run), None));
    let is_feasible = run.is_feasible(&found);
    let ray = falls.ray.as_ref().filter(|_| is_feasible);
    match contradiction
        .or_else(|| of_recession(run.problem, &found.point, ray?, &run.scales, Some(falls)))
    {
        Some(proof) => {
            run.end_at(found);
            Ending::Proved(proof)
        }
        None => run.stalled("the objective seems to fall for ever, but no feasible ray proves it"),
    }
}

/// A point that meets the constraints if any does, by a round with no f.
fn nearest_feasible(run: &Run<'_>) -> PrimalDual {
    let multipliers = vec![0.0; run.problem.rows()];
    let zero = SmoothFn::new(run.problem.dimension(), |_| 0.0, |_, gradient| gradient.fill(0.0));
    let problem = &run.problem.with_smooth_and_h(Box::new(zero));
    let (start, mut budget) =
        (&run.progress.best.point, Budget { gradients: LARGEST_BUDGET, control: run.control });
    // So short a prox only projects.
    let lagrangian =
        Lagrangian { problem, length: f64::EPSILON.powi(2), multipliers: &multipliers };
    let point = minimise(&lagrangian, start, run.options, &mut budget)
        .map_or_else(|_| start.clone(), |found| found.0);
    PrimalDual { point, multipliers }
}

/// The lowest point of a `lagrangian` plus g, and whether it is proved or has stopped falling. Else the proof that there is none.
fn minimise(
    lagrangian: &Lagrangian<'_>,
    start: &[f64],
    options: &Options,
    budget: &mut Budget<'_>,
) -> Result<(Vec<f64>, bool), Proof> {
    let inner = lagrangian.problem.with_smooth(Box::new(lagrangian));
    let mut factors = Factors::new(&inner, CurvatureCache::default(), options);
    match newton::descend(
        &inner,
        &mut factors,
        start,
        Accuracy::of(options.tolerance.clamp(FINEST, REFERENCE)),
        budget,
    ) {
        Outcome::Converged(point, ..) => Ok((point, true)),
        Outcome::Unfinished(point) => {
            let is_level = -inner.change(start, &point) <= FINEST * inner.objective(&point).abs();
            Ok((point, is_level))
        }
        Outcome::Unbounded(proof, _) => Err(proof),
    }
}
