//! The main job: 2²⁰ gradient steps on a sparse matrix, by the loop and all at once.

use criterion::{Criterion, SamplingMode};
use pit_bench::{best_of, sparse_example};
use pit_core::Algorithm;
use pit_optim::{Control, Options, Problem, iterate};
use pit_problems::Quadratic;

fn main() -> anyhow::Result<()> {
    let (name, matrix) = sparse_example()?;
    let start = vec![0.0; matrix.shape().0];
    let problem = Problem::new(Quadratic::new(matrix, vec![1.0; start.len()])?);
    let solve = |algorithm| {
        let mut options = Options::default();
        options.settings.algorithm = algorithm;
        anyhow::Ok(iterate(&problem, &start, 1 << 20, &options, Control::default())?.point)
    };

    let (plain, expected) = best_of(2, || solve(Algorithm::Sequential))?;
    let (ours, found) = best_of(2, || solve(Algorithm::Mgrit))?;
    let difference = ((&found - &expected).pow2().sum() / expected.pow2().sum()).sqrt();
    anyhow::ensure!(difference <= 1e-8, "the answers differ by {difference:e}");
    println!(
        "{name}: all at once is {:.1}× faster than the loop, and differs by {difference:.0e}",
        plain / ours
    );

    let mut criterion = Criterion::default().configure_from_args();
    let mut group = criterion.benchmark_group(name);
    group.sample_size(10).sampling_mode(SamplingMode::Flat);
    for (label, algorithm) in [("sequential", Algorithm::Sequential), ("mgrit", Algorithm::Mgrit)] {
        group.bench_function(label, |bencher| bencher.iter(|| solve(algorithm)));
    }
    group.finish();
    criterion.final_summary();
    Ok(())
}
