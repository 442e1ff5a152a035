//! The limit of a loop, against exact fixed points.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use pit_core::support::{Random, distance, norm};
use pit_core::{
    AdjointSolver, Checkpoint, Control, Declared, Error, Event, Fingerprint, FixedPoint,
    FixedPointOptions, Loss, Settings, Solver, Status, Stop,
};

use super::Countdown;

fn search_with(
    step: impl Fn(&mut [f64]) + Sync,
    start: &[f64],
    options: &FixedPointOptions<'_>,
) -> FixedPoint {
    let calls = AtomicU64::new(0);
    let counted = |_: usize, state: &mut [f64]| {
        calls.fetch_add(1, Relaxed);
        step(state);
    };
    let found = Solver::new(&counted).fixed_point_with(start, options).unwrap();
    assert_eq!(found.fine_steps, calls.into_inner());
    found
}

fn search(step: impl Fn(&mut [f64]) + Sync, start: &[f64]) -> FixedPoint {
    search_with(step, start, &FixedPointOptions::default())
}

fn following(step: impl Fn(&mut [f64]) + Sync, start: &[f64]) -> FixedPoint {
    search_with(step, start, &FixedPointOptions::default().follow(true))
}

#[track_caller]
fn assert_limit(found: &FixedPoint, exact: &[f64], most_calls: u64) {
    let error = distance(&found.state.to_vec(), exact);
    assert!(found.status == Status::Converged && error <= 2e-8 * norm(exact), "{found:?}");
    assert!(found.fine_steps <= most_calls && found.error <= 1e-8, "{found:?}");
}

#[track_caller]
fn assert_ends(found: &FixedPoint, status: Status, word: &str, most_calls: u64) {
    assert!(found.status == status && found.notes[0].contains(word), "{found:?}");
    assert!(found.fine_steps <= most_calls, "{found:?}");
    assert!(found.state.iter().all(|value| value.is_finite()), "{found:?}");
}

/// Each value relaxes to the `limit`, at rates from `fastest / 1000` to `fastest`.
fn relaxation(limit: f64, fastest: f64) -> impl Fn(&mut [f64]) + Sync {
    move |u| {
        let last = (u.len() - 1) as f64;
        for (at, value) in u.iter_mut().enumerate() {
            *value += fastest * (1e-3 + 0.999 * at as f64 / last) * (limit - *value);
        }
    }
}

/// A rotation about (1, 1).
fn spiral(angle: f64, factor: f64) -> impl Fn(&mut [f64]) + Sync {
    move |u| {
        let (x, y, (sine, cosine)) = (u[0] - 1.0, u[1] - 1.0, angle.sin_cos());
        u[0] = 1.0 + factor * (cosine * x - sine * y);
        u[1] = 1.0 + factor * (sine * x + cosine * y);
    }
}

fn ridge(u: &mut [f64]) {
    u[0] += 0.01 * (u[0] - u[0].powi(3));
    u[1] += 0.01 * (1.0 - u[1]);
}

#[test]
fn a_limit_is_found_in_any_unit() {
    for limit in [1.0, 1e-200, -1e200] {
        assert_limit(&search(relaxation(limit, 1.0), &[0.0; 200]), &[limit; 200], 250);
    }
    assert_limit(&search(relaxation(0.0, 1.0), &[1.0; 200]), &[0.0; 200], 400);
    assert_limit(&search(relaxation(1.0, 1.998), &[0.0; 200]), &[1.0; 200], 400);
    assert_limit(&search(spiral(1.0, 0.9999), &[3.0, 0.0]), &[1.0; 2], 60);
    assert_limit(&search(|u| u[0] = (u[0] + 1e-6).min(1.0), &[0.0]), &[1.0], 200);
}

