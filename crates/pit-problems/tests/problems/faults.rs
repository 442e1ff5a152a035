//! Problems on which solvers are known to go wrong.

use pit_core::Algorithm;
use pit_optim::{Method, Momentum, Status, Strategy, iterate, prox};
use pit_problems::{lasso, logistic};

use super::*;

fn solvers() -> [Options; 4] {
    let windows = |algorithm, method| {
        options(|o| {
            (o.strategy, o.settings.algorithm, o.method) = (Strategy::Windows, algorithm, method)
        })
    };
    [
        Options::default(),
        windows(Algorithm::Mgrit, Method::Gradient),
        windows(Algorithm::Sequential, Method::Gradient),
        windows(Algorithm::Sequential, Method::Nesterov(Momentum::default())),
    ]
}

#[track_caller]
fn all_find(problem: &Problem<'_>, expected: &[f64]) {
    for options in solvers() {
        let solution = minimum(problem, &options);
        assert_eq!(solution.status, Status::Converged, "{solution:?}");
        assert_close(&solution.point.to_vec(), expected, 1e-6);
    }
}

#[track_caller]
fn all_say_unbounded(problem: &Problem<'_>, cause: &str) {
    for options in solvers() {
        let solution = minimum(problem, &options);
        assert!(
            solution.status == Status::Unbounded && solution.notes.concat().contains(cause),
            "{solution:?}"
        );
    }
}

fn dataset(rows: &[[f64; 2]], targets: &[f64]) -> Dataset {
    Dataset::new(Matrix::from_dense(&ndarray::arr2(rows)).unwrap(), targets.to_vec())
}

#[test]
fn zeros_and_single_unknowns() {
    all_find(&quadratic(&[&[4.0]], &[2.0]), &[0.5]);
    all_find(&quadratic(&[&[2.0, 1.0], &[1.0, 2.0]], &[0.0, 0.0]), &[0.0, 0.0]);
    all_find(&quadratic(&[&[0.0]], &[0.0]), &[0.0]);
    all_find(
        &quadratic(&[&[0.0]], &[1.0])
            .plus(prox::bounds(&[f64::NEG_INFINITY], &[300.0]).unwrap())
            .unwrap(),
        &[300.0],
    );
    all_find(&quadratic(&[&[1.0, -1.0], &[-1.0, 1.0]], &[1.0, -1.0]), &[0.5, -0.5]);
    all_find(
        &lasso(&dataset(&[[1.0, 0.0], [2.0, 0.0]], &[3.0, 6.0]), Penalties::default()).unwrap(),
        &[3.0, 0.0],
    );
    let at_rest = iterate(
        &quadratic(&[&[4.0]], &[2.0]),
        &[0.5],
        5000,
        &Options::default(),
        Control::default(),
    )
    .unwrap();
    assert_eq!((at_rest.status, at_rest.point[0]), (Status::Converged, 0.5));
}

#[test]
fn no_lower_bound_is_named() {
    all_say_unbounded(&quadratic(&[&[0.0]], &[1.0]), "unbounded");
    all_say_unbounded(&quadratic(&[&[1.0, -1.0], &[-1.0, 1.0]], &[1.0, 0.0]), "unbounded");
    all_say_unbounded(
        &quadratic(&[&[1.0, 0.0], &[0.0, 0.0]], &[1.0, 2.0])
            .plus(prox::l1(&[1.5]).unwrap())
            .unwrap(),
        "unbounded",
    );
    // The right-hand side never excites the negative direction.
    all_say_unbounded(&quadratic(&[&[1.0, 2.0], &[2.0, 1.0]], &[1.0, 1.0]), "indefinite");
    all_say_unbounded(
        &logistic(
            &dataset(&[[1.0, 0.2], [-1.0, 0.1], [2.0, -1.0]], &[1.0, 0.0, 1.0]),
            Penalties::default(),
        )
        .unwrap(),
        "separable",
    );
}

#[test]
fn an_optimal_start_returns_at_once() {
    let mut random = Random::new(4, 0);
    let problem = Problem::new(
        Quadratic::new(network(50, 2, 1e-3, &mut random), signed(&mut random, 50)).unwrap(),
    );
    let best = minimum(&problem, &Options::default()).point;
    for options in solvers() {
        let again = minimize(&problem, &best, &options, Control::default()).unwrap();
        assert_eq!((again.status, again.cycles, &again.point), (Status::Converged, 0, &best));
    }
}

