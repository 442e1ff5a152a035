//! A leap as far as the next kink. While no value changes its span, the step is affine.
//!
//! The wave is kept, so that any earlier iterate is another weighted mean of it. It grows stage by stage,
//! and ends with the first stage in which a value leaves its span.

use super::order::{pack, unpack};
use super::polynomial::{Leapt, PIECES};
use super::walk::Walk;
use super::watch::{Stages, Suspect};
use super::wave::Wave;
use crate::run::Halt;
use crate::shortcut::{Meter, Origin};
use crate::structure::{Span, Split};
use crate::support::{Scratch, add_scaled, distance, norm, vectorize};

/// Values that are compared with their spans at once.
const RUN: usize = 64;
/// Values of the result that stay in the first-level cache while the wave is added up.
const PIECE: usize = 1024;
/// The search for a kink may take this much work for each value of the wave, and for each of its steps.
const SEARCH_WORK: (f64, f64) = (2.0, 600.0);

pub(super) struct Kinks<'a> {
    split: &'a dyn Split,
    spread: f64,
    stages: Stages,
    /// The images of the wave, a row for each step. The first, that of zero, never changes.
    history: Scratch,
    row: usize,
}

/// The values whose wave has left their span, and the images at which any other would.
struct Screen {
    lower: Scratch,
    upper: Scratch,
    suspects: Vec<Suspect>,
}

impl Screen {
    fn look(&mut self, image: &[f64], offset: &[f64]) {
        let Self { lower, upper, suspects } = self;
        vectorize(
            #[inline(always)]
            || {
                let runs = image.chunks(RUN).zip(lower.chunks_mut(RUN).zip(upper.chunks_mut(RUN)));
                for (number, (image, (lower, upper))) in runs.enumerate() {
                    let ends = lower.iter().zip(&*upper);
                    let outside =
                        image.iter().zip(ends).map(|(z, (low, high))| (z < low) | (z > high));
                    if !outside.fold(false, |any, own| any | own) {
                        continue;
                    }
                    for (at, &value) in image.iter().enumerate() {
                        if value < lower[at] || value > upper[at] {
                            let place = number * RUN + at;
                            let [low, high] = [lower[at], upper[at]].map(|end| end - offset[place]);
                            suspects.push(Suspect::new(place, low, high));
                            (lower[at], upper[at]) = (f64::NEG_INFINITY, f64::INFINITY);
                        }
                    }
                }
            },
        );
    }
}

impl<'a> Kinks<'a> {
    pub(super) fn new(split: &'a dyn Split, spread: f64, dimension: usize, rows: usize) -> Self {
        // An odd number of cache lines, so that a value's history does not crowd one set of the cache.
        let row = 8 * (dimension.div_ceil(8) | 1);
        let mut history = Scratch::new(row * rows.max(1));
        split.affine(&Scratch::zeros(dimension), &mut history[..dimension]);
        Self { split, spread, stages: Stages::new(spread), history, row }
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
        let (spans, mut next) = (split.spans(&moved), Scratch::copy_of(&moved));
        split.finish(&mut next);
        meter.count(1)?;
        meter.cost += meter.prices.of_leap_set_up();
        let (first, size) = (distance(&next, &start), norm(&next).max(norm(&start)));
        // The wave cannot move a value that is held, so one that has just been caught must arrive first.
        let is_arriving = |at: usize| spans[at].held && next[at] != start[at];
        if first == 0.0 || !first.is_finite() || (0..n).any(is_arriving) {
            return Ok(((unpack(split.order(), &next), 0.0), if first == 0.0 { steps } else { 1 }));
        }

        // Going this little past a kink changes the step by no more.
        let slack = origin.aim.allowed(size, 1, f64::INFINITY).max(2.0 * f64::EPSILON * size)
            / (n as f64).sqrt();
        let mut screen =
            Screen { lower: Scratch::new(n), upper: Scratch::new(n), suspects: vec![] };
        for (at, &Span { lower, upper, held }) in spans.iter().enumerate() {
            let offset = self.history[at];
            screen.lower[at] = (lower - moved[at] - slack) + offset;
            screen.upper[at] = (upper - moved[at] + slack) + offset;
            next[at] = if held { f64::NAN } else { (next[at] - start[at]) - offset };
        }
        let mut wave = Wave::new(next, self.spread);
        let speed = wave.speed() * first;
        let limit = |time: usize| origin.aim.allowed(size, time, PIECES) / speed;
        let time = self.search(meter, &mut wave, &mut screen, steps - 1, &limit)?;

        let walk = Walk::new(time, self.spread);
        let degree = walk.degree(limit(time)).min(wave.steps);
        self.add_mean(&walk, degree, &mut moved);
        split.finish(&mut moved);
        let past_kinks =
            (slack * (screen.suspects.len() as f64).sqrt() - 2.0 * f64::EPSILON * size).max(0.0);
        let error = speed * walk.remainders[degree] + past_kinks * time as f64;
        Ok(((unpack(split.order(), &moved), error), time + 1))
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
        let (n, row, mut begin) = (wave.now.len(), self.row, 0);
        while begin < last {
            let end = self.stages.after(begin);
            let latest = end + self.stages.stride - 1;
            let walk = if latest <= last {
                self.stages.walk(latest)
            } else {
                Walk::new(last, self.spread).into()
            };
            let degree = walk.degree(limit(latest.min(last)));
            if (degree + 1) * row > self.history.len() {
                return Ok(begin);
            }
            while wave.steps < degree {
                let (past, future) = self.history.split_at_mut((wave.steps + 1) * row);
                wave.advance(&past[wave.steps * row..][..n], 0.0, &mut []);
                self.split.affine(&wave.now, &mut future[..n]);
                screen.look(&future[..n], &past[..n]);
                meter.cost += meter.prices.of_wave();
                meter.count(1)?;
            }
            for suspect in &mut screen.suspects {
                let history = self.history[suspect.place..].iter().step_by(row);
                suspect.catch_up(history.take(wave.steps + 1), self.history[suspect.place]);
            }
            let budget = (SEARCH_WORK.0 * n as f64 + SEARCH_WORK.1) * wave.steps as f64;
            let mut work = budget;
            let exit = self.stages.first_exit(&screen.suspects, (begin, last), &mut work);
            meter.cost += meter.prices.of_work(budget - work);
            if let Some(time) = exit {
                return Ok(time);
            }
            meter.announce(begin);
            begin = end;
        }
        Ok(last)
    }

    /// Adds how far the affine map's value has moved at the time of `walk`.
    fn add_mean(&self, walk: &Walk, degree: usize, moved: &mut [f64]) {
        let mut sum = Scratch::new(PIECE);
        for (number, moved) in moved.chunks_mut(PIECE).enumerate() {
            let image = |k: usize| &self.history[k * self.row + number * PIECE..][..moved.len()];
            let (sum, offset) = (&mut sum[..moved.len()], image(0));
            sum.fill(0.0);
            vectorize(
                #[inline(always)]
                || {
                    for k in 1..=degree {
                        let weight = walk.weight(k, degree);
                        for ((sum, image), offset) in sum.iter_mut().zip(image(k)).zip(offset) {
                            *sum += weight * (image - offset);
                        }
                    }
                },
            );
            add_scaled(moved, 1.0, sum);
        }
    }
}
