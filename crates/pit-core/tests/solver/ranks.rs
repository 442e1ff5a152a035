//! The seam, on simulated ranks.

use pit_core::model::{Network, simulate};
use pit_core::{Algorithm, Communicator, Control, Form, Status};
use proptest::prelude::*;

use super::*;

pub(crate) fn on_ranks<T: Send>(ranks: usize, run: impl Fn(Control<'_>) -> T + Sync) -> Vec<T> {
    simulate(ranks, Network::default(), |rank| {
        // Threads step while a rank exchanges states, so every second one has several.
        let pool =
            rayon::ThreadPoolBuilder::new().num_threads(1 + 2 * (rank.rank() % 2)).build().unwrap();
        pool.install(|| run(Control::default().ranks(rank)))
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
fn ranks_with_other_calls_are_refused() {
    let outcomes = on_ranks(3, |control| {
        let is_odd = usize::from(control.ranks.unwrap().rank() == 2);
        let solve = |start: &[f64], steps, factor| {
            solver(&LINEAR, &settings(&[factor], |_| {}))
                .control(control)
                .solve(start, steps)
                .unwrap_err()
                .to_string()
        };
        [
            solve(&START, 99 + is_odd, 4),
            solve(&START, 99, 4 - 3 * is_odd),
            solve(&START[3 * is_odd..], 99, 4),
        ]
    });
    assert!(
        outcomes.as_flattened().iter().all(|outcome| outcome.starts_with("rank 2 has another")),
        "{outcomes:?}"
    );
}

/// As MPI with a long message: a send goes on only while its rank is in a call.
#[test]
fn no_rank_waits_for_its_neighbours_sweep() {
    struct Lazy<'a>(&'a dyn Communicator);
    impl Communicator for Lazy<'_> {
        fn rank(&self) -> usize {
            self.0.rank()
        }
        fn size(&self) -> usize {
            self.0.size()
        }
        fn send_while(&self, to: usize, values: &[f64], work: &mut dyn FnMut()) {
            work();
            self.0.send_while(to, values, &mut || {});
        }
        fn receive(&self, from: usize, values: &mut [f64]) {
            self.0.receive(from, values);
        }
        fn all_gather(&self, values: &[f64]) -> Vec<f64> {
            self.0.all_gather(values)
        }
    }
    let path = simulate(2, Network::default(), |rank| {
        let fine = |index: usize, state: &mut [f64]| {
            rank.spend(1.0);
            LINEAR.step(index, state)
        };
        let settings =
            settings(&[10], |s| (s.algorithm, s.max_cycles) = (Algorithm::Parareal, Some(1)));
        let (solver, lazy) =
            (Solver::new(&fine).coarse(|span| Decay { span, ..LINEAR }), Lazy(rank));
        solver
            .settings(settings)
            .control(Control::default().ranks(&lazy))
            .solve(&START, 80)
            .unwrap();
        rank.tally().work
    });
    // Half of the sweep, and the last interval again.
    assert_eq!(path, [50.0, 50.0]);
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
