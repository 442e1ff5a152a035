//! The rounds of one minimisation.

use std::cell::LazyCell;
use std::mem::swap;

use pit_core::internal::{ControlExt, Section, is_stopping};
use pit_core::{Control, Error, Event, Status};

use super::abort::Abort;
use super::fixed_point::fixed_point_round;
use super::iterates::Iterates;
use super::lipschitz::larger_lipschitz;
use super::multilevel::{FaceCycle, column_round, face_round};
use super::restart::RestartCycle;
use super::scaling::Scaling;
use super::termination::{StoppingTest, Termination};
use super::windows::{fista_window, window};
use crate::certificate::Ending;
use crate::options::Options;
use crate::prepared::Prepared;
use crate::route::{self, CoarseLevel, MinimizeRoute};
use crate::solution::Solution;
use crate::step::Setup;
use crate::terms::estimate_spectrum;

pub(super) struct Rounds<'a> {
    pub(super) scaling: &'a Scaling<'a>,
    /// The coarse level that the run began with.
    pub(super) first: CoarseLevel,
    pub(super) options: &'a Options,
    pub(super) control: Control<'a>,
    /// Where the iterates are written after each round.
    pub(super) section: Section<'a>,
    pub(super) test: StoppingTest<'a>,
    pub(super) iterates: Iterates,
}

/// What takes the rounds.
enum Engine<'a> {
    Restart(Box<RestartCycle<'a>>),
    Face(Box<FaceCycle<'a>>),
    Columns,
    Windows,
    AdaptiveFista,
    FixedPoint,
}

impl<'a> Engine<'a> {
    fn of_steps(setup: &'a Setup<'a>, options: &Options, control: Control<'a>) -> Self {
        let (route, description) = route::for_minimize(setup, options);
        tracing::info!("route: {description}");
        match route {
            MinimizeRoute::Restart(plan) => {
                Self::Restart(Box::new(RestartCycle::new(setup, plan, control)))
            }
            MinimizeRoute::Windows => Self::Windows,
            MinimizeRoute::AdaptiveFista => Self::AdaptiveFista,
            MinimizeRoute::FixedPoint => Self::FixedPoint,
        }
    }
}

/// The restart cycle's set-up, if its unknowns are balanced ones, or if the run began with another level
/// and so with a mere bound on L. Its step is the same share of 1/L.
fn restart_setup<'a>(
    scaling: &'a Scaling<'a>,
    prepared: &Prepared<'_>,
    first: CoarseLevel,
) -> Option<Setup<'a>> {
    let (problem, options) = (scaling.problem(), &prepared.options);
    if options.follows_method() || (scaling.units().is_none() && first == CoarseLevel::Steps) {
        return None;
    }
    let spectrum = estimate_spectrum(problem.smooth(), &vec![0.0; problem.dimension()]);
    let step_size = prepared.step_size() * prepared.lipschitz() / spectrum.radius;
    let step_size = if step_size.is_normal() { step_size } else { 1.0 };
    let limit = route::factor_limit(options);
    Some(Setup::new(problem, scaling.cache.clone(), step_size, spectrum, limit))
}

