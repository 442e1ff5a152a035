//! Whether a minimisation is over, and how.
//!
//! Newton's method runs from the point until it has a certificate, which holds for the point too if neither the objective
//! nor any unknown has changed on the way. The size of ‖G‖ proves nothing; it only says when the test is worth its cost.

use std::cmp::Ordering::Less;

use pit_core::Control;
use pit_core::internal::is_stopping;

use super::iterates::Iterates;
use super::multilevel::WorkingSet;
use super::scaling::Scaling;
use super::schedule::{TestSchedule, Triggers, larger_budget};
use super::ties;
use super::{advice, collinear};
use crate::certificate::{self, Accuracy, Ending, LocalModel, Proof};
use crate::newton::{self, Budget, FINEST, Factors, Outcome, REFERENCE};
use crate::options::Options;
use crate::prepared::Prepared;
use crate::route::CoarseLevel;
use crate::step::CurvatureCache;
use crate::terms::Problem;

pub(super) enum Termination {
    /// The run ends, at this point if it is not the current one.
    End { ending: Ending, note: Option<String>, point: Option<Vec<f64>> },
    /// The run goes on, from this point if it is not the current one.
    GoOn(Option<Vec<f64>>),
    /// The cycle's last step leads to this minimiser.
    Step(Vec<f64>, Proof),
}

/// The problem at a minimiser, and the proof that it is one.
type Minimiser<'a> = (Box<LocalModel<'a>>, Proof);

fn end(ending: Ending, note: Option<String>) -> Termination {
    Termination::End { ending, note, point: None }
}

pub(super) struct StoppingTest<'a> {
    scaling: &'a Scaling<'a>,
    factors: Factors<'a>,
    schedule: TestSchedule,
    options: &'a Options,
    control: Control<'a>,
    /// Names the unknowns that have no finite best value.
    runaways: Option<String>,
    /// The share by which the diagonal was raised above the user's.
    raised: f64,
}

impl<'a> StoppingTest<'a> {
    pub(super) fn new(
        scaling: &'a Scaling<'a>,
        raised: f64,
        schedule: TestSchedule,
        options: &'a Options,
        control: Control<'a>,
    ) -> Self {
        let model = scaling.user.smooth().linear_model();
        let runaways =
            model.and_then(|model| model.runaways(&|at| scaling.user.is_unpenalised(at)));
        let factors = Factors::new(scaling.problem(), scaling.cache.clone(), options);
        Self { scaling, factors, schedule, options, control, runaways, raised }
    }

    pub(super) fn runaways(&self) -> Option<String> {
        self.runaways.clone()
    }

    pub(super) fn termination(
        &mut self,
        prepared: &Prepared<'_>,
        iterates: &Iterates,
    ) -> Termination {
        let user = self.scaling.user;
        if let Some(proof) = certificate::of_separation(user, iterates.point()) {
            return end(Ending::Proved(proof), None);
        }
        let idle = iterates.is_idle(self.scaling, self.schedule.first);
        let triggers = self.schedule.triggers(prepared, iterates, idle);
        if iterates.has_converged() {
            // An early checkpoint has no proof.
            return match &iterates.proof {
                Some(proof) => self.accept(triggers, None, proof.clone()),
                None => self.test(iterates, triggers),
            };
        }
        let convexity = user.mesh().map(|mesh| mesh.least_curvature(iterates.point()));
        let accuracy = Accuracy::of(self.options.tolerance);
        let by_gap =
            |least| certificate::of_least_curvature(user, iterates.point(), least, accuracy);
        if let Some(proof) = convexity.filter(|_| triggers.reached).and_then(by_gap) {
            return end(Ending::Proved(proof), None);
        }
        let due = if convexity.is_some() {
            triggers.overdue
        } else {
            triggers.promising || triggers.routine
        };
        let termination = if due || triggers.stuck || triggers.idle {
            match self.schedule.first {
                CoarseLevel::Columns => self.test_columns(iterates, triggers),
                _ => self.test(iterates, triggers),
            }
        } else {
            Termination::GoOn(self.better_start(iterates))
        };
        let (ending, cause) = match termination {
            Termination::GoOn(_) | Termination::Step(..) if triggers.spent => {
                let (cycles, steps) = (iterates.cycles, iterates.steps);
                (Ending::MaxCycles, format!("stopped after {cycles} cycles and {steps} steps"))
            }
            Termination::GoOn(None) if triggers.stuck => {
                (Ending::Stalled, "the iterates have stopped improving".to_owned())
            }
            termination => return termination,
        };
        self.give_up(ending, &cause, iterates)
    }

