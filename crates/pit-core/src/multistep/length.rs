//! The error that a step may make, and its length and order. As in Shampine and Gordon's codes (Computer Solution of
//! Ordinary Differential Equations, 1975), each order's error is foretold from the divided differences of the states.

use super::stability::{HIGHEST_ORDER, stable_length};
use crate::propagator::{InitialValue, Units};
use crate::route::CostModel;
use crate::run::{Past, Spending};

/// A step aims at this share of its allowed error, and is rejected above the second.
const AIM: f64 = 0.8;
pub(super) const REJECTED: f64 = 2.0;
/// One that is off by this many times as much has met something like a kink, which no difference foretold.
pub(super) const ROUGH: f64 = 30.0;
/// A step is at most so many times as long as those before, up to order 2 and above it. Faster growth is unstable
/// (Grigorieff, Numer. Math. 42, 1983).
const GROWTH: (f64, f64) = (2.0, 1.5);
/// A lower order must allow a step that is so many times longer, since each change of order disturbs the next predictions.
const LOWERING: f64 = 1.2;
/// So does an uneven length. While the order stays, the length takes this power of its change, beyond growing with the run
/// by at most the second factor (Söderlind, ACM Trans. Math. Softw. 29, 2003).
const SMOOTHING: f64 = 0.5;
const EVEN_GROWTH: f64 = 1.3;
/// Noise shows in a step's error estimate with about a third of this factor, times the step's length.
pub(super) const NOISE_IN_ESTIMATE: f64 = 4.0;
/// Noise adds up like a random walk, and the tolerance must hold so many of its standard deviations.
const DEVIATIONS: f64 = 5.0;
/// Errors cancel and die out, or else grow. So the steps' errors are multiplied by a factor in this range. It
/// is how far the carried error lags behind its budget.
const TOLERANCE_FACTOR: (f64, f64) = (0.125, 64.0);
/// One window may make this share of the whole run's error, since it may be the last.
const ONE_WINDOW: f64 = 0.5;
/// The carried error aims at this share of its budget, so that the last window has room.
const DUE: f64 = 0.8;
/// From one window to the next that changes by at most this factor, since steps of uneven errors predict badly.
const CHANGE: f64 = 2.0;

/// All errors are scaled norms.
pub(super) struct StepBudget {
    /// For the whole run.
    whole: f64,
    /// The factor on it that comes from the carried error.
    tolerance_factor: f64,
    /// The periods of the whole run.
    periods: f64,
    /// Of one period.
    pub(super) noise: f64,
    /// The longest step whose noise the tolerance has room for.
    pub(super) longest: usize,
    /// The steps in which a motion of the state's own size turns by about a radian.
    pub(super) steps_per_radian: usize,
}

#[derive(Clone, Copy)]
pub(super) struct Choice {
    pub(super) order: usize,
    pub(super) length: usize,
}

impl StepBudget {
    /// For a step with this relative `noise`, after the `last` window.
    pub(super) fn new(
        initial: &InitialValue<'_>,
        units: &Units,
        noise: f64,
        last: Option<Spending>,
    ) -> Self {
        let periods = (initial.elapsed + initial.horizon) as f64;
        let mut whole = initial.budget.relative() * units.reference;
        let noise = noise * units.size;
        let room = initial.settings.tolerance() * units.reference / (DEVIATIONS * noise);
        let steps_per_radian = CostModel::steps_per_radian(initial.budget.relative());
        let carried = initial.carried.get(..initial.state.len());
        let tolerance_factor = last.zip(carried).map_or(CHANGE, |(last, carried)| {
            let due = DUE * whole * (initial.elapsed as f64 / periods).sqrt();
            let wanted =
                (due / units.norm(carried)).min(last.tolerance_factor * ONE_WINDOW / last.spent);
            wanted
                .clamp(last.tolerance_factor / CHANGE, CHANGE * last.tolerance_factor)
                .clamp(TOLERANCE_FACTOR.0, TOLERANCE_FACTOR.1)
        });
        whole *= tolerance_factor;
        Self {
            whole,
            tolerance_factor,
            periods,
            noise,
            longest: (room * room / periods) as usize,
            steps_per_radian,
        }
    }

