//! Carrying the state's error through a window, by the linearised iteration `e ← e + Je + defect` (Skeel, Numer. Math.
//! 48, 1986).
//!
//! J is frozen at each window's end, and acts from the middle of that window to the middle of the next. Its true powers
//! are taken, since an implicit step would damp a mode that flips or grows. Random values are mixed in, so that the
//! Krylov space finds such a mode even if no error seems to lie along it.

use faer::ColRef;
use pit_linalg::internal::Arnoldi;

use super::errors::{STAND_IN, WindowError, lengthen, resize};
use super::jacobian::{Jacobian, scaled_matrix, times};
use super::probe::GROWTH;
use super::setting::Setting;
use super::stability::oscillation;
use super::window::Window;
use crate::interpolant::Interpolant;
use crate::propagator::{
    CURVATURE_SHARE, CountingStepper, Failure, KrylovGoal, Product, Projection, is_noisy,
    krylov_leap,
};
use crate::run::{DenseJacobian, Halt, Modes, Past};
use crate::support::{Random, add_scaled, norm};

/// The error is found to this share. A mode that it hardly has is still found, since off the known eigenvalues the Krylov
/// polynomial grows fast. An error that has grown is found to the second share, since a step that is far from normal has
/// Ritz values that grow and are nearly eigenvalues.
const ACCURACY: (f64, f64) = (0.2, 1e-4);
/// A restart may have at least this share of that, however few periods it covers.
const LEAST_SHARE: f64 = 0.25;
/// A smaller basis can meet that accuracy and still damp a small mode that grows, window after window. With a dense
/// Jacobian the products cost no call, and the basis is complete.
const FEWEST_PRODUCTS: usize = 8;
/// There it also carries a second error, with this weight, since the first may happen to lack the mode that grows.
const SECOND_ERROR: f64 = 0.5;
/// So many Ritz values show the outermost eigenvalues, and cost little.
const RITZ_VALUES: usize = 24;
/// An error that grows by more factors of e than this has met with more than the last window foretold.
const STEEP: f64 = 1.5;

/// The linearised iteration, on scaled vectors.
struct Linearised<'a> {
    product: &'a Product<'a>,
    /// What each period adds.
    forcing: &'a [f64],
    arnoldi: &'a mut Arnoldi,
    fewest_products: usize,
}

impl Linearised<'_> {
    /// Advances `error` by so many `periods`, and returns its largest norm on the way. That is infinite if it overflows.
    fn advance(
        &mut self,
        stepper: &mut CountingStepper<'_>,
        error: &mut [f64],
        periods: usize,
    ) -> Result<f64, Halt> {
        let (mut left, mut peak) = (periods, norm(error));
        let first = peak.max(norm(self.forcing)).max(f64::MIN_POSITIVE);
        let allowed = |steps: usize, size: f64| {
            let share = (steps as f64 / periods as f64).max(LEAST_SHARE);
            Some(share * (ACCURACY.0 * first).max(ACCURACY.1 * size))
        };
        while left > 0 {
            let mut first_move = times(stepper, self.product, error)?;
            add_scaled(&mut first_move, 1.0, self.forcing);
            let products = self.fewest_products..=stepper.cost_model.multistep_basis();
            let goal =
                KrylovGoal { steps: left, products, allowed: &allowed, is_futile: &|_, _| false };
            let reach =
                krylov_leap(stepper, self.arnoldi, [error, &first_move], &goal, self.product)?;
            if reach.steps == 0 || (reach.is_final && reach.steps < left) {
                return Ok(f64::INFINITY);
            }
            self.arnoldi.add_combination(&reach.coordinates, error);
            (left, peak) = (left - reach.steps, peak.max(reach.peak));
        }
        Ok(peak)
    }

    /// What the last Krylov space shows, for steps of this `length`.
    fn modes(&self, length: usize) -> Modes {
        let mut projection = Projection::of(self.arnoldi);
        let ritz_values = projection.ritz_values(RITZ_VALUES).unwrap_or_default();
        Modes {
            amplification: projection.amplification(length),
            oscillation: oscillation(&ritz_values),
        }
    }
}

