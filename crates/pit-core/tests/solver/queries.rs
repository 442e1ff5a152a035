//! Conditions, earlier iterates and observations, on every route.

use std::sync::atomic::Ordering::Relaxed;

use pit_core::support::{distance, norm};
use pit_core::{
    AdjointSolver, Algorithm, Checkpoint, Control, Declared, Fingerprint, Loss, Route, Status,
};

use super::large::{drift, react, wave};
use super::ranks::on_ranks;
use super::*;

const RATES: usize = 300;

fn rate(at: usize) -> f64 {
    1e-6_f64.powf(at as f64 / RATES as f64)
}

/// Its eigenvalues are real, so a long leap is a polynomial.
fn relax(_: usize, u: &mut [f64]) {
    u.iter_mut().enumerate().for_each(|(at, u)| *u += rate(at) * (3.0 - *u));
}

/// A step with its start, the algorithm to ask for, and the route that this takes.
type Job = (Box<dyn Stepper>, Vec<f64>, Algorithm, Route);

fn shortcuts() -> Vec<Job> {
    let rates: Vec<f64> = (0..RATES).map(rate).collect();
    let relax = move |_: usize, u: &mut [f64]| {
        u.iter_mut().zip(&rates).for_each(|(u, rate)| *u += rate * (3.0 - *u));
    };
    let solver = |shift: f64| {
        Some(move |r: &mut [f64]| {
            r.iter_mut().enumerate().for_each(|(at, r)| *r /= 1.0 + shift * rate(at))
        })
    };
    let rational = Declared::affine(relax.clone()).with_resolvent(solver);
    vec![
        (Box::new(Declared::affine(drift)), wave(1000), Algorithm::Auto, Route::Leap),
        (Box::new(Declared::affine(relax)), vec![0.0; RATES], Algorithm::Auto, Route::Leap),
        (Box::new(rational), vec![0.0; RATES], Algorithm::Auto, Route::Leap),
        (Box::new(Declared::smooth(react)), wave(600), Algorithm::Auto, Route::Collocation),
        (Box::new(Declared::smooth(react)), wave(5), Algorithm::Auto, Route::Collocation),
    ]
}

fn others() -> Vec<Job> {
    vec![
        (Box::new(react), wave(5), Algorithm::Auto, Route::Sequential),
        (Box::new(react), wave(5), Algorithm::Mgrit, Route::Mgrit),
        (Box::new(react), wave(5), Algorithm::Parareal, Route::Parareal),
    ]
}

/// A condition that begins to hold at this `index`, well clear of the tolerance, and the loop's state there.
fn from_index(
    step: &dyn Stepper,
    start: &[f64],
    index: usize,
) -> (impl Fn(usize, &[f64]) -> bool + use<>, Vec<f64>) {
    let (start, before) = (start.to_vec(), plain_loop(step, start, index - 1));
    let mut state = before.clone();
    step.step(index - 1, &mut state).unwrap();
    let level = distance(&before, &start).midpoint(distance(&state, &start));
    (move |_: usize, u: &[f64]| distance(u, &start) >= level, state)
}

#[test]
fn every_route_stops_at_the_loops_index() {
    for (step, start, algorithm, route) in shortcuts().into_iter().chain(others()) {
        for index in [1, 77, 20_011] {
            let (condition, expected) = from_index(&*step, &start, index);
            let solver = Solver::new(&*step).settings(Settings::default().algorithm(algorithm));
            let report =
                solver.until(condition).at([50, 10_000]).solve(&start, usize::MAX).unwrap();
            assert!(report.reached && report.status == Status::Converged);
            assert_eq!(report.steps, index, "{route} {:?}", report.notes);
            assert!(error(&report.state, &expected) <= 1e-8 * norm(&expected), "{route}");
            assert_eq!(report.earlier.len(), usize::from(index > 50) + usize::from(index > 10_000));
            if index > 10_000 {
                let is_shortcut = matches!(route, Route::Leap | Route::Collocation);
                assert_eq!(report.route, route, "{:?}", report.notes);
                assert!(!is_shortcut || report.fine_steps < 7000, "{}", report.fine_steps);
            }
        }
    }
}