    /// The record of a window whose own error has this norm.
    pub(super) fn spending(&self, error: f64) -> Spending {
        Spending {
            tolerance_factor: self.tolerance_factor,
            spent: (error * self.tolerance_factor / self.whole).max(f64::MIN_POSITIVE),
        }
    }

    /// The least tolerance that leaves room for steps of this `length`.
    pub(super) fn least_tolerance(&self, units: &Units, length: usize) -> f64 {
        DEVIATIONS * self.noise * (self.periods * length as f64).sqrt() / units.reference
    }

    /// For the step of this `length` that ends at `time`. The shares are the increments of √(t/N). They give more to the
    /// early steps, which are short, but not so much that long and costly ones go short of it.
    pub(super) fn allowed(&self, time: usize, length: usize) -> f64 {
        let share = length as f64 / ((time as f64).sqrt() + ((time - length) as f64).sqrt());
        (self.whole * share / self.periods.sqrt())
            .max(NOISE_IN_ESTIMATE * self.noise * length as f64)
    }

    /// The order that allows the longest step after the `past`.
    pub(super) fn choose(&self, past: &Past, units: &Units) -> Choice {
        let (states, longest) = (&past.states, past.longest_step.unwrap_or(usize::MAX));
        let now = states.times[0];
        let candidate = |order: usize| {
            let difference = units.norm(&states.differences[order + 1]);
            let excess = |length: usize| {
                let distance = difference * states.basis(order + 1, now + length).value;
                distance * error_share(past, Choice { order, length })
                    / self.allowed(now + length, length)
            };
            let spacing = (now - states.times[1]).max((now - states.times[order]) / order);
            let growth = if order <= 2 { GROWTH.0 } else { GROWTH.1 };
            let most =
                ((growth * spacing as f64).ceil() as usize).min(longest).min(self.longest).max(1);
            let (mut good, mut bad) = (1, most + 1);
            while bad - good > 1 {
                let middle = good.midpoint(bad);
                *(if excess(middle) <= AIM { &mut good } else { &mut bad }) = middle;
            }
            let length =
                past.modes.oscillation.map_or(good, |mode| stable_length(mode, order, good));
            (Choice { order, length }, excess(length))
        };
        let candidates = (1..=HIGHEST_ORDER.min(states.len() - 2)).map(candidate);
        let worth = |choice: &Choice| {
            choice.length as f64 * if choice.order >= past.order { LOWERING } else { 1.0 }
        };
        let best = candidates.max_by(|(one, excess), (other, others)| {
            worth(one).total_cmp(&worth(other)).then(others.total_cmp(excess))
        });
        let Choice { order, length } =
            best.map_or(Choice { order: 1, length: 1 }, |(choice, _)| choice);
        let last = (now - states.times[1]) as f64;
        let even = last * (1.0 + last / now as f64).min(EVEN_GROWTH);
        let ratio = length as f64 / even;
        if order != past.order
            || past.longest_step.is_some()
            || !(1.0 / GROWTH.1..GROWTH.1).contains(&ratio)
        {
            return Choice { order, length };
        }
        Choice { order, length: ((even * ratio.powf(SMOOTHING)) as usize).min(self.longest).max(1) }
    }
}

/// The share of a step's distance from its prediction that is its error (Milne's device). That needs a smooth path, and
/// across a kink all of it is.
pub(super) fn error_share(past: &Past, Choice { order, length }: Choice) -> f64 {
    let (now, first) = (past.states.times[0], past.states.times[order]);
    if first < past.rough_until { 1.0 } else { length as f64 / (now + length - first) as f64 }
}