impl Setting<'_> {
    /// The errors at the end of a `window` that has made the `local` one: all of it if the step may amplify errors,
    /// and else the window's own. `None` if it overflows.
    pub(super) fn carry(
        &self,
        stepper: &mut CountingStepper<'_>,
        arnoldi: &mut Arnoldi,
        window: &mut Window,
        local: WindowError,
    ) -> Result<Option<Vec<f64>>, Failure> {
        let (WindowError { mut sum, noise, defects: mut forcing }, past) =
            (local, &mut window.past);
        let (now, is_stable) = (past.states.times[0], stepper.properties.is_stable());
        let covered = now - self.initial.elapsed;
        forcing.iter_mut().for_each(|value| *value /= covered as f64);
        self.add_bias(&mut forcing, &past.states, covered);
        if is_stable && norm(&forcing) * covered as f64 <= norm(&sum) {
            add_scaled(&mut sum, covered as f64, &forcing);
            return Ok(Some(self.units.unscaled(sum)));
        }
        let behind = now
            .saturating_sub(past.carried_until.max(self.initial.elapsed))
            .max(covered.div_ceil(2));
        let ahead = if is_stable { 0 } else { covered.min(window.end - now) / 2 };
        let periods = behind + ahead;
        past.carried_until = now + ahead;

        let jacobian = self.jacobian(&window.last, periods);
        if past.jacobian.is_some()
            || stepper.cost_model.keeps_jacobian(window.steps, window.products)
        {
            self.renew_jacobian(stepper, past, &jacobian, periods)?;
        }
        let matrix = past.jacobian.as_ref().map(|dense| scaled_matrix(&dense.columns, &self.units));
        let product = |stepper: &mut CountingStepper<'_>, vector: &[f64], product: &mut [f64]| {
            let Some(matrix) = &matrix else { return jacobian.apply(stepper, vector, product) };
            let dense = matrix * ColRef::from_slice(vector);
            product.iter_mut().zip(dense.iter()).for_each(|(to, from)| *to = *from);
            Ok(())
        };
        let fewest_products = if matrix.is_some() { sum.len() } else { FEWEST_PRODUCTS };
        let mut linearised =
            Linearised { product: &product, forcing: &forcing, arnoldi, fewest_products };

        let mut errors = Vec::new();
        for (number, weight) in
            [1.0, SECOND_ERROR].into_iter().enumerate().take(1 + usize::from(matrix.is_some()))
        {
            let sum = Vec::from_iter(sum.iter().map(|value| weight * value));
            let mut error = self.with_earlier_error(number, &sum, weight * noise, now);
            let before = norm(&error).max(f64::MIN_POSITIVE);
            let mut peak = linearised.advance(stepper, &mut error, periods)?;
            let growth = (norm(&error) / before).ln();
            if number == 0 {
                past.modes = linearised.modes(covered / window.steps);
                // A frozen Jacobian tells growth only roughly, so a window may hold about one factor of e.
                past.longest_window = (growth > 0.0).then(|| (periods as f64 / growth) as usize);
            }
            if growth > STEEP && behind < covered {
                // The growth may have begun anywhere in the window.
                peak = peak.max(linearised.advance(stepper, &mut error, covered - behind)?);
            }
            // An error that grows only for a while may be at its largest if it is made late. And at the last iterate,
            // those of the window's second half have had no time to die out.
            let passing = (peak - before.max(norm(&error))) / before;
            window.outputs.transient = window.outputs.transient.max(passing);
            let share = passing + if now == window.end || is_stable { 0.5 } else { 0.0 };
            lengthen(&mut error, &Vec::from_iter(sum.iter().map(|value| share * value)));
            let relative = norm(&error) / self.units.reference;
            tracing::trace!(now, periods, growth, error = relative, "carried");
            if !(peak + relative).is_finite() {
                return Ok(None);
            }
            if !is_stable && number == 0 {
                let left = (self.initial.horizon - covered).max(covered);
                let left_out = jacobian.left_out(stepper, &error, &product)? * left as f64;
                self.check_linearity(left_out, &error)?;
            }
            errors.extend(self.units.unscaled(error));
        }
        Ok(Some(errors))
    }

    /// The carried error of this `number` with a window's `own`, and with random values for that and for its `noise`.
    fn with_earlier_error(&self, number: usize, own: &[f64], noise: f64, time: usize) -> Vec<f64> {
        let earlier = self.initial.carried.chunks_exact(own.len()).cycle().nth(number);
        let mut error = earlier
            .map_or_else(|| vec![0.0; own.len()], |earlier| self.units.scaled(earlier.to_vec()));
        // The sign that makes the whole error larger may make it smaller in the value that grows later.
        if number == 0 {
            lengthen(&mut error, own);
        } else {
            add_scaled(&mut error, 1.0, own);
        }
        let mut random = Random::new(number as u64, time as u64).probe(own.len());
        resize(&mut random, (STAND_IN * norm(own)).hypot(noise));
        add_scaled(&mut error, 1.0, &random);
        error
    }

    /// Fails if what the linearised iteration has `left_out` of this `error` could matter.
    fn check_linearity(&self, left_out: f64, error: &[f64]) -> Result<(), Failure> {
        let tolerated = self.initial.settings.tolerance() * self.units.reference;
        match left_out / tolerated.max(CURVATURE_SHARE * norm(error)) {
            ..=1.0 => Ok(()),
            excess if excess.is_nan() => Err(Failure::Nonlinear(f64::INFINITY)),
            excess => Err(Failure::Nonlinear(excess)),
        }
    }

    /// Measures the dense `jacobian`, unless the last one still serves for so many more `periods`.
    fn renew_jacobian(
        &self,
        stepper: &mut CountingStepper<'_>,
        past: &mut Past,
        jacobian: &Jacobian<'_>,
        periods: usize,
    ) -> Result<(), Halt> {
        let change = |new: &[f64], old: &[f64]| {
            Vec::from_iter(new.iter().zip(old).map(|(new, old)| new - old))
        };
        let (response, time) = (past.responses.differences[0].clone(), past.states.times[0]);
        // What an old Jacobian misses adds up over all the windows that it serves.
        let periods = periods + past.jacobian.as_ref().map_or(0, |old| time.abs_diff(old.time));
        let of_response = past.jacobian.as_ref().map(|old| change(&response, &old.response));
        let is_slight = |change: &Vec<f64>| {
            self.units.norm(change) * periods as f64 <= GROWTH.0 * self.amplitude
        };
        let serves = match past.jacobian.as_ref().zip(of_response.as_ref()) {
            // The probe may have next to nothing of the mode that has changed, so a new direction must agree too.
            Some((old, change)) if is_slight(change) => {
                jacobian.distance_from(stepper, &old.columns)? * periods as f64 <= GROWTH.0
            }
            _ => false,
        };
        if !serves {
            let columns = jacobian.columns(stepper)?;
            let of_columns = past.jacobian.as_ref().map(|old| change(&columns, &old.columns));
            let trend = of_columns.zip(of_response).map(<[_; 2]>::from);
            past.jacobian = Some(DenseJacobian { time, columns, response, trend });
        }
        Ok(())
    }

    /// Noise such as rounding repeats itself in the loop for as long as a value's move changes by less than it, and then
    /// adds up. This adds that bias to the `forcing` of a window that has `covered` so many periods.
    fn add_bias(&self, forcing: &mut [f64], states: &Interpolant, covered: usize) {
        let noise = self.budget.noise / self.units.size;
        if !is_noisy(noise) {
            return;
        }
        let signs = Random::new(10, 0).probe(forcing.len());
        for (at, (forcing, sign)) in forcing.iter_mut().zip(signs).enumerate() {
            let size = noise * states.differences[0][at].abs();
            let change = 2.0 * covered as f64 * states.differences[2][at].abs();
            let repeating = size / change.max(size).max(f64::MIN_POSITIVE);
            *forcing += sign * repeating * size * self.units.inverses[at];
        }
    }
}
