//! The problems that benchmarks run on.

use std::path::PathBuf;

use anyhow::Result;
use pit_core::support::Random;
use pit_problems::{Matrix, io};

/// A file in the folder `PIT_DATA`, if it is there. A relative folder counts from the workspace.
pub fn data(name: &str) -> Option<PathBuf> {
    let workspace = PathBuf::from(concat!(env!("CARGO_MANIFEST_DIR"), "/../.."));
    Some(workspace.join(std::env::var_os("PIT_DATA")?).join(name)).filter(|path| path.exists())
}

/// A five-point operator on a square, with random conductances that span three decades.
pub fn grid_matrix(side: usize) -> Result<Matrix> {
    let (mut random, mut entries) = (Random::new(0, 0), Vec::new());
    for point in 0..side * side {
        let right = (point % side + 1 < side).then_some(point + 1);
        let above = (point / side + 1 < side).then_some(point + side);
        entries.push((point, point, if right.is_none() { 1.0 } else { 0.0 }));
        for other in right.into_iter().chain(above) {
            let weight = 10_f64.powf(3.0 * random.uniform());
            entries.extend([
                (point, point, weight),
                (other, other, weight),
                (point, other, -weight),
                (other, point, -weight),
            ]);
        }
    }
    Ok(Matrix::from_entries(side * side, side * side, entries)?)
}

/// 1138_bus if `PIT_DATA` has it, else a [`grid_matrix`] of about that size; with its name.
pub fn sparse_example() -> Result<(&'static str, Matrix)> {
    Ok(match data("spd/1138_bus.mtx") {
        Some(path) => ("1138_bus", io::read_matrix(path)?),
        None => ("grid, 32 × 32", grid_matrix(32)?),
    })
}

/// `H diag(λ) H` for a reflection H, with λ spread evenly over five decades.
pub(crate) fn dense_matrix(n: usize) -> Result<Matrix> {
    let mut normal: Vec<f64> =
        Random::new(0, 0).uniforms(n).iter().map(|value| value - 0.5).collect();
    let length = pit_core::support::norm(&normal);
    normal.iter_mut().for_each(|value| *value /= length);
    let eigenvalues: Vec<f64> =
        (0..n).map(|at| 10_f64.powf(-5.0 * at as f64 / (n - 1) as f64)).collect();
    let along: f64 = normal.iter().zip(&eigenvalues).map(|(v, lambda)| lambda * v * v).sum();
    let entry = |i: usize, j: usize| {
        normal[i] * normal[j] * (4.0 * along - 2.0 * (eigenvalues[i] + eigenvalues[j]))
            + f64::from(i == j) * eigenvalues[i]
    };
    Ok(Matrix::from_entries(
        n,
        n,
        (0..n * n).map(|at| (at / n, at % n, entry(at / n, at % n))).collect(),
    )?)
}
