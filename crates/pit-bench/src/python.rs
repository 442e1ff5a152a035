//! The Python package, beside NumPy loops, PyMGRIT and the command.

use anyhow::{Context, Result, ensure};

use crate::command::Bench;
use crate::measure::agreement;
use crate::table::{Table, seconds, times};

/// A row's title, its arguments to `numpy_steps.py`, and its target.
const STEPS: [(&str, &str, &str); 9] = [
    ("a tanh network of 48 weights, 50,000 steps", "network", "10×"),
    ("forced explicit heat, 99 points, 100,000 steps", "heat", "10×"),
    ("logistic regression on w1a, 2¹⁷ steps", "logistic @libsvm/w1a", "10×"),
    ("noise in the index, a plain step in both", "noise plain", "0.67×"),
    ("noise in the index, a batched step in both", "noise batched", "0.67×"),
    ("noise in the index, batched for pit alone", "noise mixed", ""),
    ("PyMGRIT's heat example, by default", "pymgrit default", "10×"),
    ("the same, given PyMGRIT's coarse steps", "pymgrit coarse", "10×"),
    ("the same, given its five-level F-cycles too", "pymgrit same", ""),
];

/// The command's arguments, and those of `peers.py` for the same run.
const PROBLEMS: [(&str, &str); 4] = [
    ("minimize obstacle --n 512 --dim 2", "pitopt-obstacle 512"),
    ("minimize quadratic @large/bcsstk18.mtx", "pitopt-quadratic @large/bcsstk18.mtx"),
    ("minimize logistic @libsvm/a9a.t --l2 1e-5", "pitopt-logistic @libsvm/a9a.t 1e-5"),
    (
        "iterate quadratic @spd/1138_bus.mtx --steps 1048576 --solver mgrit",
        "pitopt-quadratic @spd/1138_bus.mtx 1048576",
    ),
];

pub(crate) fn run(bench: &Bench) -> Result<String> {
    if let Some(skipped) = bench.install_package()? {
        return Ok(skipped.to_owned());
    }
    Ok(format!("{}\n{}", steps(bench)?, problems(bench)?))
}

fn steps(bench: &Bench) -> Result<Table> {
    let titles = ["step", "theirs", "pitopt", "ratio", "target", "route", "steps", "difference"];
    let mut table = Table::new(&titles);
    for (title, words, target) in STEPS {
        let report = match bench.script("numpy_steps.py", words)? {
            Ok(report) => report,
            Err(skipped) => {
                table.row(&[&title, &skipped]);
                continue;
            }
        };
        let number = |name: &str| report[name].as_f64().context("the report is incomplete");
        let (theirs, ours, difference) =
            (number("theirs")?, number("ours")?, number("difference")?);
        ensure!(difference <= 1e-8, "{title}: the answers differ by {difference:e}");
        table.row(&[
            &title,
            &seconds(theirs),
            &seconds(ours),
            &times(theirs / ours),
            &target,
            &report["route"].as_str().unwrap_or_default(),
            &report["fine_steps"],
            &format!("{difference:.0e}"),
        ]);
    }
    Ok(table)
}

fn problems(bench: &Bench) -> Result<Table> {
    let mut table = Table::new(&["pit", "the command", "pitopt over it", "difference"]);
    for (command, call) in PROBLEMS {
        let title = format!("`{}`", command.replace('@', ""));
        match bench.peer(call)? {
            Ok(package) => {
                let [own] = bench.race([command], 5)?;
                let difference = agreement(&package.point, &own.point, 0.0)?;
                let ratio = times(package.seconds / own.seconds);
                table.row(&[&title, &seconds(own.seconds), &ratio, &difference]);
            }
            Err(skipped) => table.row(&[&title, &skipped]),
        }
    }
    Ok(table)
}
