//! `cargo xtask reproduce`: every table and figure of the paper, beside the paper's numbers.

mod cache;
mod case;
mod figures;
mod momentum;
mod paper;
mod report;
mod results;

use std::fs;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use cache::Cache;
use case::{CASES, Case};
use indicatif::{ProgressBar, ProgressStyle};
use paper::Paper;
use results::{CycleCell, Results, SpeedupRow, StepCount};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Run every cell, carrying on from those that an earlier --full run finished
    #[arg(long)]
    full: bool,
    /// Run every cell of this case alone
    #[arg(long, value_parser = CASES.map(|case| case.name))]
    only: Option<String>,
    /// Discard the cells that earlier runs finished
    #[arg(long)]
    fresh: bool,
    /// Where the report goes [default: target/reproduce]
    #[arg(long)]
    out: Option<PathBuf>,
}

const SUBSET: &str = "all step counts and figures; every cell and row of MP1 and of MP2-1D at n = 256; and \
    for the larger cases the two-level cell with the largest m, with the two-level speedup rows at the \
    paper's α";

impl Args {
    fn scope(&self) -> String {
        match &self.only {
            Some(name) => format!("the case {name}"),
            None if self.full => "everything".to_owned(),
            None => format!("the subset: {SUBSET}"),
        }
    }

    fn cases(&self) -> impl Iterator<Item = &'static Case> {
        CASES.iter().filter(|case| self.only.as_ref().is_none_or(|name| name == case.name))
    }

    fn is_whole(&self, case: &Case) -> bool {
        self.full || self.only.is_some() || case.side.pow(case.axes as u32) <= 256
    }
}

pub(crate) fn run(args: &Args) -> Result<()> {
    let (paper, folder) = (
        Paper::load()?,
        args.out.clone().unwrap_or_else(|| crate::folders::output_folder("reproduce")),
    );
    fs::create_dir_all(&folder)?;
    println!("Running {}.", args.scope());
    let mut cache = Cache::open(&folder, args.full && !args.fresh, args.full)?;
    let bar = ProgressBar::no_length()
        .with_style(ProgressStyle::with_template("{elapsed:>4} {pos}/{len} {msg}")?);
    bar.set_length((paper.cycles.len() + paper.speedups.len()) as u64);
    bar.enable_steady_tick(std::time::Duration::from_secs(1));
    let clock = std::time::Instant::now();
    let say =
        |line: String| bar.suspend(|| eprintln!("[{:>4} s] {line}", clock.elapsed().as_secs()));
    let mut results = Results { scope: args.scope(), ..Results::default() };

    for case in args.cases() {
        bar.set_message(case.name);
        let steps = paper.steps(case.name)?;
        let history = case.gradient_history()?;
        let alpha = cache.get(&format!("{} alpha", case.name), || case.measure_alpha())?;
        let loop_seconds =
            cache.get(&format!("{} loop", case.name), || case.loop_seconds(steps))?;
        results.sequential_steps.push(StepCount {
            case: case.name,
            paper: steps,
            ours: history.len() - 1,
            alpha,
        });
        let mut solve = |coarsening: usize, levels: usize| {
            let key = format!("{} m={coarsening} levels={levels}", case.name);
            let run = cache.get(&key, || case.mgrit(steps, coarsening, levels, None))?;
            say(format!("{key}: {} cycles", run.cycles));
            Ok(run)
        };

        let cells: Vec<_> = paper.cycles.iter().filter(|cell| cell.case == case.name).collect();
        let widest = cells.iter().map(|cell| cell.m).max();
        for cell in cells
            .iter()
            .filter(|cell| args.is_whole(case) || (Some(cell.m) == widest && cell.levels == 2))
        {
            results.cycles.push(CycleCell::new(cell, &solve(cell.m, cell.levels)?));
            bar.inc(1);
        }
        for row in paper.speedups.iter().filter(|row| row.case == case.name) {
            let mut ours = SpeedupRow::modelled(row, steps)?;
            if args.is_whole(case) || (row.levels == 2 && row.alpha != 1.0) {
                ours.measure(steps, alpha, loop_seconds, &mut solve)?;
            }
            results.speedups.push(ours);
            bar.inc(1);
        }
        if case.has_figures {
            bar.set_message(format!("{} figures", case.name));
            results.figures.extend(figures::draw(case, steps, &history, &folder)?);
        }
    }
    if args.only.is_none() {
        results.momentum = momentum::run()?;
        results.figures.push(momentum::draw(&results.momentum, &folder)?);
    }
    bar.finish_and_clear();

    results.failures = results.check();
    fs::write(folder.join("results.json"), serde_json::to_string_pretty(&results)?)?;
    fs::write(folder.join("report.md"), report::markdown(&results))?;
    println!("{}\nThe report is {}", report::summary(&results), folder.join("report.md").display());
    ensure!(results.failures.is_empty(), "out of tolerance:\n{}", results.failures.join("\n"));
    Ok(())
}
