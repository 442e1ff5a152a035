//! A user's step on the workers of an executor, and leaps as coarse steps, through the Python package.

use anyhow::{Result, ensure};
use serde_json::Value;

use crate::command::{Bench, number};
use crate::table::{Table, seconds, times};

/// A row's title, its arguments to `workers.py`, its tolerance, and its target.
const POOLS: [(&str, &str, f64, &str); 7] = [
    ("MGRIT, busy for 2 ms; two processes over one", "processes", 1e-6, "1.6×"),
    ("MGRIT, waits 2 ms; 64 threads over the loop", "waiting 0 stable", 1e-6, "4×, and the plan"),
    ("the same, and the coarse step waits too", "waiting 2e-3 stable", 1e-6, "4×, and the plan"),
    ("the first without `stable=True`", "waiting 0 unknown", 1e-6, ""),
    ("the second without `stable=True`", "waiting 2e-3 unknown", 1e-6, ""),
    ("collocation, waits 20 ms, N = 2000; 8 threads over none", "smooth 2000", 1e-8, "2×"),
    ("the same, N = 5000", "smooth 5000", 1e-8, "2×"),
];

/// The report of a run that is within its `tolerance`, or why it was skipped.
fn measured(bench: &Bench, words: &str, tolerance: f64) -> Result<Result<Value, String>> {
    let report = bench.script("workers.py", words)?;
    if let Ok(report) = &report {
        let error = number(report, "error")?;
        ensure!(error <= tolerance, "{words}: the answers differ by {error}");
    }
    Ok(report)
}

pub(crate) fn run(bench: &Bench) -> Result<String> {
    if let Some(skipped) = bench.install_package()? {
        return Ok(skipped.to_owned());
    }
    let mut pools = Table::new(&[
        "run",
        "before",
        "faster by",
        "target",
        "cycles",
        "α",
        "`plan`",
        "with `relax=\"f\"`",
    ]);
    for (title, words, tolerance, target) in POOLS {
        match measured(bench, words, tolerance)? {
            Ok(report) => {
                let (before, after) = (number(&report, "before")?, number(&report, "after")?);
                let alpha = report["alpha"].as_f64().map(|alpha| format!("{alpha:.2}"));
                let cycles = alpha.as_ref().map(|_| report["cycles"].to_string());
                let [fcf, f] = ["fcf", "f"].map(|relax| report[relax].as_f64().map(times));
                let [cycles, alpha, fcf, f] =
                    [cycles, alpha, fcf, f].map(Option::unwrap_or_default);
                let (gain, before) = (times(before / after), seconds(before));
                pools.row(&[&title, &before, &gain, &target, &cycles, &alpha, &fcf, &f]);
            }
            Err(skipped) => pools.row(&[&title, &skipped]),
        }
    }
    let mut leaps = Table::new(&["`coarse=\"leap\"`", "cycles", "target", "α"]);
    for case in ["diffusion", "transport"] {
        match measured(bench, &format!("leap {case}"), 1e-8)? {
            Ok(report) => {
                leaps.row(&[&case, &report["cycles"], &3, &number(&report, "alpha")?.round()])
            }
            Err(skipped) => leaps.row(&[&case, &skipped]),
        }
    }
    Ok(format!("{pools}\n{leaps}"))
}
