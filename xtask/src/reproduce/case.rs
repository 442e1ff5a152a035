//! The paper's seven problems, solved by its conventions.

use std::time::Instant;

use anyhow::{Result, anyhow};
use pit_bench::{PaperCase, best_of};
use pit_core::{Algorithm, Control, Observer, Status};
use pit_optim::{Iteration, iterate};
use serde::{Deserialize, Serialize};

pub(super) struct Case {
    pub(super) name: &'static str,
    pub(super) obstacle: bool,
    pub(super) side: usize,
    pub(super) axes: usize,
    pub(super) has_figures: bool,
}

const fn case(
    name: &'static str,
    obstacle: bool,
    side: usize,
    axes: usize,
    has_figures: bool,
) -> Case {
    Case { name, obstacle, side, axes, has_figures }
}

pub(super) const CASES: [Case; 7] = [
    case("mp1-40", false, 40, 1, true),
    case("mp1-60", false, 60, 1, false),
    case("mp1-80", false, 80, 1, false),
    case("mp2-1d-256", true, 256, 1, true),
    case("mp2-1d-512", true, 512, 1, false),
    case("mp2-2d-64", true, 64, 2, true),
    case("mp2-2d-128", true, 128, 2, false),
];

#[derive(Clone, Deserialize, Serialize)]
pub(super) struct Run {
    pub(super) converged: bool,
    pub(super) cycles: usize,
    pub(super) seconds: f64,
}

impl Case {
    pub(super) fn build(&self) -> Result<PaperCase> {
        PaperCase::new(self.obstacle, self.side, self.axes)
    }

    /// ‖G‖ at each iterate of the loop, until it has fallen by 1e-8.
    pub(super) fn gradient_history(&self) -> Result<Vec<f64>> {
        let case = self.build()?;
        let iteration = Iteration::new(&case.problem, &case.start, &PaperCase::options(4, 2))?;
        let mut state = case.start.clone();
        let mut history = vec![iteration.gradient_norm(&state)];
        while history[history.len() - 1] > 1e-8 * history[0] {
            iteration.fine().step(history.len() - 1, &mut state).map_err(|error| anyhow!(error))?;
            history.push(iteration.gradient_norm(&state));
        }
        Ok(history)
    }

    pub(super) fn mgrit(
        &self,
        steps: usize,
        coarsening: usize,
        levels: usize,
        observer: Option<&dyn Observer>,
    ) -> Result<Run> {
        let (case, mut control) = (self.build()?, Control::default());
        control.observer = observer;
        let clock = Instant::now();
        let solution = iterate(
            &case.problem,
            &case.start,
            steps,
            &PaperCase::options(coarsening, levels),
            control,
        )?;
        Ok(Run {
            converged: solution.status == Status::Converged,
            cycles: solution.cycles,
            seconds: clock.elapsed().as_secs_f64(),
        })
    }

    pub(super) fn loop_seconds(&self, steps: usize) -> Result<f64> {
        let (case, mut options) = (self.build()?, PaperCase::options(4, 2));
        options.settings.algorithm = Algorithm::Sequential;
        Ok(best_of(3, || {
            Ok(iterate(&case.problem, &case.start, steps, &options, Control::default())?)
        })?
        .0)
    }

    /// The cost of one coarse step of one state, in fine steps of the tuned loop.
    pub(super) fn measure_alpha(&self) -> Result<f64> {
        let [fine, coarse] = self.build()?.step_seconds(false)?;
        Ok(coarse / fine)
    }
}
