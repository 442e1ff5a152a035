//! The restart cycle: the multilevel cycle from a constant guess, where one interval stands for all
//! of its level. It keeps the minimiser but not the trajectory.

use pit_core::support::{add_scaled, distance, norm};
use pit_core::{Batch, Chebyshev, Stepper};

use super::frame::Frame;
use super::windows::{fista, poll};
use super::{Abandoned, Course};
use crate::coarse::{Implicit, Model, Scheme, Setting};
use crate::{Coarse, Control, Error, Hessian, Options};

const COARSENING: usize = 4;
/// The longest coarse step, in fine steps, when it is implicit and when it is made of fine ones.
const LONGEST_IMPLICIT: f64 = 1e24;
const LONGEST_CHEBYSHEV: f64 = 1e9;
const HALVINGS: usize = 6;

enum Level<'a> {
    Implicit(Implicit<'a>),
    Chebyshev(Chebyshev<'a>),
}

/// Why a cycle has no correction.
enum Failure {
    Interrupted,
    /// This level's step could not be taken.
    Level(usize),
}

pub(super) struct Restart<'a> {
    setting: &'a Setting<'a>,
    control: Control<'a>,
    coarsening: usize,
    /// The implicit scheme, or `None` for Chebyshev steps.
    scheme: Option<Scheme>,
    /// The coarse steps fix the minimiser. Then they need no forcing, whose rounding errors would
    /// limit the accuracy, and one step of each level is relaxation enough.
    consistent: bool,
    first_depth: usize,
    most_levels: usize,
    /// Level ℓ is at ℓ − 1.
    levels: Vec<Level<'a>>,
    /// The model about the cycle's start, unless each step makes its own.
    model: Option<Model>,
    coarse_steps: usize,
    /// The fine steps that Chebyshev steps have made.
    stages: usize,
    /// The last level had not come to rest.
    moving: bool,
}

impl<'a> Restart<'a> {
    pub(super) fn new(setting: &'a Setting<'a>, options: &Options, control: Control<'a>) -> Self {
        let coarsening = options.settings.coarsening.first().copied().unwrap_or(COARSENING);
        // A term that knows its least eigenvalue lives on a mesh, where the active set method would
        // move the edge of a contact zone by only one point a round.
        let least = setting.problem.smooth().facts().strong_convexity;
        let joint = setting.can_solve_jointly()
            && least.is_none()
            && options.coarse != Some(Coarse::Implicit);
        let factors = setting
            .factorable()
            .map_or(0, |curvature| setting.memory / curvature.costs().bytes.max(1));
        let implicit = options.coarse != Some(Coarse::Chebyshev) && (joint || factors >= 16);
        let longest = if implicit { LONGEST_IMPLICIT } else { LONGEST_CHEBYSHEV };
        let mut most_levels = (1 + longest.log(coarsening as f64) as usize).max(2);
        if implicit && !joint {
            most_levels = most_levels.min(factors);
        }
        let mut first_depth = 2;
        if let Some(least) = least {
            let steps = 1.0 / (setting.step_size * least * 2.0 * coarsening as f64);
            most_levels = most_levels.min(1 + steps.log(coarsening as f64).ceil() as usize);
            first_depth = usize::MAX;
        }
        let most_levels = most_levels.min(options.settings.levels.unwrap_or(usize::MAX)).max(2);
        Self {
            setting,
            first_depth: first_depth.min(most_levels),
            control,
            coarsening,
            scheme: implicit.then(|| Scheme::euler(joint)),
            consistent: setting.problem.proximable().is_none() || joint || !implicit,
            most_levels,
            levels: Vec::new(),
            model: None,
            coarse_steps: 0,
            stages: 0,
            moving: false,
        }
    }

    /// One cycle in the unknowns of `frame`, which are those of the setting.
    pub(super) fn round(
        &mut self,
        frame: &Frame<'_>,
        course: &mut Course,
    ) -> Result<(), Abandoned> {
        course.state = frame.to_balanced(&course.state);
        course.previous = frame.to_balanced(&course.previous);
        self.cycle(course)?;
        course.state = frame.to_user(&course.state);
        Ok(())
    }

