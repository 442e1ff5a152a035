//! Each method against a textbook loop, and all at once against its own loop.

use ndarray::{Array1, Array2};
use pit_core::{Algorithm, Guess, Stop};
use pit_optim::{Coarse, Method, Momentum, Sampling, Status, iterate, prox};
use pit_problems::{Laplace, Obstacle, ObstacleForm, huber, lasso, logistic};

use super::*;

fn momentum(constant: Option<f64>, restart_every: Option<usize>) -> Momentum {
    let mut momentum = Momentum::default();
    (momentum.constant, momentum.restart_every) = (constant, restart_every);
    momentum
}

fn all_methods() -> Vec<Method> {
    let schedules = [
        momentum(None, None),
        momentum(Some(0.9), None),
        momentum(None, Some(7)),
        momentum(Some(0.5), Some(16)),
    ];
    let accelerated = schedules
        .into_iter()
        .flat_map(|schedule| [Method::Nesterov(schedule), Method::HeavyBall(schedule)]);
    accelerated.chain([Method::Gradient, Method::Admm, Method::Sgd(Sampling::default())]).collect()
}

fn run(problem: &Problem<'_>, steps: usize, change: impl FnOnce(&mut Options)) -> Solution {
    iterate(problem, &vec![0.1; problem.dimension()], steps, &options(change), Control::default())
        .unwrap()
}

/// 60 steps on a regression with l1 = 0.01, written from the definitions with dense arrays.
fn textbook(
    method: Method,
    x: &Array2<f64>,
    y: &[f64],
    slope: fn(f64, f64) -> f64,
    s: f64,
) -> Array1<f64> {
    let on_rows = |rows: &[usize], u: &Array1<f64>| {
        let terms = rows.iter().map(|&row| &x.row(row) * slope(x.row(row).dot(u), y[row]));
        terms.fold(Array1::<f64>::zeros(u.len()), |sum, term| sum + term) / rows.len() as f64
    };
    let gradient = |u: &Array1<f64>| on_rows(&(0..y.len()).collect::<Vec<_>>(), u);
    let shrink =
        |u: Array1<f64>| u.mapv(|value| value.signum() * (value.abs() - 0.01 * s).max(0.0));
    let mut u = Array1::from_elem(x.ncols(), 0.1);
    let (mut other, mut since) = (if method == Method::Admm { 0.0 * &u } else { u.clone() }, 0);
    for i in 0..60 {
        let schedule = if let Method::Nesterov(schedule) | Method::HeavyBall(schedule) = method {
            schedule
        } else {
            Momentum::default()
        };
        if schedule.restart_every == Some(since) {
            (other, since) = (u.clone(), 0);
        }
        let beta = schedule.constant.unwrap_or(since as f64 / (since as f64 + 3.0));
        since += 1;
        (u, other) = match method {
            Method::Nesterov(_) => {
                let next = shrink(&other - s * gradient(&other));
                (next.clone(), &next + beta * (&next - &u))
            }
            Method::HeavyBall(_) => (shrink(&u - s * gradient(&u) + beta * (&u - &other)), u),
            Method::Admm => {
                let smooth =
                    (0..80).fold(u.clone(), |z, _| 0.5 * (&z + &u - &other - s * gradient(&z)));
                let next = shrink(&smooth + &other);
                (next.clone(), other + smooth - next)
            }
            Method::Sgd(Sampling { batch, seed, .. }) => {
                let mut random = Random::new(seed, i);
                let rows: Vec<usize> = (0..batch).map(|_| random.below(y.len())).collect();
                (shrink(&u - s * on_rows(&rows, &u)), other)
            }
            _ => (shrink(&u - s * gradient(&u)), other),
        };
    }
    u
}

#[test]
fn each_loop_equals_its_textbook_form() {
    let data = samples(50, 9, 4, &mut Random::new(2, 0));
    let squares: fn(f64, f64) -> f64 = |prediction, target| prediction - target;
    let log_loss: fn(f64, f64) -> f64 =
        |prediction, label| 1.0 / (1.0 + (-prediction).exp()) - label;
    let weights = penalties(0.01, 0.0, false);
    let clipped: fn(f64, f64) -> f64 = |prediction, target| (prediction - target).clamp(-0.6, 0.6);
    for (problem, slope) in [
        (lasso(&data, weights).unwrap(), squares),
        (logistic(&data, weights).unwrap(), log_loss),
        (huber(&data, 0.6, weights).unwrap(), clipped),
    ] {
        for method in all_methods() {
            let ours = run(&problem, 60, |o| {
                (o.method, o.settings.algorithm) = (method, Algorithm::Sequential)
            });
            let expected =
                textbook(method, &data.features.to_dense(), &data.targets, slope, ours.step_size);
            assert!(expected.iter().any(|value| *value != 0.0));
            assert_close(&ours.point.to_vec(), &expected.to_vec(), 1e-11);
        }
    }
}

