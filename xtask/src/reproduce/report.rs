//! The results as Markdown.

use pit_bench::Table;

use super::momentum;
use super::results::{Estimate, Results};

pub(super) fn summary(results: &Results) -> String {
    let worst =
        results.sequential_steps.iter().map(|count| count.deviation().abs()).fold(0.0, f64::max);
    format!(
        "The step counts are within {:.1}% of the paper's. Of {} cycle counts, {} are equal, {} within 1 and {} \
         within 2. Of {} modelled speedups, {} match to 0.01.",
        100.0 * worst,
        results.cycles.len(),
        results.cells_within(0),
        results.cells_within(1),
        results.cells_within(2),
        results.speedups.len(),
        results.speedups.iter().filter(|row| row.agrees()).count(),
    )
}

fn steps(results: &Results) -> Table {
    let mut table = Table::new(&["case", "paper", "ours", "difference", "measured α"]);
    for count in &results.sequential_steps {
        table.row(&[
            &count.case,
            &count.paper,
            &count.ours,
            &format!("{:+.1}%", 100.0 * count.deviation()),
            &format!("{:.1}", count.alpha),
        ]);
    }
    table
}

fn cycles(results: &Results) -> Table {
    let mut table = Table::new(&["case", "m", "ours (the paper's) for 2, 3, … levels"]);
    for cells in results.cycles.chunk_by(|a, b| (&a.case, a.m) == (&b.case, b.m)) {
        let counts: Vec<_> =
            cells.iter().map(|cell| format!("{} ({})", cell.ours, cell.paper)).collect();
        table.row(&[&cells[0].case, &cells[0].m, &counts.join(", ")]);
    }
    table
}

fn speedups(results: &Results) -> Table {
    let mut table = Table::new(&[
        "case",
        "levels",
        "α",
        "paper",
        "at the paper's m",
        "at the corrected m",
        "at the measured α",
    ]);
    let cell = |estimate: Option<&Estimate>| {
        estimate.map_or_else(String::new, |estimate| {
            let wall = estimate
                .wall_clock_ratio
                .map_or_else(|| "not run".to_owned(), |ratio| format!("{ratio:.3}"));
            format!("{:.2} at {}; {wall}", estimate.modelled, estimate.m)
        })
    };
    for row in &results.speedups {
        let [own, corrected, measured] =
            [Some(&row.at_paper), row.corrected.as_ref(), row.at_measured_alpha.as_ref()].map(cell);
        let paper = &row.paper;
        table.row(&[
            &paper.case,
            &paper.levels,
            &paper.alpha,
            &format!("{:.2}", paper.speedup),
            &own,
            &corrected,
            &measured,
        ]);
    }
    table
}

fn momentum(results: &Results) -> String {
    let mut table = Table::new(&["problem", "coarse step", "cycles", "last relative residual"]);
    for run in &results.momentum {
        let cycles = if run.converged {
            run.cycles.to_string()
        } else {
            format!("no convergence in {}", run.cycles)
        };
        table.row(&[
            &run.problem,
            &run.coarse,
            &cycles,
            &format!("{:.0e}", run.residuals.last().unwrap_or(&f64::NAN)),
        ]);
    }
    format!(
        "## Momentum\n\nNesterov's method, n = 256, N = {}, m = {}, two levels.\n\n{table}",
        momentum::STEPS,
        momentum::COARSENING
    )
}

pub(super) fn markdown(results: &Results) -> String {
    let mut parts = vec![
        format!(
            "# The paper, reproduced\n\nThis run covers {}.\n\n{}\n",
            results.scope,
            summary(results)
        ),
        format!(
            "## Sequential steps\n\nSteps that reduce ‖G‖ by 1e-8 from a random start.\n\n{}",
            steps(results)
        ),
        format!(
            "## Cycles\n\nFCF V-cycles that reduce the residual by 1e-8 from a random guess, at the paper's N.\n\n{}",
            cycles(results)
        ),
        format!(
            "## Speedups\n\nEach cell reads \"modelled speedup at m; measured wall-clock ratio\". The model has a \
             processor for each interval and the paper's cycle count. The ratio is the tuned loop's time over \
             that of MGRIT with the paper's guess and coarse step, on {} threads.\n\n{}",
            rayon::current_num_threads(),
            speedups(results)
        ),
    ];
    parts.extend((!results.momentum.is_empty()).then(|| momentum(results)));
    parts.extend(
        (!results.failures.is_empty())
            .then(|| format!("## Out of tolerance\n\n- {}\n", results.failures.join("\n- "))),
    );
    parts.extend((!results.figures.is_empty()).then(|| "## Figures\n".to_owned()));
    parts.extend(
        results
            .figures
            .iter()
            .map(|figure| format!("{0}.\n\n![{0}]({1})\n", figure.caption, figure.file)),
    );
    parts.join("\n")
}