#[test]
fn a_small_residual_is_not_taken_for_a_small_error() {
    let step = |u: &mut [f64]| {
        u[0] += 0.5 * (1.0 - u[0]);
        u[1] += 1e-6 * (1.0 - u[1]);
    };
    assert_limit(&search(step, &[0.0, 0.9999]), &[1.0; 2], 150);
    // Rounding hides the last five digits of this one.
    let found = search(|u| u[0] -= 0.1 * (u[0] - 1.0).powi(3), &[2.0]);
    assert_ends(&found, Status::Stalled, "noise", 200);
    assert!(found.error > 0.3 * (found.state[0] - 1.0).abs());
}

#[test]
fn a_saddle_is_never_the_answer() {
    assert_limit(&search(ridge, &[-1e-12, 3.0]), &[-1.0, 1.0], 500);
    assert_limit(&following(ridge, &[-1e-12, 3.0]), &[-1.0, 1.0], 10_000);
    let found = search(ridge, &[0.0, 3.0]);
    assert_limit(&found, &[1.0, 1.0], 200);
    assert!(found.notes[0].contains("repels"));
    assert_ends(&following(ridge, &[0.0, 3.0]), Status::Stalled, "repels", 20_000);
    assert_ends(&search(|u| u[0] *= 2.0, &[0.0]), Status::Stalled, "repels", 3000);
}

#[test]
fn a_saddle_is_seen_between_near_minima_and_behind_an_offset() {
    let weak = |u: &mut [f64]| {
        u[0] += 0.5 * (1e-6 * u[0] - u[0].powi(3));
        u[1] += 0.5 * (1.0 - u[1]);
    };
    assert_limit(&search(weak, &[0.0, 3.0]), &[1e-3, 1.0], 300);
    let shifted = |u: &mut [f64]| u[0] += 0.01 * (u[0] - 1e6).sin();
    let found = search(shifted, &[1e6]);
    assert_limit(&found, &[1e6 + std::f64::consts::PI], 300);
}

#[test]
fn a_continuum_is_named_and_following_gives_the_loops_own_point() {
    // The step multiplies both values alike, so their ratio stays.
    let step = |u: &mut [f64]| {
        let factor = 1.0 + 1e-3 * (1.0 - u[0] * u[1]);
        u.iter_mut().for_each(|value| *value *= factor);
    };
    let found = search(step, &[4.0, 1.0]);
    assert!(found.status == Status::Converged && found.notes[0].contains("not isolated"));
    assert!((found.state[0] * found.state[1] - 1.0).abs() < 1e-8);
    let own = following(step, &[4.0, 1.0]);
    assert_limit(&own, &[2.0, 0.5], 5000);
    assert!(own.notes.is_empty());
}

/// Gradient descent on (xy − 1)², behind an offset.
#[test]
fn the_check_does_not_slide_along_a_curve_of_fixed_points() {
    let mut random = Random::new(0, 0);
    for _ in 0..300 {
        let step = |u: &mut [f64]| {
            let (x, y) = (u[0] + 1e3, u[1] + 1e3);
            u[0] -= 0.05 * (x * y - 1.0) * y;
            u[1] -= 0.05 * (x * y - 1.0) * x;
        };
        let found = search(step, &[random.uniform() - 1e3, random.uniform() - 1e3]);
        let product = (found.state[0] + 1e3) * (found.state[1] + 1e3);
        assert!(found.status == Status::Converged && (product - 1.0).abs() < 1e-4, "{found:?}");
        assert!(found.fine_steps < 300 && found.notes[0].contains("not isolated"), "{found:?}");
    }
}

/// The first value creeps at a constant speed for five million steps, and the others follow it.
#[test]
fn following_gets_past_a_kink_that_the_loop_meets_late() {
    let step = |u: &mut [f64]| {
        u[0] += (0.01 * (1.0 - u[0])).min(2e-7);
        (1..u.len()).for_each(|at| u[at] += 0.5 / at as f64 * (u[0] - u[at]));
    };
    assert_limit(&following(step, &[0.0; 40]), &[1.0; 40], 1_000_000);
}

