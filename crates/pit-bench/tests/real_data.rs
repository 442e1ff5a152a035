//! Real matrices, data sets and the formats' public test files, from the folder `PIT_DATA`.
//!
//! The optima were computed with SciPy (sparse LU, NNLS, Newton, L-BFGS-B) and scikit-learn.

use std::path::PathBuf;

use pit_core::support::Random;
use pit_core::{Algorithm, Guess, Route, Stop};
use pit_optim::{Control, Method, Momentum, Options, Problem, Sampling, Solution, Status};
use pit_optim::{iterate, minimize, prox};
use pit_problems::{Penalties, Quadratic, io, lasso, logistic};

/// The optimum with b = 1, and with b = cos i and u ≥ 0.
const MATRICES: [(&str, f64, f64); 8] = [
    ("1138_bus", -161178.83383568886, -37.07110686136468),
    ("494_bus", -19122.074330524123, -26.292418725334436),
    ("bcsstk14", -20.058573366691892, -5.67707456358719),
    ("gr_30_30", -5401.024505486582, -33.81435061230015),
    ("mesh3e1", -19.568309283437756, -6.648347530323262),
    ("nos4", -40472.61878398036, -70.57194800535422),
    ("nos6", -322.7328715898922, -51.440829377232085),
    ("nos7", -83331.67775025762, -908.5920416787573),
];

fn data(name: &str) -> PathBuf {
    pit_bench::data(name).unwrap_or_else(|| panic!("{name} is not in PIT_DATA"))
}

fn quadratic(name: &str, bounded: bool) -> Problem<'static> {
    let matrix = io::read_matrix(data(&format!("spd/{name}.mtx"))).unwrap();
    let rhs = (0..matrix.shape().0).map(|i| if bounded { (i as f64).cos() } else { 1.0 }).collect();
    let lower = if bounded { 0.0 } else { f64::NEG_INFINITY };
    Problem::new(Quadratic::new(matrix, rhs).unwrap())
        .plus(prox::bounds(&[lower], &[f64::INFINITY]).unwrap())
        .unwrap()
}

fn regression(name: &str, classes: bool, l1: f64, l2: f64) -> Problem<'static> {
    let mut penalties = Penalties::default();
    (penalties.l1, penalties.l2) = (l1, l2);
    let build = if classes { logistic } else { lasso };
    build(&io::read_dataset(data(&format!("libsvm/{name}")), None).unwrap(), penalties).unwrap()
}

fn run(
    problem: &Problem<'_>,
    method: Method,
    steps: usize,
    change: impl FnOnce(&mut pit_core::Settings),
) -> Solution {
    let mut options = Options::default();
    options.method = method;
    change(&mut options.settings);
    let solution =
        iterate(problem, &vec![0.0; problem.dimension()], steps, &options, Control::default())
            .unwrap();
    assert_eq!(solution.status, Status::Converged);
    solution
}

fn check_against_loop(name: &str, problem: &Problem<'_>, method: Method, steps: usize) {
    let plain =
        run(problem, method, steps, |settings| settings.algorithm = Algorithm::Sequential).point;
    for algorithm in [Algorithm::Auto, Algorithm::Mgrit] {
        let ours = run(problem, method, steps, |settings| settings.algorithm = algorithm);
        let error = (&ours.point - &plain).pow2().sum().sqrt();
        assert!(error <= 1e-8 * plain.pow2().sum().sqrt(), "{name}, {method:?}: {error:e}");
        assert!(ours.error_bound.is_none_or(|bound| error <= bound));
        assert!(method != Method::Gradient || ours.notes.is_empty(), "{name}: {:?}", ours.notes);
    }
}

fn check_optimum(name: &str, problem: &Problem<'_>, expected: f64) -> Solution {
    let solution =
        minimize(problem, &vec![0.0; problem.dimension()], &Options::default(), Control::default())
            .unwrap();
    assert!((solution.objective / expected - 1.0).abs() <= 1e-7, "{name}: {}", solution.objective);
    assert_eq!(solution.status, Status::Converged, "{name}");
    // The gradient of nos7 has more rounding than this.
    assert!(solution.gradient_norm <= 1e-8 * solution.initial_gradient_norm || name == "nos7");
    solution
}

#[test]
#[cfg_attr(not(real_data), ignore = "needs PIT_DATA")]
fn every_matrix_matches_the_loop() {
    for (name, ..) in MATRICES {
        for bounded in [false, true] {
            check_against_loop(name, &quadratic(name, bounded), Method::Gradient, 30_001);
        }
    }
}

