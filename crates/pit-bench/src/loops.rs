//! The tuned loop against plain ones.

use anyhow::Result;
use pit_problems::{Matrix, io};

use crate::command::{Bench, NO_DATA};
use crate::inputs::data;
use crate::measure::{agreement, best_of};
use crate::table::{Table, seconds, times};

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
