//! Arnoldi leaps and the multistep method, on states too long for a dense Jacobian.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use pit_core::support::{Random, distance, dot, norm};
use pit_core::{AdjointSolver, Algorithm, Declared, Loss, Route, Status, Stop};

use super::*;

const VALUES: usize = 1000;

pub(super) fn wave(count: usize) -> Vec<f64> {
    (0..count).map(|at| 1.0 + 0.5 * (12.0 * at as f64 / count as f64).sin()).collect()
}

/// Diffusion and a drift on a ring, whose eigenvalues are complex.
pub(super) fn drift(_: usize, u: &mut [f64]) {
    let (first, mut left) = (u[0], u[u.len() - 1]);
    for at in 0..u.len() {
        let (here, right) = (u[at], u.get(at + 1).copied().unwrap_or(first));
        u[at] += 0.26 * (left - here) + 0.25 * (right - here);
        left = here;
    }
}

/// Diffusion with a slow reaction.
pub(super) fn react(_: usize, u: &mut [f64]) {
    let mut left = u[0];
    for at in 0..u.len() {
        let (here, right) = (u[at], u[(at + 1).min(u.len() - 1)]);
        u[at] += 0.1 * (left - 2.0 * here + right) + 2e-5 * here * (2.0 - here * here);
        left = here;
    }
}

/// The heavy ball with β = 0.9 on a diagonal quadratic. The state is the iterate and then the velocity.
fn heavy_ball(_: usize, state: &mut [f64]) {
    let (iterate, velocity) = state.split_at_mut(state.len() / 2);
    let count = iterate.len() as f64;
    for (at, (u, v)) in iterate.iter_mut().zip(velocity).enumerate() {
        *v = 0.9 * *v - 0.5 * 1e-7_f64.powf(at as f64 / count) * (*u - 2.0);
        *u += *v;
    }
}

fn within(tolerance: f64) -> Settings {
    Settings::default().stop(Stop::Error(tolerance))
}

/// Holds the run to the loop.
#[track_caller]
fn against_loop(step: &dyn Stepper, start: &[f64], steps: usize, tolerance: f64) -> Report {
    let report = Solver::new(step).settings(within(tolerance)).solve(start, steps).unwrap();
    let expected = plain_loop(step, start, steps);
    let share = error(&report.state, &expected) / norm(&expected);
    assert!(
        report.status == Status::Converged && share <= tolerance,
        "{share:e} {:?}",
        report.notes
    );
    report
}

#[track_caller]
fn assert_gains(report: &Report, route: Route, times: u64) {
    let (calls, notes) = (report.fine_steps, &report.notes);
    assert!(report.route == route && times * calls < report.steps as u64, "{calls} {notes:?}");
}

#[test]
fn a_leap_serves_complex_eigenvalues() {
    assert_gains(
        &against_loop(&Declared::affine(drift), &wave(VALUES), 30_000, 1e-8),
        Route::Leap,
        4,
    );
    assert_gains(
        &against_loop(&Declared::affine(heavy_ball), &wave(600), 40_000, 1e-8),
        Route::Leap,
        3,
    );
}

#[test]
fn the_rounding_of_many_values_does_not_cost_a_long_leap() {
    let report = against_loop(&Declared::affine(heavy_ball), &wave(2400), 1 << 18, 1e-8);
    assert_gains(&report, Route::Leap, 4);
}

#[test]
fn a_short_state_leaps_over_any_rotation() {
    let (angle, steps) = (0.7_f64, 1_000_000);
    let (sine, cosine) = angle.sin_cos();
    let step = Declared::affine(move |_: usize, u: &mut [f64]| {
        (u[0], u[1]) = (cosine * u[0] - sine * u[1], sine * u[0] + cosine * u[1]);
    });
    let report = Solver::new(&step).settings(within(1e-7)).solve(&[1.0, 0.0], steps).unwrap();
    let (sine, cosine) = (angle * steps as f64).sin_cos();
    assert!(error(&report.state, &[cosine, sine]) < 1e-7);
    assert_gains(&report, Route::Leap, 500);
}

