//! A run that only ever gets a short time still ends, with the bits of an uninterrupted one.

use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use pit_core::{
    Algorithm, Checkpoint, Control, Declared, Event, Fingerprint, Form, Guess, Observer, Status,
};
use proptest::prelude::*;

use super::ranks::on_ranks;
use super::*;

/// One leg of a relay. It ends after so many calls of any step, on all ranks together.
struct Leg {
    calls: AtomicUsize,
    limit: usize,
    /// One in this many calls is so slow that a save falls due.
    slow: usize,
}

impl Leg {
    fn new(limit: usize) -> Self {
        Self { calls: 0.into(), limit, slow: usize::MAX }
    }

    fn call(&self) {
        if (self.calls.fetch_add(1, Relaxed) + 1).is_multiple_of(self.slow) {
            std::thread::sleep(Duration::from_millis(55));
        }
    }
}

impl Observer for Leg {
    fn observe(&self, _: &Event<'_>) {}

    fn interrupted(&self) -> bool {
        self.calls.load(Relaxed) >= self.limit
    }
}

struct Counted<'a>(Decay, &'a Leg, Properties);

impl Stepper for Counted<'_> {
    fn step(&self, index: usize, state: &mut [f64]) -> Result<(), StepError> {
        self.1.call();
        self.0.step(index, state)
    }

    fn properties(&self) -> Properties {
        self.2
    }
}

#[derive(Clone, Debug)]
struct Race {
    settings: Settings,
    nonlinear: bool,
    /// Otherwise the growth of errors must be measured.
    is_tame: bool,
    lanes: usize,
    at: Vec<usize>,
}

const STEPS: usize = 403;

impl Race {
    fn plain(settings: Settings) -> Self {
        Self { settings, nonlinear: true, is_tame: true, lanes: 1, at: Vec::new() }
    }

    fn run(&self, leg: &Leg, control: Control<'_>, path: Option<&Path>) -> Report {
        let decay = |span| Decay { span, nonlinear: self.nonlinear };
        let mut properties = decay(1).properties();
        (properties.nonexpansive, properties.lanes) = (self.is_tame, self.lanes);
        let (fine, checkpoint) = (Counted(decay(1), leg, properties), path.map(resuming));
        let mut control = control.observer(leg);
        control.checkpoint = checkpoint.as_ref();
        let solver = Solver::new(&fine).coarse(|span| Counted(decay(span), leg, properties));
        solver
            .settings(self.settings.clone())
            .at(&self.at[..])
            .control(control)
            .solve(&START, STEPS)
            .unwrap()
    }

    fn alone(&self, limit: usize, path: Option<&Path>) -> (Report, usize) {
        let leg = Leg::new(limit);
        (self.run(&leg, Control::default(), path), leg.calls.into_inner())
    }
}

fn resuming(path: &Path) -> Checkpoint {
    Checkpoint::new(path, Fingerprint::default().text("relay")).resume(true)
}

fn any_race() -> impl Strategy<Value = Race> {
    let at = proptest::collection::vec(0..STEPS, 0..3);
    let first = prop_oneof![Just(None), (20..70_usize).prop_map(Some)];
    (any_settings(), first, any::<[bool; 2]>(), 1..5_usize, at).prop_map(
        |(mut settings, first, [nonlinear, is_tame], lanes, at)| {
            settings.coarsening.splice(..0, first);
            settings.form = if nonlinear { Form::FullApproximation } else { Form::Error };
            Race { settings, nonlinear, is_tame, lanes, at }
        },
    )
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn cycles_lose_no_step(race in any_race(), ranks in proptest::collection::vec(1..6_usize, 1..4)) {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("run.ckpt");
        let (whole, calls) = race.alone(usize::MAX, None);
        let (limit, mut spent) = (calls / 40 + 12, 0);
        for (number, &size) in ranks.iter().cycle().enumerate() {
            prop_assert!(number < 400, "the relay does not end");
            let leg = Leg { slow: if number % 16 == 5 { 2 * limit / 3 } else { usize::MAX }, ..Leg::new(limit) };
            let reports = on_ranks(size, |control| race.run(&leg, control, Some(&path)));
            spent += leg.calls.into_inner();
            if reports[0].status != Status::Interrupted {
                for report in &reports {
                    prop_assert_eq!((essence(report), &report.earlier), (essence(&whole), &whole.earlier));
                }
                break;
            }
        }
        // Several ranks all take the probes, and the loop drops the stretch that is interrupted.
        if ranks.iter().all(|&size| size == 1) && whole.notes.is_empty() {
            prop_assert_eq!(spent, calls);
        }
    }
}

