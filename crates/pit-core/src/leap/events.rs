//! Event location: the first step at which a value leaves its smooth interval, also if it comes back soon after.
//!
//! Every iterate is a weighted mean of the Chebyshev polynomials, so a value is a candidate only if one of those has
//! left the interval. Between two times, a candidate strays from the straight line by no more than the weights'
//! curvature allows. Where it may then cross a kink, the bracket is halved, down to single steps.

use std::collections::HashMap;
use std::rc::Rc;

use super::history::History;
use crate::propagator::ChebyshevSeries;
use crate::support::dot;

/// Within a stage the curvature is at most this many times the larger of those at its ends.
const BULGE: f64 = 1.5;
/// Work for each coefficient of a new series, and for each term of a mean, in multiplications.
const SERIES_WORK: f64 = 8.0;
const MEAN_WORK: f64 = 0.4;

/// A value in each Chebyshev polynomial, and its smooth interval, as displacements.
pub(super) struct EventCandidate {
    place: usize,
    lower: f64,
    upper: f64,
    recurrence: Vec<f64>,
    magnitudes: Vec<f64>,
}

impl EventCandidate {
    pub(super) fn new(place: usize, lower: f64, upper: f64) -> Self {
        Self { place, lower, upper, recurrence: Vec::new(), magnitudes: Vec::new() }
    }

    /// Takes in the new rows of the `history`, up to the `last`.
    pub(super) fn catch_up(&mut self, history: &History, last: usize) {
        let known = self.recurrence.len();
        self.recurrence.extend(history.column(self.place, known..last + 1));
        self.magnitudes.extend(self.recurrence[known..].iter().map(|value| value.abs()));
    }
}

/// Times a factor of 1.5 apart. All leaps share them, and so their weights.
pub(super) struct Stages {
    spread: f64,
    /// With negative eigenvalues only every second iterate lies on a smooth curve.
    pub(super) stride: usize,
    known_series: HashMap<usize, Rc<ChebyshevSeries>>,
    curvatures: HashMap<usize, Rc<[f64]>>,
}

/// A candidate's values at the ends of an interval, and a bound on its second differences in between.
#[derive(Clone, Copy)]
struct Bracket<'a> {
    candidate: &'a EventCandidate,
    ends: [f64; 2],
    curvature: f64,
}

impl Bracket<'_> {
    fn may_cross(&self, strides: usize) -> bool {
        let sag = if strides > 1 { self.curvature * (strides as f64).powi(2) / 8.0 } else { 0.0 };
        let EventCandidate { lower, upper, .. } = *self.candidate;
        !self.ends.iter().all(|end| lower <= end - sag && end + sag <= upper)
    }
}

impl Stages {
    pub(super) fn new(spread: f64) -> Self {
        let stride = if spread <= 1.0 + 1e-9 { 1 } else { 2 };
        Self { spread, stride, known_series: HashMap::new(), curvatures: HashMap::new() }
    }

    /// The end of the stage that begins at `time`.
    pub(super) fn after(&self, time: usize) -> usize {
        time + self.stride * (time / (2 * self.stride)).max(1)
    }

    /// The weights at the end of a stage, or one step after it.
    pub(super) fn series(&mut self, time: usize) -> Rc<ChebyshevSeries> {
        self.known_series
            .entry(time)
            .or_insert_with(|| Rc::new(ChebyshevSeries::new(time, self.spread)))
            .clone()
    }

    /// Bounds the weights' second differences in the stage from `begin`, at the times of one `phase`.
    fn curvature(&mut self, begin: usize, phase: usize) -> Rc<[f64]> {
        if let Some(known) = self.curvatures.get(&(begin + phase)) {
            return known.clone();
        }
        let [early, late] = [begin, self.after(begin)]
            .map(|time| self.series(time + phase).curvature(self.spread, self.stride));
        let larger = |(k, late): (usize, &f64)| BULGE * late.max(*early.get(k).unwrap_or(&0.0));
        let bound: Rc<[f64]> = late.iter().enumerate().map(larger).collect();
        self.curvatures.insert(begin + phase, bound.clone());
        bound
    }

