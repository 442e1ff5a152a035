//! One step of each kernel, on one state and on a full block of lanes.

use criterion::{Criterion, Throughput};
use pit_core::support::{Random, Scratch};
use pit_optim::Smooth;
use pit_problems::{Dataset, Laplace, Matrix, Penalties, Quadratic, logistic};

fn kernel(criterion: &mut Criterion, name: &str, term: &dyn Smooth) {
    let Some(kernel) = term.kernel(1e-6, None) else { return };
    let mut group = criterion.benchmark_group(name);
    for (label, width) in [("alone", 1), ("lanes", kernel.lanes())] {
        let (from, mut to) =
            (Scratch::zeros(term.dimension() * width), Scratch::new(term.dimension() * width));
        group.throughput(Throughput::Elements(width as u64));
        group.bench_function(label, |bencher| bencher.iter(|| kernel.apply(width, &from, &mut to)));
    }
}

fn main() -> anyhow::Result<()> {
    let mut criterion = Criterion::default().configure_from_args();
    let (name, sparse) = pit_bench::sparse_example()?;
    let dense =
        Matrix::from_entries(500, 500, (0..250_000).map(|at| (at / 500, at % 500, 1.0)).collect())?;
    for (name, matrix) in [(name, sparse), ("dense, n = 500", dense)] {
        let rhs = vec![1.0; matrix.shape().0];
        kernel(&mut criterion, name, &Quadratic::new(matrix, rhs)?);
    }
    let mut random = Random::new(0, 0);
    let features = Matrix::from_entries(
        2000,
        300,
        (0..24_000).map(|at| (at / 12, random.below(300), 1.0)).collect(),
    )?;
    let samples = Dataset::new(features, (0..2000).map(|row| f64::from(row % 2)).collect());
    kernel(
        &mut criterion,
        "logistic, 2000 × 300",
        logistic(&samples, Penalties::default())?.smooth(),
    );
    kernel(&mut criterion, "stencil, n = 40", &Laplace::random(40, 1, 0)?);
    criterion.final_summary();
    Ok(())
}
