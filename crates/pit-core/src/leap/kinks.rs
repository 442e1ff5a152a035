//! A leap as far as the next kink. While no value changes its smooth interval, the step is affine.
//!
//! The recurrence is kept, so that any earlier iterate is another weighted mean of it. It grows stage by stage,
//! and ends with the first stage in which a value leaves its smooth interval.

use super::dense::scan_at_rest;
use super::end::{LeapEnd, PIECES};
use super::events::Stages;
use super::history::{History, TOGETHER};
use super::order::{pack, unpack};
use super::polynomial::MARGIN;
use super::recurrence::ChebyshevRecurrence;
use super::screen::Screen;
use crate::kinks::{PiecewiseAffine, SmoothInterval};
use crate::propagator::{ChebyshevSeries, CountingStepper, InitialValue};
use crate::run::{Halt, Outputs, Piece};
use crate::support::{Scratch, distance, norm};

/// The search for a kink may take this much work for each value of the recurrence, and for each of its steps.
const SEARCH_WORK: (f64, f64) = (2.0, 600.0);

pub(super) struct Kinks<'a> {
    piecewise: &'a dyn PiecewiseAffine,
    spread: f64,
    stages: Stages,
    /// The images of the recurrence, a row for each step. The first, that of zero, never changes.
    history: History,
}

impl<'a> Kinks<'a> {
    pub(super) fn new(
        piecewise: &'a dyn PiecewiseAffine,
        spread: f64,
        mut history: History,
    ) -> Self {
        let first = history.row_mut(0);
        piecewise.affine(&Scratch::zeros(first.len()), first);
        Self { piecewise, spread, stages: Stages::new(spread), history }
    }

    /// The iterate just after the next kink, or at most so many `steps` on, and the steps to it.
    pub(super) fn leap(
        &mut self,
        stepper: &mut CountingStepper<'_>,
        initial: &InitialValue<'_>,
        steps: usize,
        outputs: &mut Outputs,
    ) -> Result<(LeapEnd, usize), Halt> {
        let (piecewise, n) = (self.piecewise, initial.state.len());
        let (start, mut moved) = (pack(piecewise.order(), initial.state), Scratch::new(n));
        piecewise.affine(&start, &mut moved);
        let (intervals, mut next) = (piecewise.intervals(&moved), Scratch::copy_of(&moved));
        piecewise.finish(&mut next);
        stepper.count(1)?;
        stepper.tally.cost += stepper.cost_model.of_leap_set_up();
        let (first, size) = (distance(&next, &start), norm(&next).max(norm(&start)));
        // The recurrence cannot move a value that is held, so one that has just been caught must arrive first.
        let is_arriving = |at: usize| intervals[at].held && next[at] != start[at];
        if first == 0.0 || !first.is_finite() || (0..n).any(is_arriving) {
            if first == 0.0 {
                scan_at_rest(initial, steps, outputs)?;
            }
            let leap_end = LeapEnd::new(unpack(piecewise.order(), &next), 0.0, first);
            return Ok((leap_end, if first == 0.0 { steps } else { 1 }));
        }

        // Going this little past a kink changes the step by no more.
        let slack = initial.budget.allowed(size, 1, f64::INFINITY).max(2.0 * f64::EPSILON * size)
            / (n as f64).sqrt();
        let (mut least, mut most, offsets) =
            (Scratch::new(n), Scratch::new(n), self.history.row(0));
        for (at, &SmoothInterval { lower, upper, held }) in intervals.iter().enumerate() {
            least[at] = (lower - moved[at] - slack) + offsets[at];
            most[at] = (upper - moved[at] + slack) + offsets[at];
            next[at] = if held { f64::NAN } else { (next[at] - start[at]) - offsets[at] };
        }
        let mut screen = Screen::new(least, most);
        let mut recurrence = ChebyshevRecurrence::new(next, self.spread);
        let speed = recurrence.speed() * first;
        let limit = |time: usize| initial.budget.allowed(size, time, PIECES) / speed;
        let time = self.search(stepper, &mut recurrence, &mut screen, steps - 1, &limit)?;

        // The last step to an iterate is a true one. The number bounds the series' remainder.
        let iterate = |steps: usize| {
            let (series, mut moved) = (ChebyshevSeries::new(steps - 1, self.spread), moved.clone());
            let degree = series.degree(limit(steps - 1)).min(recurrence.steps);
            self.history.add_weighted(degree, &|k| series.weight(k, degree), &mut moved);
            piecewise.finish(&mut moved);
            (unpack(piecewise.order(), &moved), series.remainders[degree])
        };
        let (state, remainder) = iterate(time + 1);
        let mut dense = |steps| Ok(Some(iterate(steps).0));
        let piece = Piece::new(initial.state, initial.index, time + 1).ending_at(&state);
        initial.scan(outputs, piece.with_dense_output(1, &mut dense))?;
        let past_kinks =
            (slack * (screen.candidates.len() as f64).sqrt() - 2.0 * f64::EPSILON * size).max(0.0);
        // The recurrence is faster if the matrix has a negative eigenvalue that was too small to be found.
        let latest = distance(&recurrence.now, &recurrence.before)
            / (2 * recurrence.steps.max(1) - 1) as f64;
        let error = MARGIN * speed.max(latest) * remainder + past_kinks * time as f64;
        Ok((LeapEnd::new(state, error, first), time + 1))
    }

    /// Grows the recurrence, to remainders within the `limit`, until it shows the time at which the leap must
    /// end. That is `last` at most.
    fn search(
        &mut self,
        stepper: &mut CountingStepper<'_>,
        recurrence: &mut ChebyshevRecurrence,
        screen: &mut Screen,
        last: usize,
        limit: &dyn Fn(usize) -> f64,
    ) -> Result<usize, Halt> {
        let (n, mut begin) = (recurrence.now.len(), 0);
        while begin < last {
            let end = self.stages.after(begin);
            let latest = end + self.stages.stride - 1;
            let series = if latest <= last {
                self.stages.series(latest)
            } else {
                ChebyshevSeries::new(last, self.spread).into()
            };
            let degree = series.degree(limit(latest.min(last)));
            if degree >= self.history.rows() {
                return Ok(begin);
            }
            while recurrence.steps < degree {
                recurrence.advance(self.history.row(recurrence.steps), 0.0, &mut []);
                self.piecewise.affine(&recurrence.now, self.history.row_mut(recurrence.steps));
                if recurrence.steps == degree || recurrence.steps + 1 == screen.seen + TOGETHER {
                    screen.look(&self.history, recurrence.steps);
                }
                stepper.tally.cost += stepper.cost_model.of_recurrence();
                stepper.count(1)?;
            }
            let budget = (SEARCH_WORK.0 * n as f64 + SEARCH_WORK.1) * recurrence.steps as f64;
            let mut work = budget;
            let exit = self.stages.first_exit(&screen.candidates, (begin, last), &mut work);
            stepper.tally.cost += stepper.cost_model.of_work(budget - work);
            if let Some(time) = exit {
                return Ok(time);
            }
            stepper.announce(begin);
            begin = end;
        }
        Ok(last)
    }
}
