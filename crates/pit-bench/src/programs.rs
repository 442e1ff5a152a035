//! Constrained problems, beside PIQP, Clarabel and OSQP.

use anyhow::{Context, Result, ensure};
use serde_json::Value;

use crate::command::{Bench, number};
use crate::table::{Table, seconds, times};

/// A row's title, and its arguments to `programs.py`.
const CASES: [(&str, &str); 7] = [
    ("a dense portfolio of 500 assets", "portfolio"),
    ("the SVM dual on 2000 points, Gaussian kernel", "svm gaussian"),
    ("the same, linear kernel", "svm linear"),
    ("a controller, solved again", "controller"),
    ("total variation on 256², weight 0.1", "total_variation 0.1"),
    ("Huber with δ = 1e-6, 2000 × 60", "huber"),
    ("the lasso on colon-cancer, l1 = 1e-9", "wide @large/colon-cancer.svm"),
];
const PEERS: [&str; 4] = ["piqp", "clarabel", "osqp", "loop"];
const ACCURACY: f64 = 1e-6;

pub(crate) fn run(bench: &Bench) -> Result<String> {
    if let Some(skipped) = bench.install_package()? {
        return Ok(skipped.to_owned());
    }
    Ok(format!("{}\n{}\n{}", cases(bench)?, collection(bench)?, cycles(bench)?))
}

fn cases(bench: &Bench) -> Result<Table> {
    let titles = ["problem", "pitopt", "PIQP", "Clarabel", "OSQP", "the `pdhg` loop", "steps"];
    let mut table = Table::new(&titles);
    for (title, words) in CASES {
        let report = match bench.script("programs.py", words)? {
            Ok(report) => report,
            Err(skipped) => {
                table.row(&[&title, &skipped]);
                continue;
            }
        };
        let (ours, excess) = (number(&report, "pitopt")?, number(&report, "excess")?);
        ensure!(report["converged"] == true && excess <= ACCURACY, "{title}: {report}");
        let [piqp, clarabel, osqp, own_loop] = PEERS.map(|peer| match report.get(peer) {
            Some(time) => time.as_f64().map_or("misses".to_owned(), |time| times(time / ours)),
            None => String::new(),
        });
        let steps = report.get("steps").map(|ours| format!("{ours} for {}", report["loop_steps"]));
        let steps = steps.unwrap_or_default();
        table.row(&[&title, &seconds(ours), &piqp, &clarabel, &osqp, &own_loop, &steps]);
    }
    Ok(table)
}

/// The programs of Maros and Mészáros. One is right if it is feasible and has a peer's objective.
fn collection(bench: &Bench) -> Result<String> {
    let reports = match bench.script("programs.py", "collection @qp")? {
        Ok(reports) => reports,
        Err(skipped) => return Ok(skipped),
    };
    let reports = reports.as_object().context("the report is incomplete")?;
    let (mut right, mut logarithms) = (0, [0.0; 2]);
    for (name, report) in reports {
        let error = number(report, "excess")?.max(number(report, "violation")?);
        ensure!(error <= ACCURACY || report["converged"] == false, "{name}: {report}");
        right += usize::from(report["converged"] == true);
        for (sum, peer) in logarithms.iter_mut().zip(PEERS) {
            *sum += (number(report, peer)? / number(report, "pitopt")?).ln();
        }
    }
    let [piqp, clarabel] = logarithms.map(|sum| times((sum / reports.len() as f64).exp()));
    let mut table = Table::new(&["programs", "right", "PIQP", "Clarabel"]);
    table.row(&[&reports.len(), &right, &piqp, &clarabel]);
    Ok(table.to_string())
}

fn cycles(bench: &Bench) -> Result<String> {
    let rows = match bench.script("programs.py", "cycles")? {
        Ok(rows) => rows,
        Err(skipped) => return Ok(skipped),
    };
    let titles =
        ["problem", "method", "m = 16, N = 1024", "N = 4096", "m = 64, N = 1024", "N = 4096"];
    let mut table = Table::new(&titles);
    for row in serde_json::from_value::<Vec<Vec<Value>>>(rows)? {
        let cells = Vec::from_iter(row.into_iter().map(|cell| match cell {
            Value::String(text) => text,
            Value::Null => "falls back".to_owned(),
            count => count.to_string(),
        }));
        table.row(&Vec::from_iter(cells.iter().map(|cell| cell as _)));
    }
    Ok(table.to_string())
}
