//! Newton's method with an active set, run until it comes to rest.
//!
//! Its step is the same in any units, with any offsets and after any start, and it is the distance to
//! the minimiser up to second order. So where it rests is the yardstick for every solver's point.

mod differences;
mod envelope;
mod equations;
mod face;
mod factors;
mod local;
mod search;

use differences::{Source, is_finite};
use equations::{Direction, Equations};
use face::Face;
pub(super) use factors::{Factors, SHIFT};
use local::magnitude;
pub(super) use local::{Accuracy, Local};
use pit_core::support::{dot, norm};
use search::{ENDLESS, Search};

use crate::{Control, Problem};

/// Gradients that a round costs beside those that are counted.
const ROUND: f64 = 6.0;
/// A factor that costs more gradients than this waits until as many iterations have failed without.
const DEAR: f64 = 30.0;
/// What is left of an unknown after a step this much larger is taken for zero. If it was not, the next
/// step finds it from there.
const CANCELLED: f64 = 1e-6;
/// A point whose summands of the objective are this much larger than their sum has lost half its digits.
const CANCELLING: f64 = 1e8;
/// Unknowns whose multipliers vanish can be caught and freed in turn, by steps that change nothing.
const MOST_QUIET_ROUNDS: usize = 8;

pub(super) const UNBOUNDED: &str =
    "the objective is unbounded below: it falls for ever along a direction with no curvature";

pub(super) enum Outcome<'a> {
    /// A minimiser, and the problem at the point before, which is as good to all intents.
    Rest(Vec<f64>, Local<'a>),
    /// The budget ran out, or no lower point was found.
    Unfinished(Vec<f64>),
    /// There is no minimiser, for this reason.
    Unbounded(String),
}

/// The work that is left, in gradients.
pub(super) struct Budget<'a> {
    pub(super) gradients: f64,
    pub(super) control: Control<'a>,
}

impl Budget<'_> {
    /// False if nothing was left.
    fn spend(&mut self, gradients: f64) -> bool {
        // Ranks hear of an interruption at different times, and must all come to the same verdict.
        let alone = self.control.ranks.is_none_or(|ranks| ranks.size() == 1);
        if alone && self.control.observer.is_some_and(|observer| observer.interrupted()) {
            self.gradients = 0.0;
        }
        self.gradients -= gradients;
        self.gradients + gradients > 0.0
    }
}

/// Minimises `problem`, to which the `factors` belong, from `start`.
pub(super) fn descend<'a>(
    problem: &'a Problem<'a>,
    factors: &mut Factors<'_>,
    start: &[f64],
    accuracy: Accuracy,
    budget: &mut Budget<'_>,
) -> Outcome<'a> {
    let _span = tracing::debug_span!("newton").entered();
    match problem.proximable().filter(|_| !problem.is_separable()) {
        Some(term) => envelope::descend(problem, term, start, accuracy, budget),
        None => Newton::new(problem, factors, accuracy).run(start, budget),
    }
}

struct Newton<'a, 'b, 'f> {
    problem: &'a Problem<'a>,
    factors: &'b mut Factors<'f>,
    accuracy: Accuracy,
    /// The Hessian is constant, and known exactly.
    quadratic: bool,
    /// The equations have proved too hard without a factor.
    needs_factor: bool,
}

impl<'a, 'b, 'f> Newton<'a, 'b, 'f> {
    fn new(problem: &'a Problem<'a>, factors: &'b mut Factors<'f>, accuracy: Accuracy) -> Self {
        let quadratic = problem.is_quadratic() && problem.smooth().anatomy().is_some();
        Self { problem, factors, accuracy, quadratic, needs_factor: false }
    }

