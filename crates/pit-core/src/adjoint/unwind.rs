//! Going back along a tape.

use std::mem::discriminant;

use super::backward::Backward;
use super::states::States;
use crate::control::{Control, ControlExt};
use crate::declared::Declared;
use crate::derivative::{Adjoint, AffineMap, Loss};
use crate::error::{Error, StepError};
use crate::leap::Transposed;
use crate::ranks::unlike_step;
use crate::report::{Report, Status};
use crate::route::first_relaxation;
use crate::run::{Halt, SegmentKind, Stretch};
use crate::settings::{Algorithm, Settings, Stop};
use crate::solver::Solver;
use crate::stepper::{Batch, Stepper};
use crate::support::{Random, Scratch, norm};

/// Every C-point of the adjoint holds all parameters. Cycles serve while those are at most this many for each value
/// of a state, and this many more.
const MOST_PARAMETERS: (usize, usize) = (16, 256);

pub(super) struct Unwinding<'a> {
    pub(super) fine: &'a dyn Stepper,
    pub(super) adjoint: &'a dyn Adjoint,
    pub(super) loss: &'a Loss<'a>,
    /// Those of the run, and the factors that it used.
    pub(super) settings: &'a Settings,
    pub(super) coarsening: &'a [usize],
    pub(super) resolution: usize,
    pub(super) control: Control<'a>,
    pub(super) found: Found,
}

/// What the steps from some iterate to the last give.
pub(super) struct Found {
    pub(super) value: f64,
    pub(super) costate: Vec<f64>,
    pub(super) by_parameters: Vec<f64>,
    /// The largest norm of the costate so far.
    pub(super) peak: f64,
    /// Calls of the adjoint.
    pub(super) steps: u64,
    pub(super) notes: Vec<String>,
}

