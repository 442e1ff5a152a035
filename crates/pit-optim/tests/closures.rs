//! Users' own terms, against exact minimisers.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use pit_optim::prox::{self, Ball, GroupL1, ProxFn, Simplex};
use pit_optim::{
    Control, Costs, Curvature, Factor, FactorError, Iteration, Method, Momentum, Options, Problem,
    Proximable, Smooth, SmoothFn, Solution, Status, Strategy, minimize, spectral_radius,
};

/// `½ Σ weight (u − centre)²`, with nothing declared about it.
fn bowl(weights: &[f64], centre: &[f64]) -> impl Smooth + use<> {
    let terms: Vec<(f64, f64)> = weights.iter().copied().zip(centre.iter().copied()).collect();
    let same = terms.clone();
    SmoothFn::new(
        terms.len(),
        move |u| {
            u.iter()
                .zip(&terms)
                .map(|(u, (weight, centre))| 0.5 * weight * (u - centre).powi(2))
                .sum()
        },
        move |u, gradient| {
            same.iter()
                .enumerate()
                .for_each(|(at, (weight, centre))| gradient[at] = weight * (u[at] - centre))
        },
    )
}

fn solve(problem: &Problem<'_>, change: impl FnOnce(&mut Options)) -> Solution {
    let mut options = Options::default();
    change(&mut options);
    minimize(problem, &vec![0.0; problem.dimension()], &options, Control::default()).unwrap()
}

#[track_caller]
fn check(solution: &Solution, expected: &[f64]) {
    assert_eq!(solution.status, Status::Converged, "{solution:?}");
    let close = |(found, expected): (&f64, &f64)| {
        if *expected == 0.0 { *found == 0.0 } else { (found - expected).abs() < 1e-4 }
    };
    assert!(solution.point.iter().zip(expected).all(close), "{solution:?}");
}

#[test]
fn each_prox_gives_its_exact_minimiser() {
    fn with(term: impl Proximable + 'static, expected: [f64; 3]) {
        check(
            &solve(&Problem::new(bowl(&[1.0; 3], &[3.0, -4.0, 2.5])).plus(term).unwrap(), |_| {}),
            &expected,
        );
    }
    with(prox::l1(&[2.75]).unwrap(), [0.25, -1.25, 0.0]);
    with(prox::obstacle_penalty(1.0).unwrap(), [3.0, -3.0, 2.5]);
    with(prox::bounds(&[0.0], &[1.0, 1.0, f64::INFINITY]).unwrap(), [1.0, 0.0, 2.5]);
    with(
        prox::l1(&[1.0]).unwrap().and(&prox::bounds(&[-2.0], &[1.75]).unwrap()).unwrap(),
        [1.75, -2.0, 1.5],
    );
    with(GroupL1::new(2.5, vec![vec![0, 1], vec![2]]).unwrap(), [1.5, -2.0, 0.0]);
    with(Ball::new(31.25_f64.sqrt() / 2.0).unwrap(), [1.5, -2.0, 1.25]);
    with(Simplex::new(1.0).unwrap(), [0.75, 0.0, 0.25]);
    let ridge = ProxFn::new(
        |u| u.iter().map(|u| 0.5 * u * u).sum(),
        |t, u| u.iter_mut().for_each(|u| *u /= 1.0 + t),
    );
    with(ridge, [1.5, -2.0, 1.25]);
}

#[test]
fn every_solver_and_method_minimises() {
    use pit_core::Algorithm::{Mgrit, Parareal, Sequential};
    let problem = Problem::new(bowl(&[1.0, 1e-1, 1e-3], &[1.0, -2.0, 3.0]))
        .plus(prox::bounds(&[0.0], &[9.0]).unwrap())
        .unwrap();
    check(&solve(&problem, |_| {}), &[1.0, 0.0, 3.0]);
    let mut damped = Momentum::default();
    damped.constant = Some(0.8);
    for method in [
        Method::Gradient,
        Method::Nesterov(Momentum::default()),
        Method::HeavyBall(damped),
        Method::Admm,
    ] {
        for algorithm in [Mgrit, Parareal, Sequential] {
            let solution = solve(&problem, |o| {
                (o.method, o.strategy, o.settings.algorithm) =
                    (method, Strategy::Windows, algorithm)
            });
            check(&solution, &[1.0, 0.0, 3.0]);
        }
    }
}

#[test]
fn an_underestimated_lipschitz_constant_is_raised() {
    let f = SmoothFn::new(
        1,
        |u| 50.0 * (u[0] - 1.0).powi(2),
        |u, gradient| gradient[0] = 100.0 * (u[0] - 1.0),
    );
    let problem = Problem::new(f.with_lipschitz(1.0));
    for strategy in [Strategy::Restart, Strategy::Windows] {
        let solution = solve(&problem, |o| o.strategy = strategy);
        check(&solution, &[1.0]);
        assert!(solution.notes.iter().any(|note| note.contains("underestimate")));
    }
    // Flat where it starts, and steep at its minimiser.
    let f = SmoothFn::new(
        1,
        |u| (u[0] - 9.0).exp() - 5.0 * u[0],
        |u, gradient| gradient[0] = (u[0] - 9.0).exp() - 5.0,
    );
    check(&solve(&Problem::new(f), |_| {}), &[9.0 + 5_f64.ln()]);
}

