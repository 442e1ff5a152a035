//! Residual histories and optima from the saved outputs of PyMGRIT (commit 40de145) and XBraid (52178c8).

use std::f64::consts::PI;
use std::sync::Mutex;

use pit_core::{AdjointSolver, Control, Cycle, Event, Guess, Loss, Stop};

use super::*;

#[expect(dead_code, reason = "its `main`")]
#[path = "../../examples/adjoint.rs"]
mod adjoint;
#[expect(dead_code, reason = "its `main`")]
#[path = "../../examples/spatial_coarsening.rs"]
mod spatial_coarsening;

/// PyMGRIT measures after each whole cycle, which is the first sweep of our next one.
fn check_pymgrit(
    solver: Solver<'_>,
    start: &[f64],
    steps: usize,
    mut settings: Settings,
    expected: &[f64],
) {
    let seen = Mutex::new(Vec::new());
    let observer = |event: &Event<'_>| {
        if let Event::Swept { cycle: 2.., sweep: 1, residual, .. } = event {
            seen.lock().unwrap().push(*residual);
        }
    };
    let mut control = Control::default();
    control.observer = Some(&observer);
    (settings.stop, settings.max_cycles) = (Stop::Residual(1e-300), Some(expected.len() + 1));
    solver.settings(settings).control(control).solve(start, steps).unwrap();
    let seen = seen.into_inner().unwrap();
    assert_eq!(seen.len(), expected.len());
    for (ours, theirs) in seen.iter().zip(expected) {
        assert!((ours - theirs).abs() <= 5e-5 * theirs + 1e-15, "{seen:?} is not {expected:?}");
    }
}

fn backward_euler(dt: f64) -> impl Fn(usize, &mut [f64]) {
    move |_, u| u[0] /= 1.0 + dt
}

fn check_decay(steps: usize, factors: &[usize], midpoint: bool, expected: &[f64]) {
    let dt = 5.0 / steps as f64;
    let factor = if midpoint { (1.0 - dt / 2.0) / (1.0 + dt / 2.0) } else { 1.0 / (1.0 + dt) };
    let fine = |_: usize, u: &mut [f64]| u[0] *= factor;
    let solver = Solver::new(&fine).coarse(|span| backward_euler(span as f64 * dt));
    check_pymgrit(solver, &[1.0], steps, settings(factors, |s| s.guess = Guess::Nested), expected);
}

#[test]
fn pymgrit_decay() {
    check_decay(
        100,
        &[2],
        false,
        &[7.186186e-05, 1.246107e-06, 2.101557e-08, 3.144127e-10, 3.975217e-12],
    );
    let three_levels =
        [1.940136e-04, 7.975572e-06, 2.993324e-07, 8.881442e-09, 1.939194e-10, 3.036807e-12];
    check_decay(100, &[2, 2], false, &three_levels);
    check_decay(100, &[2], true, &[3.079176e-04, 1.103899e-05, 3.849047e-07, 1.190557e-08]);
    check_decay(128, &[16, 2, 2, 2], false, &[7.693147e-03, 5.069884e-04, 1.246912e-05]);
}

fn heat(span: usize) -> impl Fn(usize, &mut [f64]) {
    move |index, u| {
        let (dt, t) = (span as f64 / 32.0, (index + span) as f64 / 32.0);
        let (off, source) = (dt * 1e6, -(t.sin() - PI * PI * t.cos()));
        let mut upper = vec![0.0; u.len()];
        for i in 0..u.len() {
            let (above, before) = if i == 0 { (0.0, 0.0) } else { (upper[i - 1], u[i - 1]) };
            let pivot = 1.0 + 2.0 * off - off * above;
            upper[i] = off / pivot;
            u[i] =
                (u[i] + dt * source * (PI * (i + 1) as f64 / 1000.0).sin() + off * before) / pivot;
        }
        (0..u.len() - 1).rev().for_each(|i| u[i] += upper[i] * u[i + 1]);
    }
}

