//! The limit of a NumPy loop, beside Anderson's method, SQUAREM and SciPy.

use anyhow::{Result, ensure};
use serde_json::Value;

use crate::command::{Bench, number};
use crate::table::{Table, seconds, times};

/// The functions of `peers/limit_cases.py`.
const FAMILIES: [&str; 14] = [
    "poisson_mixture",
    "gaussian_mixture",
    "mixture_weights",
    "power_method",
    "double_well",
    "bratu",
    "pagerank",
    "savings",
    "tensor_als",
    "admm_lasso",
    "ista",
    "total_variation",
    "sinkhorn",
    "market_shares",
];
/// The methods of `peers/limits.py`. The first two are ours, and the last three SciPy's.
const METHODS: [&str; 7] =
    ["pitopt", "follow", "Anderson", "SQUAREM", "fixed_point", "anderson", "newton_krylov"];
const SEEDS: usize = 10;
/// Ten times the default tolerance.
const MOST_ERROR: f64 = 1e-7;
/// The memory that a run on a million values is given, in states.
const MEMORIES: [usize; 3] = [28, 38, 200];

/// The gains over the loop in calls and in time, on the runs that reached its limit.
fn gains(runs: &Value) -> Option<[f64; 2]> {
    Some([runs["calls"].as_f64()?, runs["time"].as_f64()?])
}

/// The gains, and then the runs that ended at another limit or at none.
fn cell(runs: &Value) -> Result<String> {
    let (own, none) = (number(runs, "own")? as usize, number(runs, "none")? as usize);
    let gains = gains(runs).map(|[calls, time]| format!("{}, {}", times(calls), times(time)));
    let misses = (own < SEEDS).then(|| format!("({}, {none})", SEEDS - own - none));
    Ok(Vec::from_iter(gains.into_iter().chain(misses)).join(" "))
}

/// The geometric means of a method's gains, and its share of the loop's own limits.
fn totals(reports: &[Value], method: &str) -> [String; 2] {
    let gains = Vec::from_iter(reports.iter().filter_map(|report| gains(&report[method])));
    let mean = |at: usize| {
        times((gains.iter().map(|it| it[at].ln()).sum::<f64>() / gains.len() as f64).exp())
    };
    let own: f64 = reports.iter().filter_map(|report| report[method]["own"].as_f64()).sum();
    let share = 100.0 * own / (SEEDS * reports.len()) as f64;
    [format!("{}, {}", mean(0), mean(1)), format!("{share:.0}%")]
}

pub(crate) fn run(bench: &Bench) -> Result<String> {
    if let Some(skipped) = bench.install_package()? {
        return Ok(skipped.to_owned());
    }
    let mut table = Table::new(&[&["loop"], &METHODS[..]].concat());
    let mut add_row = |title: &str, cells: Vec<String>| {
        let cells = [vec![title.to_owned()], cells].concat();
        table.row(&Vec::from_iter(cells.iter().map(|cell| cell as _)));
    };
    let mut reports = Vec::new();
    for family in FAMILIES {
        let report = match bench.script("limits.py", &format!("{family} {SEEDS}"))? {
            Ok(report) => report,
            Err(skipped) => return Ok(skipped),
        };
        for ours in &METHODS[..2] {
            let error = number(&report[ours], "error")?;
            ensure!(error <= MOST_ERROR, "{family}: {ours} is {error:e} from the loop's limit");
        }
        add_row(family, METHODS.iter().map(|it| cell(&report[it])).collect::<Result<_>>()?);
        reports.push(report);
    }
    let totals = METHODS.map(|method| totals(&reports, method));
    for (at, title) in ["geometric mean", "the loop's own limit"].into_iter().enumerate() {
        add_row(title, totals.iter().map(|total| total[at].clone()).collect());
    }
    Ok(format!("{table}\n{}", million_values(bench)?))
}

fn million_values(bench: &Bench) -> Result<Table> {
    let mut table = Table::new(&["states allowed", "states held", "calls", "own time for a call"]);
    for states in MEMORIES {
        match bench.script("limit_memory.py", &states.to_string())? {
            Ok(report) => {
                ensure!(number(&report, "error")? <= MOST_ERROR, "a million values end wrong");
                let held = number(&report, "states")?.round();
                table.row(&[&states, &held, &report["calls"], &seconds(number(&report, "own")?)]);
            }
            Err(skipped) => table.row(&[&states, &skipped]),
        }
    }
    Ok(table)
}
