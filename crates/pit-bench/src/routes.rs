//! `pit iterate` against the tuned loop: by default, and by MGRIT.

use anyhow::Result;
use pit_cli::internal::{Panel, Stroke, svg};

use crate::command::{Bench, NO_DATA, Outcome};
use crate::inputs::{dense_matrix, grid_matrix};
use crate::measure::agreement;
use crate::table::{Table, seconds, times};

const BUS: &str = "quadratic @spd/1138_bus.mtx";
const BOUNDED: &str = "quadratic @spd/1138_bus.mtx --lower 0 --rhs cos.npy";
const W1A: &str = "logistic @libsvm/w1a --l2 1e-5";

/// The name, the problem, the further options, the target, and the rounds.
type Row = (&'static str, &'static str, &'static str, &'static str, usize);

/// These run by MGRIT too.
#[rustfmt::skip]
const MAIN: [Row; 12] = [
    ("1138_bus, 2²⁰ steps", BUS, "--steps 2^20", "300×", 3),
    ("nos6, 2²⁰ steps", "quadratic @spd/nos6.mtx", "--steps 2^20", "300×", 3),
    ("bcsstk14, 2²⁰ steps", "quadratic @spd/bcsstk14.mtx", "--steps 2^20", "300×", 1),
    ("dense, n = 2000, 2¹⁵ steps", "quadratic dense.npy", "--steps 2^15", "40×", 1),
    ("laplace, n = 80, 10⁶ steps", "laplace --n 80", "--steps 1e6", "", 5),
    ("laplace, n = 512, 10⁶ steps", "laplace --n 512", "--steps 1e6", "50×", 5),
    ("1138_bus, Nesterov, restarts every 64, 2²⁰ steps", BUS, "--steps 2^20 --method nesterov --restart-every 64", "15×", 2),
    ("1138_bus, Nesterov, no restarts, 2²⁰ steps", BUS, "--steps 2^20 --method nesterov", "0.8×", 2),
    ("obstacle, n = 512, 369,612 steps", "obstacle --n 512", "--steps 369612", "6×", 15),
    ("obstacle 2D, n = 64, 13,256 steps", "obstacle --n 64 --dim 2", "--steps 13256", "2×", 7),
    ("1138_bus, u ≥ 0, b = cos i, 2²⁰ steps", BOUNDED, "--steps 2^20", "8×", 2),
    ("logistic, w1a, l2 = 1e-5, 2¹⁷ steps", W1A, "--steps 2^17", "40×", 2),
];

#[rustfmt::skip]
const OTHERS: [Row; 14] = [
    ("obstacle 2D, n = 128, 46,431 steps", "obstacle --n 128 --dim 2", "--steps 46431", "2×", 3),
    ("a million unknowns, 2048 steps, `--memory 1GiB`", "quadratic million.mtx", "--steps 2048 --memory 1GiB", "3×", 1),
    ("logistic, w1a, l1 = 1e-4, 2¹⁵ steps", "logistic @libsvm/w1a", "--l1 1e-4 --steps 2^15", "0.8×", 3),
    ("Huber, housing, δ = 1.35, 2¹⁷ steps", "lasso @libsvm/housing_scale", "--huber 1.35 --steps 2^17", "0.8×", 3),
    ("1138_bus, heavy ball, β = 0.9, 2¹⁸ steps", BUS, "--steps 2^18 --method heavy-ball --momentum 0.9", "5×", 3),
    ("1138_bus, ADMM, 2¹⁸ steps", BUS, "--steps 2^18 --method admm", "5×", 3),
    ("logistic, w1a, SGD, 2¹⁶ steps", W1A, "--steps 2^16 --method sgd", "0.8×", 7),
    ("1138_bus, u ≥ 0, FISTA, 2¹⁵ steps", BOUNDED, "--steps 2^15 --method fista", "0.8×", 7),
    ("minimal surface, n = 100, 2¹⁶ steps", "obstacle --n 100 --form minimal-surface", "--steps 2^16", "0.8×", 7),
    ("1138_bus, 100 steps", BUS, "--steps 100", "0.8×", 15),
    ("1138_bus, u ≥ 0, 2000 steps", BOUNDED, "--steps 2000", "0.8×", 15),
    ("obstacle, n = 512, 3000 steps", "obstacle --n 512", "--steps 3000", "0.8×", 15),
    ("obstacle 2D, n = 256, 2000 steps", "obstacle --n 256 --dim 2", "--steps 2000", "0.8×", 7),
    ("logistic, w1a, 2000 steps", W1A, "--steps 2000", "0.8×", 7),
];

