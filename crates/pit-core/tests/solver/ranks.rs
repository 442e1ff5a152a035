//! The seam, on simulated ranks.

use pit_core::model::{Network, simulate};
use pit_core::{Communicator, Control, Form, Status};
use proptest::prelude::*;

use super::*;

pub(crate) fn on_ranks<T: Send>(ranks: usize, run: impl Fn(Control<'_>) -> T + Sync) -> Vec<T> {
    simulate(ranks, Network::default(), |rank| {
        let mut control = Control::default();
        control.ranks = Some(rank);
        run(control)
    })
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn ranks_change_no_bit(mut settings in any_settings(), steps in prop_oneof![0..30_usize, 0..400_usize], ranks in 2..9_usize, nonlinear: bool) {
        settings.form = if nonlinear { Form::FullApproximation } else { Form::Error };
        let fine = Decay { span: 1, nonlinear };
        let run = |control: Control<'_>| essence(&solver(&fine, &settings).control(control).solve(&START, steps).unwrap());
        prop_assert_eq!(on_ranks(ranks, run), vec![run(Control::default()); ranks]);
    }
}

#[test]
fn trouble_on_one_rank_ends_all() {
    let failing = |index: usize, _: &mut [f64]| if index == 333 { Err("no luck") } else { Ok(()) };
    let poisoned =
        |index: usize, u: &mut [f64]| u[0] = if index == 333 { f64::NAN } else { 0.5 * u[0] };
    let outcomes = on_ranks(4, |control| {
        let solve = |fine: &dyn Stepper| {
            Solver::new(fine)
                .settings(settings(&[4, 4], |_| {}))
                .control(control)
                .solve(&[1.0], 500)
        };
        (solve(&failing).unwrap_err().to_string(), solve(&poisoned).unwrap().status)
    });
    assert_eq!(outcomes, vec![("step 333 failed: no luck".to_owned(), Status::Diverged); 4]);
}

#[test]
fn the_simulated_clock_follows_the_critical_path() {
    let mut network = Network::default();
    network.latency = 1.0;
    let seconds = simulate(2, network, |rank| {
        if rank.rank() == 0 {
            rank.spend(5.0);
            rank.send_while(1, &[0.0], &mut || rank.spend(0.25));
        } else {
            rank.spend(2.0);
            rank.receive(0, &mut [0.0]);
        }
        rank.tally().seconds()
    });
    assert_eq!(seconds, [5.25, 6.0]);
}
