//! The loop's own path, in windows that double, and the signs that it has no limit.

use serde::{Deserialize, Serialize};

use super::earlier_points::sketch;
use super::ending::Cause;
use super::map::{Halt, Map, if_defined};
use super::scales::Scales;
use crate::control::Control;
use crate::error::Error;
use crate::report::{Report, Status};
use crate::settings::{MOST_STEPS, Settings};
use crate::stepper::Stepper;
use crate::support::{Random, add_scaled, distance, norm};

/// Fewer steps are not worth a search from their end.
const FIRST_WINDOW: usize = 64;
/// Collocation leaves a window with a kink to the loop. So one that is longer than so many times all calls before it is
/// given up after so many times the calls of the last, and the next is so many times shorter.
const AHEAD: u64 = 2;
const COSTLIER: u64 = 4;
const SHORTENING: usize = 4;
/// The iterates of a window that are looked at. The range of a sine is then right to a thousandth.
const SAMPLES: usize = 256;
/// Leaps and collocation compare the step with their path so many times in a window.
const COMPARISONS: usize = 16;
/// A path turns if it is this many times as long as its extent, which takes three rounds of a circle.
const TURNING: f64 = 6.0;
/// Its extent is steady if it is within these factors of the window's before, so many times in a row.
const STEADY: std::ops::RangeInclusive<f64> = 0.9..=1.25;
const STEADY_WINDOWS: usize = 2;
/// An oscillation that does not close may still die out, unless it keeps this share of its extent.
const UNDAMPED: f64 = 0.998;
/// A path grows exponentially if its extent is so many times the window's before, and this many times its start, or 1.
const EXPLODING: f64 = 10.0;
const EXPLODED: f64 = 1e6;
/// A path that moves on has an extent of at least this share of the window's before. A logarithm keeps it constant.
const MOVING_ON: f64 = 0.9;
/// The longest period that is looked for, and the share of the extent within which the loop must come back.
const LONGEST_PERIOD: usize = 1024;
const CLOSED: f64 = 1e-6;
/// Chaos takes two iterates from the first share of the extent apart to the second, within a window or so many steps.
const FIRST_SEPARATION: f64 = 1e-7;
const LAST_SEPARATION: f64 = 1e-3;
const SEPARATING_STEPS: usize = 1536;

/// A run of so many steps, which keeps what `observe` gives `at` some of them.
pub(crate) struct Window<'a> {
    pub(crate) step: &'a dyn Stepper,
    pub(crate) settings: Settings,
    pub(crate) control: Control<'a>,
    pub(crate) start: &'a [f64],
    pub(crate) steps: usize,
    pub(crate) at: Vec<usize>,
    pub(crate) observe: &'a dyn Fn(&[f64]) -> Vec<f64>,
}

pub(super) type SolveWindow = fn(Window<'_>) -> Result<Report, Error>;

/// What a window is solved with.
#[derive(Clone, Copy)]
pub(super) struct Route<'a> {
    pub(super) map: &'a Map<'a>,
    pub(super) scales: &'a Scales,
    pub(super) settings: &'a Settings,
    pub(super) control: Control<'a>,
    pub(super) solve_window: SolveWindow,
}

