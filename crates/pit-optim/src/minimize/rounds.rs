//! The rounds of one minimisation.

use pit_core::internal::{ControlExt, Saver};
use pit_core::{Control, Error, Event, Status};

use super::abort::Abort;
use super::iterates::Iterates;
use super::lipschitz::larger_lipschitz;
use super::restart::RestartCycle;
use super::scaling::Scaling;
use super::verdict::{StoppingTest, Verdict};
use super::windows::{fista_window, window};
use crate::options::{Options, Strategy};
use crate::prepared::Prepared;
use crate::route::{self, MinimizeRoute};
use crate::solution::Solution;
use crate::step::Setup;
use crate::terms::Spectrum;

pub(super) struct Rounds<'a> {
    pub(super) scaling: &'a Scaling<'a>,
    pub(super) options: &'a Options,
    /// It has no checkpoint: a window must not save its own.
    pub(super) control: Control<'a>,
    pub(super) saver: Option<Saver>,
    pub(super) test: StoppingTest<'a>,
    pub(super) iterates: Iterates,
}

/// What takes the rounds.
enum Engine<'a> {
    Restart(Box<RestartCycle<'a>>),
    Windows,
    AdaptiveFista,
}

impl<'a> Rounds<'a> {
    /// Goes on to the end, or until L has proved too small and the steppers must be built again.
    pub(super) fn run(&mut self, prepared: &Prepared<'_>) -> Result<Option<Status>, Error> {
        let control = self.control;
        let restarts = self.options.strategy == Strategy::Restart;
        let balanced = restarts.then(|| self.balanced_setup(prepared)).flatten();
        let setup = balanced.as_ref().unwrap_or(&prepared.setup);
        let (route, description) = route::for_minimize(setup, self.options);
        tracing::info!("route: {description}");
        let mut engine = match route {
            MinimizeRoute::Restart(plan) => {
                Engine::Restart(Box::new(RestartCycle::new(setup, plan, control)))
            }
            MinimizeRoute::Windows => Engine::Windows,
            MinimizeRoute::AdaptiveFista => Engine::AdaptiveFista,
        };
        let status = loop {
            let mut next = self.iterates.clone();
            let round = match self.test.verdict(prepared, &self.iterates) {
                Verdict::End { status, note, point } => {
                    self.save(true);
                    self.iterates.notes.extend(note);
                    self.iterates.state = point.unwrap_or(next.state);
                    break status;
                }
                Verdict::Step(minimiser) => {
                    next.state = minimiser;
                    next.cycles += 1;
                    Ok(())
                }
                Verdict::GoOn(point) => {
                    next.state = point.unwrap_or(next.state);
                    match &mut engine {
                        Engine::Restart(cycle) => cycle.round(self.scaling, &mut next),
                        Engine::Windows => window(prepared, control, &mut next),
                        Engine::AdaptiveFista => fista_window(prepared, control, &mut next),
                    }
                }
            };
            let diverged = match round {
                Ok(()) => !next.record(self.scaling, prepared, &self.iterates),
                Err(Abort::Diverged) => true,
                Err(Abort::Failed(error)) => return Err(error),
                Err(Abort::Interrupted) => {
                    control.emit(&Event::Stopping);
                    self.save(true);
                    break Status::Interrupted;
                }
            };
            if self.raises_lipschitz(prepared, &next, diverged) {
                return Ok(None);
            }
            if diverged {
                self.iterates.notes.push("the iterates overflowed or became NaN".to_owned());
                break Status::Diverged;
            }
            self.iterates = next;
            control.emit_cycled(self.iterates.cycles, self.iterates.gradient_norm());
            self.save(false);
        };
        Ok(Some(status))
    }

    pub(super) fn into_solution(mut self, prepared: &Prepared<'_>, status: Status) -> Solution {
        let runaways = self.test.runaways().filter(|_| status != Status::Unbounded);
        self.iterates
            .notes
            .extend(runaways.into_iter().chain(self.saver.as_ref().and_then(Saver::warning)));
        self.iterates.into_solution(self.scaling, prepared, status)
    }

    /// The set-up in the balanced unknowns, if there are any. Its step is the same share of 1/L.
    fn balanced_setup(&self, prepared: &Prepared<'_>) -> Option<Setup<'a>> {
        let problem = self.scaling.units().map(|_| self.scaling.problem())?;
        let spectrum = Spectrum::estimate(problem.smooth(), &vec![0.0; problem.dimension()]);
        let step_size = prepared.step_size() * prepared.lipschitz() / spectrum.radius;
        let step_size = if step_size.is_normal() { step_size } else { 1.0 };
        let limit = route::factor_limit(self.options);
        Some(Setup::new(problem, self.scaling.cache.clone(), step_size, spectrum, limit))
    }

    /// Raises L if the round that led to `next` shows it too small.
    fn raises_lipschitz(
        &mut self,
        prepared: &Prepared<'_>,
        next: &Iterates,
        diverged: bool,
    ) -> bool {
        if self.options.step_size.is_some() || (next.has_rested() && !diverged) {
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

    fn save(&mut self, urgent: bool) {
        if let Some(saver) = &mut self.saver {
            saver.save(self.control.communicator(), urgent, &|| self.iterates.to_record(), &[]);
        }
    }
}
