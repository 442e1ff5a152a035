//! What was computed, and whether it agrees with the paper.

use anyhow::{Context, Result};
use pit_core::model::SpeedupModel;
use serde::Serialize;

use super::case::Run;
use super::figures::Figure;
use super::momentum::MomentumRun;
use super::paper::{Cell, Row};

#[derive(Default, Serialize)]
pub(super) struct Results {
    pub(super) scope: String,
    pub(super) sequential_steps: Vec<StepCount>,
    pub(super) cycles: Vec<CycleCell>,
    pub(super) speedups: Vec<SpeedupRow>,
    pub(super) momentum: Vec<MomentumRun>,
    pub(super) figures: Vec<Figure>,
    pub(super) failures: Vec<String>,
}

#[derive(Serialize)]
pub(super) struct StepCount {
    pub(super) case: &'static str,
    pub(super) paper: usize,
    pub(super) ours: usize,
    /// Measured.
    pub(super) alpha: f64,
}

impl StepCount {
    pub(super) fn deviation(&self) -> f64 {
        self.ours as f64 / self.paper as f64 - 1.0
    }
}

#[derive(Serialize)]
pub(super) struct CycleCell {
    pub(super) case: String,
    pub(super) m: usize,
    pub(super) levels: usize,
    pub(super) paper: usize,
    pub(super) ours: usize,
    converged: bool,
}

impl CycleCell {
    pub(super) fn new(cell: &Cell, run: &Run) -> Self {
        let Cell { ref case, m, levels, cycles } = *cell;
        Self {
            case: case.clone(),
            m,
            levels,
            paper: cycles,
            ours: run.cycles,
            converged: run.converged,
        }
    }

    pub(super) fn is_within(&self, cycles: usize) -> bool {
        self.converged && self.ours.abs_diff(self.paper) <= cycles
    }
}

/// A modelled speedup, and the run at its hierarchy if one was made.
#[derive(Clone, Serialize)]
pub(super) struct Estimate {
    pub(super) alpha: f64,
    pub(super) m: usize,
    pub(super) modelled: f64,
    pub(super) measured_cycles: Option<usize>,
    /// The loop's wall time over MGRIT's.
    pub(super) wall_clock_ratio: Option<f64>,
}

/// Every estimate uses the row's cycle count, so that they differ by α and m alone.
#[derive(Serialize)]
pub(super) struct SpeedupRow {
    pub(super) paper: Row,
    processors: usize,
    pub(super) at_paper: Estimate,
    /// At the model's true optimum, for three levels.
    pub(super) corrected: Option<Estimate>,
    pub(super) at_measured_alpha: Option<Estimate>,
}

impl SpeedupRow {
    fn estimate(row: &Row, steps: usize, alpha: f64, m: Option<usize>) -> Result<Estimate> {
        let model = SpeedupModel::new(steps, alpha, row.cycles)?;
        let plan = m
            .map(|m| model.plan(row.levels, m))
            .or_else(|| model.best(row.levels))
            .context("too few steps")?;
        Ok(Estimate {
            alpha,
            m: plan.coarsening,
            modelled: plan.speedup,
            measured_cycles: None,
            wall_clock_ratio: None,
        })
    }

    pub(super) fn modelled(row: &Row, steps: usize) -> Result<Self> {
        Ok(Self {
            paper: row.clone(),
            processors: SpeedupModel::new(steps, row.alpha, row.cycles)?
                .plan(row.levels, row.m)
                .processors,
            at_paper: Self::estimate(row, steps, row.alpha, Some(row.m))?,
            corrected: (row.levels == 3)
                .then(|| Self::estimate(row, steps, row.alpha, None))
                .transpose()?,
            at_measured_alpha: None,
        })
    }

    pub(super) fn measure(
        &mut self,
        steps: usize,
        alpha: f64,
        loop_seconds: f64,
        solve: &mut dyn FnMut(usize, usize) -> Result<Run>,
    ) -> Result<()> {
        let measured =
            self.at_measured_alpha.insert(Self::estimate(&self.paper, steps, alpha, None)?);
        for estimate in [&mut self.at_paper, measured].into_iter().chain(&mut self.corrected) {
            let run = solve(estimate.m, self.paper.levels)?;
            (estimate.measured_cycles, estimate.wall_clock_ratio) =
                (Some(run.cycles), Some(loop_seconds / run.seconds));
        }
        Ok(())
    }

    pub(super) fn agrees(&self) -> bool {
        (self.at_paper.modelled - self.paper.speedup).abs() <= 0.0101
            && self.processors == self.paper.processors
    }
}

impl Results {
    pub(super) fn cells_within(&self, cycles: usize) -> usize {
        self.cycles.iter().filter(|cell| cell.is_within(cycles)).count()
    }

    /// Everything that is out of tolerance.
    pub(super) fn check(&self) -> Vec<String> {
        let mut failures = Vec::new();
        for count in self.sequential_steps.iter().filter(|count| count.deviation().abs() > 0.1) {
            failures.push(format!(
                "{}: {} steps, but the paper has {}",
                count.case, count.ours, count.paper
            ));
        }
        for CycleCell { case, m, levels, paper, ours, .. } in
            self.cycles.iter().filter(|cell| !cell.is_within(2))
        {
            failures.push(format!(
                "{case}, m = {m}, {levels} levels: {ours} cycles, but the paper has {paper}"
            ));
        }
        if 10 * self.cells_within(1) < 9 * self.cycles.len() {
            failures.push(format!(
                "only {} of {} cycle counts are within 1",
                self.cells_within(1),
                self.cycles.len()
            ));
        }
        for SpeedupRow { paper, at_paper, .. } in self.speedups.iter().filter(|row| !row.agrees()) {
            failures.push(format!(
                "{}, m = {}: speedup {:.2}, but the paper has {}",
                paper.case, paper.m, at_paper.modelled, paper.speedup
            ));
        }
        failures.extend(self.momentum.iter().filter_map(MomentumRun::failure));
        failures
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_tolerance_can_fail() {
        let cell = |ours| CycleCell {
            case: "mp1-40".to_owned(),
            m: 4,
            levels: 2,
            paper: 9,
            ours,
            converged: true,
        };
        let with_cycles = |counts: &[usize]| Results {
            cycles: counts.iter().map(|&ours| cell(ours)).collect(),
            ..Results::default()
        };
        assert!(with_cycles(&[8, 9, 9, 9, 9, 9, 9, 9, 10, 11]).check().is_empty());
        assert_eq!(with_cycles(&[9, 9, 9, 9, 9, 9, 9, 9, 9, 12]).check().len(), 1);
        assert_eq!(with_cycles(&[9, 9, 11]).check().len(), 1);

        let mut results = Results::default();
        results.sequential_steps.push(StepCount {
            case: "mp1-40",
            paper: 1000,
            ours: 1101,
            alpha: 1.0,
        });
        let row = Row {
            case: "mp1-40".to_owned(),
            alpha: 2.9,
            levels: 2,
            m: 112,
            cycles: 7,
            speedup: 2.76,
            processors: 76,
        };
        results.speedups.push(SpeedupRow::modelled(&row, 8503).unwrap());
        assert_eq!(results.check().len(), 2);
    }
}