#[test]
fn a_state_that_dies_out_is_followed_with_few_calls() {
    let factor = 1.0 - 1e-5_f64;
    let step = Declared::affine(|_: usize, u: &mut [f64]| u.iter_mut().for_each(|u| *u *= factor));
    let solve =
        |shift: f64| Some(move |r: &mut [f64]| r.iter_mut().for_each(|r| *r /= 1.0 + 1e-5 * shift));
    let steps: [&dyn Stepper; 2] = [&step, &step.clone().with_resolvent(solve)];
    for step in steps {
        let report =
            Solver::new(step).until(|_, u| u[0] < 1e-12).solve(&[1.0; 9], usize::MAX).unwrap();
        assert_eq!(report.steps, (1e-12_f64.ln() / factor.ln()).ceil() as usize);
        assert!(20 * (report.fine_steps + report.coarse_steps) < report.steps as u64, "{report:?}");
    }
}

#[test]
fn earlier_iterates_take_few_calls_and_are_as_accurate_as_the_last() {
    let steps = 40_000;
    let at: Vec<usize> =
        (0..100).flat_map(|k| [401 * k, 1.112_f64.powi(k as i32) as usize]).collect();
    for (step, start, ..) in shortcuts() {
        let bare = Solver::new(&*step).solve(&start, steps).unwrap();
        let report = Solver::new(&*step).at(&at[..]).solve(&start, steps).unwrap();
        // A rational leap has so few calls that those of the early iterates count.
        let most =
            1.2 * bare.fine_steps as f64 + if step.resolvent().is_some() { 600.0 } else { 0.0 };
        assert!(report.fine_steps as f64 <= most, "{} and {}", report.fine_steps, bare.fine_steps);
        let (mut expected, mut done) = (start, 0);
        for (index, state) in &report.earlier {
            (done..*index).for_each(|index| step.step(index, &mut expected).unwrap());
            assert!(error(state, &expected) <= 1e-8 * norm(&expected), "{index}");
            done = *index;
        }
        assert_eq!(done, 401 * 99);
    }
}

#[test]
fn observations_take_the_place_of_states() {
    let (step, at) = (Declared::affine(relax), Vec::from_iter((0..=20_000).step_by(4)));
    // The states would take 12 MB.
    let solver = || Solver::new(&step).settings(Settings::default().memory(1 << 20)).at(&at[..]);
    assert!(solver().solve(&[0.0; RATES], 20_000).is_err());
    let report = solver()
        .observe(|steps, u| vec![steps as f64, u[200]])
        .solve(&[0.0; RATES], 20_000)
        .unwrap();
    assert!(report.earlier.is_empty() && report.observed.len() == at.len());
    for (steps, values) in &report.observed {
        let exact = 3.0 * (1.0 - (1.0 - rate(200)).powi(*steps as i32));
        assert!(values[0] == *steps as f64 && (values[1] - exact).abs() < 1e-7);
    }
}

#[test]
fn a_condition_may_hold_at_once_or_never() {
    for (step, start, algorithm, _) in shortcuts().into_iter().chain(others()) {
        let solver = || Solver::new(&*step).settings(Settings::default().algorithm(algorithm));
        let report = solver().until(|_, _| true).solve(&start, usize::MAX).unwrap();
        assert!(report.reached && (report.steps, report.fine_steps) == (0, 0));
        let report = solver().until(|_, _| false).solve(&start, 3001).unwrap();
        let expected = plain_loop(&*step, &start, 3001);
        assert!(!report.reached && report.status == Status::Converged && report.steps == 3001);
        assert!(error(&report.state, &expected) <= 1e-8 * norm(&expected));
        assert!(report.notes.iter().any(|note| note.contains("has not held within 3001")));
        assert!(solver().until(|steps, _| steps == 3001).solve(&start, 3001).unwrap().reached);
    }
}

#[test]
fn a_condition_that_holds_for_the_resolution_is_seen() {
    for (step, start, algorithm, route) in shortcuts().into_iter().chain(others()) {
        let settings = Settings::default().algorithm(algorithm).resolution(7);
        let solver = Solver::new(&*step).settings(settings);
        let report = solver.until(|steps, _| (9001..9008).contains(&steps)).solve(&start, 30_000);
        assert_eq!(report.unwrap().steps, 9001, "{route}");
    }
}