impl Unwinding<'_> {
    /// Goes back over `stretches` that end after step `end`.
    pub(super) fn over(&mut self, stretches: &[Stretch], mut end: usize) -> Result<Status, Error> {
        let are_alike = |one: &Stretch, next: &Stretch| {
            discriminant(&one.kind) == discriminant(&next.kind)
                && !matches!(one.kind, SegmentKind::Leap { .. })
        };
        for part in stretches.chunk_by(are_alike).rev() {
            let size = norm(&self.found.costate);
            self.found.peak = self.found.peak.max(size);
            if !size.is_finite() {
                return Ok(Status::Diverged);
            }
            let status = match part[0].kind {
                SegmentKind::Leap { spread, is_rational } => {
                    match self.leap(&part[0], end, spread, is_rational) {
                        Ok(()) => Status::Converged,
                        Err(Halt::Interrupted) => Status::Interrupted,
                        Err(Halt::RanksDiffer(rank)) => return Err(unlike_step(rank)),
                        Err(Halt::FineFailed(error) | Halt::CoarseFailed(error)) => {
                            return Err(Error::Step(error));
                        }
                    }
                }
                _ => self.solve(&States::new(self.fine, self.settings.first_step, part, end))?,
            };
            if status != Status::Converged {
                return Ok(status);
            }
            end = part[0].first;
        }
        Ok(Status::Converged)
    }

    fn leap(
        &mut self,
        stretch: &Stretch,
        end: usize,
        spread: f64,
        is_rational: bool,
    ) -> Result<(), Halt> {
        let (fine, adjoint, control) = (self.fine, self.adjoint, self.control);
        let (index, length) = (self.settings.first_step + stretch.first, end - stretch.first);
        // The first step and the last are taken as they are. They alone may hold or free a value.
        let Some(steps) = length.checked_sub(2) else { return self.step(index, &stretch.state) };
        let mut second = stretch.state.clone();
        fine.advance(Batch::single(&mut second, index, 1)).map_err(Halt::FineFailed)?;
        let plain = || Box::new(Plain { fine, adjoint, index });
        let resolvent = |length| fine.resolvent()?.factor(index, &stretch.state, length);
        let rational =
            is_rational.then(|| Transposed::rational(plain(), steps, resolvent, control));
        let mut leap = rational.flatten().unwrap_or_else(|| {
            let map = adjoint
                .affine_pieces()
                .map_or_else(|| plain() as _, |pieces| pieces.around(&stretch.state));
            Transposed::polynomial(map, steps, spread, control)
        });
        self.step(index + length - 1, &leap.forward(&second)?)?;
        self.found.steps += leap.degree() as u64;
        leap.backward(&mut self.found.costate, &mut self.found.by_parameters)?;
        self.step(index, &stretch.state)
    }

    fn step(&mut self, index: usize, state: &[f64]) -> Result<(), Halt> {
        let Found { costate, by_parameters, steps, .. } = &mut self.found;
        *steps += 1;
        self.adjoint.pull_back(index, state, costate, by_parameters).map_err(Halt::FineFailed)
    }

    /// Solves the adjoint iteration over all `states`.
    fn solve(&mut self, states: &States<'_>) -> Result<Status, Error> {
        let (settings, n) = (self.settings_for(states), states.dimension());
        let is_smooth = states.stretches[0].kind.is_smooth();
        let is_exact = settings.algorithm == Algorithm::Sequential;
        let backward = Backward {
            states,
            adjoint: self.adjoint,
            loss: self.loss,
            scales: (!is_exact).then(|| self.scales(states)).transpose().map_err(Error::Step)?,
            properties: Backward::properties_from(self.fine.properties(), is_smooth),
        };
        // The polynomials are smooth only by themselves.
        let joints =
            states.stretches.iter().filter(|_| is_smooth).map(|stretch| states.end - stretch.first);
        let (joints, control): (Vec<usize>, _) = (joints.collect(), self.control);
        let solve = |step: &dyn Stepper, start: &[f64]| {
            let mut solver = Solver::new(step).settings(settings.clone()).at(&joints[..]);
            solver.is_users = false;
            solver.control(control).solve(start, states.steps())
        };
        // With the peak as its last value, a costate that dies out is held to an absolute error.
        let (zeros, last) = (
            vec![0.0; self.found.by_parameters.len()],
            if is_exact { 0.0 } else { self.found.peak },
        );
        let report = solve(&backward, &[&self.found.costate[..], &zeros, &[last]].concat())?;
        let end = report.state.to_vec();
        self.found.costate.copy_from_slice(&end[..n]);
        for (at, sum) in self.found.by_parameters.iter_mut().enumerate() {
            *sum += end[n + at] / backward.scales.as_ref().map_or(1.0, |scales| scales[at]);
        }
        self.found.steps += report.fine_steps;
        let status = self.take_notes(report);
        let Some(term) =
            self.loss.each.as_ref().filter(|_| !is_exact && status == Status::Converged)
        else {
            self.found.value += if is_exact { end[end.len() - 1] } else { 0.0 };
            return Ok(status);
        };
        // In one state with the costate, the loss would blur the measure of their errors.
        let add_term = |index: usize, sum: &mut [f64]| {
            let mut unused = Scratch::zeros(end.len() - 1);
            let (by_state, by_parameters) = unused.split_at_mut(n);
            states.backward(states.forward_step(index), 1, &mut |at, state| {
                sum[0] += term(states.origin + at, state, by_state, by_parameters);
                Ok(())
            })
        };
        let sum = Declared::smooth(add_term)
            .with(|facts| (facts.nonexpansive, facts.serial, facts.spread) = (true, true, 1e-9));
        let report = solve(&sum, &[0.0])?;
        self.found.value += report.state[0];
        Ok(self.take_notes(report))
    }

    fn take_notes(&mut self, report: Report) -> Status {
        for note in report.notes.iter().map(|note| format!("in the adjoint: {note}")) {
            if !self.found.notes.contains(&note) {
                self.found.notes.push(note);
            }
        }
        report.status
    }

    fn settings_for(&self, states: &States<'_>) -> Settings {
        let (run, mut settings) = (self.settings, Settings::default());
        (settings.stop, settings.memory) = (Stop::Error(run.tolerance()), run.memory);
        settings.resolution = Some(self.resolution);
        let has_few_parameters = self.found.by_parameters.len()
            <= MOST_PARAMETERS.0 * states.dimension() + MOST_PARAMETERS.1;
        // A step that cannot run side by side gains nothing from cycles on one process.
        let has_partners = run.algorithm != Algorithm::Auto
            || !self.fine.properties().serial
            || self.control.communicator().size() > 1;
        match states.stretches[0].kind {
            // Leaps may have handed the run over.
            ref kind if kind.is_smooth() && run.algorithm == Algorithm::Leap => settings,
            ref kind if kind.is_smooth() => settings.algorithm(run.algorithm),
            SegmentKind::Cycles if has_few_parameters && has_partners => {
                let algorithm =
                    if run.algorithm == Algorithm::Auto { Algorithm::Mgrit } else { run.algorithm };
                (settings.cycle, settings.c_weight, settings.fallback) =
                    (run.cycle, run.c_weight, run.fallback);
                settings
                    .algorithm(algorithm)
                    .coarsening(self.coarsening)
                    .relaxation(first_relaxation(run))
            }
            _ => settings.algorithm(Algorithm::Sequential),
        }
    }

    /// For each parameter, a factor that keeps its derivative over all `states` below the costate's norm. Then its unit
    /// does not decide how accurate the costate is.
    fn scales(&self, states: &States<'_>) -> Result<Vec<f64>, StepError> {
        let (n, count) = (states.dimension(), self.found.by_parameters.len());
        let (mut largest, mut state) = (vec![0.0_f64; count], Scratch::new(n));
        for (sample, at) in [0, states.steps() / 2, states.steps() - 1]
            .into_iter()
            .enumerate()
            .filter(|_| count > 0)
        {
            let (at, mut rates) = (states.stretches[0].first + at, vec![0.0; count]);
            states.write(at, &mut state)?;
            self.adjoint.pull_back(
                states.origin + at,
                &state,
                &mut Random::new(0, sample as u64).probe(n),
                &mut rates,
            )?;
            largest
                .iter_mut()
                .zip(rates)
                .for_each(|(largest, rate)| *largest = largest.max(rate.abs()));
        }
        let overall = largest.iter().copied().fold(0.0, f64::max);
        let scale = |rate: &f64| {
            let whole = states.steps() as f64 * if rate.is_normal() { *rate } else { overall };
            if whole.is_normal() { (-whole.log2().round()).exp2() } else { 1.0 }
        };
        Ok(largest.iter().map(scale).collect())
    }
}

/// A step that is affine everywhere.
struct Plain<'a> {
    fine: &'a dyn Stepper,
    adjoint: &'a dyn Adjoint,
    index: usize,
}

impl AffineMap for Plain<'_> {
    fn apply(&mut self, from: &[f64], to: &mut [f64]) -> Result<(), StepError> {
        to.copy_from_slice(from);
        self.fine.advance(Batch::single(to, self.index, 1))
    }

    fn pull_back(
        &mut self,
        state: &[f64],
        costate: &mut [f64],
        by_parameters: &mut [f64],
    ) -> Result<(), StepError> {
        self.adjoint.pull_back(self.index, state, costate, by_parameters)
    }
}