    /// The cycle would spend many rounds on undoing a start that is far from the data.
    fn better_start(&self, iterates: &Iterates) -> Option<Vec<f64>> {
        let problem = self.scaling.problem();
        let begins = iterates.cycles == 0 && !self.options.follows_method();
        (begins
            && newton::fits_worse_than_none(problem, &self.scaling.to_balanced(iterates.point())))
        .then(|| self.scaling.to_user(&newton::origin(problem)))
    }

    /// The test of a working set, and once its cycles are idle or over, all else that may end the run.
    fn test_columns(&mut self, iterates: &Iterates, triggers: Triggers) -> Termination {
        let on_set = self.test_on_set(iterates, triggers);
        let was_whole = on_set.is_none();
        let termination = on_set.unwrap_or_else(|| self.test(iterates, triggers));
        let is_over = triggers.idle || iterates.level(CoarseLevel::Columns) == CoarseLevel::Steps;
        let (Termination::GoOn(found), true) = (&termination, is_over) else { return termination };
        let (point, accuracy) = (iterates.point(), self.reference());
        let fall = found.as_ref().map_or(0.0, |found| -self.scaling.change(point, found));
        let is_level = fall <= accuracy.objective * self.scaling.objective(point);
        match ties::minimiser_near(self.scaling, self.options, self.control, point, is_level) {
            Some((point, proof)) => self.accept(triggers, Some(point), proof),
            None if was_whole => termination,
            None => self.test(iterates, triggers),
        }
    }

    /// A point that separates the data still classifies it, so the default solver returns that.
    fn unbounded(&self, mut proof: Proof, found: &[f64]) -> Termination {
        if let Some(ray) = &mut proof.ray {
            *ray = self.scaling.direction_to_user(ray);
        }
        let point = Some(self.scaling.to_user(found)).filter(|point| {
            !self.options.follows_method() && self.scaling.user.no_minimiser(point).is_some()
        });
        Termination::End { ending: Ending::Proved(proof), note: None, point }
    }

    fn reference(&self) -> Accuracy {
        Accuracy::of(self.options.tolerance.clamp(FINEST, REFERENCE))
    }

    /// The test on a working set. Where Newton's method converges there, and no other unknown is pushed off
    /// its bound or kink, it would converge on all of them.
    fn test_on_set(&self, iterates: &Iterates, triggers: Triggers) -> Option<Termination> {
        let (whole, point) = (self.scaling.problem(), self.scaling.to_balanced(iterates.point()));
        let set = WorkingSet::around(whole, &point)?;
        let (problem, part) = (&set.problem, set.part_of(&point));
        let mut factors = Factors::new(problem, CurvatureCache::default(), self.options);
        let mut budget = Budget { gradients: triggers.budget, control: self.control };
        let (found, minimiser) =
            match newton::descend(problem, &mut factors, &part, self.reference(), &mut budget) {
                Outcome::Unbounded(..) => return None,
                Outcome::Converged(found, last, proof) => (found, Some((last, proof))),
                Outcome::Unfinished(found) => (found, None),
            };
        let theirs = set.placed_in(&point, &found);
        if let Some(termination) =
            self.among_collinear(&factors, &found, &theirs, iterates, triggers)
        {
            return Some(termination);
        }
        let minimiser =
            minimiser.filter(|_| certificate::is_stationary(whole, &theirs, |at| !set.has(at)));
        if minimiser.is_none() && problem.change(&part, &found).partial_cmp(&0.0) != Some(Less) {
            return Some(Termination::GoOn(None));
        }
        let theirs = self.scaling.to_user(&theirs);
        Some(self.follow(problem, [&part, &found], theirs, minimiser.as_ref(), triggers))
    }

