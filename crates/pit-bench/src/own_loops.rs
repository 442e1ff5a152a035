//! Users' own iterations at their real sizes, through the Python package, beside their loops and SciPy.

use anyhow::{Context, Result, ensure};
use serde_json::Value;

use crate::command::{Bench, number};
use crate::table::{Table, seconds, times};

/// A case of `peers/iterations.py`, its tolerances, and its targets in calls.
type Row = (&'static str, &'static [f64], &'static str);

const BOTH: &[f64] = &[1e-8, 1e-4];

const GAINING: [Row; 10] = [
    ("sirt", BOTH, "15×, 20×"),
    ("markov_chain", BOTH, "6×, 8×"),
    ("heavy_ball_tomography", BOTH, "4×, 5×"),
    ("logistic_wide", BOTH, "15×, 50×"),
    ("network_descent", BOTH, "4×, 12×"),
    ("richardson_lucy", BOTH, "3×, 8×"),
    ("allen_cahn", BOTH, "3×, 8×"),
    ("network_momentum", BOTH, "1.5×, 3×"),
    ("battery", &[1e-3], "15×"),
    ("battery_300", &[1e-3], "4×"),
];

/// These show the time that is lost where no route gains, and the memory.
const LIMITS: [&str; 4] = ["total_variation", "wave", "million_affine", "million_smooth"];

/// For each of the `runs`: the loop's calls and time over theirs, and their error.
fn cells(report: &Value, runs: &[Value]) -> Result<[String; 3]> {
    let (steps, plain) = (number(report, "steps")?, number(report, "loop")?);
    let mut cells = [(); 3].map(|()| Vec::new());
    for run in runs {
        cells[0].push(times(steps / number(run, "calls")?));
        cells[1].push(times(plain / number(run, "seconds")?));
        cells[2].push(format!("{:.0e}", number(run, "error")?));
    }
    Ok(cells.map(|cell| cell.join(", ")))
}

/// The report on a case whose runs are within their `tolerances`, with the cells of those runs. Or why it was skipped.
fn race(
    bench: &Bench,
    words: &str,
    tolerances: &[f64],
) -> Result<Result<(Value, [String; 3]), String>> {
    let listed: Vec<String> = tolerances.iter().map(f64::to_string).collect();
    let report = match bench.script("own_loops.py", &format!("{words} {}", listed.join(" ")))? {
        Ok(report) => report,
        Err(skipped) => return Ok(Err(skipped)),
    };
    let runs = report["ours"].as_array().context("the report has no runs")?;
    for (run, &tolerance) in runs.iter().zip(tolerances) {
        ensure!(
            number(run, "error")? <= tolerance,
            "{words}: the answers differ by {}",
            run["error"]
        );
    }
    let cells = cells(&report, runs)?;
    Ok(Ok((report, cells)))
}

pub(crate) fn run(bench: &Bench) -> Result<String> {
    if let Some(skipped) = bench.install_package()? {
        return Ok(skipped.to_owned());
    }
    let mut gains = Table::new(&[
        "case",
        "values",
        "steps",
        "loop",
        "calls",
        "target",
        "time",
        "error",
        "SciPy: calls, time, error",
    ]);
    for (name, tolerances, target) in GAINING {
        match race(bench, &format!("{name} rival"), tolerances)? {
            Ok((report, [calls, time, error])) => {
                let (plain, rival) = (
                    seconds(number(&report, "loop")?),
                    cells(&report, &[report["rival"].clone()])?,
                );
                gains.row(&[
                    &name,
                    &report["values"],
                    &report["steps"],
                    &plain,
                    &calls,
                    &target,
                    &time,
                    &error,
                    &rival.join(", "),
                ]);
            }
            Err(skipped) => gains.row(&[&name, &skipped]),
        }
    }
    let mut limits =
        Table::new(&["case", "values", "steps", "loop", "calls", "time", "peak memory, in states"]);
    for name in LIMITS {
        match race(bench, &format!("{name} alone"), BOTH)? {
            Ok((report, [calls, time, _])) => {
                let (plain, states) =
                    (seconds(number(&report, "loop")?), number(&report, "states")?.round());
                limits.row(&[
                    &name,
                    &report["values"],
                    &report["steps"],
                    &plain,
                    &calls,
                    &time,
                    &states,
                ]);
            }
            Err(skipped) => limits.row(&[&name, &skipped]),
        }
    }
    Ok(format!("{gains}\n{limits}"))
}
