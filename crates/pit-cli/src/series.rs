//! The iterates of `--at` and `--plot`, before a run and after it.

use std::collections::BTreeSet;

use anyhow::{Result, ensure};
use pit_front::Goal;
use pit_optim::{Options, Solution};

use crate::args::{At, SolveArgs};

/// The iterates that a plot shows by default, which are enough for a smooth curve.
const PLOTTED: usize = 40;

/// Each part of `--at`, with the iterates that the run finds for it.
pub(crate) struct Series(Vec<(At, Vec<usize>)>);

impl Series {
    /// Adds them to the `options` of a run of so many `steps`, and those of a plot to its `goal`. A series keeps its
    /// points only if they are to be written.
    pub(crate) fn ask(
        args: &SolveArgs,
        steps: Option<usize>,
        options: &mut Options,
        goal: &mut Goal,
    ) -> Result<Self> {
        let Some(steps) = steps else {
            ensure!(
                args.at.is_empty(),
                "--at gives earlier iterates, which are for `iterate`; use `pit iterate`"
            );
            return Ok(Self(Vec::new()));
        };
        let (is_cap, mut series) = (args.request().has_condition(), Vec::new());
        for &at in &args.at {
            let candidates = at.candidates(steps, is_cap)?;
            match at {
                At::Step(_) => {}
                _ if args.out.is_some() => options.at.extend(&candidates),
                _ => options.curve.extend(&candidates),
            }
            series.push((at, candidates));
        }
        let has_series = args.at.iter().any(|at| !matches!(at, At::Step(_)));
        // A checkpoint must not depend on whether there is a plot.
        if let Goal::Iterate(iterates) = goal
            && args.plot.is_some()
            && args.checkpoint.is_none()
            && !has_series
        {
            iterates.plotted =
                At::Log(if is_cap { PLOTTED / 4 } else { PLOTTED }).candidates(steps, is_cap)?;
        }
        Ok(Self(series))
    }

    /// Drops the iterates that were found only because the end of the run was unknown.
    pub(crate) fn choose(self, solution: &mut Solution) {
        let (steps, mut kept) = (solution.steps, BTreeSet::new());
        for (at, candidates) in self.0 {
            if let (At::Every(spacing), Some(&last)) = (at, candidates.last())
                && last + spacing <= steps
            {
                solution.notes.push(format!("--at every:{spacing} ends at step {last}, with the most iterates that it allows"));
            }
            kept.extend(at.keeps(candidates, steps));
        }
        solution.earlier.retain(|iterate| kept.contains(&iterate.steps));
        solution.curve.retain(|point| kept.contains(&point.steps));
    }
}
