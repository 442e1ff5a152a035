//! The Arnoldi leap, for an affine step with any eigenvalues: one Krylov space after another, each as far as it reaches.
//! `propagator/krylov.rs` has the method and its sources.
//!
//! A space may be that of a **stride** of several steps. Longer strides need fewer spaces, and so less orthogonalising.
//! They cost no more calls if the step's eigenvalues already spread from about 0 to 1.

use std::ops::ControlFlow::{self, Break, Continue};

use pit_linalg::internal::Arnoldi;
use serde::{Deserialize, Serialize};

use super::dense::Span;
use super::end::{LeapEnd, PIECES, SHRINKING, rounding};
use super::expansion::Expansion;
use super::path::{Path, UNTRUE, step_rounding};
use super::polynomial;
use crate::propagator::{
    CountingStepper, Failure, InitialValue, KrylovGoal, Projection, Reach, krylov_leap,
};
use crate::route::LEAST_GAIN;
use crate::run::{Halt, Monitor, Outputs, Piece};
use crate::support::{add_scaled, distance, norm};

/// The stride is halved for good once a space covers less than this share of the most steps for each call so far.
const LOSS: f64 = 0.8;
/// While the iterate gets smoother, each space gains more than this times as much as the one before.
const IMPROVING: f64 = 1.25;
/// Later spaces may then cover up to so many steps for each call and each of their vectors.
const BEST_GAIN: f64 = 0.15;
/// A polynomial leap takes all the rest, so it must cover at least so many steps for each call.
const WORTHY_GAIN: f64 = 5.0;
/// Spaces that gain nothing may cover one in this many of the periods, before the leap fails.
const FRUITLESS: usize = 12;
/// The interval [0, 1] has the capacity 1/4. The powers of eigenvalues that cover about as much spread no further.
const WIDE: f64 = 0.2;
/// Work on a basis matters from this share of its calls on.
const NOTABLE: f64 = 0.25;
/// The test of a path leaves out coordinates below this share of the displacement.
const ROUGH: f64 = 1e-4;
/// From this share of its vectors on, the first basis shows whether longer strides are free.
const SCOUTING: f64 = 0.2;
/// A stride is at most so many times the one before, unless its calls are known to cost less than the basis even then.
const LENGTHENING: usize = 4;

/// The leap, as far as it has got.
#[derive(Clone, Serialize, Deserialize)]
struct Restarts {
    state: Vec<f64>,
    /// The periods that are left.
    left: usize,
    stride: usize,
    longest_stride: usize,
    /// The most periods that a space has covered for each call.
    best_gain: f64,
    /// No polynomial leap has failed yet.
    may_expand: bool,
    /// No space has gained on the loop, and none is likely to.
    has_failed: bool,
    error: f64,
    first_move: f64,
    peak: f64,
    /// The least norm that errors so far are small enough for.
    least_size: f64,
    outputs: Outputs,
}

impl Restarts {
    fn is_over(&self) -> bool {
        self.left == 0 || self.outputs.reached.is_some()
    }
}

/// Differences of a stride of steps, about one state.
struct Strides<'a> {
    state: &'a [f64],
    image: Vec<f64>,
    index: usize,
    stride: usize,
    /// The length of a difference. An affine step has no curvature, so it is as long as the state.
    length: f64,
}

impl Strides<'_> {
    fn product(
        &self,
        stepper: &mut CountingStepper<'_>,
        vector: &[f64],
        product: &mut [f64],
    ) -> Result<(), Halt> {
        product.copy_from_slice(self.state);
        add_scaled(product, self.length, vector);
        stepper.steps(self.index, product, self.stride)?;
        let inverse = 1.0 / self.length;
        for ((value, image), along) in product.iter_mut().zip(&self.image).zip(vector) {
            *value = (*value - image) * inverse - along;
        }
        Ok(())
    }

    fn moved(&self, arnoldi: &Arnoldi, coordinates: &[f64]) -> Vec<f64> {
        let mut state = vec![0.0; self.state.len()];
        arnoldi.add_combination(coordinates, &mut state);
        add_scaled(&mut state, 1.0, self.state);
        state
    }
}

struct Leap<'a> {
    initial: &'a InitialValue<'a>,
    periods: usize,
    arnoldi: Arnoldi,
}