    fn run(&mut self, start: &[f64], budget: &mut Budget<'_>) -> Outcome<'a> {
        let search = || Source::Search(budget.gradients);
let local = Local::with(self.problem, start.to_vec(), search());
        let Some(origin) = self.better_start(&local) else { return self.run_from(local, budget) };
        let origin = Local::with(self.problem, origin, search());
let outcome = self.run_from(origin, budget);
        // A term that is not known to be convex may have a worse minimum near the origin.
        let rounding = 100.0 * f64::EPSILON * magnitude(&local.rows.sizes, start);
        match outcome {
            _ if self.problem.smooth().anatomy().is_some() => outcome,
            Outcome::Rest(_, ref found) if found.objective <= local.objective + rounding => outcome,
            Outcome::Unfinished(ref found) if self.problem.objective(found) < local.objective => outcome,
            _ => self.run_from(local, budget),
        }
    }

    fn run_from(&mut self, mut local: Local<'a>, budget: &mut Budget<'_>) -> Outcome<'a> {
        let (problem, start) = (self.problem, local.point.clone());
        let (first_objective, whole_budget) = (local.objective, budget.gradients);
        // Short steps in a row; and whether the last step changed the face.
        let (mut quiet, mut caught) = (0, false);
        loop {
            budget.spend(ROUND + local.cost());
            if let Some(cause) = self.has_run_off(&local, &start, first_objective) {
                return Outcome::Unbounded(cause);
            }
            if !(local.objective.is_finite() && is_finite(&local.gradient)) {
                return Outcome::Unfinished(start);
            }
            let face = Face::new(problem, &local, !caught || quiet > 0);
            let direction = self.direction(&local, &face, quiet > 0, budget);
            let gain = 0.5 * dot(&face.forces, &direction.step);
            let short = direction.solved
                && local.is_short(&direction.step, self.accuracy)
                && local.is_level(gain, self.accuracy);
            tracing::debug!(objective = local.objective, gain, short, left = budget.gradients);
            let point = if short {
                face.moved(&local.point, 1.0, &direction.step)
            } else {
                match self.advance(&local, &face, &direction, budget) {
                    Some(point) => point,
                    None => return Outcome::Unbounded(UNBOUNDED.to_owned()),
                }
            };
            let (unmoved, was_caught) = (point == local.point, caught);
            caught = face.has_caught(&point);
            quiet = if short && face.complete { quiet + 1 } else { 0 };
            // The second short step shows that the first has pushed no unknown off its bound.
            let spent = local.is_level(gain, Accuracy::of(f64::EPSILON));
            let confirmed = quiet >= 2 && !caught && spent;
            let rests = (quiet > 0 && unmoved) || confirmed || quiet >= MOST_QUIET_ROUNDS;
            if rests && local.is_balanced(&face.forces, self.accuracy) {
                return Outcome::Rest(point, local);
            }
            if (unmoved && (rests || caught == was_caught)) || !budget.spend(0.0) {
                return Outcome::Unfinished(point);
            }
            let scales = local.scales_for(&point).filter(|_| short);
            local = Local::with(problem, point, scales.unwrap_or(Source::Search(whole_budget)));
        }
    }

    /// The origin, if `start` would spoil the answer.
    ///
    /// Far from the data a loss is piecewise linear, and its Hessian says nothing. And a singular
    /// problem keeps its start's part in the null space, whose rounding can bury the rest.
    fn better_start(&self, start: &Local<'_>) -> Option<Vec<f64>> {
        let (problem, mut origin) = (self.problem, vec![0.0; start.point.len()]);
        problem.prox(0.0, &mut origin);
        let objective = problem.objective(&origin);
        let is_loss = !self.quadratic && problem.smooth().anatomy().is_some();
if is_loss && start.objective > 2.0 * objective {
            return Some(origin);
        }
        let size = start.diagonal_energy(&start.point) / CANCELLING;
        if size <= objective - start.objective || !objective.is_finite() {
            return None;
        }
        let rows = problem.gradient(&origin).into_iter().zip(&start.rows.diagonal);
        let gains =
            rows.filter(|(_, entry)| entry.is_normal()).map(|(slope, entry)| slope / entry * slope);
        let natural: f64 = gains.sum();
        (natural > 0.0 && size > natural).then_some(origin)
    }

    /// Why there is no minimiser, if the way from `start` to this point shows it.
    fn has_run_off(&self, local: &Local<'_>, start: &[f64], first_objective: f64) -> Option<String> {
        let (problem, point) = (self.problem, &local.point);
        if problem.proximable().is_none()
            && let Some(cause) = problem.smooth().no_minimiser(point)
        {
            return Some(cause);
        }
        if self.quadratic || problem.smooth().facts().well_posed {
            return None;
        }
        let (fall, size) = (first_objective - local.objective, magnitude(&local.rows.sizes, point));
        let endless = point.iter().any(|value| value.abs() > ENDLESS);
        if endless && local.objective < -ENDLESS {
            return Some(UNBOUNDED.to_owned());
        }
        if !(fall > 0.0 && local.objective < -0.5 * fall) {
            return None;
        }
        // The objective has fallen until its slope was lost in the rounding of so large a point, and
        // twice as far out there is still no wall.
        let rounding = 100.0 * f64::EPSILON * size;
        let lost = || {
            let beyond: Vec<f64> = point.iter().zip(start).map(|(end, start)| 2.0 * end - start).collect();
            size > 1e3 * magnitude(&local.rows.sizes, start)
                && problem.objective(&beyond) <= local.objective + 10.0 * rounding
        };
        (endless || (fall <= rounding && lost())).then(|| UNBOUNDED.to_owned())
    }