    /// One cycle with its safeguard, and the choice of the next one's depth.
    fn cycle(&mut self, course: &mut Course) -> Result<(), Abandoned> {
        let _span = tracing::debug_span!("cycle", depth = course.depth).entered();
        let problem = self.setting.problem;
        if course.depth == 0 {
            (course.depth, course.deepest) = (self.first_depth, self.most_levels);
        }
        let old = course.state.clone();
        let before = self.relax_fine(old.clone(), course)?;
        let relaxed = self.relax_fine(before.clone(), course)?;
        (self.coarse_steps, self.stages) = (0, 0);
        let corrected = self
            .prepare(course.depth, &relaxed)
            .and_then(|()| self.correct(1, course.depth, &before, relaxed.clone()));
        course.coarse_steps += self.coarse_steps;
        course.fine_steps += self.stages;
        course.coarsening = vec![self.coarsening; course.depth - 1];
        course.cycles += 1;

        // Halve the correction until the objective does not rise.
        let mut halvings = None;
        match corrected {
            Err(Failure::Interrupted) => return Err(Abandoned::Interrupted),
            Err(Failure::Level(level)) if !self.setting.can_solve_jointly() => {
                course.deepest = level.max(2)
            }
            Err(Failure::Level(_)) => {}
            Ok(mut trial) => {
                for halving in 0..=HALVINGS {
                    course.state = self.relax_fine(trial.clone(), course)?;
                    let change = problem.change(&relaxed, &course.state);
                    // The fall from a far start is no measure of the rounding here.
                    let size = || course.drop().min(problem.objective(&relaxed).abs());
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
            course.state = relaxed;
        } else if !self.consistent {
            self.accelerate(&old, course)?;
        }
        course.deepening = halvings == Some(0) && self.moving && course.depth < course.deepest;
        if course.deepening {
            course.depth += if self.consistent { 2 } else { 1 };
        } else if halvings != Some(0) {
            course.depth -= 1;
        }
        course.depth = course.depth.clamp(2, course.deepest);
        if halvings.is_none() || self.is_crawling(course) {
            self.burst(course)?;
        }
        Ok(())
    }

    /// A cycle with inconsistent coarse steps converges only linearly. Like conjugate gradients, this
    /// moves on to the lowest point in the plane of the last two cycles, where that is lower.
    fn accelerate(&self, old: &[f64], course: &mut Course) -> Result<(), Abandoned> {
        let problem = self.setting.problem;
        let points = [&course.previous[..], old, &course.state].map(ndarray::aview1);
        let slopes = [&course.previous[..], old, &course.state]
            .map(|point| problem.generalised_gradient(point, self.setting.step_size));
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
            let trial = self.relax_fine(trial.to_vec(), course)?;
            if problem.change(&course.state, &trial) < 0.0 {
                course.state = trial;
            }
        }
        Ok(())
    }

    fn is_crawling(&self, course: &Course) -> bool {
        !course.deepening
            && matches!(course.norms[..], [.., earlier, _, _, _, last] if last > 0.5 * earlier)
    }

    /// Where the coarse levels do not help, FISTA goes on, for longer each time.
    fn burst(&self, course: &mut Course) -> Result<(), Abandoned> {
        course.burst = (course.burst + course.burst / 2).clamp(32, 1 << 16);
        let mut state = course.state.repeat(2);
        fista(&self.setting.gradient().descent, self.control, &mut state, &mut 0, course.burst)?;
        state.truncate(course.state.len());
        if self.setting.problem.change(&course.state, &state) <= 0.0 {
            course.state = state;
        }
        course.fine_steps += course.burst;
        course.steps += course.burst;
        Ok(())
    }

    fn relax_fine(&self, mut point: Vec<f64>, course: &mut Course) -> Result<Vec<f64>, Abandoned> {
        poll(self.control)?;
        self.setting
            .gradient()
            .advance(Batch::single(&mut point, 0, self.coarsening))
            .map_err(Error::Step)?;
        course.fine_steps += self.coarsening;
        course.steps += self.coarsening;
        Ok(point)
    }

    /// Builds missing levels, and puts the model and a varying Hessian at `point`.
    fn prepare(&mut self, depth: usize, point: &[f64]) -> Result<(), Failure> {
        let (setting, problem) = (self.setting, self.setting.problem);
        let hessian = problem.smooth().facts().hessian;
        for level in self.levels.len() + 1..depth {
            poll(self.control).map_err(|_| Failure::Interrupted)?;
            let span = (self.coarsening as f64).powi(level as i32);
            self.levels.push(match (self.scheme, setting.curvature()) {
                (Some(scheme), Some(curvature)) => {
                    Implicit::new(setting, curvature, scheme, span * setting.step_size)
                        .map(Level::Implicit)
                        .map_err(|_| Failure::Level(level))?
                }
                _ => Level::Chebyshev(Chebyshev::with_length(setting.gradient(), 1, span)),
            });
        }
        if self.scheme.is_none() || hessian == Hessian::Bounded {
            return Ok(());
        }
        self.model = Some(Model::about(problem, point));
        if hessian == Hessian::Varying {
            let curvature = problem.smooth().curvature(point).ok_or(Failure::Level(1))?;
            for (level, step) in (1..depth).zip(&mut self.levels) {
                if let Level::Implicit(step) = step {
                    step.set_curvature(&curvature).map_err(|_| Failure::Level(level))?;
                }
            }
        }
        Ok(())
    }

    /// Takes `steps` steps `u ← Φ_ℓ(u) + forcing` of level ℓ.
    fn relax(
        &mut self,
        level: usize,
        mut point: Vec<f64>,
        forcing: &[f64],
        steps: usize,
    ) -> Result<Vec<f64>, Failure> {
        for _ in 0..steps {
            poll(self.control).map_err(|_| Failure::Interrupted)?;
            match &self.levels[level - 1] {
                Level::Implicit(step) => step.step_on(self.model.as_ref(), &mut point),
                Level::Chebyshev(step) => step.step(0, &mut point),
            }
            .map_err(|_| Failure::Level(level))?;
            add_scaled(&mut point, 1.0, forcing);
        }
        self.coarse_steps += steps;
        if let Level::Chebyshev(step) = &self.levels[level - 1] {
            self.stages += steps * step.properties().fine_calls;
        }
        Ok(point)
    }

    /// The cycle on `level`, for a finer level whose relaxation went from `before` to `after`.
    fn correct(
        &mut self,
        level: usize,
        depth: usize,
        before: &[f64],
        after: Vec<f64>,
    ) -> Result<Vec<f64>, Failure> {
        let mut forcing = Vec::new();
        if !self.consistent {
            forcing.clone_from(&after);
            add_scaled(&mut forcing, -1.0, &self.relax(level, before.to_vec(), &[], 1)?);
        }
        let last = level + 1 == depth;
        let steps = if self.consistent && !last { 1 } else { self.coarsening };
        let first = self.relax(level, after.clone(), &forcing, steps)?;
        let second = self.relax(level, first.clone(), &forcing, steps)?;
        if last {
            let moved = distance(&first, &second);
            self.moving = moved > 0.1 * distance(&after, &first) && moved > 1e-15 * norm(&second);
            return Ok(second);
        }
        let corrected = self.correct(level + 1, depth, &first, second)?;
        self.relax(level, corrected, &forcing, steps)
    }
}