impl Leap<'_> {
    /// Covers what one space reaches.
    fn restart(
        &mut self,
        stepper: &mut CountingStepper<'_>,
        leap: &mut Restarts,
    ) -> Result<ControlFlow<()>, Failure> {
        let (initial, done) = (self.initial, self.periods - leap.left);
        let (index, stride) =
            (initial.index + done * stepper.properties.period, leap.stride.min(leap.left));
        let mut image = leap.state.clone();
        stepper.steps(index, &mut image, stride)?;
        let mut first_move = image.clone();
        add_scaled(&mut first_move, -1.0, &leap.state);
        leap.first_move = leap.first_move.max(norm(&first_move));
        if leap.left < 2 * stride {
            let piece = Piece::new(&leap.state, index, stride * stepper.properties.period);
            initial.scan(&mut leap.outputs, piece.ending_at(&image))?;
            (leap.state, leap.left) = (image, leap.left - stride);
            return Ok(if leap.is_over() { Break(()) } else { Continue(()) });
        }
        let length = Some(norm(&leap.state).max(norm(&image))).filter(|size| size.is_normal());
        let strides =
            Strides { state: &leap.state, image, index, stride, length: length.unwrap_or(1.0) };
        let before = norm(&leap.state);
        let allowed = |steps: usize, size: f64| {
            rounding(initial, [before, size], steps * stride)
                .map(|_| initial.budget.allowed(size, steps * stride, PIECES))
        };
        let products = stepper.cost_model.leap_basis();
        let overhead = stepper.cost_model.basis_overhead(stride);
        let is_free = |arnoldi: &Arnoldi| overhead.possible > NOTABLE && capacity(arnoldi) >= WIDE;
        // The reach grows as the square of the size at most.
        let fullness = |arnoldi: &Arnoldi| arnoldi.columns().len() as f64 / products as f64;
        let is_futile = |arnoldi: &Arnoldi, reach: &Reach| {
            let furthest = reach.steps as f64 / fullness(arnoldi).powi(2);
            stride == 1
                && done == 0
                && fullness(arnoldi) >= SCOUTING
                && LENGTHENING as f64 * furthest < leap.left as f64
                && is_free(arnoldi)
        };
        let goal = KrylovGoal {
            steps: leap.left / stride,
            products: 1..=products,
            allowed: &allowed,
            is_futile: &is_futile,
        };
        let mut reach = krylov_leap(
            stepper,
            &mut self.arnoldi,
            [&leap.state, &first_move],
            &goal,
            &|stepper, vector, product| strides.product(stepper, vector, product),
        )?;
        let (mut covered, size) = (reach.steps * stride, self.arnoldi.columns().len());
        let gain = reach.steps as f64 / size as f64;
        tracing::trace!(
            done,
            stride,
            covered,
            gain,
            reach.error,
            capacity = capacity(&self.arnoldi),
            "Krylov space"
        );
        let mut projection = Projection::of(&self.arnoldi);
        if covered == 0 {
            return Ok(Break(()));
        }
        let mut end = strides.moved(&self.arnoldi, &reach.coordinates);
        let span = Span {
            start: &leap.state,
            end: &end,
            index,
            stride,
            strides: reach.steps,
            coordinates: &mut |strides| projection.coordinates(strides),
            iterate: &|coordinates| strides.moved(&self.arnoldi, coordinates),
        };
        span.scan(stepper, initial, &mut leap.outputs)?;
        if let Some(reached) = &leap.outputs.reached {
            // What lies beyond need not be affine, nor its errors small.
            let steps = reached.index + initial.settings.first_step - index;
            reach.steps = steps.div_ceil(stride * stepper.properties.period);
            reach.coordinates = projection.coordinates(reach.steps);
            (covered, end) =
                (reach.steps * stride, strides.moved(&self.arnoldi, &reach.coordinates));
        }
        if initial.resolution.is_some() {
            self.test(stepper, &strides, (&reach, &end), &mut projection)?;
        }
        // Nothing else measures how a step that is only stable lengthens a defect for a while.
        let is_measured = initial.directions.is_some() || stepper.properties.nonexpansive;
        let amplification = if is_measured { 1.0 } else { projection.amplification(reach.steps) };
        let (is_cut, after) = (reach.is_final && reach.steps < goal.steps, norm(&end));
        leap.error += rounding(initial, [before, after], covered)
            .unwrap_or(f64::EPSILON * covered as f64 * before);
        (leap.state, leap.left) = (end, leap.left - covered);
        leap.error += amplification * reach.error;
        leap.peak = leap.peak.max(reach.peak);
        leap.least_size = leap.least_size.max(after / SHRINKING);
        stepper.announce(self.periods - leap.left);
        // The controller must hear of errors that a shrinking state has no room for, since they may have shrunk too.
        let is_outgrown = after < leap.least_size && leap.error > 0.5 * initial.budget.whole(after);
        if leap.is_over() || is_outgrown || (is_cut && done > 0) {
            return Ok(Break(()));
        }
        if reach.is_final {
            return Ok(Continue(()));
        }
        let is_improving = gain > IMPROVING * leap.best_gain;
        if leap.may_expand {
            let hoped =
                gain.max(if is_improving { BEST_GAIN * products as f64 } else { leap.best_gain });
            let calls =
                leap.left as f64 / (IMPROVING * hoped / (1.0 + overhead.known)).max(WORTHY_GAIN);
            let steps = leap.left * stepper.properties.period;
            let looks = initial.monitor.map_or(0, |it| it.count_looks(&leap.outputs, steps));
            let calls = calls / (1.0 + stepper.cost_model.of_dense_output(looks) / stride as f64);
            stepper.tally.cost += stepper.cost_model.of_eigenvalues(size);
            if let Some(expansion) =
                Expansion::cheaper_than(calls, (&projection, stride), initial, leap.left)
            {
                self.arnoldi = Arnoldi::default();
                return self.expand(stepper, leap, expansion);
            }
        }
        let has_gained = gain.max(leap.best_gain) >= LEAST_GAIN;
        let is_futile = stride == 1 && !is_improving && gain < LEAST_GAIN;
        // The next space may take this many periods for nothing.
        let is_overdue = !has_gained && done + LENGTHENING * covered > self.periods / FRUITLESS;
        if is_futile || is_overdue {
            leap.has_failed = !has_gained;
            return Ok(Break(()));
        }
        let is_needed = overhead.known > NOTABLE || (overhead.possible > gain && !is_improving);
        if gain < (LOSS * leap.best_gain).max(LEAST_GAIN) && stride > 1 && has_gained && !is_needed
        {
            leap.stride /= 2;
            leap.longest_stride = leap.stride;
        } else if is_free(&self.arnoldi) || is_needed {
            // A last space that is far from full gains little.
            let most = LENGTHENING.max(1 << (overhead.known as usize).max(1).ilog2());
            // Under a condition, any space may be the last.
            let is_open = initial.monitor.is_some_and(Monitor::has_condition);
            let left =
                if is_open { leap.left.min(initial.elapsed + done + covered) } else { leap.left };
            let factor = (left / covered / 3).clamp(1, most);
            leap.stride = (factor * stride).min(leap.longest_stride);
        }
        leap.best_gain = leap.best_gain.max(gain);
        Ok(Continue(()))
    }

    /// Tries the rest by a polynomial leap.
    fn expand(
        &self,
        stepper: &mut CountingStepper<'_>,
        leap: &mut Restarts,
        expansion: Expansion,
    ) -> Result<ControlFlow<()>, Failure> {
        let index = self.initial.index + (self.periods - leap.left) * stepper.properties.period;
        let from = InitialValue { state: &leap.state, index, ..*self.initial };
        tracing::trace!(expansion.stride, expansion.spread, "polynomial leap");
        let mut leapt = polynomial::leap(stepper, &from, leap.left, expansion, &mut leap.outputs)?;
        if leapt.is_none() && expansion.spread < 2.0 {
            // The Krylov space may have held too little of a mode to show it.
            leapt = polynomial::leap(
                stepper,
                &from,
                leap.left,
                Expansion { spread: 2.0, ..expansion },
                &mut leap.outputs,
            )?;
        }
        leap.may_expand = false;
        let Some((end, covered)) = leapt else { return Ok(Continue(())) };
        let Some(rounding) = end.rounding(&from, covered) else {
            return Ok(Break(()));
        };
        let piece = Piece::new(&leap.state, index, covered * stepper.properties.period);
        from.scan(&mut leap.outputs, piece.ending_at(&end.state))?;
        (leap.state, leap.left, leap.stride) = (end.state, leap.left - covered, expansion.stride);
        leap.error += end.error + rounding;
        leap.first_move = leap.first_move.max(end.first_move);
        Ok(if leap.left < expansion.stride && !leap.is_over() { Continue(()) } else { Break(()) })
    }

    /// Fails unless the step at the `end` of a space's `reach` is the one that the space foretells, and the step is
    /// affine along the way.
    fn test(
        &self,
        stepper: &mut CountingStepper<'_>,
        strides: &Strides<'_>,
        (reach, end): (&Reach, &[f64]),
        projection: &mut Projection,
    ) -> Result<(), Failure> {
        let (&Strides { index, stride, .. }, covered) = (strides, reach.steps * strides.stride);
        let size = reach.peak + reach.coordinates.iter().map(|value| value.abs()).sum::<f64>();
        let allowed = self.initial.budget.allowed(norm(end), covered, PIECES) / covered as f64;
        let limit = stride as f64 * allowed.max(step_rounding(stepper, size));
        let last_index = index + (covered - stride) * stepper.properties.period;
        // A mode that flips its sign may meet a wall in only one of two steps.
        let before = (stride == 1).then(|| projection.coordinates(reach.steps - 1));
        for coordinates in before.iter().chain([&reach.coordinates]) {
            let mut found = strides.moved(&self.arnoldi, coordinates);
            let (mut expected, mut change) =
                (found.clone(), self.arnoldi.hessenberg_times(coordinates));
            change[0] += self.arnoldi.start_norm();
            self.arnoldi.add_combination(&change, &mut expected);
            stepper.steps(last_index, &mut found, stride)?;
            let agrees = distance(&found, &expected) <= limit;
            if !agrees {
                return Err(Failure::Unsuited(Some(UNTRUE)));
            }
        }
        let steps = index - self.initial.index + covered * stepper.properties.period;
        let resolution = self.initial.resolution_until(steps).unwrap_or(covered);
        let path = Path { start: strides.state, index, periods: covered, resolution };
        path.test(stepper, covered, allowed, reach.coordinates.len(), &mut |times| {
            let rough: Vec<Vec<f64>> =
                times.iter().map(|time| leading(projection.coordinates(time / stride))).collect();
            let mut states = vec![strides.state.to_vec(); times.len()];
            let pairs =
                rough.iter().zip(&mut states).map(|(rough, state)| (&rough[..], &mut state[..]));
            self.arnoldi.add_combinations(&mut pairs.collect::<Vec<_>>());
            states
        })
    }
}