#[test]
fn a_loop_without_a_limit_ends_soon_and_says_why() {
    let logistic = |rate: f64| move |u: &mut [f64]| u[0] *= rate * (1.0 - u[0]);
    assert_ends(&search(|u| u[0] = 1.0 - u[0], &[0.0]), Status::Stalled, "cycle of 2", 2000);
    assert_ends(&search(logistic(3.5), &[0.3]), Status::Stalled, "cycle of 4", 2000);
    let shift = |u: &mut [f64]| u.rotate_left(1);
    assert_ends(
        &search(shift, &Random::new(0, 0).uniforms(100)),
        Status::Stalled,
        "cycle of 100",
        4000,
    );
    assert_ends(&search(spiral(1.0, 1.0), &[3.0, 0.0]), Status::Stalled, "cycle", 10_000);
    assert_ends(&search(logistic(3.9), &[0.3]), Status::Stalled, "chaos", 10_000);
    assert_ends(&search(|u| u[0] += 0.1, &[0.0, 1.0]), Status::Diverged, "drift", 3000);
    assert_ends(&search(|u| u[0] += (-u[0]).exp(), &[0.0]), Status::Diverged, "drift", 3000);
    assert_ends(
        &search(|u| u[0] += 0.01 * u[0] * u[0], &[1.0]),
        Status::Diverged,
        "overflow",
        1000,
    );
    assert_ends(&search(|u| u[0] *= 1.001, &[1.0]), Status::Diverged, "overflow", 10_000);
}

#[test]
fn a_fixed_point_that_an_oscillation_leaves_is_not_converged() {
    assert_ends(&search(spiral(1.0, 1.01), &[3.0, 0.0]), Status::Diverged, "overflow", 10_000);
    assert_ends(&search(relaxation(1.0, 2.002), &[0.0; 200]), Status::Diverged, "overflow", 20_000);
    // Descent in x and ascent in y, on a bilinear game.
    let game = |friction: f64| {
        move |u: &mut [f64]| {
            u.iter_mut().for_each(|value| *value += friction * (1.0 - *value));
            for (at, pair) in u.chunks_mut(2).enumerate() {
                let rate = 0.05 + 0.002 * at as f64;
                (pair[0], pair[1]) =
                    (pair[0] - rate * (pair[1] - 1.0), pair[1] + rate * (pair[0] - 1.0));
            }
        }
    };
    assert_ends(&search(game(0.0), &[0.0; 100]), Status::Diverged, "overflow", 20_000);
    assert_ends(&search(game(0.007), &[0.0; 100]), Status::Diverged, "overflow", 20_000);
    assert_limit(&search(game(0.012), &[0.0; 100]), &[1.0; 100], 1500);
}

#[test]
fn a_noisy_step_ends_at_its_noise() {
    let single = |u: &mut [f64]| {
        relaxation(1.1, 1.0)(u);
        u.iter_mut().for_each(|value| *value = f64::from(*value as f32));
    };
    let found = search(single, &[0.0; 200]);
    assert_ends(&found, Status::Stalled, "noise", 1000);
    assert!(distance(&found.state.to_vec(), &[1.1; 200]) <= found.error * norm(&[1.1; 200]));
    let step = |_: usize, u: &mut [f64]| single(u);
    let solver = Solver::new(&step).settings(Settings::default().stop(Stop::Error(1e-3)));
    assert_eq!(solver.fixed_point(&[0.0; 200]).unwrap().status, Status::Converged);
}

#[test]
fn a_trial_may_fail_but_the_loops_own_step_may_not() {
    let failures = AtomicU64::new(0);
    let step = |_: usize, u: &mut [f64]| {
        if u[0] < 0.0 {
            failures.fetch_add(1, Relaxed);
            return Err("negative");
        }
        u[0] += 1e-3 * (0.01 - u[0].sqrt());
        Ok(())
    };
    assert_limit(&Solver::new(&step).fixed_point(&[4.0]).unwrap(), &[1e-4], 200);
    assert!(failures.swap(0, Relaxed) > 0);
    let options = FixedPointOptions::default().bounds([0.0], [f64::INFINITY]);
    assert_limit(&Solver::new(&step).fixed_point_with(&[4.0], &options).unwrap(), &[1e-4], 200);
    assert_eq!(failures.load(Relaxed), 0);
    let error = Solver::new(&step).fixed_point(&[-1.0]).unwrap_err();
    assert!(matches!(error, Error::Step(_)) && error.to_string().contains("negative"));
}

