//! The paper's negative result on Nesterov's method, beside the coarse step that works.

use std::path::Path;

use anyhow::Result;
use pit_bench::PaperCase;
use pit_cli::internal::{Panel, Stroke, numbered};
use pit_core::{Control, Status};
use pit_optim::{Coarse, Method, Momentum, iterate};
use serde::Serialize;

use super::figures::{Figure, save};

pub(super) const STEPS: usize = 3072;
pub(super) const COARSENING: usize = 8;
const MOST_CYCLES: usize = 25;

#[derive(Serialize)]
pub(super) struct MomentumRun {
    pub(super) problem: &'static str,
    pub(super) coarse: &'static str,
    pub(super) converged: bool,
    pub(super) cycles: usize,
    /// Relative to the guess's.
    pub(super) residuals: Vec<f64>,
    expected_to_converge: bool,
}

impl MomentumRun {
    pub(super) fn failure(&self) -> Option<String> {
        let as_expected = if self.expected_to_converge {
            self.converged && self.cycles <= 12
        } else {
            !self.converged
        };
        (!as_expected).then(|| {
            format!(
                "momentum on {} with {}: unexpected {} cycles",
                self.problem, self.coarse, self.cycles
            )
        })
    }
}

pub(super) fn run() -> Result<Vec<MomentumRun>> {
    let runs = [
        ("MP1", "implicit Euler", Some(Coarse::Implicit)),
        ("MP1", "modal", None),
        ("MP2-1D", "modal", None),
    ];
    let run = |(problem, coarse, choice): (&'static str, _, Option<Coarse>)| {
        let (case, mut options) =
            (PaperCase::new(problem != "MP1", 256, 1)?, PaperCase::options(COARSENING, 2));
        (options.method, options.coarse) = (Method::Nesterov(Momentum::default()), choice);
        options.settings.max_cycles = Some(MOST_CYCLES);
        let solution = iterate(&case.problem, &case.start, STEPS, &options, Control::default())?;
        Ok(MomentumRun {
            problem,
            coarse,
            converged: solution.status == Status::Converged,
            cycles: solution.cycles,
            residuals: solution
                .residuals
                .iter()
                .map(|residual| residual / solution.residuals[0])
                .collect(),
            expected_to_converge: choice.is_none(),
        })
    };
    runs.into_iter().map(run).collect()
}

pub(super) fn draw(runs: &[MomentumRun], folder: &Path) -> Result<Figure> {
    let panel = runs.iter().fold(
        Panel::new("Nesterov's method, n = 256", "cycle", "relative residual").log_y(),
        |panel, run| {
            panel.series(
                &format!("{}, {}", run.problem, run.coarse),
                Stroke::Marked,
                numbered(&run.residuals),
            )
        },
    );
    save(
        folder,
        "momentum",
        "Implicit Euler fails on momentum; the modal coarse step does not",
        &[panel],
    )
}
