//! `pit minimize` beside its own baselines and other solvers.

use anyhow::{Result, ensure};

use crate::command::{Bench, NO_DATA, Outcome};
use crate::table::{Table, seconds, times};

/// The problem, the rival's name, its command (our options, or a peer's words), and any target.
const ROWS: [(&str, &str, &str, &str); 20] = [
    ("obstacle --n 512", "proximal gradient", "--solver sequential", "20×"),
    ("obstacle --n 512", "our FISTA", "--method fista", ""),
    ("obstacle --dim 2 --n 64", "our FISTA", "--method fista", ""),
    ("obstacle --dim 2 --n 256", "our FISTA", "--method fista", ""),
    ("obstacle --dim 2 --n 256", "OSQP", "osqp 256", "10×"),
    ("obstacle --dim 2 --n 256", "SciPy L-BFGS-B", "lbfgsb-obstacle 256", ""),
    ("quadratic @spd/1138_bus.mtx", "our FISTA", "--method fista", "3×"),
    ("quadratic @spd/1138_bus.mtx", "SciPy CG", "cg @spd/1138_bus.mtx", ""),
    ("quadratic @spd/1138_bus.mtx", "SciPy L-BFGS-B", "lbfgsb @spd/1138_bus.mtx", ""),
    ("quadratic @spd/1138_bus.mtx", "SciPy direct solve", "direct @spd/1138_bus.mtx", ""),
    ("quadratic @spd/nos6.mtx", "our FISTA", "--method fista", "3×"),
    ("quadratic @spd/nos6.mtx", "SciPy CG", "cg @spd/nos6.mtx", ""),
    ("quadratic @spd/gr_30_30.mtx", "our FISTA", "--method fista", ""),
    ("quadratic @spd/gr_30_30.mtx", "SciPy CG", "cg @spd/gr_30_30.mtx", ""),
    ("lasso @libsvm/housing_scale --l1 0.05", "our FISTA", "--method fista", ""),
    (
        "lasso @libsvm/housing_scale --l1 0.05",
        "scikit-learn",
        "sklearn-lasso @libsvm/housing_scale 0.05",
        "",
    ),
    ("logistic @libsvm/w1a --l2 1e-5", "our FISTA", "--method fista", ""),
    (
        "logistic @libsvm/w1a --l2 1e-5",
        "scikit-learn, Newton",
        "sklearn-logistic @libsvm/w1a 1e-5 newton-cholesky",
        "",
    ),
    (
        "logistic @libsvm/a9a.t --l2 1e-5",
        "scikit-learn, Newton",
        "sklearn-logistic @libsvm/a9a.t 1e-5 newton-cholesky",
        "",
    ),
    (
        "logistic @libsvm/a9a.t --l2 1e-5",
        "scikit-learn, L-BFGS",
        "sklearn-logistic @libsvm/a9a.t 1e-5 lbfgs",
        "",
    ),
];

fn number(outcome: &Outcome, field: &str) -> f64 {
    outcome.report[field].as_f64().unwrap_or(f64::NAN)
}

pub(crate) fn run(bench: &Bench) -> Result<String> {
    let mut table = Table::new(&[
        "problem",
        "pit",
        "rival",
        "its time",
        "over pit's",
        "target",
        "its ‖G‖/‖G₀‖",
    ]);
    for (problem, rival, words, target) in ROWS {
        let (name, line) =
            (problem.replace("@spd/", "").replace("@libsvm/", ""), format!("minimize {problem}"));
        if !Bench::has_inputs(problem) {
            table.row(&[&name, &NO_DATA]);
            continue;
        }
        let [ours] = bench.race([&line], 5)?;
        let theirs = if words.starts_with("--") {
            bench.race([&format!("{line} {words}")], 3).map(|[run]| Ok(run))?
        } else {
            bench.peer(words)?
        };
        let theirs = match theirs {
            Ok(theirs) => theirs,
            Err(skipped) => {
                table.row(&[&name, &seconds(ours.seconds), &rival, &skipped]);
                continue;
            }
        };
        // Zero steps from the rival's point measure it by our definitions.
        bench.save_vector("rival.npy", &theirs.point)?;
        let judged = bench.pit(&format!("iterate {problem} --steps 0 --start rival.npy"))?;
        let gap = (number(&judged, "objective") / number(&ours, "objective") - 1.0).abs();
        ensure!(gap <= 1e-6, "{rival} and pit disagree on {name} by {gap:e}");
        let reduction = format!(
            "{:.0e}",
            number(&judged, "gradient_norm") / number(&ours, "initial_gradient_norm")
        );
        table.row(&[
            &name,
            &seconds(ours.seconds),
            &rival,
            &seconds(theirs.seconds),
            &times(theirs.seconds / ours.seconds),
            &target,
            &reduction,
        ]);
    }
    let mut cycles = Table::new(&["obstacle 2D, n", "cycles", "time"]);
    for side in [64, 128, 256, 512] {
        let run = bench.pit(&format!("minimize obstacle --dim 2 --n {side}"))?;
        cycles.row(&[&side, &run.report["cycles"], &seconds(run.seconds)]);
    }
    Ok(format!("{table}\n{cycles}"))
}