    fn test(&mut self, iterates: &Iterates, triggers: Triggers) -> Termination {
        let (problem, point) = (self.scaling.problem(), self.scaling.to_balanced(iterates.point()));
        let mut budget = Budget { gradients: triggers.budget, control: self.control };
        let reference = self.reference();
        let (found, minimiser) =
            match newton::descend(problem, &mut self.factors, &point, reference, &mut budget) {
                Outcome::Unbounded(proof, found) => return self.unbounded(proof, &found),
                Outcome::Converged(found, last, proof) => (found, Some((last, proof))),
                Outcome::Unfinished(found) => (found, None),
            };
        if let Some(termination) =
            self.among_collinear(&self.factors, &found, &found, iterates, triggers)
        {
            return termination;
        }
        let change = problem.change(&point, &found);
        // A term that is not convex can lead Newton's method uphill.
        let is_sure = minimiser.is_some() && problem.is_exact_quadratic();
        let uphill =
            !is_sure && change > 1e-6 * (iterates.drop() + problem.objective(&point).abs());
        if uphill || change.is_nan() {
            return Termination::GoOn(None);
        }
        let restarts = !self.options.follows_method();
        let will_stall = !restarts && self.schedule.is_out_of_reach(iterates, -change);
        // A run must not end, or a right point be passed over, because the test was cut short.
        if minimiser.is_none() && budget.gradients <= 0.0 {
            let level = -change <= self.options.tolerance * problem.objective(&point).abs();
            let decisive = triggers.stuck || (triggers.reached && level && !restarts);
            if let Some(budget) = larger_budget(iterates, triggers.budget, decisive, will_stall) {
                return self.test(iterates, Triggers { budget, ..triggers });
            }
        }
        // Convergence to a point whose digits cancel counts only once the way from the origin has had its chance.
        let cancels =
            |(model, _): &Minimiser<'_>| !restarts && model.has_lost_digits(problem, reference);
        if minimiser.as_ref().is_some_and(cancels)
            && let Some(budget) = larger_budget(iterates, triggers.budget, false, true)
        {
            return self.test(iterates, Triggers { budget, ..triggers });
        }
        if minimiser.is_none() && change >= 0.0 {
            return Termination::GoOn(None);
        }
        if restarts {
            let theirs = self.scaling.to_user(&found);
            return self.follow(problem, [&point, &found], theirs, minimiser.as_ref(), triggers);
        }
        let settled = triggers.stuck || will_stall || found == point;
        if let Some(minimiser) = minimiser.filter(|_| triggers.reached || settled) {
            let cleared = cleared(&point, &minimiser.0);
            if let Some(proof) = self.proof_beside(
                problem,
                &cleared,
                &minimiser,
                Accuracy::of(self.options.tolerance),
            ) {
                let moved = (cleared != point).then(|| self.scaling.to_user(&cleared));
                return self.accept(triggers, moved, proof);
            }
        }
        if will_stall {
            let cause = format!(
                "the objective can still fall by {:.2e} or more, which this method would not reach",
                -change
            );
            return self.give_up(Ending::Stalled, &cause, iterates);
        }
        Termination::GoOn(None)
    }