#[test]
fn pymgrit_heat_f_cycles() {
    let plain = [
        1.674375,
        8.233110e-2,
        4.141227e-3,
        2.079673e-4,
        1.023971e-5,
        4.841251e-7,
        2.133716e-8,
        8.402312e-10,
    ];
    let weighted =
        [1.379506, 5.379386e-2, 2.143763e-3, 8.410928e-5, 3.135559e-6, 1.058242e-7, 2.968919e-9];
    let start: Vec<f64> = (1..1000).map(|i| (PI * f64::from(i) / 1000.0).sin()).collect();
    for (weight, expected) in [(1.0, &plain[..]), (1.3, &weighted[..])] {
        let zero = Guess::Given(ndarray::Array2::zeros((32, 999)).into());
        let settings =
            settings(&[2; 4], |s| (s.cycle, s.c_weight, s.guess) = (Cycle::F, weight, zero));
        check_pymgrit(Solver::new(&heat(1)).coarse(heat), &start, 64, settings, expected);
    }
}

#[test]
fn xbraid_decay() {
    let guess = Guess::Given(ndarray::Array2::from_elem((12, 1), 0.456).into());
    let fine = backward_euler(0.5);
    let solver = Solver::new(&fine).coarse(|span| backward_euler(0.5 * span as f64));
    let report = solver.settings(settings(&[2], |s| s.guess = guess)).solve(&[1.0], 24).unwrap();
    assert!((report.residuals[2] - 0.0140354).abs() < 1e-7, "{:?}", report.residuals);
}

#[test]
fn pymgrit_spatial_coarsening() {
    let expected = [
        3.3795341894e-2,
        2.9793978720e-3,
        3.2555028065e-4,
        4.0429469161e-5,
        4.9315805784e-6,
        6.1785279406e-7,
        7.7087847174e-8,
    ];
    let found = spatial_coarsening::residuals().unwrap();
    assert_eq!(found.len(), expected.len());
    assert!(
        found.iter().zip(expected).all(|(ours, theirs)| (ours / theirs - 1.0).abs() < 1e-6),
        "{found:?}"
    );
}

#[test]
fn xbraid_optimal_control() {
    for (steps, theirs, iterations) in [(20, 5.0618771e-2, 230), (256, 6.7500516e-2, 212)] {
        let (ours, own) = adjoint::optimum(steps).unwrap();
        assert!(
            (ours - theirs).abs() < 1e-9 && own.abs_diff(iterations) <= 1,
            "{ours} after {own}"
        );
    }
}

/// ex-01-optimization: the rate λ for which the mean square S of the iterates meets a target.
#[test]
fn xbraid_fitted_decay() {
    let mean_square = |rate: f64| {
        let factor = 1.0 / (1.0 - rate / 2.0);
        let step = |_: usize, u: &mut [f64]| u[0] *= factor;
        let adjoint = |_: usize, u: &[f64], costate: &mut [f64], by_rate: &mut [f64]| {
            by_rate[0] += 0.5 * factor * factor * u[0] * costate[0];
            costate[0] *= factor;
        };
        let loss = Loss::default().each(|_, u, by_u, _| {
            by_u[0] += u[0] / 25.0;
            u[0] * u[0] / 50.0
        });
        let found =
            AdjointSolver::new(Solver::new(&step), &adjoint, 1).solve(&[1.0], 50, &loss).unwrap();
        (found.value, found.by_parameters[0])
    };
    let (value, slope) = mean_square(-1.0);
    assert!((value - 0.036).abs() < 1e-9 && (slope - 0.0192).abs() < 1e-9, "{value} {slope}");
    let mut rate = -1.0;
    let descend = |iteration: usize| {
        let (value, slope) = mean_square(rate);
        let miss = value - 0.115231184218078;
        let (cost, slope) =
            (0.5 * miss * miss + 0.00025 * rate * rate, miss * slope + 0.0005 * rate);
        rate -= 6.0 * slope;
        (slope.abs() < 1e-6).then_some((cost, iteration))
    };
    let (cost, iterations) = (0..100).find_map(descend).unwrap();
    // The cost curves by 0.027, so any point at which the descent may stop is within 2e-11 of its least.
    assert!((cost - 9.97999e-6).abs() < 2e-11 && iterations == 49, "{cost} after {iterations}");
}