#[test]
fn a_merit_function_never_rises() {
    // The slope is nearly constant up to the minimum, so a long step overshoots.
    let height = |u: &[f64]| (u[0] - 50.0).hypot(1.0);
    let step = |_: usize, u: &mut [f64]| u[0] -= 1e-3 * (u[0] - 50.0) / height(u);
    let has_risen = |options: FixedPointOptions<'_>| {
        let values = std::sync::Mutex::new(Vec::new());
        let watch = |event: &Event<'_>| {
            if let Event::Cycled { point: Some(point), .. } = event {
                values.lock().unwrap().push(height(point));
            }
        };
        let solver = Solver::new(&step).control(Control::default().observer(&watch));
        assert_limit(&solver.fixed_point_with(&[100.0], &options).unwrap(), &[50.0], 200);
        values.lock().unwrap().windows(2).any(|pair| pair[1] > pair[0] * (1.0 + 1e-12))
    };
    assert!(has_risen(FixedPointOptions::default()));
    assert!(!has_risen(FixedPointOptions::default().merit(height)));
}

#[test]
fn absolute_tolerances_hold_each_value() {
    let step = |_: usize, u: &mut [f64]| {
        u[0] += 0.1 * (1e3 - u[0]);
        u[1] += 1e-3 * (1e-9 - u[1]) * (1.0 + u[1].abs());
    };
    let solver = Solver::new(&step).settings(Settings::default().absolute_tolerance([1e-16]));
    let found = solver.fixed_point(&[3.0, 1.0]).unwrap();
    assert!(
        found.status == Status::Converged && (found.state[1] - 1e-9).abs() < 1e-16,
        "{found:?}"
    );
}

#[test]
fn a_period_counts_as_one_step() {
    let step = |index: usize, u: &mut [f64]| u[0] = 0.999 * u[0] + (index % 2) as f64;
    let step = Declared::smooth(step).with(|properties| properties.period = 2);
    let found = Solver::new(&step).fixed_point(&[0.0]).unwrap();
    assert_limit(&found, &[1.0 / (1.0 - 0.999 * 0.999)], 200);
}

#[test]
fn bad_input_is_named() {
    let step = |_: usize, u: &mut [f64]| u[0] += 1.0;
    let refusal = |start: &[f64], options: FixedPointOptions<'_>, memory| {
        let solver = Solver::new(&step).settings(Settings::default().memory(memory));
        solver.fixed_point_with(start, &options).unwrap_err().to_string()
    };
    let bounded = |upper: &[f64]| FixedPointOptions::default().bounds([0.0], upper);
    assert!(refusal(&[f64::NAN], bounded(&[1.0]), 1 << 20).contains("entry 0 of the start is NaN"));
    assert!(refusal(&[0.0, 7.0], bounded(&[5.0]), 1 << 20).contains("entry 1 is 7"));
    assert!(refusal(&[0.0; 3], bounded(&[5.0; 2]), 1 << 20).contains("2 upper bounds"));
    assert!(refusal(&[0.0], bounded(&[5.5]), 1 << 20).contains("step 5 failed: entry 0 is 6"));
    assert!(refusal(&[0.0; 100], bounded(&[1.0]), 999).contains("needs 18400 bytes"));
}

