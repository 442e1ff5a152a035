//! Closures whose unknowns differ in scale, or that start far off, against exact minimisers.

use pit_core::Algorithm;
use pit_optim::prox::{Ball, Simplex};
use pit_optim::{Control, Method, Momentum, Options, Problem, SmoothFn, Solution, Status};
use pit_optim::{Strategy, minimize};

/// A function of two unknowns, from its value and gradient.
fn plane(
    f: impl Fn(f64, f64) -> (f64, [f64; 2]) + Copy + Send + Sync + 'static,
) -> Problem<'static> {
    let gradient = move |u: &[f64], out: &mut [f64]| out.copy_from_slice(&f(u[0], u[1]).1);
    Problem::new(SmoothFn::new(2, move |u| f(u[0], u[1]).0, gradient))
}

/// The results of the default solver and of FISTA.
fn solve(problem: &Problem<'_>, start: [f64; 2]) -> [Solution; 2] {
    let mut fista = Options::default();
    (fista.method, fista.strategy) = (Method::Nesterov(Momentum::default()), Strategy::Windows);
    (fista.settings.algorithm, fista.settings.max_cycles) = (Algorithm::Sequential, Some(240));
    [Options::default(), fista]
        .map(|options| minimize(problem, &start, &options, Control::default()).unwrap())
}

#[track_caller]
fn check(problem: &Problem<'_>, start: [f64; 2], expected: [f64; 2]) {
    let is_within = |solution: &Solution, share: f64| {
        let close = |(found, best): (&f64, f64)| (found - best).abs() <= share * best.abs() + 1e-15;
        solution.status == Status::Converged && solution.point.iter().zip(expected).all(close)
    };
    let [default, fista] = solve(problem, start);
    assert!(is_within(&default, 1e-7), "{default:?}");
    let admits =
        fista.status != Status::Converged && fista.notes.concat().contains("default solver");
    assert!(is_within(&fista, 1e-4) || admits, "{fista:?}");
}

fn stiff() -> Problem<'static> {
    plane(|x, y| (5e9 * (x - 1.0).powi(2) + 0.5 * (y - 5.0).powi(2), [1e10 * (x - 1.0), y - 5.0]))
}

#[test]
fn a_stiff_unknown_does_not_hide_a_soft_one() {
    check(&stiff(), [0.0; 2], [1.0, 5.0]);
    check(&stiff().plus(Ball::new(2.0).unwrap()).unwrap(), [0.0; 2], [1.0, 3_f64.sqrt()]);
    check(&stiff().plus(Simplex::new(3.0).unwrap()).unwrap(), [0.0; 2], [1.0, 2.0]);
}

#[test]
fn a_far_start_does_not_loosen_the_test() {
    let steep = plane(|x, y| (x.exp() - x + 0.5 * (y - 5.0).powi(2), [x.exp() - 1.0, y - 5.0]));
    for x in [30.0, 600.0, -300.0] {
        check(&steep, [x, 0.0], [0.0, 5.0]);
    }
    let rosenbrock = plane(|x, y| {
        let valley = y - x * x;
        (
            100.0 * valley * valley + (1.0 - x).powi(2),
            [2.0 * (x - 1.0) - 400.0 * x * valley, 200.0 * valley],
        )
    });
    check(&rosenbrock, [200.0; 2], [1.0; 2]);
}

#[test]
fn a_curved_term_may_have_any_unit() {
    for unit in [1e-12, 1e12] {
        let problem = plane(move |x, y| {
            let z = x / unit;
            (z.exp() - 2.0 * z + 0.5 * (y - 5.0).powi(2), [(z.exp() - 2.0) / unit, y - 5.0])
        });
        let [found, _] = solve(&problem, [0.0; 2]);
        assert!(
            found.status == Status::Converged && (found.point[0] / unit - 2_f64.ln()).abs() < 1e-8
        );
    }
}

#[test]
fn a_line_through_dates_is_found() {
    let problem = plane(|slope, intercept| {
        let samples = [1.0, 2.0, 3.0, 5.0].into_iter().zip(20_240_101..);
        samples.fold((0.0, [0.0; 2]), |(sum, [along, across]), (y, date)| {
            let (x, miss) = (f64::from(date), slope * f64::from(date) + intercept - y);
            (sum + 0.5 * miss * miss, [along + miss * x, across + miss])
        })
    });
    check(&problem, [0.0; 2], [1.3, -26_312_130.5]);
}

#[test]
fn a_minimiser_at_the_origin_is_reached() {
    let bowl = plane(|x, y| (x * x + x * y + 9.0 * y * y, [2.0 * x + y, x + 18.0 * y]));
    assert!(
        solve(&bowl, [3.0, 2.0])
            .iter()
            .all(|found| found.status == Status::Converged && found.objective == 0.0)
    );
}

#[test]
fn a_slight_drift_is_unbounded_and_a_far_wall_is_not() {
    let drift = plane(|x, y| {
        let across = 0.3 * x - 0.7 * y - 1.0;
        (0.5 * across * across - 1e-6 * x, [0.3 * across - 1e-6, -0.7 * across])
    });
    assert_eq!(solve(&drift, [0.0; 2]).map(|found| found.status), [Status::Unbounded; 2]);
    let wall = plane(|x, y| {
        let beyond = (x - 1e6).max(0.0);
        (1e6 * beyond * beyond - x + (y - 1.0).powi(2), [2e6 * beyond - 1.0, 2.0 * (y - 1.0)])
    });
    check(&wall, [0.0; 2], [1e6, 1.0]);
}