#[test]
fn a_long_leap_on_real_eigenvalues_takes_a_few_roots_of_its_steps() {
    let rate = |at: usize| (at as f64 / VALUES as f64).powi(3);
    let step = Declared::affine(|_: usize, u: &mut [f64]| {
        u.iter_mut().enumerate().for_each(|(at, u)| *u += rate(at) * (2.0 - *u));
    });
    let (start, steps) = (wave(VALUES), 1_000_000);
    let report = Solver::new(&step).solve(&start, steps).unwrap();
    let exact = |at: usize| 2.0 + (start[at] - 2.0) * (steps as f64 * (-rate(at)).ln_1p()).exp();
    let expected: Vec<f64> = (0..VALUES).map(exact).collect();
    assert!(error(&report.state, &expected) < 1e-8 * norm(&expected));
    assert!(report.fine_steps < 13 * 1000, "{}", report.fine_steps);
}

#[test]
fn a_false_affine_claim_is_served_as_a_smooth_one() {
    let report = against_loop(&Declared::affine(react), &wave(VALUES), 30_000, 1e-6);
    assert_gains(&report, Route::Collocation, 5);
    assert!(report.notes[0].contains("declared affine"));
}

#[test]
fn a_smooth_step_gains_at_any_size_and_more_at_a_loose_tolerance() {
    for values in [3, 400, 401, 5000] {
        let [tight, loose] = [1e-8, 1e-3].map(|tolerance| {
            against_loop(&Declared::smooth(react), &wave(values), 30_000, tolerance)
        });
        assert_gains(&tight, Route::Collocation, 6);
        assert_gains(&loose, Route::Collocation, 20);
        assert!(3 * loose.fine_steps < 2 * tight.fine_steps, "{values}");
    }
}

#[test]
fn three_hundred_steps_can_gain() {
    let step = Declared::smooth(|_: usize, u: &mut [f64]| {
        (u[0], u[1]) = (u[0] + 1e-3 / (0.5 + u[0]), 0.1 * u[1] + u[0].sin());
    });
    assert_gains(&against_loop(&step, &[0.1, 0.0], 300, 1e-3), Route::Collocation, 3);
}

#[test]
fn momentum_is_not_kept_to_short_steps() {
    let step = Declared::smooth(|index: usize, state: &mut [f64]| {
        heavy_ball(index, state);
        state[..300].iter_mut().for_each(|u| *u -= 1e-6 * u.sin());
    });
    assert_gains(&against_loop(&step, &wave(600), 40_000, 1e-4), Route::Collocation, 3);
}

fn in_single_precision(step: fn(usize, &mut [f64])) -> impl Fn(usize, &mut [f64]) + Sync {
    move |index, u| {
        step(index, u);
        u.iter_mut().for_each(|value| *value = f64::from(*value as f32));
    }
}

#[test]
fn a_step_with_noise_is_served_down_to_it() {
    for values in [5, VALUES] {
        let step = Declared::smooth(in_single_precision(react));
        assert_gains(&against_loop(&step, &wave(values), 20_000, 1e-3), Route::Collocation, 8);
        let report = against_loop(&step, &wave(values), 20_000, 1e-8);
        assert!(report.route == Route::Sequential && report.fine_steps < 20_200);
        assert!(report.notes[0].contains("noise of about"), "{:?}", report.notes);
    }
    let step = Declared::affine(in_single_precision(drift));
    assert_gains(&against_loop(&step, &wave(VALUES), 20_000, 1e-2), Route::Collocation, 4);
}

/// Paris's law for a crack in metres, beside a stress in pascals that it raises.
fn crack(_: usize, u: &mut [f64]) {
    u[0] += 3e-25 * (u[1] * u[0].sqrt()).powi(3) * 1e-2;
    u[1] += 0.3 * (1e8 * (1.0 + 20.0 * u[0]) - u[1]);
}

