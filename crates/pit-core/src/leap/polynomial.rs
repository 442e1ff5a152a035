//! The polynomial leap: T affine steps as a Chebyshev series in the step, of a degree near √T (Sachdeva and Vishnoi,
//! 2014). It needs nothing but the step and five vectors.

use std::ops::ControlFlow::{Break, Continue};

use serde::{Deserialize, Serialize};

use super::check::{AffinityCheck, Means};
use super::dense::scan_at_rest;
use super::end::{LeapEnd, PIECES, rounding};
use super::expansion::Expansion;
use super::order::{pack, unpack};
use super::recurrence::ChebyshevRecurrence;
use super::stages::{self, KeptRecurrence};
use crate::kinks::PiecewiseAffine;
use crate::propagator::{ChebyshevSeries, CountingStepper, Failure, InitialValue};
use crate::run::{Halt, Outputs};
use crate::support::{Scratch, add_scaled, distance, norm};

/// The recurrence is looked at after this many steps.
const LOOK_EVERY: usize = 8;
/// A recurrence this much faster than that of a symmetric step has an eigenvalue outside the interval.
const RUNAWAY: f64 = 100.0;
/// One that is only a little faster has a mode that grows, and goes on growing beyond the last look.
const GROWING: f64 = 10.0;
/// The bound on the remainder is sharp for a null vector. This covers an eigenvalue just beyond.
pub(super) const MARGIN: f64 = 2.0;

/// The step, seen from the leap's start.
enum Image<'a> {
    /// Its own affine map, on the displacement alone.
    PiecewiseAffine(&'a dyn PiecewiseAffine),
    /// So many periods of the stepper.
    Stepper(&'a InitialValue<'a>, usize),
}

impl Image<'_> {
    fn of(
        &self,
        stepper: &mut CountingStepper<'_>,
        from: &[f64],
        image: &mut [f64],
    ) -> Result<(), Halt> {
        match self {
            Self::PiecewiseAffine(piecewise) => {
                piecewise.affine(from, image);
                stepper.count(1)
            }
            Self::Stepper(initial, stride) => {
                image.copy_from_slice(from);
                add_scaled(image, 1.0, initial.state);
                stepper.steps(initial.index, image, *stride)?;
                add_scaled(image, -1.0, initial.state);
                Ok(())
            }
        }
    }
}

/// The Chebyshev series of a leap, as far as it is summed.
#[derive(Clone, Serialize, Deserialize)]
struct PartialSum {
    periods: usize,
    recurrence: ChebyshevRecurrence,
    /// The step's image of the recurrence's displacement.
    image: Scratch,
    sum: Scratch,
    /// A bound on the recurrence's k-th step, over `2k − 1`.
    speed: f64,
    means: Means,
    /// If an iterate within the leap is looked at.
    #[serde(default)]
    kept: Option<KeptRecurrence>,
}

