//! The problems and their kernels, against plain versions and exact solutions.

mod constraints;
mod derivatives;
mod dialects;
mod faults;
mod formats;
mod kernels;
mod levels;
mod methods;
mod models;
mod mutations;
#[cfg(feature = "archives")]
mod packed;
mod relays;
mod spatial;
mod tables;

use pit_core::support::{Random, distance, norm};
use pit_optim::{Control, Options, Problem, Solution, minimize};
use pit_problems::{Dataset, Matrix, Penalties, Quadratic};

fn seeded(cases: u32) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config {
        cases,
        rng_seed,
        failure_persistence: None,
        ..Default::default()
    }
}

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    let error = distance(found, expected);
    assert!(
        found.len() == expected.len() && error <= tolerance * norm(expected),
        "off by {error:e} of {:e}",
        norm(expected)
    );
}

fn signed(random: &mut Random, count: usize) -> Vec<f64> {
    random.uniforms(count).iter().map(|value| 2.0 * value - 1.0).collect()
}

/// A random network with `edges` edges a node, made definite by `shift`.
fn network(n: usize, edges: usize, shift: f64, random: &mut Random) -> Matrix {
    let mut entries: Vec<_> = (0..n).map(|at| (at, at, shift)).collect();
    for _ in 0..n * edges {
        let (i, j, weight) = (random.below(n), random.below(n), random.uniform());
        entries.extend([(i, i, weight), (j, j, weight), (i, j, -weight), (j, i, -weight)]);
    }
    Matrix::from_entries(n, n, entries).unwrap()
}

fn quadratic(rows: &[&[f64]], rhs: &[f64]) -> Problem<'static> {
    let dense = ndarray::Array2::from_shape_vec((rows.len(), rows.len()), rows.concat()).unwrap();
    Problem::new(Quadratic::new(Matrix::from_dense(&dense).unwrap(), rhs.to_vec()).unwrap())
}

/// Samples with `filled` features each, and labels 0 and 1 that no plane separates.
fn samples(rows: usize, features: usize, filled: usize, random: &mut Random) -> Dataset {
    let entries = (0..rows * filled)
        .map(|at| (at / filled, random.below(features), random.uniform() - 0.5))
        .collect();
    Dataset::new(
        Matrix::from_entries(rows, features, entries).unwrap(),
        (0..rows).map(|row| (row % 2) as f64).collect(),
    )
}

fn penalties(l1: f64, l2: f64, intercept: bool) -> Penalties {
    Penalties::default().l1(l1).l2(l2).intercept(intercept)
}

fn options(change: impl FnOnce(&mut Options)) -> Options {
    let mut options = Options::default();
    change(&mut options);
    options
}

fn minimum(problem: &Problem<'_>, options: &Options) -> Solution {
    minimize(problem, &vec![0.0; problem.dimension()], options, Control::default()).unwrap()
}

fn gradient(problem: &Problem<'_>, point: &[f64]) -> Vec<f64> {
    let mut gradient = vec![0.0; point.len()];
    problem.smooth().gradient(point, &mut gradient);
    gradient
}
