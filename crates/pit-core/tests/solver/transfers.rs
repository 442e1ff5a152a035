//! Levels with smaller states.

use pit_core::{
    Checkpoint, Control, Declared, Event, Fingerprint, Form, Observer, Relaxation, Status,
    TransferFn,
};
use proptest::prelude::*;

use super::ranks::on_ranks;
use super::*;

/// Backward Euler for three equations, of which the later are ever faster, on as many as the state has.
fn decay(span: usize) -> Declared<impl Fn(usize, &mut [f64])> {
    let step = move |index: usize, state: &mut [f64]| {
        let dt = 0.01 * span as f64;
        let push = (0.02 * (index + span) as f64).cos() + 0.1 * state[0];
        for (value, rate) in state.iter_mut().zip([0.3, 60.0, 300.0]) {
            *value = (*value + dt * push) / (1.0 + dt * rate);
        }
    };
    Declared::smooth(step).with(|facts| (facts.affine, facts.nonexpansive) = (true, true))
}

type Map = fn(&[f64], &mut [f64]);

/// Drops the last value.
fn shorter(above: usize) -> Option<TransferFn<Map, Map>> {
    let copy: Map =
        |from, to| (0..to.len()).for_each(|at| to[at] = from.get(at).copied().unwrap_or(0.0));
    (above > 1).then(|| TransferFn::new(above - 1, copy, copy))
}

/// Interrupts once it has been asked so often.
struct Fuse(std::sync::atomic::AtomicUsize, usize);

impl Observer for Fuse {
    fn observe(&self, _: &Event<'_>) {}

    fn interrupted(&self) -> bool {
        self.0.fetch_add(1, std::sync::atomic::Ordering::Relaxed) >= self.1
    }
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn the_cycle_is_the_same_on_ranks_and_across_stops(mut settings in any_settings(), is_error_form: bool, stops in proptest::collection::vec((0..900_usize, 1..5_usize), 1..5)) {
        settings.relaxation = Some(Relaxation::Fcf);
        settings.form = if is_error_form { Form::Error } else { Form::FullApproximation };
        let (fine, folder) = (decay(1), tempfile::tempdir().unwrap());
        let run = |control: Control<'_>| {
            let solver = Solver::new(&fine).coarse(decay).transfer(|_, above| shorter(above));
            solver.settings(settings.clone()).control(control).solve(&START, 300).unwrap()
        };
        let whole = run(Control::default());
        prop_assert!(whole.status == Status::Converged && whole.cycles > 0);
        let expected = plain_loop(&fine, &START, 300);
        prop_assert!(error(&whole.state, &expected) <= 1e-8 * pit_core::support::norm(&expected));
        let checkpoint = Checkpoint::new(folder.path().join("run.ckpt"), &Fingerprint::default()).resume(true);
        for (looks, ranks) in stops {
            let fuse = Fuse(0.into(), looks);
            on_ranks(ranks, |control| run(control.observer(&fuse).checkpoint(&checkpoint)));
        }
        for resumed in on_ranks(3, |control| essence(&run(control.checkpoint(&checkpoint)))) {
            prop_assert_eq!(resumed, essence(&whole));
        }
    }
}

/// The second value is slow too, so the coarse level never learns of it.
#[test]
fn a_transfer_that_loses_a_slow_value_gives_no_wrong_result() {
    let step = |span: usize| {
        let own = move |_: usize, u: &mut [f64]| {
            u.iter_mut().for_each(|value| *value *= 0.9999_f64.powi(span as i32))
        };
        Declared::affine(own).with(|facts| (facts.nonexpansive, facts.dissipative) = (true, true))
    };
    let report = Solver::new(&step(1))
        .coarse(step)
        .transfer(|_, above| shorter(above))
        .solve(&[1.0, 1.0], 10_000)
        .unwrap();
    assert!(error(&report.state, &[0.9999_f64.powi(10_000); 2]) < 1e-8, "{report:?}");
}

#[test]
fn a_bad_transfer_is_refused() {
    let (fine, keep): (_, Map) = (decay(1), |_, _| {});
    let refusal = |solver: Solver<'_>| solver.solve(&START, 300).unwrap_err().to_string();
    assert!(
        refusal(Solver::new(&fine).transfer(|_, above| shorter(above)))
            .contains("a coarse step of your own")
    );
    for dimension in [0, 4] {
        let solver = Solver::new(&fine)
            .coarse(decay)
            .transfer(|_, _| Some(TransferFn::new(dimension, keep, keep)));
        assert!(refusal(solver).contains(&format!("from 3 values to {dimension}")));
    }
}