#[test]
#[cfg_attr(not(real_data), ignore = "needs PIT_DATA")]
fn every_method_matches_its_loop() {
    let (plain, mut restarted, mut damped) =
        (Momentum::default(), Momentum::default(), Momentum::default());
    (restarted.restart_every, damped.constant) = (Some(64), Some(0.9));
    let problems = [
        ("494_bus", quadratic("494_bus", false)),
        ("nos4", quadratic("nos4", true)),
        ("housing_scale", regression("housing_scale", false, 0.05, 0.0)),
        ("heart_scale", regression("heart_scale", true, 0.01, 1e-4)),
    ];
    for (name, problem) in &problems {
        let sgd = problem.smooth().samples().map(|_| Method::Sgd(Sampling::default()));
        let methods = [
            Method::Nesterov(plain),
            Method::Nesterov(restarted),
            Method::HeavyBall(plain),
            Method::HeavyBall(damped),
        ];
        for method in methods.into_iter().chain([Method::Gradient, Method::Admm]).chain(sgd) {
            check_against_loop(name, problem, method, 3000);
        }
    }
}

#[test]
#[cfg_attr(not(real_data), ignore = "needs PIT_DATA")]
fn cycle_counts_stay_low_as_the_steps_grow() {
    let cases = [
        (quadratic("nos4", false), Method::Nesterov(Momentum::default()), 12),
        (regression("heart_scale", true, 0.0, 1e-4), Method::Sgd(Sampling::default()), 15),
    ];
    for (problem, method, most) in cases {
        let [short, long] = [96, 384].map(|intervals| {
            let paper = |s: &mut pit_core::Settings| {
                (s.coarsening, s.guess, s.stop, s.fallback) =
                    (vec![32], Guess::Random(0), Stop::Residual(1e-8), false)
            };
            run(&problem, method, 32 * intervals, paper).cycles
        });
        assert!(short <= most && long <= short + 1, "{method:?}: {short}, {long}");
    }
}

#[test]
#[cfg_attr(not(real_data), ignore = "needs PIT_DATA")]
fn quadratic_optima() {
    for (name, free, bounded) in MATRICES {
        check_optimum(name, &quadratic(name, false), free);
        assert!(
            check_optimum(name, &quadratic(name, true), bounded)
                .point
                .iter()
                .all(|&value| value >= 0.0)
        );
    }
}

#[test]
#[cfg_attr(not(real_data), ignore = "needs PIT_DATA")]
fn regression_optima() {
    let optima = [
        ("housing_scale", false, 0.05, 0.0, 15.301081466111475, Some(13)),
        ("housing_scale", false, 1.0, 0.0, 52.686322918505255, Some(4)),
        ("heart_scale", true, 0.0, 0.0001, 0.3525209370132851, None),
        ("w1a", true, 0.0, 1e-05, 0.08627815975458779, None),
        ("a9a.t", true, 0.0, 1e-05, 0.3192146682823953, None),
        ("breast-cancer", true, 0.0, 0.001, 0.14354057258764674, None),
        ("agaricus.txt.test", true, 0.001, 1e-06, 0.049859743120193006, None),
    ];
    for (name, classes, l1, l2, objective, nonzeros) in optima {
        let point = check_optimum(name, &regression(name, classes, l1, l2), objective).point;
        assert!(
            nonzeros
                .is_none_or(|count| point.iter().filter(|&&value| value != 0.0).count() == count)
        );
    }
}

#[test]
#[cfg_attr(not(real_data), ignore = "needs PIT_DATA")]
fn a_column_of_sample_numbers_and_a_random_start_change_nothing() {
    let mut penalties = Penalties::default();
    penalties.intercept = true;
    let problem =
        lasso(&io::read_dataset(data("libsvm/breast-cancer"), None).unwrap(), penalties).unwrap();
    let start = Random::new(0, 0).uniforms(problem.dimension());
    let found = minimize(&problem, &start, &Options::default(), Control::default()).unwrap();
    assert!(
        found.status == Status::Converged && (found.objective / 0.071_216_0 - 1.0).abs() < 1e-6
    );
}