    /// The termination check on a regression, if the `factors` show nearly dependent columns at the point that Newton's
    /// method has `found`, which is `whole` in all the balanced unknowns.
    fn among_collinear(
        &self,
        factors: &Factors<'_>,
        found: &[f64],
        whole: &[f64],
        iterates: &Iterates,
        triggers: Triggers,
    ) -> Option<Termination> {
        let user = self.scaling.user;
        let is_loss = user.smooth().linear_model().is_some();
        if !is_loss || self.runaways.is_some() || !factors.is_nearly_singular(found) {
            return None;
        }
        let refit =
            collinear::refit(user, &self.scaling.to_user(whole), self.options, self.control)?;
        if is_stopping(self.control) {
            return Some(Termination::GoOn(None));
        }
        let (ending, note) = collinear::outcome(user, &refit, self.options.tolerance);
        if !self.options.follows_method() {
            return Some(Termination::End { ending, note, point: Some(refit.point) });
        }
        // A method's own steps would never move along such columns. Where that loses nothing, the usual test decides.
        let fall = self.scaling.problem().objective(whole) - refit.objective;
        if matches!(ending, Ending::Proved(_)) && fall <= self.options.tolerance * refit.objective {
            return None;
        }
        let cause = format!(
            "the columns {} are nearly dependent, and the objective can still fall by {:.2e}, which this \
             method would not reach",
            refit.columns,
            self.scaling.objective(iterates.point()) - refit.objective
        );
        let is_over =
            triggers.reached || triggers.stuck || self.schedule.is_out_of_reach(iterates, fall);
        Some(if is_over {
            self.give_up(Ending::Stalled, &cause, iterates)
        } else {
            Termination::GoOn(None)
        })
    }

    /// The cycle keeps what Newton's method has `found`, which is `theirs` in the user's unknowns, unless
    /// its own `point` is as good.
    fn follow(
        &self,
        problem: &Problem<'_>,
        [point, found]: [&[f64]; 2],
        theirs: Vec<f64>,
        minimiser: Option<&Minimiser<'_>>,
        triggers: Triggers,
    ) -> Termination {
        let Some(minimiser) = minimiser else { return Termination::GoOn(Some(theirs)) };
        let mut accuracy = Accuracy::of(self.options.tolerance);
        if !triggers.spent {
            accuracy.unknown = accuracy.objective;
        }
        if found == point {
            return self.accept(triggers, None, minimiser.1.clone());
        }
        match triggers
            .reached
            .then(|| self.proof_beside(problem, point, minimiser, accuracy))
            .flatten()
        {
            Some(proof) => self.accept(triggers, None, proof),
            None => Termination::Step(theirs, minimiser.1.clone()),
        }
    }

    /// The proof for a `point` beside a `minimiser`.
    fn proof_beside(
        &self,
        problem: &Problem<'_>,
        point: &[f64],
        minimiser: &Minimiser<'_>,
        accuracy: Accuracy,
    ) -> Option<Proof> {
        let open = (self.runaways.is_some(), self.raised);
        certificate::of_neighbour(problem, point, (&minimiser.0, &minimiser.1), open, accuracy)
    }

    /// The point is right. If ‖G‖ is above the user's target, it is rounding that keeps it there.
    fn accept(&self, triggers: Triggers, point: Option<Vec<f64>>, proof: Proof) -> Termination {
        let tolerance = self.options.tolerance;
        if triggers.reached || tolerance >= FINEST {
            return Termination::End { ending: Ending::Proved(proof), note: None, point };
        }
        let note = format!("rounding keeps the gradient above a tolerance of {tolerance:e}");
        end(Ending::Stalled, Some(note))
    }

    fn give_up(&self, ending: Ending, cause: &str, iterates: &Iterates) -> Termination {
        // A test that was interrupted has shown nothing. The next round ends the run.
        if is_stopping(self.control) {
            return Termination::GoOn(None);
        }
        let advice =
            advice::after_failure(self.scaling, self.options, ending.status(), iterates.point());
        end(ending, Some(format!("{cause}; {advice}")))
    }
}

/// `point`, with zeros where the minimiser's whole row is zero. Iterates only tend to such a zero, and
/// beside it nothing is small.
fn cleared(point: &[f64], minimiser: &LocalModel<'_>) -> Vec<f64> {
    let vanishes = |at: usize| minimiser.point[at] == 0.0 && minimiser.rows.sizes[at] == 0.0;
    (0..point.len()).map(|at| if vanishes(at) { 0.0 } else { point[at] }).collect()
}