#[test]
fn a_step_may_fail_once_the_condition_holds() {
    let fails = |index: usize, u: &mut [f64]| {
        u[0] += 1e-3;
        if index > 5002 { Err("worn out") } else { Ok(()) }
    };
    let overflows =
        |index: usize, u: &mut [f64]| u[0] += if index > 5002 { f64::NAN } else { 1e-3 };
    let steps: [&dyn Stepper; 4] =
        [&fails, &overflows, &Declared::smooth(fails), &Declared::smooth(overflows)];
    for step in steps {
        let solver = Solver::new(step).settings(Settings::default().resolution(300));
        let report = solver.until(|_, u| u[0] > 5.0005).solve(&[0.0], usize::MAX).unwrap();
        assert!(report.reached && report.steps == 5001, "{report:?}");
    }
}

#[test]
fn ranks_stop_at_the_same_index() {
    let solve = |control: Control<'_>| {
        let (condition, _) = from_index(&react, &wave(5), 20_011);
        let solver = Solver::new(&react).settings(Settings::default().algorithm(Algorithm::Mgrit));
        let report = solver.until(condition).control(control).solve(&wave(5), usize::MAX).unwrap();
        (report.steps, report.state)
    };
    let alone = solve(Control::default());
    assert!(alone.0 == 20_011 && on_ranks(3, solve).iter().all(|found| *found == alone));
}

#[test]
fn an_interrupted_search_resumes_to_the_same_bits() {
    for (step, start, algorithm, route) in shortcuts().into_iter().chain(others()) {
        let (condition, folder) =
            (from_index(&*step, &start, 9001).0, tempfile::tempdir().unwrap());
        let checkpoint =
            Checkpoint::new(folder.path().join("run"), &Fingerprint::default()).resume(true);
        let run = |most: u64, is_saved: bool| {
            let tests = Countdown(0.into(), most);
            let mut control = Control::default().observer(&tests);
            control.checkpoint = is_saved.then_some(&checkpoint);
            let solver = Solver::new(&*step).settings(Settings::default().algorithm(algorithm));
            let solver =
                solver.control(control).at([5, 4000, 8999, 9002]).observe(|_, u| vec![u[0]]);
            let counted = |steps: usize, u: &[f64]| {
                tests.0.fetch_add(1, Relaxed);
                condition(steps, u)
            };
            (solver.until(counted).solve(&start, usize::MAX).unwrap(), tests.0.load(Relaxed))
        };
        let (whole, tests) = run(u64::MAX, false);
        for most in [tests / 3, tests / 4] {
            assert_eq!(run(most, true).0.status, Status::Interrupted, "{route}");
        }
        for _ in 0..2 {
            let (resumed, _) = run(u64::MAX, true);
            assert_eq!((resumed.steps, &resumed.state), (9001, &whole.state), "{route}");
            assert!(
                resumed.reached && resumed.observed == whole.observed && whole.observed.len() == 3
            );
        }
    }
}

#[test]
fn a_checkpoint_of_another_condition_is_refused() {
    let (step, folder) = (Declared::smooth(react), tempfile::tempdir().unwrap());
    let checkpoint =
        Checkpoint::new(folder.path().join("run"), &Fingerprint::default()).resume(true);
    let solver = || Solver::new(&step).control(Control::default().checkpoint(&checkpoint));
    let until = |first: usize| solver().until(move |steps, _| steps >= first).solve(&wave(5), 9000);
    assert_eq!(until(5000).unwrap().steps, 5000);
    for other in [4999, 5001] {
        assert!(until(other).unwrap_err().to_string().contains("another condition"));
    }
    assert!(solver().solve(&wave(5), 9000).is_err());
}

#[test]
fn derivatives_refuse_a_condition() {
    let step = |_: usize, u: &mut [f64]| u[0] *= 0.5;
    let adjoint = |_: usize, _: &[f64], costate: &mut [f64], _: &mut [f64]| costate[0] *= 0.5;
    let solver = AdjointSolver::new(Solver::new(&step).until(|_, _| true), &adjoint, 0);
    let refusal = solver.solve(&[1.0], 9, &Loss::default().last(|u, _| u[0])).unwrap_err();
    assert!(refusal.to_string().contains("fixed number of steps"));
}
