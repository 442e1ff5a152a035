//! What users ask of a run, through the Python package: a condition, many earlier iterates, and steps in JAX.

use anyhow::{Result, ensure};
use serde_json::Value;

use crate::command::{Bench, number};
use crate::table::{Table, seconds, times};

/// The jobs of `peers/questions.py`, with their tolerances and targets.
const CONDITIONS: [(&str, f64, &str); 2] =
    [("landweber", 1e-8, "15×, within 1"), ("battery", 1e-4, "10×, within 4")];
const EARLIER: [(&str, f64); 9] = [
    ("sirt", 1e-8),
    ("markov_chain", 1e-8),
    ("heavy_ball_tomography", 1e-8),
    ("logistic_wide", 1e-8),
    ("network_descent", 1e-4),
    ("richardson_lucy", 1e-4),
    ("allen_cahn", 1e-4),
    ("network_momentum", 1e-4),
    ("battery", 1e-3),
];
const IN_JAX: [(&str, f64, &str); 2] = [("float64", 1e-4, "4×"), ("float32", 1e-3, "2×")];

/// The report on a `job`, with its ratios of calls and of time. Or why it was skipped.
fn measured(
    bench: &Bench,
    job: &str,
    (name, tolerance): (&str, f64),
) -> Result<Result<(Value, [f64; 2]), String>> {
    let report = match bench.script("questions.py", &format!("{job} {name} {tolerance}"))? {
        Ok(report) => report,
        Err(skipped) => return Ok(Err(skipped)),
    };
    let error = number(&report, "error")?;
    ensure!(error <= tolerance, "{job} {name}: the answers differ by {error}");
    let ratios = [number(&report, "calls")?, number(&report, "time")?];
    Ok(Ok((report, ratios)))
}

pub(crate) fn run(bench: &Bench) -> Result<String> {
    if let Some(skipped) = bench.install_package()? {
        return Ok(skipped.to_owned());
    }
    let mut conditions =
        Table::new(&["`until`", "tol", "index", "off by", "calls", "target", "time"]);
    for (name, tolerance, target) in CONDITIONS {
        match measured(bench, "until", (name, tolerance))? {
            Ok((report, ratios)) => {
                let ([calls, time], tolerance) = (ratios.map(times), format!("{tolerance:e}"));
                let (index, off) = (&report["steps"], &report["off"]);
                conditions.row(&[&name, &tolerance, index, off, &calls, &target, &time]);
            }
            Err(skipped) => conditions.row(&[&name, &skipped]),
        }
    }
    let mut earlier = Table::new(&["`observe` at 200 indices", "tol", "calls", "time"]);
    for (name, tolerance) in EARLIER {
        match measured(bench, "at", (name, tolerance))? {
            Ok((_, ratios)) => {
                let [calls, time] = ratios.map(times);
                earlier.row(&[&name, &format!("{tolerance:e}"), &calls, &time]);
            }
            Err(skipped) => earlier.row(&[&name, &skipped]),
        }
    }
    let mut in_jax = Table::new(&["JAX", "tol", "`fori_loop`", "calls", "time", "target"]);
    for (name, tolerance, target) in IN_JAX {
        match measured(bench, "jax", (name, tolerance))? {
            Ok((report, ratios)) => {
                let ([calls, time], plain) = (ratios.map(times), seconds(number(&report, "loop")?));
                in_jax.row(&[&name, &format!("{tolerance:e}"), &plain, &calls, &time, &target]);
            }
            Err(skipped) => in_jax.row(&[&name, &skipped]),
        }
    }
    Ok(format!("{conditions}\n{earlier}\n{in_jax}"))
}
