//! Each lane kernel's share of one core's peak.

use std::hint::black_box;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use pit_core::support::{Scratch, vectorize_fused};
use pit_optim::{Smooth, vector_width};
use pit_problems::{Laplace, Penalties, Quadratic, io, logistic};

use crate::command::{Bench, NO_DATA};
use crate::inputs::{data, dense_matrix};
use crate::measure::{agreement, best_of};
use crate::table::{Table, times};

/// Operations a second of twelve independent chains of multiply-adds, `W` values in all.
fn peak<const W: usize>() -> Result<f64> {
    const ROUNDS: usize = 1 << 18;
    let chains = || {
        let (mut sums, factor) = black_box(([1.0_f64; W], 0.5));
        Ok(black_box(vectorize_fused(
            #[inline(always)]
            move |fused| {
                for _ in 0..ROUNDS {
                    for sum in &mut sums {
                        *sum = fused.mul_add(*sum, factor, factor);
                    }
                }
                sums
            },
        )))
    };
    Ok((2 * W * ROUNDS) as f64 / best_of(4000, chains)?.0)
}

/// Seconds for a step of one state, alone and among a full block of lanes.
fn step_seconds(term: &dyn Smooth) -> Result<[f64; 2]> {
    let (kernel, n) =
        (term.kernel(1e-12, None).context("the term has no kernel")?, term.dimension());
    let time = |width: usize| {
        let (from, mut to) = (Scratch::copy_of(&vec![0.5; n * width]), Scratch::new(n * width));
        let mut back = Scratch::new(n * width);
        kernel.apply(width, &from, &mut to);
        let first: Vec<f64> = to.iter().step_by(width).map(|value| value - 0.5).collect();
        let pairs = (20_000 / (n * width)).max(1);
        let run = || {
            for _ in 0..pairs {
                kernel.apply(width, &to, &mut back);
                kernel.apply(width, &back, &mut to);
            }
            Ok(())
        };
        best_of(60, run).map(|(seconds, ())| (seconds / (2 * pairs * width) as f64, first))
    };
    let (alone, among) = (time(1)?, time(kernel.lanes())?);
    agreement(&among.1, &alone.1, 1e-3)?;
    Ok([alone.0, among.0])
}

pub(crate) fn run(_bench: &Bench) -> Result<String> {
    let (set, peak) = match vector_width() {
        8 => ("AVX-512", peak::<96>()?),
        4 => ("AVX2", peak::<48>()?),
        _ => ("128-bit or scalar", peak::<24>()?),
    };
    let mut table = Table::new(&[
        &format!("{set}: peak {:.0} Gflop/s", peak / 1e9),
        "gain of lanes",
        "Gflop/s",
        "share of peak",
    ]);
    let mut row = |name: &str, term: Option<(&dyn Smooth, usize)>| {
        let Some((term, entries)) = term else {
            table.row(&[&name, &NO_DATA]);
            return Ok(());
        };
        let [alone, among] = step_seconds(term)?;
        let rate = 2.0 * entries as f64 / among;
        table.row(&[
            &name,
            &times(alone / among),
            &format!("{:.1}", rate / 1e9),
            &format!("{:.0}%", 100.0 * rate / peak),
        ]);
        anyhow::Ok(())
    };
    let sparse = |name: &str| data(&format!("spd/{name}.mtx")).map(io::read_matrix).transpose();
    let mut matrices = vec![
        ("1138_bus", sparse("1138_bus")?),
        ("nos6", sparse("nos6")?),
        ("bcsstk14", sparse("bcsstk14")?),
    ];
    // faer picks its own instruction set.
    if std::env::var_os("PIT_SIMD").is_none() {
        matrices.push(("dense, n = 2000 (one state: on all threads)", Some(dense_matrix(2000)?)));
    }
    for (name, matrix) in matrices {
        let (n, entries) =
            matrix.as_ref().map_or((0, 0), |matrix| (matrix.shape().0, matrix.nonzeros()));
        let term = matrix.map(|matrix| Quadratic::new(matrix, vec![1.0; n])).transpose()?;
        row(name, term.as_ref().map(|term| (term as &dyn Smooth, entries)))?;
    }
    let samples = data("libsvm/w1a").map(|path| io::read_dataset(path, None)).transpose()?;
    let problem =
        samples.as_ref().map(|samples| logistic(samples, Penalties::default())).transpose()?;
    let both = problem.as_ref().zip(samples.as_ref());
    row(
        "logistic, w1a (products only)",
        both.map(|(problem, samples)| (problem.smooth(), 2 * samples.features.nonzeros())),
    )?;
    row("stencil, n = 40", Some((&Laplace::random(40, 1, 0)?, 3 * 40)))?;

    if vector_width() < 8 {
        return Ok(table.to_string());
    }
    let narrow = Command::new(std::env::current_exe()?)
        .args(["bench", "--only", "kernels"])
        .env("PIT_SIMD", "avx2")
        .output()?;
    ensure!(
        narrow.status.success(),
        "the AVX2 run failed: {}",
        String::from_utf8_lossy(&narrow.stderr)
    );
    Ok(format!(
        "{table}\n{}",
        String::from_utf8(narrow.stdout)?.trim_start_matches("## kernels").trim()
    ))
}
