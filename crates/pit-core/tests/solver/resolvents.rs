//! A user's step with a resolvent, or with kinks that it tells of, against closed forms and the loop.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use pit_core::support::{Random, distance, norm};
use pit_core::{
    Declared, EventFunctions, PiecewiseAffine, Properties, Report, Route, Settings, SmoothInterval,
    Solver, Status, StepError, Stepper,
};

const STEPS: usize = 1 << 20;

/// Each pair of values is a complex number z, which a step takes to `z + x · (target − z)`.
#[derive(Clone)]
struct Modes {
    /// The real and the imaginary part of each x.
    rates: Vec<[f64; 2]>,
    target: f64,
}

fn times([a, b]: [f64; 2], [c, d]: [f64; 2]) -> [f64; 2] {
    [a * c - b * d, a * d + b * c]
}

impl Modes {
    /// Real rates from 1e-8 to `fastest`, evenly in the logarithm.
    fn decaying(fastest: f64, target: f64) -> Self {
        let rate = |mode: i32| [fastest * 1e-8_f64.powf(f64::from(mode) / 49.0), 0.0];
        Self { rates: (0..50).map(rate).collect(), target }
    }

    fn step(&self, state: &mut [f64]) {
        for (z, &rate) in state.as_chunks_mut().0.iter_mut().zip(&self.rates) {
            let [along, across] = times(rate, [self.target - z[0], -z[1]]);
            *z = [z[0] + along, z[1] + across];
        }
    }

    fn solve(&self, shift: f64, vector: &mut [f64]) {
        for (z, rate) in vector.as_chunks_mut().0.iter_mut().zip(&self.rates) {
            let [real, imaginary] = [1.0 + shift * rate[0], shift * rate[1]];
            *z = times(*z, [real, -imaginary])
                .map(|part| part / (real * real + imaginary * imaginary));
        }
    }

    fn exact(&self, start: &[f64], steps: usize) -> Vec<f64> {
        let mode = |(z, &[real, imaginary]): (&[f64; 2], &[f64; 2])| {
            let size =
                (0.5 * steps as f64 * (real * (real - 2.0) + imaginary * imaginary).ln_1p()).exp();
            let (sine, cosine) = (steps as f64 * (-imaginary).atan2(1.0 - real)).sin_cos();
            let [along, across] = times([z[0] - self.target, z[1]], [size * cosine, size * sine]);
            [self.target + along, across]
        };
        start.as_chunks().0.iter().zip(&self.rates).flat_map(mode).collect()
    }

    fn stepper(&self) -> impl Stepper {
        Declared::affine(|_: usize, state: &mut [f64]| self.step(state))
            .with_resolvent(move |shift| Some(move |vector: &mut [f64]| self.solve(shift, vector)))
    }
}

#[track_caller]
fn assert_right(report: &Report, expected: &[f64]) {
    let error = distance(report.state.as_slice().unwrap(), expected) / norm(expected);
    assert!(report.status == Status::Converged && error <= 1e-8, "{error:e}: {:?}", report.notes);
}

#[test]
fn a_resolvent_makes_any_run_cheap() {
    let start = Random::new(0, 0).uniforms(100);
    for (fastest, steps, most) in [(1.0, STEPS, 100), (0.01, 1 << 24, 120), (1.85, STEPS, 140)] {
        let modes = Modes::decaying(fastest, 3.0);
        let report = Solver::new(&modes.stepper()).solve(&start, steps).unwrap();
        assert_right(&report, &modes.exact(&start, steps));
        let work = report.fine_steps + report.coarse_steps;
        assert!(report.route == Route::Leap && report.notes.is_empty() && work < most, "{work}");
    }
}

#[test]
fn earlier_iterates_and_a_state_that_dies_out_are_right() {
    let (start, at) = (Random::new(0, 0).uniforms(100), [100, 30_000, 500_000]);
    let mut dying = Modes::decaying(1.0, 0.0);
    dying.rates.iter_mut().for_each(|rate| rate[0] += 2e-5);
    for modes in [Modes::decaying(1.0, 3.0), dying] {
        let report = Solver::new(&modes.stepper()).at(at).solve(&start, STEPS).unwrap();
        assert_right(&report, &modes.exact(&start, STEPS));
        for (steps, state) in &report.earlier {
            let expected = modes.exact(&start, *steps);
            assert!(distance(state.as_slice().unwrap(), &expected) <= 1e-8 * norm(&expected));
        }
        assert!(report.fine_steps < 5000, "{}", report.fine_steps);
    }
}

