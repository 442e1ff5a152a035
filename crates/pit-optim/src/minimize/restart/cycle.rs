//! One round of the restart cycle: the fine level, the safeguard, and the choice of depth.

use pit_core::{Batch, Control, Error, Stepper};

use super::levels::{CoarseLevels, Failure};
use crate::minimize::abort::{Abort, poll, steps_between_polls};
use crate::minimize::fista::fista_steps;
use crate::minimize::iterates::Iterates;
use crate::minimize::scaling::Scaling;
use crate::options::Options;
use crate::route::RestartPlan;
use crate::step::Setup;

/// A correction that raises the objective is halved this often before it is given up.
const HALVINGS: usize = 6;
/// The steps of the default coarsening stay in one call, which packs the state only once.
const FEWEST_FUSED: usize = 4;

pub(crate) struct RestartCycle<'a> {
    setup: &'a Setup<'a>,
    plan: RestartPlan,
    control: Control<'a>,
    levels: CoarseLevels<'a>,
}

impl<'a> RestartCycle<'a> {
    pub(crate) fn new(setup: &'a Setup<'a>, plan: RestartPlan, control: Control<'a>) -> Self {
        Self { setup, plan, control, levels: CoarseLevels::new(setup, plan, control) }
    }

    /// One cycle in the unknowns of `scaling`, which are those of the setup.
    pub(crate) fn round(
        &mut self,
        scaling: &Scaling<'_>,
        options: &Options,
        iterates: &mut Iterates,
    ) -> Result<(), Abort> {
        let used = self.plan.coarsening;
        if let Some(asked) = options.settings.coarsening.first().filter(|&&asked| asked > used) {
            iterates.note(format!(
                "a coarsening factor of {asked} would only add steps, so {used} was used"
            ));
        }
        iterates.state = scaling.to_balanced(&iterates.state);
        iterates.previous = scaling.to_balanced(&iterates.previous);
        self.cycle(iterates)?;
        iterates.state = scaling.to_user(&iterates.state);
        Ok(())
    }

    /// One cycle with its safeguard, and the choice of the next one's depth.
    #[tracing::instrument(level = "debug", skip_all, fields(depth = iterates.depth))]
    fn cycle(&mut self, iterates: &mut Iterates) -> Result<(), Abort> {
        let problem = self.setup.problem;
        if iterates.depth < 2 {
            (iterates.depth, iterates.deepest) = (self.plan.first_depth, self.plan.most_levels);
        }
        let old = iterates.state.clone();
        let before = self.relax_fine(old.clone(), iterates)?;
        let relaxed = self.relax_fine(before.clone(), iterates)?;
        let corrected = self.levels.correction(iterates.depth, &before, &relaxed);
        iterates.coarse_steps += self.levels.coarse_steps;
        iterates.fine_steps += self.levels.stages;
        iterates.coarsening = vec![self.plan.coarsening; iterates.depth - 1];
        iterates.cycles += 1;

        // Halve the correction until the objective does not rise.
        let mut halvings = None;
        match corrected {
            Err(Failure::Interrupted) => return Err(Abort::Interrupted),
            Err(Failure::Level(level)) if !self.setup.can_solve_jointly() => {
                iterates.deepest = level.max(2)
            }
            Err(Failure::Level(_)) => {}
            Ok(mut trial) => {
                for halving in 0..=HALVINGS {
                    iterates.state = self.relax_fine(trial.clone(), iterates)?;
                    let change = problem.change(&relaxed, &iterates.state);
                    // The fall from a far start is no measure of the rounding here.
                    let size = || iterates.drop().min(problem.objective(&relaxed).abs());
                    if change <= 0.0 || change <= 4.0 * f64::EPSILON * size() {
                        halvings = Some(halving);
                        break;
                    }
                    trial
                        .iter_mut()
                        .zip(&relaxed)
                        .for_each(|(trial, relaxed)| *trial = 0.5 * (*trial + relaxed));
                }
            }
        }
        if halvings.is_none() {
            iterates.state = relaxed;
        } else if !self.plan.consistent {
            self.accelerate(&old, iterates)?;
        }
        iterates.needs_deeper_level =
            halvings == Some(0) && self.levels.moving && iterates.depth < iterates.deepest;
        if iterates.needs_deeper_level {
            iterates.depth += if self.plan.consistent { 2 } else { 1 };
        } else if halvings != Some(0) {
            iterates.depth -= 1;
        }
        iterates.depth = iterates.depth.clamp(2, iterates.deepest);
        if halvings.is_none() || self.is_crawling(iterates) {
            self.go_on_by_fista(iterates)?;
        }
        Ok(())
    }

    /// A cycle with inconsistent coarse steps converges only linearly. Like conjugate gradients, this
    /// moves on to the lowest point in the plane of the last two cycles, where that is lower.
    fn accelerate(&self, old: &[f64], iterates: &mut Iterates) -> Result<(), Abort> {
        let problem = self.setup.problem;
        let points = [&iterates.previous[..], old, &iterates.state].map(ndarray::aview1);
        let slopes = [&iterates.previous[..], old, &iterates.state]
            .map(|point| problem.generalised_gradient(point, self.setup.step_size));
        let (moves, turns) = (
            [0, 1].map(|k| &points[k + 1] - &points[k]),
            [0, 1].map(|k| &slopes[k + 1] - &slopes[k]),
        );
        let [[a, b], [c, d]] =
            moves.each_ref().map(|step| turns.each_ref().map(|turn| step.dot(turn)));
        let [p, q] = moves.each_ref().map(|step| -step.dot(&slopes[2]));
        let weights = [d * p - b * q, a * q - c * p].map(|value| value / (a * d - b * c));
        if weights.iter().all(|weight| weight.is_finite()) {
            let trial = &points[2] + weights[0] * &moves[0] + weights[1] * &moves[1];
            let trial = self.relax_fine(trial.to_vec(), iterates)?;
            if problem.change(&iterates.state, &trial) < 0.0 {
                iterates.state = trial;
            }
        }
        Ok(())
    }

    fn is_crawling(&self, iterates: &Iterates) -> bool {
        !iterates.needs_deeper_level
            && matches!(iterates.norms[..], [.., earlier, _, _, _, last] if last > 0.5 * earlier)
    }

    /// Where the coarse levels do not help, FISTA goes on, for longer each time.
    fn go_on_by_fista(&self, iterates: &mut Iterates) -> Result<(), Abort> {
        iterates.fista_steps = (iterates.fista_steps + iterates.fista_steps / 2).clamp(32, 1 << 16);
        let (descent, start) = (&self.setup.gradient.descent, (iterates.state.repeat(2), 0));
        let (mut state, _) = fista_steps(descent, self.control, start, iterates.fista_steps)?;
        state.truncate(iterates.state.len());
        if self.setup.problem.change(&iterates.state, &state) <= 0.0 {
            iterates.state = state;
        }
        iterates.fine_steps += iterates.fista_steps;
        iterates.steps += iterates.fista_steps;
        Ok(())
    }

    fn relax_fine(&self, mut point: Vec<f64>, iterates: &mut Iterates) -> Result<Vec<f64>, Abort> {
        let (steps, slice) =
            (self.plan.coarsening, steps_between_polls(point.len()).max(FEWEST_FUSED));
        for done in (0..steps).step_by(slice) {
            poll(self.control)?;
            let batch = Batch::single(&mut point, 0, slice.min(steps - done));
            self.setup.gradient.advance(batch).map_err(Error::Step)?;
        }
        iterates.fine_steps += self.plan.coarsening;
        iterates.steps += self.plan.coarsening;
        Ok(point)
    }
}