#[test]
fn values_in_different_units_keep_the_gain() {
    for tolerance in [1e-8, 1e-3] {
        let report = against_loop(&Declared::smooth(crack), &[1e-3, 1e8], 12_000, tolerance);
        assert_gains(&report, Route::Collocation, 5);
    }
    let units: Vec<f64> =
        Random::new(0, 0).uniforms(VALUES).iter().map(|share| 1e12_f64.powf(*share)).collect();
    let step = Declared::smooth(|index: usize, u: &mut [f64]| {
        u.iter_mut().zip(&units).for_each(|(u, unit)| *u /= unit);
        react(index, u);
        u.iter_mut().zip(&units).for_each(|(u, unit)| *u *= unit);
    });
    let start: Vec<f64> =
        wave(VALUES).iter().zip(&units).map(|(value, unit)| value * unit).collect();
    assert_gains(&against_loop(&step, &start, 30_000, 1e-4), Route::Collocation, 4);
}

#[test]
fn an_absolute_tolerance_holds_each_value_on_every_route() {
    let linear = |_: usize, u: &mut [f64]| {
        (u[0], u[1]) = (u[0] + 1e-4 * (1e-7 * u[1] - u[0]), u[1] + 1e-3 * (2e3 - u[1]));
    };
    let (affine, smooth) = (Declared::affine(linear), Declared::smooth(crack));
    let runs: [(&dyn Stepper, [f64; 2], Algorithm, Route); 3] = [
        (&smooth, [1e-3, 1e8], Algorithm::Auto, Route::Collocation),
        (&affine, [1e-3, 1e3], Algorithm::Auto, Route::Leap),
        (&linear, [1e-3, 1e3], Algorithm::Mgrit, Route::Mgrit),
    ];
    for (step, start, algorithm, route) in runs {
        let entries = [1e-9, 1.0];
        let settings = within(1e-3).algorithm(algorithm).absolute_tolerance(entries);
        let report = Solver::new(step).settings(settings).at([5000]).solve(&start, 12_000).unwrap();
        assert_eq!(report.route, route, "{:?}", report.notes);
        for (steps, state) in [(5000, &report.earlier[0].1), (12_000, &report.state)] {
            for (at, expected) in plain_loop(step, &start, steps).into_iter().enumerate() {
                assert!(
                    (state[at] - expected).abs() <= 1e-3 * expected + entries[at],
                    "{route} {steps} {at}"
                );
            }
        }
    }
}

#[test]
fn a_faulty_absolute_tolerance_is_named() {
    let refusal = |settings: Settings| {
        Solver::new(&react).settings(settings).solve(&START, 9).unwrap_err().to_string()
    };
    assert!(
        refusal(within(1e-3).absolute_tolerance([1.0, 1.0]))
            .contains("2 absolute tolerances for a state of 3")
    );
    assert!(refusal(within(1e-3).absolute_tolerance([-1.0])).contains("not -1"));
    assert!(refusal(within(1e-3).absolute_tolerance([f64::NAN])).contains("not NaN"));
    assert!(
        refusal(Settings::default().stop(Stop::Residual(1e-3)).absolute_tolerance([1.0]))
            .contains("residual")
    );
}

/// The Jacobian of [`react`] is symmetric, so this is its transpose too.
fn react_product(u: &[f64], vector: &[f64], product: &mut [f64]) {
    for (at, value) in product.iter_mut().enumerate() {
        let near = vector[at.saturating_sub(1)] + vector[(at + 1).min(u.len() - 1)];
        *value = (0.8 + 2e-5 * (2.0 - 3.0 * u[at] * u[at])) * vector[at] + 0.1 * near;
    }
}

#[test]
fn a_steps_own_products_replace_differences_unless_they_are_wrong() {
    let (start, calls) = (wave(VALUES), AtomicU64::new(0));
    let plain = against_loop(&Declared::smooth(react), &start, 30_000, 1e-8);
    let right = Declared::smooth(react).with_jacobian_products(|_, u, vector, product| {
        calls.fetch_add(1, Relaxed);
        react_product(u, vector, product);
    });
    let report = against_loop(&right, &start, 30_000, 1e-8);
    assert!(
        report.notes.is_empty() && report.fine_steps + report.coarse_steps / 2 < plain.fine_steps
    );
    assert!(report.coarse_steps == calls.load(Relaxed) && report.coarse_steps > 100);

    let wrong = Declared::smooth(react)
        .with_jacobian_products(|_, _, vector, product| product.copy_from_slice(vector));
    let report = against_loop(&wrong, &start, 30_000, 1e-8);
    assert!(
        report.notes[0].contains("Jacobian products") && report.fine_steps < plain.fine_steps + 10
    );
}