    /// The time at which a leap must end, if that is in the stage from `begin` and at most `last`: the
    /// first at which a candidate is outside, or the one where the search has used up its `work`.
    pub(super) fn first_exit(
        &mut self,
        candidates: &[EventCandidate],
        (begin, last): (usize, usize),
        work: &mut f64,
    ) -> Option<usize> {
        let (stride, after) = (self.stride, self.after(begin));
        let phases = (0..stride).filter(|phase| begin + phase <= last && !candidates.is_empty());
        let exit = |phase: usize| {
            let from = begin + phase;
            let to = (after + phase).min(last - (last - from) % stride);
            let late = if to == after + phase {
                self.series(to)
            } else {
                ChebyshevSeries::new(to, self.spread).into()
            };
            let (early, bends) = (self.series(from), self.curvature(begin, phase));
            let terms = bends.len().min(candidates[0].recurrence.len());
            *work -= 3.0 * MEAN_WORK * (terms * candidates.len()) as f64;
            let brackets = candidates.iter().map(|candidate| Bracket {
                candidate,
                ends: [early.mean(&candidate.recurrence), late.mean(&candidate.recurrence)],
                curvature: dot(&bends[..terms], &candidate.magnitudes[..terms]),
            });
            let brackets: Vec<_> =
                brackets.filter(|bracket| bracket.may_cross((to - from) / stride)).collect();
            let at_once = |bracket: &Bracket<'_>| {
                Bracket { ends: [bracket.ends[0]; 2], ..*bracket }.may_cross(0)
            };
            if brackets.iter().any(at_once) {
                Some(from)
            } else {
                self.bisect(&brackets, from, to, work)
            }
        };
        phases.filter_map(exit).min()
    }

    fn bisect(
        &self,
        brackets: &[Bracket<'_>],
        from: usize,
        to: usize,
        work: &mut f64,
    ) -> Option<usize> {
        let strides = (to - from) / self.stride;
        if brackets.is_empty() || strides <= 1 {
            return (!brackets.is_empty()).then_some(to);
        }
        if *work < 0.0 {
            return Some(from);
        }
        let middle = from + strides / 2 * self.stride;
        let series = ChebyshevSeries::new(middle, self.spread);
        *work -=
            (SERIES_WORK + MEAN_WORK * brackets.len() as f64) * series.coefficients.len() as f64;
        let (mut left, mut right) = (Vec::new(), Vec::new());
        for bracket in brackets {
            let value = series.mean(&bracket.candidate.recurrence);
            left.push(Bracket { ends: [bracket.ends[0], value], ..*bracket });
            right.push(Bracket { ends: [value, bracket.ends[1]], ..*bracket });
        }
        left.retain(|bracket| bracket.may_cross(strides / 2));
        right.retain(|bracket| bracket.may_cross(strides - strides / 2));
        self.bisect(&left, from, middle, work).or_else(|| self.bisect(&right, middle, to, work))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_weight_strays_further_from_the_line_than_its_bound() {
        for spread in [0.05, 0.5, 1.0, 1.2, 1.9, 2.0] {
            let (mut stages, mut begin) = (Stages::new(spread), 0);
            while begin < 3000 {
                let (end, stride) = (stages.after(begin), stages.stride);
                for phase in 0..stride {
                    let bounds = stages.curvature(begin, phase);
                    for time in (begin + phase..end - stride).step_by(stride) {
                        let known_series = [0, 1, 2]
                            .map(|later| ChebyshevSeries::new(time + later * stride, spread));
                        for (k, bound) in bounds.iter().enumerate() {
                            let [a, b, c] = known_series.each_ref().map(|series| {
                                series.coefficients.get(k).map_or(0.0, |coefficient| *coefficient)
                            });
                            let bend = (a - 2.0 * b + c).abs();
                            assert!(bend <= bound + 1e-15, "{spread} {time} {k}: {bend} {bound}");
                        }
                    }
                }
                begin = end;
            }
        }
    }
}
