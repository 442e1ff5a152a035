//! The solver against plain loops, exact solutions and its peers.

mod adjoints;
mod checkpoints;
mod coarse_propagators;
mod deceptions;
mod features;
mod large;
mod limits;
mod outcomes;
mod peers;
mod properties;
mod queries;
mod ranks;
mod relays;
mod resolvents;
mod shortcuts;
mod speedups;
mod transfers;
mod workers;

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use pit_core::{Event, Observer, Properties, Report, Settings, Solver, StepError, Stepper};

const START: [f64; 3] = [1.0, -0.5, 0.25];

/// Euler steps of three stiff equations with a source that depends on the index.
#[derive(Clone, Copy, Debug)]
struct Decay {
    span: usize,
    nonlinear: bool,
}

impl Stepper for Decay {
    fn step(&self, index: usize, state: &mut [f64]) -> Result<(), StepError> {
        let dt = 0.01 * self.span as f64;
        let coupling = if self.nonlinear { 0.1 * state[0].sin() } else { 0.1 * state[0] };
        for (value, rate) in state.iter_mut().zip([0.3, 4.0, 70.0]) {
            let pushed = *value + dt * ((0.02 * index as f64).cos() + coupling);
            *value = if self.span == 1 {
                pushed - dt * rate * *value
            } else {
                pushed / (1.0 + dt * rate)
            };
        }
        Ok(())
    }

    fn properties(&self) -> Properties {
        let mut properties = Properties::default();
        (properties.affine, properties.nonexpansive) = (!self.nonlinear, true);
        properties
    }
}

/// Interrupts once its count has come to its limit.
struct Countdown(AtomicU64, u64);

impl Observer for Countdown {
    fn observe(&self, _: &Event<'_>) {}

    fn interrupted(&self) -> bool {
        self.0.load(Relaxed) >= self.1
    }
}

const LINEAR: Decay = Decay { span: 1, nonlinear: false };
const NONLINEAR: Decay = Decay { span: 1, nonlinear: true };

fn solver<'a>(fine: &'a Decay, settings: &Settings) -> Solver<'a> {
    Solver::new(fine).coarse(|span| Decay { span, ..*fine }).settings(settings.clone())
}

fn plain_loop(fine: &dyn Stepper, start: &[f64], steps: usize) -> Vec<f64> {
    let mut state = start.to_vec();
    (0..steps).for_each(|index| fine.step(index, &mut state).unwrap());
    state
}

fn settings(coarsening: &[usize], change: impl FnOnce(&mut Settings)) -> Settings {
    let mut settings = Settings::default();
    settings.coarsening = coarsening.to_vec();
    change(&mut settings);
    settings
}

fn error(found: &ndarray::Array1<f64>, expected: &[f64]) -> f64 {
    pit_core::support::distance(found.as_slice().unwrap(), expected)
}

/// Everything in a report that must not depend on threads, ranks or interruptions.
fn essence(report: &Report) -> String {
    let Report { status, state, cycles, residuals, error_bound, fine_steps, coarse_steps, .. } =
        report;
    format!("{status} {state:?} {cycles} {residuals:?} {error_bound:?} {fine_steps} {coarse_steps}")
}

fn seeded(cases: u32) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config {
        cases,
        rng_seed,
        failure_persistence: None,
        ..Default::default()
    }
}

fn any_settings() -> impl proptest::strategy::Strategy<Value = Settings> {
    use pit_core::{Cycle, Guess, Relaxation};
    use proptest::{collection::vec, prelude::*, sample::select};
    let guesses = vec![Guess::Coarse, Guess::Nested, Guess::Constant, Guess::Random(3)];
    let relaxations = vec![(Relaxation::F, 1.0), (Relaxation::Fcf, 1.0), (Relaxation::Fcf, 1.3)];
    let cycles = select(vec![Cycle::V, Cycle::F]);
    let memory = select(vec![None, None, Some(4000)]);
    (vec(2..9_usize, 0..3), 2..7_usize, select(relaxations), cycles, select(guesses), memory)
        .prop_map(|(factors, levels, (relaxation, weight), cycle, guess, memory)| {
            settings(&factors, |s| {
                (s.levels, s.relaxation, s.c_weight) = (Some(levels), Some(relaxation), weight);
                (s.cycle, s.guess, s.memory) = (cycle, guess, memory);
            })
        })
}