#[test]
fn a_resolvent_of_the_stiff_part_saves_calls() {
    let rate = |at: usize| (at as f64 / VALUES as f64).powi(2);
    let step = |index: usize, u: &mut [f64]| {
        let force = (2e-5 * index as f64).cos();
        u.iter_mut().enumerate().for_each(|(at, u)| *u += rate(at) * (force - *u) + 1e-6 * u.cos());
    };
    let helped = Declared::smooth(step).with_resolvent(|shift| {
        Some(move |r: &mut [f64]| {
            r.iter_mut().enumerate().for_each(|(at, r)| *r /= 1.0 + shift * rate(at))
        })
    });
    let plain = against_loop(&Declared::smooth(step), &wave(VALUES), 100_000, 1e-7);
    let report = against_loop(&helped, &wave(VALUES), 100_000, 1e-7);
    assert!(
        4 * report.fine_steps < 3 * plain.fine_steps,
        "{} {}",
        report.fine_steps,
        plain.fine_steps
    );
}

#[test]
fn little_memory_still_gains() {
    let (affine, smooth) = (Declared::affine(drift), Declared::smooth(react));
    for (step, route) in [(&affine as &dyn Stepper, Route::Leap), (&smooth, Route::Collocation)] {
        let settings = within(1e-6).memory(90 * 8 * VALUES);
        let report = Solver::new(step).settings(settings).solve(&wave(VALUES), 30_000).unwrap();
        let expected = plain_loop(step, &wave(VALUES), 30_000);
        assert!(error(&report.state, &expected) < 1e-6 * norm(&expected));
        assert_gains(&report, route, 3);
    }
}

#[test]
fn the_threads_change_no_bit() {
    let (affine, smooth) = (Declared::affine(drift), Declared::smooth(react));
    for step in [&affine as &dyn Stepper, &smooth] {
        let [one, three] = [1, 3].map(|threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| essence(&Solver::new(step).solve(&wave(70_000), 1500).unwrap()))
        });
        assert_eq!(one, three);
    }
}

#[test]
fn derivatives_equal_the_reverse_loop() {
    type PullBack = fn(&[f64], &mut [f64]);
    let through_react: PullBack = |u, costate| react_product(u, &Vec::from(&*costate), costate);
    // The transpose drifts the other way.
    let through_drift: PullBack = |_, costate| {
        costate.reverse();
        drift(0, costate);
        costate.reverse();
    };
    let (affine, smooth, steps) = (Declared::affine(drift), Declared::smooth(react), 20_000);
    for (step, pull_back) in [(&affine as &dyn Stepper, through_drift), (&smooth, through_react)] {
        let start = wave(500);
        let adjoint =
            |_: usize, u: &[f64], costate: &mut [f64], _: &mut [f64]| pull_back(u, costate);
        let loss = Loss::default().last(|u, by_u| {
            by_u.copy_from_slice(u);
            0.5 * dot(u, u)
        });
        let found =
            AdjointSolver::new(Solver::new(step), &adjoint, 0).solve(&start, steps, &loss).unwrap();
        let mut states = vec![start];
        (0..steps).for_each(|index| states.push(plain_loop(step, &states[index], 1)));
        let mut costate = states.pop().unwrap();
        states.iter().rev().for_each(|state| pull_back(state, &mut costate));
        assert!(distance(&found.by_start.to_vec(), &costate) < 1e-6 * norm(&costate));
        assert!(found.run.fine_steps + found.adjoint_steps < steps as u64, "{found:?}");
    }
}
