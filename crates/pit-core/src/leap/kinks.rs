//! A leap as far as the next kink. While no value changes its span, the step is affine.
//!
//! The wave is kept, so that any earlier iterate is another weighted mean of it. It grows stage by stage,
//! and ends with the first stage in which a value leaves its span.

use super::history::{History, TOGETHER};
use super::order::{pack, unpack};
use super::polynomial::{Leapt, MARGIN, PIECES};
use super::screen::Screen;
use super::watch::Stages;
use super::wave::Wave;
use crate::kinks::{PiecewiseAffine, SmoothInterval};
use crate::run::Halt;
use crate::shortcut::{Meter, Origin, Walk};
use crate::support::{Scratch, distance, norm};

/// The search for a kink may take this much work for each value of the wave, and for each of its steps.
const SEARCH_WORK: (f64, f64) = (2.0, 600.0);

pub(super) struct Kinks<'a> {
    split: &'a dyn PiecewiseAffine,
    spread: f64,
    stages: Stages,
    /// The images of the wave, a row for each step. The first, that of zero, never changes.
    history: History,
}

impl<'a> Kinks<'a> {
    pub(super) fn new(split: &'a dyn PiecewiseAffine, spread: f64, mut history: History) -> Self {
        let first = history.row_mut(0);
        split.affine(&Scratch::zeros(first.len()), first);
        Self { split, spread, stages: Stages::new(spread), history }
    }

    /// The iterate just after the next kink, or at most so many `steps` on, and the steps to it.
    pub(super) fn leap(
        &mut self,
        meter: &mut Meter<'_>,
        origin: &Origin<'_>,
        steps: usize,
    ) -> Result<(Leapt, usize), Halt> {
        let (split, n) = (self.split, origin.state.len());
        let (start, mut moved) = (pack(split.order(), origin.state), Scratch::new(n));
        split.affine(&start, &mut moved);
        let (spans, mut next) = (split.intervals(&moved), Scratch::copy_of(&moved));
        split.finish(&mut next);
        meter.count(1)?;
        meter.tally.cost += meter.prices.of_leap_set_up();
        let (first, size) = (distance(&next, &start), norm(&next).max(norm(&start)));
        // The wave cannot move a value that is held, so one that has just been caught must arrive first.
        let is_arriving = |at: usize| spans[at].held && next[at] != start[at];
        if first == 0.0 || !first.is_finite() || (0..n).any(is_arriving) {
            let leapt =
                Leapt { state: unpack(split.order(), &next), error: 0.0, first_move: first };
            return Ok((leapt, if first == 0.0 { steps } else { 1 }));
        }

        // Going this little past a kink changes the step by no more.
        let slack = origin.aim.allowed(size, 1, f64::INFINITY).max(2.0 * f64::EPSILON * size)
            / (n as f64).sqrt();
        let (mut least, mut most, offsets) =
            (Scratch::new(n), Scratch::new(n), self.history.row(0));
        for (at, &SmoothInterval { lower, upper, held }) in spans.iter().enumerate() {
            least[at] = (lower - moved[at] - slack) + offsets[at];
            most[at] = (upper - moved[at] + slack) + offsets[at];
            next[at] = if held { f64::NAN } else { (next[at] - start[at]) - offsets[at] };
        }
        let mut screen = Screen::new(least, most);
        let mut wave = Wave::new(next, self.spread);
        let speed = wave.speed() * first;
        let limit = |time: usize| origin.aim.allowed(size, time, PIECES) / speed;
        let time = self.search(meter, &mut wave, &mut screen, steps - 1, &limit)?;

        let walk = Walk::new(time, self.spread);
        let degree = walk.degree(limit(time)).min(wave.steps);
        self.history.add_weighted(degree, &|k| walk.weight(k, degree), &mut moved);
        split.finish(&mut moved);
        let past_kinks =
            (slack * (screen.suspects.len() as f64).sqrt() - 2.0 * f64::EPSILON * size).max(0.0);
        // The wave is faster if the matrix has a negative eigenvalue that was too small to be found.
        let latest = distance(&wave.now, &wave.before) / (2 * wave.steps.max(1) - 1) as f64;
        let error = MARGIN * speed.max(latest) * walk.remainders[degree] + past_kinks * time as f64;
        Ok((Leapt { state: unpack(split.order(), &moved), error, first_move: first }, time + 1))
    }

    /// Grows the wave, to remainders within the `limit`, until it shows the time at which the leap must
    /// end. That is `last` at most.
    fn search(
        &mut self,
        meter: &mut Meter<'_>,
        wave: &mut Wave,
        screen: &mut Screen,
        last: usize,
        limit: &dyn Fn(usize) -> f64,
    ) -> Result<usize, Halt> {
        let (n, mut begin) = (wave.now.len(), 0);
        while begin < last {
            let end = self.stages.after(begin);
            let latest = end + self.stages.stride - 1;
            let walk = if latest <= last {
                self.stages.walk(latest)
            } else {
                Walk::new(last, self.spread).into()
            };
            let degree = walk.degree(limit(latest.min(last)));
            if degree >= self.history.rows() {
                return Ok(begin);
            }
            while wave.steps < degree {
                wave.advance(self.history.row(wave.steps), 0.0, &mut []);
                self.split.affine(&wave.now, self.history.row_mut(wave.steps));
                if wave.steps == degree || wave.steps + 1 == screen.seen + TOGETHER {
                    screen.look(&self.history, wave.steps);
                }
                meter.tally.cost += meter.prices.of_wave();
                meter.count(1)?;
            }
            let budget = (SEARCH_WORK.0 * n as f64 + SEARCH_WORK.1) * wave.steps as f64;
            let mut work = budget;
            let exit = self.stages.first_exit(&screen.suspects, (begin, last), &mut work);
            meter.tally.cost += meter.prices.of_work(budget - work);
            if let Some(time) = exit {
                return Ok(time);
            }
            meter.announce(begin);
            begin = end;
        }
        Ok(last)
    }
}