/// The diagonal of bcsstk14 runs from 1 to 10¹⁰.
#[test]
#[cfg_attr(not(real_data), ignore = "needs PIT_DATA")]
fn a_planted_minimiser_is_found_in_the_small_rows_too() {
    let matrix = io::read_matrix(data("spd/bcsstk14.mtx")).unwrap();
    let n = matrix.shape().0;
    let planted: Vec<f64> = (0..n).map(|at| (at as f64).cos().max(0.0)).collect();
    let mut rhs: Vec<f64> = planted.iter().map(|&value| -f64::from(value == 0.0)).collect();
    matrix.entries().for_each(|(row, column, value)| rhs[row] += value * planted[column]);
    let problem = Problem::new(Quadratic::new(matrix, rhs).unwrap());
    let problem = problem.plus(prox::bounds(&[0.0], &[f64::INFINITY]).unwrap()).unwrap();
    let found = minimize(&problem, &vec![0.0; n], &Options::default(), Control::default()).unwrap();
    assert_eq!(found.status, Status::Converged);
    assert!(found.point.iter().zip(&planted).all(|(found, best)| (found - best).abs() < 1e-9));
}

#[test]
#[cfg_attr(not(real_data), ignore = "needs PIT_DATA")]
fn matrix_market_test_files() {
    let mut compared = 0;
    for folder in ["", "invalid", "permissive", "symmetry", "symmetry_array"] {
        let paths = std::fs::read_dir(data("mtx-format").join(folder))
            .unwrap()
            .map(|entry| entry.unwrap().path());
        for path in
            paths.filter(|path| path.extension().is_some_and(|extension| extension == "mtx"))
        {
            let complex =
                std::fs::read_to_string(&path).unwrap().lines().next().unwrap().contains("complex");
            let read = io::read_matrix(&path);
            assert_eq!(
                read.is_err(),
                complex || folder == "invalid",
                "{}: {read:?}",
                path.display()
            );
            // The collection spells out each symmetric file in a general twin.
            let twin =
                path.with_file_name(format!("{}_general.mtx", path.file_stem().unwrap().display()));
            if let (Ok(matrix), true) = (read, twin.exists()) {
                assert_eq!(matrix, io::read_matrix(twin).unwrap());
                compared += 1;
            }
        }
    }
    assert_eq!(compared, 6);
}

#[test]
#[cfg_attr(not(real_data), ignore = "needs PIT_DATA")]
fn libsvm_test_files() {
    let read =
        |name: &str| io::read_dataset(data(&format!("libsvm-format/svmlight_{name}.txt")), None);
    let samples = read("classification").unwrap();
    assert_eq!(
        (samples.features.shape(), &samples.targets[..]),
        ((6, 21), &[1.0, 2.0, 3.0, 4.0, 1.0, 2.0][..])
    );
    assert_eq!(samples.features.to_dense()[(0, 10)], -5.2);
    assert_eq!(read("invalid_order").unwrap().features.to_dense()[(0, 1)], -5.2);
    assert!(read("invalid").unwrap_err().to_string().contains("python"));
    assert!(read("multilabel").unwrap_err().to_string().contains("line 2"));
}

/// The optima are those of PIQP, skglm and liblinear.
#[test]
#[cfg_attr(not(real_data), ignore = "needs PIT_DATA")]
fn large_problems_reach_the_specialists_optima_on_their_own_routes() {
    for (name, optimum) in [("bodyy6", -140.55513804730217), ("bcsstk18", -118.5544193565)] {
        let matrix = io::read_matrix(data(&format!("large/{name}.mtx"))).unwrap();
        let rhs = (0..matrix.shape().0).map(|i| (0.01 * i as f64).cos()).collect();
        let problem = Problem::new(Quadratic::new(matrix, rhs).unwrap());
        let problem = problem.plus(prox::bounds(&[0.0], &[f64::INFINITY]).unwrap()).unwrap();
        assert_eq!(check_optimum(name, &problem, optimum).route, Route::Multigrid);
    }
    let fits = [
        ("colon-cancer", false, 0.020562539516129037, 0.10106313309641848),
        ("news20-third", false, 0.007934864457831325, 0.3721508345814543),
        ("news20-third", true, 0.0026449548192771085, 0.4251455559648997),
    ];
    for (name, classes, l1, optimum) in fits {
        let samples = io::read_dataset(data(&format!("large/{name}.svm")), None).unwrap();
        let build = if classes { logistic } else { lasso };
        let problem = build(&samples, Penalties::default().l1(l1)).unwrap();
        assert_eq!(check_optimum(name, &problem, optimum).route, Route::WorkingSet);
    }
}