#[test]
fn all_at_once_equals_the_loop() {
    let mut random = Random::new(3, 0);
    let data = samples(60, 8, 3, &mut random);
    let mut sparse = || {
        Problem::new(
            Quadratic::new(network(40, 1, 1e-4, &mut random), signed(&mut random, 40)).unwrap(),
        )
    };
    let problems = [
        sparse(),
        sparse()
            .plus(prox::bounds(&[0.0], &[50.0]).unwrap().and(&prox::l1(&[0.05]).unwrap()).unwrap())
            .unwrap(),
        Problem::new(Laplace::random(70, 1, 0).unwrap()),
        Problem::new(Laplace::random(6, 3, 0).unwrap()),
        Obstacle::new(50, 1).unwrap().problem(ObstacleForm::default()).unwrap(),
        Obstacle::new(12, 2).unwrap().problem(ObstacleForm::Indicator).unwrap(),
        Obstacle::new(20, 1).unwrap().problem(ObstacleForm::MinimalSurface).unwrap(),
        lasso(&data, penalties(0.002, 0.0, true)).unwrap(),
        logistic(&data, penalties(0.001, 1e-4, true)).unwrap(),
        huber(&data, 0.4, penalties(0.001, 1e-4, true)).unwrap(),
    ];
    for (number, problem) in problems.iter().enumerate() {
        let applies = |method: &Method| {
            !matches!(method, Method::Sgd(_)) || problem.smooth().samples().is_some()
        };
        for method in all_methods().into_iter().filter(applies) {
            println!("problem {number}, {method:?}");
            let plain = run(problem, 1501, |o| {
                (o.method, o.settings.algorithm) = (method, Algorithm::Sequential)
            });
            let deep = |o: &mut Options| {
                (o.method, o.settings.coarsening, o.settings.guess) =
                    (method, vec![6, 3], Guess::Random(1))
            };
            let [auto, cycled] = [Algorithm::Auto, Algorithm::Mgrit].map(|algorithm| {
                run(problem, 1501, |o| (o.method, o.settings.algorithm) = (method, algorithm))
            });
            for ours in [auto, cycled, run(problem, 1501, deep)] {
                assert_eq!(ours.status, Status::Converged);
                assert_close(&ours.point.to_vec(), &plain.point.to_vec(), 1e-8);
            }
        }
    }
}

#[test]
fn every_coarse_step_serves_any_stable_step_size() {
    let problem = Problem::new(Laplace::random(30, 1, 0).unwrap());
    let default = run(&problem, 0, |_| {}).step_size;
    for step_size in [0.3, 1.0, 1.9, 1.99999].map(|share| Some(share * default)) {
        let plain = run(&problem, 20_000, |o| {
            (o.step_size, o.settings.algorithm) = (step_size, Algorithm::Sequential)
        });
        for coarse in [Coarse::Implicit, Coarse::Sdirk, Coarse::Chebyshev] {
            let ours =
                run(&problem, 20_000, |o| (o.step_size, o.coarse) = (step_size, Some(coarse)));
            assert_close(&ours.point.to_vec(), &plain.point.to_vec(), 1e-8);
        }
    }
}

#[test]
fn no_momentum_is_gradient_descent() {
    let problem = Obstacle::new(40, 1).unwrap().problem(ObstacleForm::default()).unwrap();
    let point = |method| {
        run(&problem, 300, |o| (o.method, o.settings.algorithm) = (method, Algorithm::Sequential))
            .point
    };
    for method in
        [Method::Nesterov(momentum(Some(0.0), None)), Method::HeavyBall(momentum(None, Some(1)))]
    {
        assert_eq!(point(method), point(Method::Gradient));
    }
}

#[test]
fn cycle_counts_stay_low_as_the_steps_grow() {
    let obstacle = Obstacle::new(256, 1).unwrap().problem(ObstacleForm::default()).unwrap();
    let (laplace, nesterov) =
        (Problem::new(Laplace::random(256, 1, 0).unwrap()), Method::Nesterov(Momentum::default()));
    for (problem, method) in
        [(&laplace, nesterov), (&obstacle, nesterov), (&obstacle, Method::Admm)]
    {
        let [short, long] = [96, 384].map(|intervals| {
            run(problem, 32 * intervals, |o| {
                (o.method, o.settings.coarsening, o.settings.fallback) = (method, vec![32], false);
                (o.settings.guess, o.settings.stop) = (Guess::Random(0), Stop::Residual(1e-8));
            })
        });
        assert!(short.status == Status::Converged && long.status == Status::Converged);
        assert!(
            short.cycles <= 12 && long.cycles <= short.cycles + 1,
            "{method:?}: {}, {}",
            short.cycles,
            long.cycles
        );
    }
}

#[test]
fn a_coarse_step_that_fails_falls_back_to_the_right_iterate() {
    let (problem, method) =
        (Problem::new(Laplace::random(64, 1, 0).unwrap()), Method::Nesterov(Momentum::default()));
    let ours = run(&problem, 4000, |o| (o.method, o.coarse) = (method, Some(Coarse::Implicit)));
    assert!(ours.notes.iter().any(|note| note.contains("sequential loop")));
    assert_eq!(
        ours.point,
        run(&problem, 4000, |o| (o.method, o.settings.algorithm) = (method, Algorithm::Sequential))
            .point
    );
}