#[test]
fn estimates_of_l_are_safe_and_close() {
    // The top eigenvector is orthogonal to the vector of ones, which hides it from a plain start.
    let radius = spectral_radius(2, |v, product| {
        product.copy_from_slice(&[51.0 * v[0] - 50.0 * v[1], 51.0 * v[1] - 50.0 * v[0]])
    });
    assert!((101.0..101.001).contains(&radius), "{radius}");
    for scale in [1e-100, 1.0, 1e100] {
        let crowded = |v: &[f64], product: &mut [f64]| {
            (0..5000).for_each(|at| product[at] = scale * (at as f64 / 4999.0).sqrt() * v[at])
        };
        assert!((1.0..1.003).contains(&(spectral_radius(5000, crowded) / scale)));
    }
    let problem = Problem::new(bowl(&[7.0, 1.0], &[1.0, 1.0]));
    assert!(
        (7.0..9.0).contains(
            &Iteration::new(&problem, &[0.0; 2], &Options::default()).unwrap().lipschitz()
        )
    );
}

#[test]
fn a_slope_without_end_is_unbounded() {
    let f = SmoothFn::new(
        2,
        |u| u[0] * u[0] - u[1],
        |u, gradient| gradient.copy_from_slice(&[2.0 * u[0], -1.0]),
    );
    assert_eq!(solve(&Problem::new(f), |_| {}).status, Status::Unbounded);
}

#[test]
fn bad_terms_are_refused() {
    let message = |error: pit_optim::Error| error.to_string();
    assert!(message(prox::bounds(&[0.0, 2.0], &[1.0]).unwrap_err()).contains("entry 2"));
    assert!(message(prox::bounds(&[f64::NAN], &[1.0]).unwrap_err()).contains("NaN"));
    assert!(message(prox::l1(&[-1.0]).unwrap_err()).contains("-1"));
    assert!(message(GroupL1::new(1.0, vec![vec![0, 1], vec![1]]).unwrap_err()).contains("twice"));
    let mismatched = Problem::new(bowl(&[1.0; 3], &[0.0; 3])).plus(prox::l1(&[1.0; 2]).unwrap());
    assert!(message(mismatched.err().unwrap()).contains("2 bounds or weights for 3"));
}

#[test]
fn references_and_boxes_are_terms_too() {
    let (f, g) = (bowl(&[1.0; 2], &[3.0, -4.0]), prox::l1(&[1.0]).unwrap());
    check(&solve(&Problem::new(&f).plus(&g).unwrap(), |_| {}), &[2.0, -3.0]);
    let (f, g): (Box<dyn Smooth>, Box<dyn Proximable>) = (Box::new(f), Box::new(g));
    assert!(g.separable().is_some());
    check(&solve(&Problem::new(f).plus(g).unwrap(), |_| {}), &[2.0, -3.0]);
}

/// `Σ cosh(u − 1)/n + ½ Σ (u_i − u_{i+1})²`, which counts its gradients.
struct Chain {
    tells_curvature: bool,
    gradients: AtomicUsize,
}

const LINKS: usize = 60;

fn add_links(vector: &[f64], product: &mut [f64]) {
    for at in 1..vector.len() {
        product[at] += vector[at] - vector[at - 1];
        product[at - 1] += vector[at - 1] - vector[at];
    }
}

impl Smooth for Chain {
    fn dimension(&self) -> usize {
        LINKS
    }

    fn value(&self, u: &[f64]) -> f64 {
        let links: f64 = u.windows(2).map(|pair| 0.5 * (pair[0] - pair[1]).powi(2)).sum();
        links + u.iter().map(|u| (u - 1.0).cosh()).sum::<f64>() / LINKS as f64
    }

    fn gradient(&self, u: &[f64], gradient: &mut [f64]) {
        self.gradients.fetch_add(1, Relaxed);
        (0..LINKS).for_each(|at| gradient[at] = (u[at] - 1.0).sinh() / LINKS as f64);
        add_links(u, gradient);
    }

    fn curvature(&self, u: &[f64]) -> Option<Arc<dyn Curvature>> {
        let diagonal = u.iter().map(|u| (u - 1.0).cosh() / LINKS as f64).collect();
        self.tells_curvature.then(|| Arc::new(ChainHessian(diagonal)) as _)
    }
}

/// It has products, but no factor.
struct ChainHessian(Vec<f64>);

impl Curvature for ChainHessian {
    fn apply(&self, vector: &[f64], product: &mut [f64]) {
        (0..LINKS).for_each(|at| product[at] = self.0[at] * vector[at]);
        add_links(vector, product);
    }

    fn factor(&self, _: f64, _: Option<&[bool]>) -> Result<Box<dyn Factor>, FactorError> {
        Err(FactorError::TooLarge)
    }

    fn costs(&self) -> Costs {
        let mut costs = Costs::default();
        costs.bytes = usize::MAX;
        costs
    }
}

#[test]
fn a_terms_own_curvature_takes_the_place_of_differences() {
    let start: Vec<f64> = (0..LINKS).map(|at| (at as f64).sin()).collect();
    let [without, with] = [false, true].map(|tells_curvature| {
        let term = Chain { tells_curvature, gradients: AtomicUsize::new(0) };
        let found = minimize(&Problem::new(&term), &start, &Options::default(), Control::default())
            .unwrap();
        assert!(
            found.status == Status::Converged && found.point.iter().all(|u| (u - 1.0).abs() < 1e-7)
        );
        term.gradients.into_inner()
    });
    assert!(with < without, "{with} gradients with it, and {without} without");
}