#[test]
fn calls_and_memory_can_be_limited() {
    let options = FixedPointOptions::default().max_steps(30);
    let found = search_with(relaxation(1.0, 1.0), &[0.0; 200], &options);
    assert_ends(&found, Status::MaxSteps, "limit on calls", 30);
    let step = |_: usize, u: &mut [f64]| relaxation(1.0, 1.0)(u);
    for states in [23, 30] {
        let solver = Solver::new(&step).settings(Settings::default().memory(states * 8 * 200));
        assert_limit(&solver.fixed_point(&[0.0; 200]).unwrap(), &[1.0; 200], 8000);
    }
}

#[test]
fn an_interrupted_search_resumes_to_the_same_bits() {
    let start = Random::new(1, 0).probe(50);
    let run = |follow: bool, checkpoint: Option<&Checkpoint>, most: u64| {
        let calls = Countdown(0.into(), most);
        let step = |_: usize, u: &mut [f64]| {
            calls.0.fetch_add(1, Relaxed);
            u.iter_mut().for_each(|value| *value = value.tanh());
            relaxation(0.3, 0.1)(u);
        };
        let mut control = Control::default().observer(&calls);
        control.checkpoint = checkpoint;
        let options = FixedPointOptions::default().follow(follow);
        let found = Solver::new(&step).control(control).fixed_point_with(&start, &options).unwrap();
        (found, calls.0.into_inner())
    };
    for follow in [false, true] {
        let (whole, needed) = run(follow, None, u64::MAX);
        assert_eq!(whole.status, Status::Converged);
        for tenths in [1, 4, 6, 8, 9] {
            let folder = tempfile::tempdir().unwrap();
            let file =
                Checkpoint::new(folder.path().join("run"), &Fingerprint::default()).resume(true);
            let made = needed * tenths / 10;
            assert_eq!(run(follow, Some(&file), made).0.status, Status::Interrupted);
            let (resumed, calls) = run(follow, Some(&file), u64::MAX);
            assert_eq!(
                (resumed.state, resumed.fine_steps),
                (whole.state.clone(), whole.fine_steps)
            );
            // A few milliseconds before a window of the path are not worth a save.
            assert!(follow || calls <= needed - made + 8, "{calls} of {needed} after {made}");
        }
    }
}

#[test]
fn threads_change_no_bit() {
    let on = |threads: usize| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| following(relaxation(1.0, 0.1), &Random::new(2, 0).uniforms(3000)))
    };
    let (one, three) = (on(1), on(3));
    assert_limit(&one, &[1.0; 3000], 3000);
    assert_eq!((one.state, one.fine_steps), (three.state, three.fine_steps));
}

#[test]
fn the_derivative_at_a_limit_needs_a_loss_that_the_path_does_not_decide() {
    // Two states exchange mass at the rates p and 2p₀, so the limit has u₁/u₀ = p/2p₀.
    let p = 1e-3;
    let step = |_: usize, u: &mut [f64]| {
        let flow = p * u[0] - 2e-3 * u[1];
        (u[0], u[1]) = (u[0] - flow, u[1] + flow);
    };
    let adjoint = |_: usize, u: &[f64], costate: &mut [f64], by_p: &mut [f64]| {
        let by_flow = costate[1] - costate[0];
        by_p[0] += by_flow * u[0];
        costate[0] += by_flow * p;
        costate[1] -= by_flow * 2e-3;
    };
    let solver = AdjointSolver::new(Solver::new(&step), &adjoint, 1);
    let ratio = Loss::default().last(|u, by_u| {
        by_u[0] -= u[1] / (u[0] * u[0]);
        by_u[1] += 1.0 / u[0];
        u[1] / u[0]
    });
    let options = FixedPointOptions::default();
    let found = solver.fixed_point(&[1.0, 2.0], &options, &ratio).unwrap();
    assert!((found.by_parameters[0] / 500.0 - 1.0).abs() < 1e-7, "{found:?}");
    let first = Loss::default().last(|u, by_u| {
        by_u[0] += 1.0;
        u[0]
    });
    let found = solver.fixed_point(&[1.0, 2.0], &options, &first).unwrap();
    assert!(
        found.by_parameters[0].is_nan() && found.notes[1].contains("depends on the loop's path")
    );
}
