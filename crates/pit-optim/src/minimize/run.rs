//! The rounds of one minimisation.

use pit_core::{Checkpoint, Event};

use super::frame::Frame;
use super::lipschitz::larger_lipschitz;
use super::restart::Restart;
use super::verdict::{Judge, Verdict};
use super::{Abandoned, Course, windows};
use crate::coarse::Setting;
use crate::{Control, Error, Iteration, Method, Options, Solution, Status, Strategy, spectrum};

pub(super) struct Run<'a> {
    pub(super) frame: &'a Frame<'a>,
    pub(super) options: &'a Options,
    pub(super) control: Control<'a>,
    pub(super) checkpoint: Option<Checkpoint>,
    pub(super) judge: Judge<'a>,
    pub(super) course: Course,
    /// A failed save, which is no part of the course.
    pub(super) warning: Option<String>,
}

impl<'a> Run<'a> {
    /// Goes on to the end, or until L has proved too small and the steppers must be built again.
    pub(super) fn rounds(&mut self, iteration: &Iteration<'_>) -> Result<Option<Status>, Error> {
        let mut control = self.control;
        control.checkpoint = None;
        let restarts = self.options.strategy == Strategy::Restart;
        let balanced = restarts.then(|| self.balanced_setting(iteration)).flatten();
        let mut restart = restarts.then(|| match &balanced {
            Some(setting) => Restart::new(setting, self.options, control),
            None => Restart::new(&iteration.setting, self.options, control),
        });
        let status = loop {
            let mut next = self.course.clone();
            let round = match self.judge.verdict(iteration, &self.course) {
                Verdict::End { status, note, point } => {
                    self.save(true);
                    self.course.notes.extend(note);
                    self.course.state = point.unwrap_or(next.state);
                    break status;
                }
                Verdict::Step(minimiser) => {
                    next.state = minimiser;
                    next.cycles += 1;
                    Ok(())
                }
                Verdict::GoOn(point) => {
                    next.state = point.unwrap_or(next.state);
                    match &mut restart {
                        Some(restart) => restart.round(self.frame, &mut next),
                        None => windows::round(iteration, self.options, control, &mut next),
                    }
                }
            };
            let diverged = match round {
                Ok(()) => !next.record(self.frame, iteration, &self.course),
                Err(Abandoned::Diverged) => true,
                Err(Abandoned::Failed(error)) => return Err(error),
                Err(Abandoned::Interrupted) => {
                    control.emit(&Event::Stopping);
                    self.save(true);
                    break Status::Interrupted;
                }
            };
            if self.raises_lipschitz(iteration, &next, diverged) {
                return Ok(None);
            }
            if diverged {
                self.course.notes.push("the iterates overflowed or became NaN".to_owned());
                break Status::Diverged;
            }
            self.course = next;
            control.emit(&Event::cycled(self.course.cycles, self.course.gradient_norm()));
            self.save(false);
        };
        Ok(Some(status))
    }

    pub(super) fn into_solution(mut self, iteration: &Iteration<'_>, status: Status) -> Solution {
        let runaways = self.judge.runaways().filter(|_| status != Status::Unbounded);
        self.course.notes.extend(runaways.into_iter().chain(self.warning));
        self.course.into_solution(self.frame, iteration, status)
    }

    /// The set-up in the balanced unknowns, if there are any. Its step is the same share of 1/L.
    fn balanced_setting(&self, iteration: &Iteration<'_>) -> Option<Setting<'a>> {
        let problem = self.frame.units().map(|_| self.frame.problem())?;
        let spectrum = spectrum::estimate(problem.smooth(), &vec![0.0; problem.dimension()]);
        let step_size = iteration.step_size() * iteration.lipschitz() / spectrum.radius;
        let step_size = if step_size.is_normal() { step_size } else { 1.0 };
        Some(Setting::new(problem, step_size, spectrum, self.options))
    }

    /// Raises L if the round that led to `next` shows it too small.
    fn raises_lipschitz(
        &mut self,
        iteration: &Iteration<'_>,
        next: &Course,
        diverged: bool,
    ) -> bool {
        if self.options.step_size.is_some() || (next.has_rested() && !diverged) {
            return false;
        }
        // No method ends a round above its start, and the gradient method never rises at all.
        let fall =
            if self.options.method == Method::Gradient { next.last_drop } else { next.drop() };
        let overshot = diverged || fall < -1e-6 * self.course.drop();
        let suspect = if overshot { &self.course } else { next };
        larger_lipschitz(iteration, suspect.point(), overshot)
            .is_some_and(|larger| self.course.raise_lipschitz(iteration, larger))
    }

    fn save(&mut self, urgent: bool) {
        let Some(file) = &self.checkpoint else { return };
        if let Err(error) = file.save(&self.control, urgent, &|| self.course.to_record()) {
            self.warning = Some(format!("{error}; the earlier checkpoint is unchanged"));
        }
    }
}
