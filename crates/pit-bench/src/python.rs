//! The Python package, beside NumPy loops, PyMGRIT, the command and scikit-learn.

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
    ("minimize obstacle --n 512 --dim 2", "obstacle 512"),
    ("minimize quadratic @large/bcsstk18.mtx", "quadratic @large/bcsstk18.mtx"),
    ("minimize logistic @libsvm/a9a.t --l2 1e-5", "logistic @libsvm/a9a.t"),
    (
        "iterate quadratic @spd/1138_bus.mtx --steps 1048576 --solver mgrit",
        "quadratic @spd/1138_bus.mtx 1048576",
    ),
];

pub(crate) fn run(bench: &Bench) -> Result<String> {
    if let Some(skipped) = bench.install_package()? {
        return Ok(skipped.to_owned());
    }
    Ok(format!("{}\n{}\n{}", steps(bench)?, problems(bench)?, cross_validation(bench)?))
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
    let mut table = Table::new(&["pit", "the command", "the call", "with building", "difference"]);
    for (command, words) in PROBLEMS {
        let title = format!("`{}`", command.replace('@', ""));
        let mut best = [f64::INFINITY; 3];
        let mut outcome = Ok(String::new());
        // They take turns, so that a busy spell hits all alike.
        for _ in 0..4 {
            let package = |scope| bench.peer(&format!("pitopt {scope} {words}"));
            let (call, whole) = match (package("call")?, package("whole")?) {
                (Ok(call), Ok(whole)) => (call, whole),
                (Err(skipped), _) | (_, Err(skipped)) => {
                    outcome = Err(skipped);
                    break;
                }
            };
            let [own] = bench.race([command], 5)?;
            outcome = Ok(agreement(&call.point, &own.point, 0.0)?);
            best = [0, 1, 2].map(|at| best[at].min([&own, &call, &whole][at].seconds));
        }
        let [own, call, whole] = best;
        match outcome {
            Ok(difference) => {
                table.row(&[
                    &title,
                    &seconds(own),
                    &times(call / own),
                    &times(whole / own),
                    &difference,
                ]);
            }
            Err(skipped) => table.row(&[&title, &skipped]),
        }
    }
    Ok(table)
}

fn cross_validation(bench: &Bench) -> Result<Table> {
    let titles = [
        "noise",
        "correlation",
        "pitopt",
        "`tol=1e-6`",
        "on all cores",
        "default `tol`",
        "difference",
    ];
    let mut table = Table::new(&titles);
    for (noise, correlation) in [(1.0, 0.0), (1.0, 0.9), (0.1, 0.0), (0.0, 0.0)] {
        let report = match bench.script("lasso_cv.py", &format!("{noise} {correlation}"))? {
            Ok(report) => report,
            Err(skipped) => {
                table.row(&[&noise, &correlation, &skipped]);
                continue;
            }
        };
        ensure!(
            report["same_choice"] == true,
            "LassoCV chooses another weight than scikit-learn's"
        );
        let number = |name: &str| report[name].as_f64().context("the report is incomplete");
        let ours = number("ours")?;
        table.row(&[
            &noise,
            &correlation,
            &seconds(ours),
            &times(number("theirs")? / ours),
            &times(number("theirs_on_all_cores")? / ours),
            &times(number("their_default")? / ours),
            &format!("{:.0e}", number("difference")?),
        ]);
    }
    Ok(table)
}
