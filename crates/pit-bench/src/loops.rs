//! `pit iterate` against the tuned loop, and that loop against plain ones.

use anyhow::Result;
use pit_cli::internal::{Panel, Stroke, svg};
use pit_problems::{Matrix, io};

use crate::command::{Bench, NO_DATA};
use crate::inputs::{data, dense_matrix, grid_matrix};
use crate::measure::{agreement, best_of};
use crate::table::{Table, seconds, times};

const BUS: &str = "quadratic @spd/1138_bus.mtx --steps 2^20";

pub(crate) fn iterate(bench: &Bench) -> Result<String> {
    bench.save_matrix("dense.npy", &dense_matrix(2000)?)?;
    bench.save_matrix("grid.mtx", &grid_matrix(32)?)?;
    bench.save_vector("cos.npy", &(0..1138).map(|i| f64::from(i).cos()).collect::<Vec<_>>())?;
    let rows = [
        ("1138_bus, 2²⁰ steps", BUS.to_owned(), "10×", 7),
        ("nos6, 2²⁰ steps", "quadratic @spd/nos6.mtx --steps 2^20".to_owned(), "10×", 7),
        ("bcsstk14, 2²⁰ steps", "quadratic @spd/bcsstk14.mtx --steps 2^20".to_owned(), "10×", 2),
        ("dense, n = 2000, 2¹⁵ steps", "quadratic dense.npy --steps 2^15".to_owned(), "5×", 2),
        (
            "1138_bus, u ≥ 0, b = cos i, 2²⁰ steps",
            format!("{BUS} --lower 0 --rhs cos.npy"),
            "3×",
            3,
        ),
        (
            "logistic, w1a, l2 = 1e-5, 2¹⁷ steps",
            "logistic @libsvm/w1a --l2 1e-5 --steps 2^17".to_owned(),
            "2×",
            4,
        ),
        (
            "1138_bus, Nesterov, restarts every 64, 2²⁰ steps",
            format!("{BUS} --method nesterov --restart-every 64"),
            "2×",
            2,
        ),
        ("1138_bus, Nesterov, no restarts, 2²⁰ steps", format!("{BUS} --method nesterov"), "", 2),
        ("laplace, n = 80, 10⁶ steps", "laplace --n 80 --steps 1e6".to_owned(), "", 5),
        ("laplace, n = 512, 10⁶ steps", "laplace --n 512 --steps 1e6".to_owned(), "", 5),
        ("obstacle, n = 512, 369,612 steps", "obstacle --n 512 --steps 369612".to_owned(), "", 5),
        (
            "obstacle 2D, n = 64, 13,256 steps",
            "obstacle --n 64 --dim 2 --steps 13256".to_owned(),
            "",
            3,
        ),
    ];
    let mut table =
        Table::new(&["case", "loop", "all at once", "ratio", "target", "cycles", "difference"]);
    for (name, line, target, rounds) in rows {
        if !Bench::has_inputs(&line) {
            table.row(&[&name, &NO_DATA]);
            continue;
        }
        let [plain, ours] = bench.race(
            [&format!("iterate {line} --solver sequential"), &format!("iterate {line}")],
            rounds,
        )?;
        let (ratio, difference) =
            (times(plain.seconds / ours.seconds), agreement(&ours.point, &plain.point, 1e-8)?);
        table.row(&[
            &name,
            &seconds(plain.seconds),
            &seconds(ours.seconds),
            &ratio,
            &target,
            &ours.report["cycles"],
            &difference,
        ]);
    }

    let (name, matrix) = if Bench::has_inputs(BUS) {
        ("1138_bus", "@spd/1138_bus.mtx")
    } else {
        ("grid, 32 × 32", "grid.mtx")
    };
    let line =
        |power: u32, more: &str| format!("iterate quadratic {matrix} --steps 2^{power} {more}");
    let [one, two] = bench.race([&line(20, "--threads 1"), &line(20, "--threads 2")], 7)?;
    agreement(&one.point, &two.point, 0.0)?;
    let mut curves = [Vec::new(), Vec::new()];
    for power in (8..=22).step_by(2) {
        let runs = bench.race(
            [&line(power, "--solver sequential"), &line(power, "")],
            if power < 20 { 3 } else { 1 },
        )?;
        agreement(&runs[1].point, &runs[0].point, 1e-8)?;
        curves
            .iter_mut()
            .zip(runs)
            .for_each(|(curve, run)| curve.push((f64::from(1 << power), run.seconds)));
    }
    let [plain, ours] = curves;
    let panel =
        Panel::new(&format!("Gradient descent on {name}"), "steps", "seconds").log_x().log_y();
    let panel =
        panel.series("loop", Stroke::Marked, plain).series("all at once", Stroke::Marked, ours);
    std::fs::write(bench.folder.join("iterate.svg"), svg(&[panel])?)?;
    Ok(format!(
        "{table}\nTwo threads over one, on {name}: {} (target 1.7×).",
        times(one.seconds / two.seconds)
    ))
}

/// Gradient descent as anyone would write it on compressed rows, with b = 1.
fn plain_csr_loop(matrix: &Matrix, step_size: f64, steps: usize) -> Vec<f64> {
    let n = matrix.shape().0;
    let (columns, values): (Vec<u32>, Vec<f64>) =
        matrix.entries().map(|(_, column, value)| (column as u32, value)).unzip();
    let mut starts = vec![0; n + 1];
    matrix.entries().for_each(|(row, _, _)| starts[row + 1] += 1);
    (0..n).for_each(|row| starts[row + 1] += starts[row]);
    let (mut now, mut next) = (vec![0.0; n], vec![0.0; n]);
    for _ in 0..steps {
        for ((next, own), range) in next.iter_mut().zip(&now).zip(starts.windows(2)) {
            let row = columns[range[0]..range[1]].iter().zip(&values[range[0]..range[1]]);
            *next = own
                - step_size
                    * row.fold(-1.0, |sum, (&column, value)| sum + value * now[column as usize]);
        }
        std::mem::swap(&mut now, &mut next);
    }
    now
}

pub(crate) fn baseline(bench: &Bench) -> Result<String> {
    const STEPS: usize = 1 << 15;
    let mut table = Table::new(&[
        "matrix, 2¹⁵ steps",
        "our loop",
        "plain CSR loop over ours",
        "SciPy loop over ours",
    ]);
    for name in ["1138_bus", "nos6", "bcsstk14"] {
        let file = format!("spd/{name}.mtx");
        let Some(path) = data(&file) else {
            table.row(&[&name, &NO_DATA]);
            continue;
        };
        let [ours] = bench
            .race([&format!("iterate quadratic @{file} --steps {STEPS} --solver sequential")], 3)?;
        let (matrix, step_size) =
            (io::read_matrix(path)?, ours.report["step_size"].as_f64().unwrap_or(f64::NAN));
        let (plain, point) = best_of(3, || Ok(plain_csr_loop(&matrix, step_size, STEPS)))?;
        agreement(&point, &ours.point, 1e-10)?;
        let scipy = match bench.peer(&format!("scipy-loop @{file} {step_size:e} {STEPS}"))? {
            Ok(peer) => agreement(&peer.point, &ours.point, 1e-10)
                .map(|_| times(peer.seconds / ours.seconds))?,
            Err(skipped) => skipped,
        };
        table.row(&[&name, &seconds(ours.seconds), &times(plain / ours.seconds), &scipy]);
    }
    Ok(table.to_string())
}