/// Each leg gets one in so many `legs` of the calls, which is less than the longest attempt takes.
fn relay(
    step: fn(usize, &mut [f64]),
    algorithm: Algorithm,
    dimension: usize,
    steps: usize,
    legs: usize,
) {
    let folder = tempfile::tempdir().unwrap();
    let checkpoint = resuming(&folder.path().join("run.ckpt"));
    let start: Vec<f64> = (0..dimension).map(|at| 1.0 + (at as f64).sin()).collect();
    let run = |leg: &Leg, checkpoint: Option<&Checkpoint>| {
        let counted = |index: usize, state: &mut [f64]| {
            leg.call();
            step(index, state);
        };
        let (affine, smooth) = (Declared::affine(counted), Declared::smooth(counted));
        let fine: &dyn Stepper = if algorithm == Algorithm::Leap { &affine } else { &smooth };
        let mut control = Control::default().observer(leg);
        control.checkpoint = checkpoint;
        Solver::new(fine)
            .settings(Settings::default().algorithm(algorithm))
            .control(control)
            .solve(&start, steps)
            .unwrap()
    };
    let all = Leg::new(usize::MAX);
    let whole = run(&all, None);
    assert!(whole.notes.is_empty() && whole.fine_steps < steps as u64, "{whole:?}");
    let limit = all.calls.into_inner() / legs;
    let leg = |_| run(&Leg { slow: limit / 3 - 7, ..Leg::new(limit) }, Some(&checkpoint));
    let last = (0..3 * legs).map(leg).find(|report| report.status != Status::Interrupted);
    assert_eq!(last.as_ref().map(essence), Some(essence(&whole)));
}

fn diffuse(_: usize, state: &mut [f64]) {
    let mut left = 1.0;
    for at in 0..state.len() {
        let (own, right) = (state[at], state.get(at + 1).copied().unwrap_or(0.0));
        state[at] += 0.25 * (left - 2.0 * own + right);
        left = own;
    }
}

#[test]
fn a_leap_is_saved_on_its_way() {
    relay(diffuse, Algorithm::Leap, 300, 100_000, 8);
}

#[test]
fn an_arnoldi_leap_is_saved_on_its_way() {
    relay(super::large::drift, Algorithm::Leap, 1000, 100_000, 8);
}

#[test]
fn collocation_is_saved_on_its_way() {
    let bent = |index: usize, state: &mut [f64]| {
        diffuse(index, state);
        state.iter_mut().for_each(|value| *value -= 1e-6 * value.powi(3));
    };
    relay(bent, Algorithm::Collocation, 401, 2_000_000, 12);
}

#[test]
fn a_resume_takes_any_memory() {
    let with = |bytes: usize| Race {
        at: vec![150],
        ..Race::plain(settings(&[4], |s| s.memory = Some(bytes)))
    };
    let exact = [150, STEPS].map(|steps| plain_loop(&NONLINEAR, &START, steps));
    // The windows hold 9, 26 and all 100 intervals, and the least memory holds none.
    for (first, then) in [
        (1500, 4000),
        (4000, 1 << 20),
        (1 << 30, 1 << 20),
        (4000, 1500),
        (1 << 20, 1500),
        (4000, 200),
    ] {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("run.ckpt");
        let (whole, calls) = with(first).alone(usize::MAX, None);
        assert_eq!(with(first).alone(2 * calls / 3, Some(&path)).0.status, Status::Interrupted);
        let (resumed, _) = with(then).alone(usize::MAX, Some(&path));
        if then >= first.min(1 << 20) {
            assert_eq!(essence(&resumed), essence(&whole));
        } else {
            assert!(
                resumed.notes[0].contains("went on by another from step"),
                "{:?}",
                resumed.notes
            );
            assert!(!resumed.notes[0].ends_with("step 0"));
        }
        assert!(
            error(&resumed.earlier[0].1, &exact[0]).max(error(&resumed.state, &exact[1])) < 1e-8
        );
    }
}

/// The fixture was saved in the middle of a sweep, after 1300 calls.
#[test]
fn version_2_opens() {
    let race = Race::plain(settings(&[20, 4], |s| s.guess = Guess::Random(7)));
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run.ckpt");
    std::fs::write(&path, include_bytes!("../fixtures/version-2.ckpt")).unwrap();
    let ((resumed, rest), (whole, all)) =
        (race.alone(usize::MAX, Some(&path)), race.alone(usize::MAX, None));
    assert!(rest + 1300 <= all, "{rest} of {all}");
    assert_eq!((resumed.cycles, resumed.fine_steps), (whole.cycles, whole.fine_steps));
    assert!(error(&resumed.state, &plain_loop(&NONLINEAR, &START, STEPS)) < 1e-8);
}

#[test]
fn exact_intervals_are_not_stepped_again() {
    let counts: Vec<AtomicUsize> = (0..60).map(|_| 0.into()).collect();
    let fine = |index: usize, state: &mut [f64]| {
        counts[index].fetch_add(1, Relaxed);
        NONLINEAR.step(index, state)
    };
    let settings = settings(&[10], |s| {
        (s.algorithm, s.stop) = (Algorithm::Parareal, pit_core::Stop::Residual(1e-300))
    });
    let solver = Solver::new(&fine).coarse(|span| Decay { span, ..NONLINEAR }).settings(settings);
    let report = solver.solve(&START, 60).unwrap();
    // Parareal's k-th cycle makes the k-th interval exact.
    let counts: Vec<usize> = counts.iter().map(|count| count.load(Relaxed)).collect();
    assert_eq!(counts, Vec::from_iter((0..60).map(|index| index / 10 + 1)));
    assert_eq!(
        (report.fine_steps, report.state.to_vec()),
        (210, plain_loop(&NONLINEAR, &START, 60))
    );
}