impl Route<'_> {
    /// The iterate so many `steps` after `state`, with sketches of those `at` some others.
    fn solve(
        self,
        state: &[f64],
        (first_step, steps): (usize, usize),
        at: Vec<usize>,
    ) -> Result<Report, Halt> {
        let resolution = Some(steps / COMPARISONS);
        let settings = Settings { first_step, resolution, ..self.settings.clone() };
        let (map, before) = (self.map, self.map.calls());
        let (control, observe) = (self.control, &|it: &[f64]| sketch(it, self.scales));
        let window = Window { step: map, settings, control, start: state, steps, at, observe };
        let solved = (self.solve_window)(window);
        let report = solved.map_err(|error| map.halt().unwrap_or(Halt::Failed(error)))?;
        // A resumed run has made some of the calls in another process.
        map.set_calls(map.calls().max(before + report.fine_steps * map.period as u64));
        if report.status == Status::Interrupted { Err(Halt::Interrupted) } else { Ok(report) }
    }

    /// The same, unless the window is long and takes more than `most_calls`.
    fn solve_if_cheap(
        self,
        state: &[f64],
        (first_step, steps): (usize, usize),
        at: Vec<usize>,
        most_calls: u64,
    ) -> Result<Option<Report>, Halt> {
        let (before, period) = (self.map.calls(), self.map.period as u64);
        let max_calls = before + most_calls;
        let is_short = steps <= FIRST_WINDOW || steps as u64 * period <= AHEAD * before;
        if is_short || max_calls >= self.map.max_calls {
            return self.solve(state, (first_step, steps), at).map(Some);
        }
        let map = &Map { calls: before.into(), max_calls, ..*self.map };
        let solved = Route { map, ..self }.solve(state, (first_step, steps), at);
        let is_given_up = matches!(solved, Err(Halt::MaxSteps)) || map.calls() > max_calls;
        self.map.set_calls(if is_given_up { max_calls } else { map.calls() });
        if is_given_up { Ok(None) } else { solved.map(Some) }
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Path {
    /// The iterate after so many steps. It is empty at the start.
    state: Vec<f64>,
    pub(super) steps: usize,
    /// The length of the next window, while that must be less than `steps`.
    shortened: Option<usize>,
    /// Those of the last window.
    calls: u64,
    /// The diagonal of the box around the last window, and the one before.
    extents: [f64; 2],
    pub(super) is_turning: bool,
    steady_windows: usize,
}

impl Path {
    pub(super) fn iterate<'a>(&'a self, start: &'a [f64]) -> &'a [f64] {
        if self.state.is_empty() { start } else { &self.state }
    }

    /// Takes the next window. If the loop cannot go on, it says why.
    pub(super) fn advance(
        &mut self,
        route: Route<'_>,
        start: &[f64],
    ) -> Result<Option<Cause>, Halt> {
        let window = self.shortened.unwrap_or(self.steps).max(FIRST_WINDOW);
        if self.steps + window > MOST_STEPS {
            return Ok(Some(if self.is_moving_on() { Cause::Drift } else { Cause::MaxSteps }));
        }
        // Even samples could meet a cycle always at the same place.
        let (spacing, mut random) = ((window / SAMPLES).max(1), Random::new(12, window as u64));
        let at = (0..window).step_by(spacing).map(|first| first + 1 + random.below(spacing));
        let solved = route.solve_if_cheap(
            self.iterate(start),
            (self.steps, window),
            at.collect(),
            COSTLIER * self.calls,
        )?;
        let Some(report) = solved else {
            self.shortened = Some(window / SHORTENING);
            return Ok(None);
        };
        self.steps += report.steps;
        self.calls = report.fine_steps * route.map.period as u64;
        let was_shortened = self.shortened.is_some();
        self.shortened = self.shortened.map(|_| 2 * window).filter(|&next| next < self.steps);
        let is_finite = report.state.iter().all(|value| value.is_finite());
        if is_finite {
            self.state = report.state.to_vec();
        }
        if report.status == Status::Diverged || !is_finite {
            return Ok(Some(Cause::Overflow(self.steps * route.map.period)));
        }
        if let Some(bounds) = route.map.bounds {
            bounds.project(&mut self.state);
        }
        // Only windows that double can be compared.
        if was_shortened {
            self.steady_windows = 0;
            return Ok(None);
        }
        let samples = Vec::from_iter(report.observed.into_iter().map(|(_, it)| it.to_vec()));
        let length: f64 = samples.windows(2).map(|pair| distance(&pair[0], &pair[1])).sum();
        let extent = extent(&samples);
        self.is_turning = length > TURNING * extent;
        let is_steady = self.is_turning && STEADY.contains(&(extent / self.extents[0]));
        self.steady_windows = if is_steady { self.steady_windows + 1 } else { 0 };
        self.extents = [extent, self.extents[0]];
        Ok(None)
    }

    /// Whether it has gone round for long, in a region that does not shrink.
    pub(super) fn is_recurrent(&self) -> bool {
        self.steady_windows >= STEADY_WINDOWS && self.steps >= LONGEST_PERIOD
    }

    pub(super) fn is_moving_on(&self) -> bool {
        self.extents[0] > MOVING_ON * self.extents[1]
    }

    /// Whether it has grown exponentially, far beyond a start of this `size`.
    pub(super) fn is_exploding(&self, size: f64) -> bool {
        self.extents[0] > (EXPLODING * self.extents[1]).max(EXPLODED * size.max(1.0))
    }

    /// What kind of motion a recurrent path is, unless it may yet die out.
    pub(super) fn recurrence(&self, route: Route<'_>) -> Result<Option<Cause>, Halt> {
        let (Route { map, scales, .. }, extent) = (route, self.extents[0]);
        let mut later = self.state.clone();
        for period in 1..=LONGEST_PERIOD {
            let Some(next) = if_defined(map.image(&later, 1))? else { break };
            later = next;
            if scales.distance(&later, &self.state) <= CLOSED * extent {
                return Ok(Some(Cause::Cycle(Some(period * map.period))));
            }
        }
        // The chord to a later iterate keeps the constraints that the loop keeps.
        let share =
            FIRST_SEPARATION * extent / scales.distance(&later, &self.state).max(CLOSED * extent);
        let mut twin = Vec::from_iter(self.state.iter().map(|value| (1.0 - share) * value));
        add_scaled(&mut twin, share, &later);
        let end = |state: &[f64]| {
            let steps = (self.steps / 2).max(SEPARATING_STEPS);
            route.solve(state, (0, steps), Vec::new()).map(|report| report.state.to_vec())
        };
        let is_chaotic =
            scales.distance(&end(&self.state)?, &end(&twin)?) > LAST_SEPARATION * extent;
        let is_undamped = extent >= UNDAMPED * self.extents[1];
        Ok(if is_chaotic { Some(Cause::Chaos) } else { is_undamped.then_some(Cause::Cycle(None)) })
    }
}

fn extent(samples: &[Vec<f64>]) -> f64 {
    let range = |at: usize| {
        let values = samples.iter().map(|sample| sample[at]);
        values.clone().fold(f64::NEG_INFINITY, f64::max) - values.fold(f64::INFINITY, f64::min)
    };
    norm(&Vec::from_iter((0..samples.first().map_or(0, Vec::len)).map(range)))
}
