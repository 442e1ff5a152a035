//! Finding the first step at which a value leaves its span, also if it comes back soon after.
//!
//! Every iterate is a weighted mean of the wave, so only a value whose wave has left its span is a
//! suspect. Between two times, a suspect strays from the straight line by no more than the weights'
//! curvature allows. Where that leaves a doubt, the interval is halved, down to single steps.

use std::collections::HashMap;
use std::rc::Rc;

use super::history::History;
use crate::shortcut::Walk;
use crate::support::dot;

/// Within a stage the curvature is at most this many times the larger of those at its ends.
const BULGE: f64 = 1.5;
/// Work for each chance of a new walk, and for each term of a mean, in multiplications.
const WALK_WORK: f64 = 8.0;
const MEAN_WORK: f64 = 0.4;

/// A value's wave and its span, as displacements.
pub(super) struct Suspect {
    place: usize,
    lower: f64,
    upper: f64,
    wave: Vec<f64>,
    magnitudes: Vec<f64>,
}

impl Suspect {
    pub(super) fn new(place: usize, lower: f64, upper: f64) -> Self {
        Self { place, lower, upper, wave: Vec::new(), magnitudes: Vec::new() }
    }

    /// Takes in the new rows of the `history`, up to the `last`.
    pub(super) fn catch_up(&mut self, history: &History, last: usize) {
        let known = self.wave.len();
        self.wave.extend(history.column(self.place, known..last + 1));
        self.magnitudes.extend(self.wave[known..].iter().map(|value| value.abs()));
    }
}

/// Times a factor of 1.5 apart. All leaps share them, and so their weights.
pub(super) struct Stages {
    spread: f64,
    /// With negative eigenvalues only every second iterate lies on a smooth curve.
    pub(super) stride: usize,
    walks: HashMap<usize, Rc<Walk>>,
    curvatures: HashMap<usize, Rc<[f64]>>,
}

/// A suspect's values at the ends of an interval, and a bound on its second differences in between.
#[derive(Clone, Copy)]
struct Doubt<'a> {
    suspect: &'a Suspect,
    ends: [f64; 2],
    curvature: f64,
}

impl Doubt<'_> {
    fn remains(&self, strides: usize) -> bool {
        let sag = if strides > 1 { self.curvature * (strides as f64).powi(2) / 8.0 } else { 0.0 };
        let Suspect { lower, upper, .. } = *self.suspect;
        !self.ends.iter().all(|end| lower <= end - sag && end + sag <= upper)
    }
}

impl Stages {
    pub(super) fn new(spread: f64) -> Self {
        let stride = if spread <= 1.0 + 1e-9 { 1 } else { 2 };
        Self { spread, stride, walks: HashMap::new(), curvatures: HashMap::new() }
    }

    /// The end of the stage that begins at `time`.
    pub(super) fn after(&self, time: usize) -> usize {
        time + self.stride * (time / (2 * self.stride)).max(1)
    }

    /// The weights at the end of a stage, or one step after it.
    pub(super) fn walk(&mut self, time: usize) -> Rc<Walk> {
        self.walks.entry(time).or_insert_with(|| Rc::new(Walk::new(time, self.spread))).clone()
    }

    /// Bounds the weights' second differences in the stage from `begin`, at the times of one `phase`.
    fn curvature(&mut self, begin: usize, phase: usize) -> Rc<[f64]> {
        if let Some(known) = self.curvatures.get(&(begin + phase)) {
            return known.clone();
        }
        let [early, late] = [begin, self.after(begin)]
            .map(|time| self.walk(time + phase).curvature(self.spread, self.stride));
        let larger = |(k, late): (usize, &f64)| BULGE * late.max(*early.get(k).unwrap_or(&0.0));
        let bound: Rc<[f64]> = late.iter().enumerate().map(larger).collect();
        self.curvatures.insert(begin + phase, bound.clone());
        bound
    }

    /// The time at which a leap must end, if that is in the stage from `begin` and at most `last`: the
    /// first at which a suspect is outside, or the one where the search has used up its `work`.
    pub(super) fn first_exit(
        &mut self,
        suspects: &[Suspect],
        (begin, last): (usize, usize),
        work: &mut f64,
    ) -> Option<usize> {
        let (stride, after) = (self.stride, self.after(begin));
        let phases = (0..stride).filter(|phase| begin + phase <= last && !suspects.is_empty());
        let exit = |phase: usize| {
            let from = begin + phase;
            let to = (after + phase).min(last - (last - from) % stride);
            let late =
                if to == after + phase { self.walk(to) } else { Walk::new(to, self.spread).into() };
            let (early, bends) = (self.walk(from), self.curvature(begin, phase));
            let terms = bends.len().min(suspects[0].wave.len());
            *work -= 3.0 * MEAN_WORK * (terms * suspects.len()) as f64;
            let doubts = suspects.iter().map(|suspect| Doubt {
                suspect,
                ends: [early.mean(&suspect.wave), late.mean(&suspect.wave)],
                curvature: dot(&bends[..terms], &suspect.magnitudes[..terms]),
            });
            let doubts: Vec<_> =
                doubts.filter(|doubt| doubt.remains((to - from) / stride)).collect();
            let at_once =
                |doubt: &Doubt<'_>| Doubt { ends: [doubt.ends[0]; 2], ..*doubt }.remains(0);
            if doubts.iter().any(at_once) {
                Some(from)
            } else {
                self.bisect(&doubts, from, to, work)
            }
        };
        phases.filter_map(exit).min()
    }

    fn bisect(
        &self,
        doubts: &[Doubt<'_>],
        from: usize,
        to: usize,
        work: &mut f64,
    ) -> Option<usize> {
        let strides = (to - from) / self.stride;
        if doubts.is_empty() || strides <= 1 {
            return (!doubts.is_empty()).then_some(to);
        }
        if *work < 0.0 {
            return Some(from);
        }
        let middle = from + strides / 2 * self.stride;
        let walk = Walk::new(middle, self.spread);
        *work -= (WALK_WORK + MEAN_WORK * doubts.len() as f64) * walk.chances.len() as f64;
        let (mut left, mut right) = (Vec::new(), Vec::new());
        for doubt in doubts {
            let value = walk.mean(&doubt.suspect.wave);
            left.push(Doubt { ends: [doubt.ends[0], value], ..*doubt });
            right.push(Doubt { ends: [value, doubt.ends[1]], ..*doubt });
        }
        left.retain(|doubt| doubt.remains(strides / 2));
        right.retain(|doubt| doubt.remains(strides - strides / 2));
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
                        let walks = [0, 1, 2].map(|later| Walk::new(time + later * stride, spread));
                        for (k, bound) in bounds.iter().enumerate() {
                            let [a, b, c] = walks
                                .each_ref()
                                .map(|walk| walk.chances.get(k).map_or(0.0, |own| *own));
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