/// One mode grows, rotates or flips its sign, at any speed, and may be all but absent from the start.
#[test]
fn no_mode_that_lives_on_is_taken_for_dead() {
    let (mut random, steps) = (Random::new(1, 0), 1 << 16);
    for case in 0..90 {
        let (mut modes, mut start) = (Modes::decaying(1.0, 3.0), random.uniforms(100));
        let speed = 1e-5_f64.powf(random.uniform());
        modes.rates[0] = match case % 3 {
            0 => [-speed.min(4e-4), 0.0],
            1 => [1.0 - speed.cos(), speed.sin()],
            _ => [2.0 - 1e-4 * speed, 0.0],
        };
        start[..2].copy_from_slice(&[3.0 + 1e-6_f64.powf(random.uniform()), 0.0]);
        let report = Solver::new(&modes.stepper()).solve(&start, steps).unwrap();
        let exact = modes.exact(&start, steps);
        (0..steps).for_each(|_| modes.step(&mut start));
        assert_right(&report, if report.route == Route::Sequential { &start } else { &exact });
    }
}

#[test]
fn a_resolvent_that_does_not_fit_is_left_out_with_a_note() {
    let (modes, start) = (Modes::decaying(1.0, 3.0), Random::new(0, 0).uniforms(100));
    let modes = &modes;
    for scale in [1.0001, -1.0, 0.0, f64::NAN, f64::INFINITY] {
        let step = Declared::affine(|_: usize, state: &mut [f64]| modes.step(state))
            .with_resolvent(|shift| {
                (!scale.is_infinite())
                    .then_some(move |vector: &mut [f64]| modes.solve(scale * shift, vector))
            });
        let report = Solver::new(&step).solve(&start, STEPS).unwrap();
        assert_right(&report, &modes.exact(&start, STEPS));
        assert!(
            matches!(&report.notes[..], [note] if note.contains("does not match")),
            "{:?}",
            report.notes
        );
    }
}

#[test]
fn a_false_claim_is_found_at_the_resolution() {
    let (steps, calls) = (1 << 16, AtomicUsize::new(0));
    for (pulse, resolution) in [(20_000..30_000, None), (20_100..20_200, Some(100))] {
        let plain = |index: usize, u: &mut [f64]| {
            calls.fetch_max(index, Relaxed);
            u[0] += 1e-5 * (1.0 + f64::from(pulse.contains(&index)) - u[0]);
        };
        let step = Declared::affine(&plain)
            .with_resolvent(|shift| Some(move |r: &mut [f64]| r[0] /= 1.0 + 1e-5 * shift));
        let mut settings = Settings::default();
        settings.resolution = resolution;
        let report = Solver::new(&step).settings(settings).solve(&[0.0], steps).unwrap();
        let mut expected = [0.0];
        (0..steps).for_each(|index| plain(index, &mut expected));
        assert_right(&report, &expected);
    }
    assert_eq!(calls.into_inner(), steps - 1);
}

/// Values decay towards −1 at their own rates, and stop at 0.
struct Floor {
    is_piecewise_affine: bool,
}

const RATES: [f64; 3] = [1e-5, 3e-6, 1e-7];

impl Stepper for Floor {
    fn step(&self, _: usize, state: &mut [f64]) -> Result<(), StepError> {
        state.copy_from_slice(&self.values(state));
        self.finish(state);
        Ok(())
    }

    fn properties(&self) -> Properties {
        let mut properties = Properties::default();
        (properties.autonomous, properties.nonexpansive, properties.spread) = (true, true, 1.0);
        properties
    }

    fn piecewise_affine(&self) -> Option<&dyn PiecewiseAffine> {
        self.is_piecewise_affine.then_some(self)
    }

    fn event_functions(&self) -> Option<&dyn EventFunctions> {
        Some(self)
    }
}

impl PiecewiseAffine for Floor {
    fn affine(&self, from: &[f64], to: &mut [f64]) {
        to.copy_from_slice(&self.values(from));
    }

    fn finish(&self, values: &mut [f64]) {
        values.iter_mut().for_each(|value| *value = value.max(0.0));
    }

    fn intervals(&self, values: &[f64]) -> Vec<SmoothInterval> {
        EventFunctions::intervals(self, values)
    }
}

impl EventFunctions for Floor {
    fn values(&self, state: &[f64]) -> Vec<f64> {
        state.iter().zip(RATES).map(|(value, rate)| value - rate * (value + 1.0)).collect()
    }

    fn intervals(&self, values: &[f64]) -> Vec<SmoothInterval> {
        let [above, below] = [
            SmoothInterval::new(0.0, f64::INFINITY, false),
            SmoothInterval::new(f64::NEG_INFINITY, 0.0, true),
        ];
        values.iter().map(|&value| if value > 0.0 { above } else { below }).collect()
    }
}

#[test]
fn a_users_kinks_open_the_same_routes_as_ours() {
    let expected = RATES.map(|rate| (2.0 * (STEPS as f64 * (-rate).ln_1p()).exp() - 1.0).max(0.0));
    for (is_piecewise_affine, route) in [(true, Route::Leap), (false, Route::Collocation)] {
        let report = Solver::new(&Floor { is_piecewise_affine }).solve(&[1.0; 3], STEPS).unwrap();
        assert_right(&report, &expected);
        assert!(report.route == route && report.fine_steps < STEPS as u64 / 20, "{report:?}");
    }
}