/// The `coordinates` that place a state on the path closely enough for its test.
fn leading(mut coordinates: Vec<f64>) -> Vec<f64> {
    let least = ROUGH * norm(&coordinates);
    coordinates.truncate(
        coordinates.iter().rposition(|value| value.abs() > least).map_or(0, |last| last + 1),
    );
    coordinates
}

/// The logarithmic capacity of the eigenvalues that a basis has not yet resolved, which decides how far it reaches. The
/// geometric mean of H's subdiagonal tends to it.
fn capacity(arnoldi: &Arnoldi) -> f64 {
    let later = &arnoldi.columns()[arnoldi.columns().len() / 2..];
    (later.iter().map(|column| column[column.len() - 1].ln()).sum::<f64>() / later.len() as f64)
        .exp()
}

/// Leaps over so many `periods`, or over fewer if the state shrinks or the spaces stop gaining. `None` if they never do. It
/// begins from the `stride` of the last leap, and leaves its own there.
pub(super) fn leap(
    stepper: &mut CountingStepper<'_>,
    initial: &InitialValue<'_>,
    periods: usize,
    stride: &mut usize,
    outputs: &mut Outputs,
) -> Result<Option<(LeapEnd, usize)>, Failure> {
    let first_stride =
        (*stride / LENGTHENING).min(periods / stepper.cost_model.leap_basis().pow(2)).max(1);
    let begun = Restarts {
        state: initial.state.to_vec(),
        left: periods,
        stride: first_stride,
        longest_stride: periods,
        best_gain: 0.0,
        may_expand: true,
        has_failed: false,
        error: 0.0,
        first_move: 0.0,
        peak: 0.0,
        least_size: 0.0,
        outputs: outputs.clone(),
    };
    let mut leap = Leap { initial, periods, arnoldi: Arnoldi::default() };
    let (ended, ()) = stepper
        .try_run("Arnoldi leap", begun, |restarts, stepper| leap.restart(stepper, restarts))?;
    *stride = ended.stride;
    let Restarts { state, left, error, first_move, peak, has_failed, outputs: found, .. } = ended;
    *outputs = found;
    Ok((left < periods && !has_failed).then_some((
        LeapEnd { state, error, first_move, peak, counts_rounding: true },
        periods - left,
    )))
}