#[test]
fn a_rounding_floor_is_stalled() {
    let mut random = Random::new(5, 0);
    let problem = Problem::new(
        Quadratic::new(network(50, 2, 0.1, &mut random), signed(&mut random, 50)).unwrap(),
    );
    for mut options in solvers() {
        options.tolerance = 1e-25;
        let solution = minimum(&problem, &options);
        assert!(
            solution.status == Status::Stalled && solution.gradient_norm < 1e-12,
            "{solution:?}"
        );
    }
}

#[test]
fn scale_changes_nothing() {
    for (matrix, rhs) in
        [(1e100, 1e100), (1e-100, 1e-100), (1e100, 1.0), (1e-100, 1.0), (1.0, 1e100), (1.0, 1e-100)]
    {
        let problem = quadratic(&[&[2.0 * matrix, -matrix], &[-matrix, 0.6 * matrix]], &[rhs, rhs]);
        let expected = [8.0 * rhs / matrix, 15.0 * rhs / matrix];
        all_find(&problem, &expected);
        let iterated =
            iterate(&problem, &[0.0; 2], 5000, &Options::default(), Control::default()).unwrap();
        assert_close(&iterated.point.to_vec(), &expected, 1e-8);
    }
}

#[test]
fn features_may_differ_in_scale_by_a_million() {
    let mut data = samples(200, 5, 4, &mut Random::new(6, 0));
    let builders = [lasso, logistic];
    let plain = builders.map(|build| {
        minimum(&build(&data, penalties(0.0, 0.0, true)).unwrap(), &Options::default()).objective
    });
    let scaled = data
        .features
        .entries()
        .map(|(row, at, value)| (row, at, value * [1e6, 1.0, 1.0, 1e-3, 1.0][at]));
    data.features = Matrix::from_entries(200, 5, scaled.collect()).unwrap();
    for (build, expected) in builders.into_iter().zip(plain) {
        let solution =
            minimum(&build(&data, penalties(0.0, 0.0, true)).unwrap(), &Options::default());
        assert_close(&[solution.objective], &[expected], 1e-9);
    }
}

#[test]
fn wide_data_meets_the_optimality_conditions_with_exact_zeros() {
    let data = samples(60, 50_000, 400, &mut Random::new(7, 0));
    for problem in [
        lasso(&data, penalties(2e-3, 0.0, true)).unwrap(),
        logistic(&data, penalties(2e-3, 1e-4, true)).unwrap(),
    ] {
        let solution = minimum(&problem, &Options::default());
        let slopes = gradient(&problem, &solution.point.to_vec());
        let holds = |(u, slope): (&f64, &f64)| {
            if *u == 0.0 {
                slope.abs() <= 2e-3 + 1e-8
            } else {
                (slope + 2e-3 * u.signum()).abs() < 1e-8
            }
        };
        assert!(
            solution.point.iter().zip(&slopes).take(50_000).all(holds)
                && slopes[50_000].abs() < 1e-8
        );
        assert!((2..500).contains(&solution.point.iter().filter(|u| **u != 0.0).count()));
    }
}

#[test]
fn too_little_memory_for_a_factor_goes_matrix_free() {
    let mut random = Random::new(8, 0);
    let problem =
        Problem::new(Quadratic::new(network(300, 3, 1e-3, &mut random), vec![1.0; 300]).unwrap());
    let solution = minimum(&problem, &options(|o| o.settings.memory = Some(100_000)));
    assert_close(&solution.point.to_vec(), &[1e3; 300], 1e-6);
}

#[test]
fn logistic_needs_two_classes() {
    let refusal = |targets: &[f64]| {
        logistic(&dataset(&[[1.0; 2]; 3], targets), Penalties::default()).err().unwrap().to_string()
    };
    assert!(refusal(&[1.0, 1.0, 1.0]).contains("only one class"));
    assert!(refusal(&[1.0, 2.0, 3.0]).contains("3 classes: 1, 2, 3"));
    assert!(refusal(&[1.0, f64::NAN, 0.0]).contains("NaN"));
}