    /// With `settled`, the point has hardly moved, and the last Hessian's factor still serves.
    fn direction(
        &mut self,
        local: &Local<'_>,
        face: &Face,
        settled: bool,
        budget: &mut Budget<'_>,
    ) -> Direction {
        let (diagonal, n) = (&local.rows.diagonal, local.point.len());
        let ray = linear_ray(local, face);
        if ray.is_some() || face.forces.iter().all(|&force| force == 0.0) {
            return Direction { step: vec![0.0; n], solved: ray.is_none(), cut_short: false, ray };
        }
        let free: Vec<bool> =
            (0..n).map(|at| face.segments[at].is_some() && diagonal[at].is_normal()).collect();
        let (accuracy, quadratic) = (self.accuracy, self.quadratic);
        let equations = Equations { local, face, free: &free, factored: None, accuracy, quadratic };
        if !settled {
            self.factors.move_to(&local.point);
        }
        let Some(price) = self.factors.price(&free) else {
            return equations.solve(f64::INFINITY, budget);
        };
        if price > DEAR && !self.needs_factor {
            let direction = equations.solve(price, budget);
            if !direction.cut_short || budget.gradients < price {
                return direction;
            }
            self.needs_factor = true;
        }
        let shift = SHIFT * diagonal.iter().copied().fold(0.0, f64::max);
        let factored = self.factors.factor(&free, shift).ok();
        let direction = Equations { factored, ..equations }.solve(f64::INFINITY, budget);
        budget.spend(if settled { 0.0 } else { price });
        direction
    }

    /// The next point, or `None` if the objective falls for ever.
    fn advance(
        &self,
        local: &Local<'_>,
        face: &Face,
        direction: &Direction,
        budget: &mut Budget<'_>,
    ) -> Option<Vec<f64>> {
        let problem = self.problem;
        let bounded = problem.smooth().facts().well_posed || !self.quadratic;
        if !bounded && direction.ray.as_ref().is_some_and(|ray| is_open(local, face, ray)) {
            return None;
        }
        let (start, gradient) = (&local.point, &local.gradient);
        let search = Search { problem, face, point: start, gradient, forces: &face.forces };
        let mut point = search.along(&direction.step, budget);
        for ((value, old), segment) in point.iter_mut().zip(start).zip(&face.segments) {
            let may_vanish = segment.is_some_and(|own| own.lower <= 0.0 && 0.0 <= own.upper);
            if may_vanish && value.abs() <= CANCELLED * old.abs() {
                *value = 0.0;
            }
        }
        let Some(ray) = &direction.ray else { return Some(point) };
        let gradient = problem.gradient(&point);
        let mut forces = face.forces.clone();
        for ((force, new), old) in forces.iter_mut().zip(&gradient).zip(&local.gradient) {
            *force -= new - old;
        }
        let search = Search { point: &point, gradient: &gradient, forces: &forces, ..search };
        Some(search.along(&with_natural_length(face, &point, ray), budget))
    }
}

/// A direction of descent along the unknowns in which f is linear: those with no end to their
/// segment if there are any, else all the others, each to its end.
fn linear_ray(local: &Local<'_>, face: &Face) -> Option<Vec<f64>> {
    let (point, n) = (&local.point, local.point.len());
    let part = |at: usize, open: bool| {
        let force = face.forces[at];
        let room = face.room(at, point[at], force.signum());
        let moves =
            force != 0.0 && !local.rows.diagonal[at].is_normal() && room.is_finite() != open;
        let length = if open { point[at].abs().max(1.0) } else { room };
        if moves { length.copysign(force) } else { 0.0 }
    };
    let ray = |open| (0..n).map(|at| part(at, open)).collect::<Vec<f64>>();
    [true, false].into_iter().map(ray).find(|ray| ray.iter().any(|&part| part != 0.0))
}

/// Whether no end of a segment stops `ray`, but for parts so small that it is as flat without them.
fn is_open(local: &Local<'_>, face: &Face, ray: &[f64]) -> bool {
    let stopped = |at: usize| face.room(at, local.point[at], ray[at]).is_finite();
    let parts: Vec<f64> =
        (0..ray.len()).map(|at| if stopped(at) { ray[at] } else { 0.0 }).collect();
    let flat = 100.0 * local.rows.resolution * local.diagonal_energy(ray);
    parts.iter().all(|&part| part == 0.0) || local.diagonal_energy(&parts) < flat
}

/// A ray has no length of its own. This one passes the first end of a segment, or else doubles the
/// point.
fn with_natural_length(face: &Face, point: &[f64], ray: &[f64]) -> Vec<f64> {
    let rooms = (0..ray.len()).map(|at| face.room(at, point[at], ray[at]));
    let reach = rooms.filter(|&room| room > 0.0).fold(f64::INFINITY, f64::min);
    let (size, own) = (norm(point), norm(ray));
    let length = match (reach.is_finite(), size > 0.0) {
        (true, _) => 16.0 * reach,
        (false, true) => size / own,
        (false, false) => 1.0 / own,
    };
    ray.iter().map(|part| length * part).collect()
}