pub(crate) fn run(bench: &Bench) -> Result<String> {
    bench.save_matrix("dense.npy", &dense_matrix(2000)?)?;
    bench.save_matrix("grid.mtx", &grid_matrix(32)?)?;
    bench.save_matrix("million.mtx", &grid_matrix(1000)?)?;
    bench.save_vector("cos.npy", &(0..1138).map(|i| f64::from(i).cos()).collect::<Vec<_>>())?;
    let titles = [
        "case",
        "loop",
        "default",
        "ratio",
        "target",
        "route",
        "steps + solves",
        "difference",
        "MGRIT's ratio",
    ];
    let mut table = Table::new(&titles);
    for (number, (name, problem, more, target, rounds)) in
        MAIN.into_iter().chain(OTHERS).enumerate()
    {
        if !Bench::has_inputs(problem) {
            table.row(&[&name, &NO_DATA]);
            continue;
        }
        let [by_loop, default, cycles] = ["sequential", "auto", "mgrit"]
            .map(|solver| format!("iterate {problem} {more} --solver {solver}"));
        let (plain, ours, cycled) = if number < MAIN.len() {
            let [plain, ours, cycled] = bench.race([&by_loop, &default, &cycles], rounds)?;
            agreement(&cycled.point, &plain.point, 1e-8)?;
            let ratio = times(plain.seconds / cycled.seconds);
            (plain, ours, ratio)
        } else {
            let [plain, ours] = bench.race([&by_loop, &default], rounds)?;
            (plain, ours, String::new())
        };
        table.row(&[
            &name,
            &seconds(plain.seconds),
            &seconds(ours.seconds),
            &times(plain.seconds / ours.seconds),
            &target,
            &ours.report["route"].as_str().unwrap_or_default(),
            &format!("{} + {}", ours.report["fine_steps"], ours.report["coarse_steps"]),
            &agreement(&ours.point, &plain.point, 1e-8)?,
            &cycled,
        ]);
    }
    Ok(format!("{table}\n{}\n{}", affine(bench)?, scaling(bench)?))
}

/// The affine rows beside SciPy, and with ten times the steps.
fn affine(bench: &Bench) -> Result<Table> {
    let mut table = Table::new(&[
        "case",
        "pit",
        "SciPy's `splu` and 31 solves, over pit",
        "ten times the steps, over pit",
    ]);
    for (name, problem, more, ..) in MAIN.into_iter().take(7).chain([OTHERS[1]]) {
        if !Bench::has_inputs(problem) {
            continue;
        }
        let line = format!("iterate {problem} {more}");
        let first = bench.pit(&line)?;
        let steps = first.report["steps"].as_u64().unwrap_or_default();
        let count = more.split_whitespace().nth(1).unwrap_or_default();
        let longer = line.replace(&format!("--steps {count}"), &format!("--steps {}", 10 * steps));
        let [ours, longer] =
            bench.race([&line, &longer], if first.seconds < 1.0 { 7 } else { 1 })?;
        let file = problem
            .strip_prefix("quadratic ")
            .filter(|file| file.starts_with('@') && !more.contains("method"));
        let rival = |file: &str| -> Result<String> {
            let ratio = |peer: Outcome| {
                agreement(&peer.point, &ours.point, 1e-8)
                    .map(|_| times(peer.seconds / ours.seconds))
            };
            bench
                .peer(&format!("splu-leap {file} {} {steps}", ours.report["step_size"]))?
                .map_or_else(Ok, ratio)
        };
        let scipy = file.map(rival).transpose()?.unwrap_or_default();
        table.row(&[&name, &seconds(ours.seconds), &scipy, &times(longer.seconds / ours.seconds)]);
    }
    Ok(table)
}

/// Draws the time against the steps, and says what a second thread gains.
fn scaling(bench: &Bench) -> Result<String> {
    let (name, problem) = if Bench::has_inputs(BUS) {
        ("1138_bus", BUS)
    } else {
        ("grid, 32 × 32", "quadratic grid.mtx")
    };
    let line =
        |power: u32, solver: &str| format!("iterate {problem} --steps 2^{power} --solver {solver}");
    let mut curves = [("loop", Vec::new()), ("MGRIT", Vec::new()), ("default", Vec::new())];
    for power in (8..=22).step_by(2) {
        let lines = ["sequential", "mgrit", "auto"].map(|solver| line(power, solver));
        let runs =
            bench.race(lines.each_ref().map(String::as_str), if power < 20 { 3 } else { 1 })?;
        for ((_, curve), run) in curves.iter_mut().zip(&runs) {
            agreement(&run.point, &runs[0].point, 1e-8)?;
            curve.push((f64::from(1 << power), run.seconds));
        }
    }
    let panel =
        Panel::new(&format!("Gradient descent on {name}"), "steps", "seconds").log_x().log_y();
    let panel = curves
        .into_iter()
        .fold(panel, |panel, (name, curve)| panel.series(name, Stroke::Marked, curve));
    std::fs::write(bench.folder.join("iterate.svg"), svg(&[panel])?)?;

    let gain = |line: &str, rounds: usize| -> Result<String> {
        let [one, two] =
            bench.race([&format!("{line} --threads 1"), &format!("{line} --threads 2")], rounds)?;
        agreement(&one.point, &two.point, 0.0).map(|_| times(one.seconds / two.seconds))
    };
    Ok(format!(
        "Two threads over one: MGRIT on {name} {} (target 1.7×); the loop on a million unknowns {}.",
        gain(&line(20, "mgrit"), 7)?,
        gain("iterate quadratic million.mtx --steps 1024 --solver sequential", 1)?
    ))
}