/// The iterate after the whole strides within so many `periods`, or `None` if the recurrence runs away. If it has
/// shrunk too much, it may be an earlier one. The number is the periods to it.
pub(super) fn leap(
    stepper: &mut CountingStepper<'_>,
    initial: &InitialValue<'_>,
    periods: usize,
    expansion: Expansion,
    outputs: &mut Outputs,
) -> Result<Option<(LeapEnd, usize)>, Failure> {
    let Expansion { stride, spread } = expansion;
    let (strides, kept) = stages::plan(stepper, initial, outputs, (periods / stride, expansion));
    let periods = strides * stride;
    let (n, piecewise) =
        (initial.state.len(), stepper.fine.piecewise_affine().filter(|_| stride == 1));
    let (order, map) = (
        piecewise.and_then(PiecewiseAffine::order),
        piecewise.map_or(Image::Stepper(initial, stride), Image::PiecewiseAffine),
    );
    let sum = pack(order, initial.state);
    let (mut recurrence, mut image) =
        (ChebyshevRecurrence::new(Scratch::zeros(n), spread), Scratch::new(n));
    map.of(stepper, &recurrence.now, &mut image)?;
    let mut first = norm(&image);
    if piecewise.is_some() {
        map.of(stepper, &sum, &mut recurrence.drive)?;
        add_scaled(&mut recurrence.drive, -1.0, &sum);
        first = norm(&recurrence.drive);
        add_scaled(&mut recurrence.drive, -1.0, &image);
    }
    if first == 0.0 && stepper.properties.trusted {
        scan_at_rest(initial, periods * stepper.properties.period, outputs)?;
        return Ok(Some((LeapEnd::new(initial.state.to_vec(), 0.0, 0.0), periods)));
    }
    let usual = recurrence.speed() * (first + 16.0 * f64::EPSILON * norm(initial.state));
    let check = match kept {
        None => check_for(stepper, initial, (strides, expansion)),
        Some(_) => AffinityCheck::default(),
    };
    let series = ChebyshevSeries::new(strides, spread);
    let (last, speed) = (series.coefficients.len() - 1, MARGIN * recurrence.speed() * first);
    stepper.tally.cost += stepper.cost_model.of_leap_set_up();
    let begun = PartialSum { periods, recurrence, image, sum, speed, means: check.means(n), kept };
    let (PartialSum { mut sum, means, recurrence, kept, .. }, error) =
        stepper.run("polynomial leap", begun, |partial, stepper| {
            let PartialSum { recurrence, image, sum, speed, means, kept, .. } = partial;
            check.add(means, recurrence.steps, &recurrence.now, image);
            let k = recurrence.steps + 1;
            recurrence.advance(image, series.coefficients[k], sum);
            if let Some(kept) = kept {
                kept.displacements.extend_from_slice(&recurrence.now);
            }
            stepper.tally.cost += stepper.cost_model.of_recurrence();
            if k.is_multiple_of(LOOK_EVERY) || k == last {
                let latest = distance(&recurrence.now, &recurrence.before) / (2 * k - 1) as f64;
                if latest > RUNAWAY * usual || !latest.is_finite() {
                    return Ok(Break(None));
                }
                if initial.resolution.is_some() {
                    means.peak = means.peak.max(norm(&recurrence.now));
                }
                *speed = speed.max(if latest > usual { GROWING * latest } else { latest });
                let error = *speed * series.remainders[k];
                let is_over = match kept {
                    Some(kept) => {
                        kept.scan(stepper, initial, (strides, expansion), (*speed, order))?
                    }
                    None => error <= initial.budget.allowed(norm(sum), periods, PIECES),
                };
                if is_over || k == last {
                    return Ok(Break(Some(error)));
                }
                stepper.announce((periods as f64 * k as f64 / last as f64) as usize);
            }
            map.of(stepper, &recurrence.now, image).map(Continue)
        })?;
    let Some(error) = error else { return Ok(None) };
    if let Some(kept) = kept {
        check_kept(stepper, initial, (&kept, &recurrence), expansion)?;
        *outputs = kept.outputs;
        return Ok(Some((LeapEnd::new(kept.state, kept.error, first), kept.strides * stride)));
    }
    let (size, tail) = (norm(&sum), series.tails.get(recurrence.steps + 1));
    add_scaled(&mut sum, tail.copied().unwrap_or(0.0), &recurrence.now);
    let state = unpack(order, &sum);
    let keeps_digits =
        |state: &[f64], time| rounding(initial, [initial.state, state].map(norm), time).is_some();
    let earlier = (!keeps_digits(&state, periods))
        .then(|| check.iterates(&means, initial).find(|(state, time)| keeps_digits(state, *time)));
    let (state, time) = earlier.flatten().unwrap_or((state, periods));
    let allowed = initial.budget.allowed(size.max(norm(&state)), periods, PIECES) / periods as f64;
    check.judge(stepper, (initial, &means), time, allowed)?;
    Ok(Some((LeapEnd::new(state, error, first), time)))
}

/// Only a user's claim is tested.
fn check_for(
    stepper: &CountingStepper<'_>,
    initial: &InitialValue<'_>,
    (strides, expansion): (usize, Expansion),
) -> AffinityCheck {
    let resolution =
        initial.resolution_until(strides * expansion.stride * stepper.properties.period);
    resolution.map_or_else(AffinityCheck::default, |resolution| {
        AffinityCheck::new(strides, resolution, expansion)
    })
}

/// Tests a leap whose length has only now shown, from what is `kept` of its `recurrence`.
fn check_kept(
    stepper: &mut CountingStepper<'_>,
    initial: &InitialValue<'_>,
    (kept, recurrence): (&KeptRecurrence, &ChebyshevRecurrence),
    expansion: Expansion,
) -> Result<(), Failure> {
    if initial.resolution.is_none() {
        return Ok(());
    }
    let (n, periods) = (initial.state.len(), kept.strides * expansion.stride);
    let (check, zero) = (check_for(stepper, initial, (kept.strides, expansion)), vec![0.0; n]);
    let (mut means, mut before, mut now) = (check.means(n), &zero[..], &zero[..]);
    for (k, next) in kept.displacements.chunks_exact(n).enumerate() {
        check.add(&mut means, k, now, &recurrence.image_between(k, [before, now, next]));
        means.peak = means.peak.max(norm(next));
        (before, now) = (now, next);
        stepper.poll()?;
    }
    let allowed = initial.budget.allowed(norm(&kept.state), periods, PIECES) / periods as f64;
    check.judge(stepper, (initial, &means), periods, allowed)
}
