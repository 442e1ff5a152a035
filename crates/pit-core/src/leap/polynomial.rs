//! The polynomial leap of an affine step, which needs nothing but the step and five vectors.

use super::check::AffinityCheck;
use super::order::{pack, unpack};
use super::wave::Wave;
use crate::kinks::PiecewiseAffine;
use crate::route::ROUNDING;
use crate::run::Halt;
use crate::shortcut::{Failure, Meter, Origin, Walk};
use crate::support::{Scratch, add_scaled, distance, norm};

/// The wave is looked at after this many steps.
const LOOK_EVERY: usize = 8;
/// A wave this much faster than that of a symmetric step has an eigenvalue outside the interval.
const RUNAWAY: f64 = 100.0;
/// One that is only a little faster has a mode that grows, and goes on growing beyond the last look.
const GROWING: f64 = 10.0;
/// The bound on the remainder is sharp for a null vector. This covers an eigenvalue just beyond.
pub(super) const MARGIN: f64 = 2.0;
/// A state that shrinks by more than this keeps rounding errors that the loop would not have made.
const SHRINKING: f64 = 4.0;
/// Below this norm a state has lost its digits to underflow anyway.
pub(super) const TINY: f64 = 1e-290;
/// About the most leaps in a run.
pub(super) const PIECES: f64 = 1024.0;

/// Where a leap ends.
pub(super) struct Leapt {
    pub(super) state: Vec<f64>,
    /// A bound on its error without rounding.
    pub(super) error: f64,
    /// How far the first step moves.
    pub(super) first_move: f64,
}

/// The rounding that a leap over so many `periods` to this `state` has beyond the loop's, or `None` if that is
/// too much. It comes from the larger states on the way.
pub(super) fn rounding(origin: &Origin<'_>, state: &[f64], periods: usize) -> Option<f64> {
    let (before, after) = (norm(origin.state), norm(state));
    if before <= (SHRINKING * after).max(TINY) || periods <= 1 {
        return Some(0.0);
    }
    Some((ROUNDING * periods as f64).max(f64::EPSILON) * before)
        .filter(|&own| own <= origin.aim.whole(after))
}

/// The step, seen from the leap's origin.
enum Image<'a> {
    /// Its own affine map, on the displacement alone.
    PiecewiseAffine(&'a dyn PiecewiseAffine),
    /// A call of the stepper.
    Stepper(&'a Origin<'a>),
}

impl Image<'_> {
    fn of(&self, meter: &mut Meter<'_>, from: &[f64], image: &mut [f64]) -> Result<(), Halt> {
        match self {
            Self::PiecewiseAffine(split) => {
                split.affine(from, image);
                meter.count(1)
            }
            Self::Stepper(origin) => {
                image.copy_from_slice(from);
                add_scaled(image, 1.0, origin.state);
                meter.step(origin.index, image)?;
                add_scaled(image, -1.0, origin.state);
                Ok(())
            }
        }
    }
}

/// The iterate so many `periods` on, or `None` if the wave runs away. If it has shrunk too much, it may be an
/// earlier one. The number is the periods to it.
pub(super) fn leap(
    meter: &mut Meter<'_>,
    origin: &Origin<'_>,
    periods: usize,
    spread: f64,
) -> Result<Option<(Leapt, usize)>, Failure> {
    let (n, split) = (origin.state.len(), meter.fine.piecewise_affine());
    let (order, map) = (
        split.and_then(PiecewiseAffine::order),
        split.map_or(Image::Stepper(origin), Image::PiecewiseAffine),
    );
    let mut sum = pack(order, origin.state);
    let (mut wave, mut image) = (Wave::new(Scratch::zeros(n), spread), Scratch::new(n));
    map.of(meter, &wave.now, &mut image)?;
    let mut first = norm(&image);
    if split.is_some() {
        map.of(meter, &sum, &mut wave.drive)?;
        add_scaled(&mut wave.drive, -1.0, &sum);
        first = norm(&wave.drive);
        add_scaled(&mut wave.drive, -1.0, &image);
    }
    if first == 0.0 && meter.facts.trusted {
        return Ok(Some((
            Leapt { state: origin.state.to_vec(), error: 0.0, first_move: 0.0 },
            periods,
        )));
    }
    let usual = wave.speed() * (first + 16.0 * f64::EPSILON * norm(origin.state));
    // Only a user's claim is in doubt.
    let mut check = origin.resolution.map_or_else(AffinityCheck::default, |resolution| {
        AffinityCheck::new(periods, resolution, spread, n)
    });
    let walk = Walk::new(periods, spread);
    let (last, mut speed) = (walk.chances.len() - 1, MARGIN * wave.speed() * first);
    meter.tally.cost += meter.prices.of_leap_set_up();
    let name = if origin.resolution.is_some() { "tested wave" } else { "wave" };
    let mut page = meter.page(name, &[origin.state, &[periods as f64, spread]]);
    let (error, size) = loop {
        page.track(&mut [
            &mut wave,
            &mut image,
            &mut sum,
            &mut speed,
            &mut check,
            &mut meter.tally,
        ]);
        check.add(wave.steps, &wave.now, &image);
        let k = wave.steps + 1;
        wave.advance(&image, walk.chances[k], &mut sum);
        meter.tally.cost += meter.prices.of_wave();
        if k.is_multiple_of(LOOK_EVERY) || k == last {
            let latest = distance(&wave.now, &wave.before) / (2 * k - 1) as f64;
            if latest > RUNAWAY * usual || !latest.is_finite() {
                return Ok(None);
            }
            if origin.resolution.is_some() {
                check.note_size(norm(&wave.now));
            }
            speed = speed.max(if latest > usual { GROWING * latest } else { latest });
            let (error, size) = (speed * walk.remainders[k], norm(&sum));
            if error <= origin.aim.allowed(size, periods, PIECES) || k == last {
                add_scaled(&mut sum, walk.tails.get(k + 1).copied().unwrap_or(0.0), &wave.now);
                break (error, size);
            }
            meter.announce((periods as f64 * k as f64 / last as f64) as usize);
        }
        map.of(meter, &wave.now, &mut image)?;
    };
    let state = unpack(order, &sum);
    let keeps_digits = |(state, time): &(Vec<f64>, usize)| rounding(origin, state, *time).is_some();
    let earlier = rounding(origin, &state, periods)
        .is_none()
        .then(|| check.iterates(origin).find(keeps_digits));
    let (state, time) = earlier.flatten().unwrap_or((state, periods));
    let allowed = origin.aim.allowed(size.max(norm(&state)), periods, PIECES) / periods as f64;
    check.judge(meter, origin, time, allowed)?;
    Ok(Some((Leapt { state, error, first_move: first }, time)))
}
