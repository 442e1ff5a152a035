//! The set-up of the paper's experiments.

use anyhow::{Result, anyhow};
use pit_core::support::Random;
use pit_core::{Batch, Guess, Relaxation, Stepper, Stop};
use pit_optim::{Coarse, Iteration, Options, Problem};
use pit_problems::{Laplace, Obstacle, ObstacleForm};

use crate::measure::best_of;

/// One seed serves every b, start and guess. It is the command's default.
const SEED: u64 = 0;

/// MP1 or MP2, from a start uniform on [0, 1].
pub struct PaperCase {
    /// The problem.
    pub problem: Problem<'static>,
    /// The start, as `--start random` draws it.
    pub start: Vec<f64>,
}

impl PaperCase {
    /// The obstacle problem, or else the Laplacian's quadratic.
    pub fn new(obstacle: bool, side: usize, axes: usize) -> Result<Self> {
        let problem = if obstacle {
            Obstacle::new(side, axes)?.problem(ObstacleForm::default())?
        } else {
            Problem::new(Laplace::random(side, axes, SEED)?)
        };
        Ok(Self { start: Random::new(SEED, u64::MAX).uniforms(problem.dimension()), problem })
    }

    /// The paper's coarse step, relaxation, guess and stopping rule, with no fallback.
    pub fn options(coarsening: usize, levels: usize) -> Options {
        let mut options = Options::default();
        options.coarse = Some(Coarse::Implicit);
        let settings = &mut options.settings;
        (settings.coarsening, settings.levels) = (vec![coarsening], Some(levels));
        (settings.relaxation, settings.guess) = (Some(Relaxation::Fcf), Guess::Random(SEED));
        (settings.stop, settings.fallback) = (Stop::Residual(1e-8), false);
        options
    }

    /// Seconds for a fine and for a coarse step of one state, alone or in a full batch.
    pub fn step_seconds(&self, batched: bool) -> Result<[f64; 2]> {
        let (iteration, n) =
            (Iteration::new(&self.problem, &self.start, &Self::options(4, 2))?, self.start.len());
        let time = |stepper: &dyn Stepper| {
            let (count, steps) =
                (if batched { stepper.properties().lanes } else { 1 }, (400_000 / n).max(8));
            let mut states = self.start.repeat(count);
            let run = || {
                stepper.advance(Batch::new(&mut states, n, steps)).map_err(|error| anyhow!(error))
            };
            best_of(20, run).map(|(seconds, ())| seconds / (count * steps) as f64)
        };
        Ok([
            time(iteration.fine())?,
            time(&*iteration.coarse(64).map_err(|error| anyhow!(error))?)?,
        ])
    }
}