impl Rounds<'_> {
    /// Goes on to the end, or until L has proved too small and the steppers must be built again.
    pub(super) fn run(&mut self, prepared: &Prepared<'_>) -> Result<Option<Ending>, Error> {
        let control = self.control;
        let (scaling, options, first) = (self.scaling, self.options, self.first);
        let restart_setup = LazyCell::new(|| restart_setup(scaling, prepared, first));
        let engine_for = |level| match level {
            CoarseLevel::Steps => Ok(Engine::of_steps(
                restart_setup.as_ref().unwrap_or(&prepared.setup),
                options,
                control,
            )),
            // Newton's method takes no round: the test ends the run, or longer steps go on.
            CoarseLevel::Columns | CoarseLevel::Newton => Ok(Engine::Columns),
            CoarseLevel::Face { .. } => {
                let (problem, cache) = (scaling.problem(), scaling.cache.clone());
                FaceCycle::new(problem, cache, options, control)
                    .map(|cycle| Engine::Face(Box::new(cycle)))
            }
        };
        let level = self.iterates.level(first);
        if level != CoarseLevel::Steps {
            tracing::info!("route: {}", level.description());
        }
        let mut engine = engine_for(level)?;
        let mut next = Iterates::default();
        let ending = loop {
            let round = match self.test.termination(prepared, &self.iterates) {
                Termination::End { ending, note, point } => {
                    self.save(true);
                    self.iterates.notes.extend(note);
                    if let Some(point) = point {
                        self.iterates.end_at(point);
                    }
                    break ending;
                }
                Termination::Step(minimiser, proof) => {
                    self.iterates.copy_into(&mut next);
                    (next.state, next.proof) = (minimiser, Some(proof));
                    next.cycles += 1;
                    Ok(())
                }
                // The test may have been cut short.
                Termination::GoOn(_) if is_stopping(control) => Err(Abort::Interrupted),
                Termination::GoOn(point) => {
                    self.iterates.copy_into(&mut next);
                    next.state = point.unwrap_or(next.state);
                    if next
                        .level(first)
                        .is_spent(&next.norms, self.iterates.is_idle(scaling, first))
                    {
                        tracing::info!("that has stopped paying, so longer steps go on");
                        engine = engine_for(CoarseLevel::Steps)?;
                        (next.depth, next.is_face_changing) = (1, false);
                    }
                    match &mut engine {
                        Engine::Restart(cycle) => cycle.round(scaling, options, &mut next),
                        Engine::Face(cycle) => face_round(cycle, scaling, &mut next),
                        Engine::Columns => column_round(scaling, options, control, &mut next),
                        Engine::Windows => window(prepared, control, &mut next),
                        Engine::AdaptiveFista => fista_window(prepared, control, &mut next),
                        Engine::FixedPoint => fixed_point_round(prepared, control, &mut next),
                    }
                }
            };
            let diverged = match round {
                Ok(()) => !next.record(self.scaling, prepared, &self.iterates),
                Err(Abort::Diverged) => true,
                Err(Abort::Failed(error)) => return Err(error),
                Err(Abort::Interrupted) => {
                    control.emit(&Event::Stopping);
                    control.save(true);
                    break Ending::Interrupted;
                }
            };
            if self.raises_lipschitz(prepared, &next, diverged) {
                return Ok(None);
            }
            if diverged {
                self.iterates.notes.push("the iterates overflowed or became NaN".to_owned());
                break Ending::Diverged;
            }
            swap(&mut self.iterates, &mut next);
            let done = &self.iterates;
            control.emit_cycled(done.cycles, done.gradient_norm(), Some(done.point()));
            self.save(false);
        };
        Ok(Some(ending))
    }

    pub(super) fn into_solution(
        mut self,
        prepared: &Prepared<'_>,
        ending: Ending,
        warning: Option<String>,
    ) -> Solution {
        let runaways = self.test.runaways().filter(|_| ending.status() != Status::Unbounded);
        self.iterates.notes.extend(runaways.into_iter().chain(warning));
        self.iterates.into_solution(self.scaling, prepared, self.first, ending)
    }

    /// Raises L if the round that led to `next` shows it too small.
    fn raises_lipschitz(
        &mut self,
        prepared: &Prepared<'_>,
        next: &Iterates,
        diverged: bool,
    ) -> bool {
        if self.options.step_size.is_some() || (next.has_converged() && !diverged) {
            return false;
        }
        // No method ends a round above its start, and the gradient method never rises at all.
        let monotone = self.options.method.definition().traits().plain;
        let fall = if monotone { next.last_drop } else { next.drop() };
        let overshot = diverged || fall < -1e-6 * self.iterates.drop();
        let suspect = if overshot { &self.iterates } else { next };
        larger_lipschitz(prepared, suspect.point(), overshot)
            .is_some_and(|larger| self.iterates.raise_lipschitz(prepared, larger))
    }

    fn save(&self, urgent: bool) {
        self.section.write(&self.iterates);
        self.control.save(urgent);
    }
}
