//! Many steps of an affine map `x ← x + Jx + c` from one Krylov space (Saad, SIAM J. Numer. Anal. 29, 1992, there
//! for the exponential).
//!
//! With the first move r and Arnoldi's relation for J, the iterates are `x + Vy`, where y follows the small iteration
//! `y ← y + Hy + ‖r‖e₁`. Each of its steps misses the true one by the last coordinate times H's last entry. The sum
//! of these defects bounds the error unless the map amplifies it (Botchev, Grimm and Hochbruck, SIAM J. Sci. Comput.
//! 35, 2013), and shows how far a basis reaches without another product.

use std::ops::ControlFlow::{Break, Continue};
use std::ops::RangeInclusive;

use faer::{Col, Mat};
use pit_linalg::internal::Arnoldi;
use serde::{Deserialize, Serialize};

use super::counting::CountingStepper;
use crate::run::Halt;
use crate::support::{dot, norm};

/// The defect is sampled so many times before the distance between the samples doubles.
const SAMPLES: usize = 16;
/// The basis grows by a factor in this range before its reach is found again.
const GROWTH: (f64, f64) = (1.08, 2.0);

/// `product(stepper, vector, result)` multiplies a vector of unit length by J.
pub(crate) type Product<'a> =
    dyn Fn(&mut CountingStepper<'_>, &[f64], &mut [f64]) -> Result<(), Halt> + 'a;

/// How far a basis reaches.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Reach {
    pub(crate) steps: usize,
    /// Those of the displacement after these steps.
    pub(crate) coordinates: Vec<f64>,
    /// The sum of their defects.
    pub(crate) error: f64,
    /// The largest norm of an iterate on the way.
    pub(crate) peak: f64,
    /// The steps end here for another reason than their error, so a larger basis would not reach further.
    pub(crate) is_final: bool,
}

/// What a leap in a Krylov space is to do.
pub(crate) struct KrylovGoal<'a> {
    /// The steps to cover.
    pub(crate) steps: usize,
    /// The fewest products to take, unless the basis is complete with fewer, and the most.
    pub(crate) products: RangeInclusive<usize>,
    /// The error allowed after so many steps to an iterate of this norm, or `None` if the leap must end before.
    pub(crate) allowed: &'a dyn Fn(usize, f64) -> Option<f64>,
    /// Whether a basis with this reach is not worth building further.
    pub(crate) is_futile: &'a dyn Fn(&Arnoldi, &Reach) -> bool,
}

/// The small iteration, on y and a last value 1.
pub(crate) struct Projection {
    /// The k-th is what 2ᵏ steps add. Without the identity, slow modes keep their digits.
    powers: Vec<Mat<f64>>,
}

impl Projection {
    pub(crate) fn of(arnoldi: &Arnoldi) -> Self {
        let (columns, size) = (arnoldi.columns(), arnoldi.columns().len());
        let entry = |row: usize, column: usize| match columns.get(column) {
            Some(column) if row < size => column.get(row).copied().unwrap_or(0.0),
            None if row == 0 => arnoldi.start_norm(),
            _ => 0.0,
        };
        Self { powers: vec![Mat::from_fn(size + 1, size + 1, entry)] }
    }

    fn start(&self) -> Col<f64> {
        let size = self.powers[0].nrows();
        Col::from_fn(size, |row| f64::from(row + 1 == size))
    }

    /// 2^`level` steps on from `point`.
    fn advance(&mut self, point: &Col<f64>, level: usize) -> Col<f64> {
        while self.powers.len() <= level {
            let last = &self.powers[self.powers.len() - 1];
            let mut doubled = last * last + 2.0 * last;
            // Products of such entries would be subnormal, and slow.
            let hessenberg = doubled.col_iter_mut().take(last.ncols() - 1);
            let entries = hessenberg.flat_map(|column| column.iter_mut());
            entries.filter(|entry| entry.abs() < 1e-150).for_each(|entry| *entry = 0.0);
            self.powers.push(doubled);
        }
        point + &self.powers[level] * point
    }

    /// The coordinates after so many `steps`.
    pub(crate) fn coordinates(&mut self, steps: usize) -> Vec<f64> {
        let levels = (0..usize::BITS as usize).filter(|level| steps >> level & 1 == 1);
        let point = levels.fold(self.start(), |point, level| self.advance(&point, level));
        coordinates_of(&point)
    }

    /// The most that up to so many `steps` lengthen a vector of the basis.
    pub(crate) fn amplification(&mut self, steps: usize) -> f64 {
        let size = self.powers[0].nrows() - 1;
        self.coordinates(steps);
        let lengths = self.powers.iter().flat_map(|power| {
            (0..size).map(move |at| {
                (power.col(at).squared_norm_l2() + 2.0 * power[(at, at)] + 1.0).sqrt()
            })
        });
        lengths.fold(1.0, f64::max)
    }

    /// The eigenvalues of H, or of at `most` so many of its rows and columns. They approximate those of J.
    pub(crate) fn ritz_values(&self, most: usize) -> Option<Vec<faer::c64>> {
        let size = (self.powers[0].nrows() - 1).min(most);
        let block = self.powers[0].submatrix(0, 0, size, size);
        (size > 0 && block.is_all_finite()).then(|| block.eigenvalues().ok())?
    }
}

fn coordinates_of(point: &Col<f64>) -> Vec<f64> {
    point.iter().take(point.nrows() - 1).copied().collect()
}

/// A basis, as far as it is built.
#[derive(Clone, Serialize, Deserialize)]
struct Basis {
    steps: usize,
    arnoldi: Arnoldi,
    /// The start's share of each vector.
    shares: Vec<f64>,
    /// The size at which its reach is found next.
    next_look: usize,
}

impl Basis {
    /// From a start with the norm `start_size`.
    fn reach(&self, start_size: f64, goal: &KrylovGoal<'_>) -> Reach {
        let (mut projection, size) = (Projection::of(&self.arnoldi), self.shares.len());
        let inside = (norm(&self.shares) / start_size).min(1.0);
        let outside = start_size * (1.0 - inside * inside).sqrt();
        let coupling = self.arnoldi.columns()[size - 1][size];
        let last_row = projection.powers[0].row(size - 1).to_owned();
        // A mode that flips its sign can cancel another at every second step.
        let defect = |point: &Col<f64>| {
            let (now, next) = (point[size - 1], point[size - 1] + &last_row * point);
            coupling * now.abs().max(next.abs())
        };
        let (mut point, mut steps, mut error, mut peak) = (projection.start(), 0, 0.0, start_size);
        let (mut level, mut samples, mut is_closing, mut is_cut) = (0, 0, false, false);
        while steps < goal.steps {
            level = level.min((goal.steps - steps).ilog2() as usize);
            let (next, stride) = (projection.advance(&point, level), 1_usize << level);
            let added = match level {
                0 => coupling * point[size - 1].abs(),
                _ => stride as f64 * defect(&point).max(defect(&next)),
            };
            let iterate: Vec<f64> = next.iter().zip(&self.shares).map(|(by, at)| at + by).collect();
            let length = norm(&iterate).hypot(outside);
            let allowed = (goal.allowed)(steps + stride, length).filter(|_| length.is_finite());
            // Errors grow with the iterate. Else a Ritz value that grows without being an eigenvalue would pass.
            let grown = if steps == 0 { added } else { error * (length / peak).max(1.0) + added };
            if allowed.is_some_and(|allowed| grown <= allowed) {
                (point, steps) = (next, steps + stride);
                (error, peak) = (grown, peak.max(length));
                samples += 1;
                level += usize::from(!is_closing && samples % SAMPLES == 0);
            } else if level > 0 {
                (level, is_closing) = (level - 1, true);
            } else {
                is_cut = allowed.is_none();
                break;
            }
        }
        let is_final = is_cut || steps == goal.steps;
        Reach { steps, coordinates: coordinates_of(&point), error, peak, is_final }
    }
}

/// Builds a basis in `arnoldi` for the steps from `start`, the first of which adds `first_move`, until it meets the
/// `goal` or may grow no further.
pub(crate) fn krylov_leap(
    stepper: &mut CountingStepper<'_>,
    arnoldi: &mut Arnoldi,
    [start, first_move]: [&[f64]; 2],
    goal: &KrylovGoal<'_>,
    product: &Product<'_>,
) -> Result<Reach, Halt> {
    arnoldi.restart(first_move);
    let start_size = norm(start).max(f64::MIN_POSITIVE);
    if arnoldi.is_complete() {
        let steps = if arnoldi.start_norm().is_finite() { goal.steps } else { 0 };
        let coordinates = Vec::new();
        return Ok(Reach { steps, coordinates, error: 0.0, peak: start_size, is_final: true });
    }
    let begun = Basis {
        steps: goal.steps,
        arnoldi: std::mem::take(arnoldi),
        shares: Vec::new(),
        next_look: *goal.products.start(),
    };
    let (basis, reach) = stepper.run("Krylov basis", begun, |basis, stepper| {
        basis.shares.push(dot(basis.arnoldi.last_vector(), start));
        basis.arnoldi.extend(|vector, result| product(stepper, vector, result))?;
        let size = basis.shares.len();
        stepper.tally.cost += stepper.cost_model.of_orthogonalising(size);
        let is_full = size >= *goal.products.end() || basis.arnoldi.is_complete();
        if size < basis.next_look && !is_full {
            return Ok(Continue(()));
        }
        let reach = basis.reach(start_size, goal);
        stepper.tally.cost += stepper.cost_model.of_projection(size, reach.steps);
        // The reach grows about as the square of the size, and faster near the end.
        let growth = (goal.steps as f64 / reach.steps as f64).powf(0.25).clamp(GROWTH.0, GROWTH.1);
        basis.next_look = ((growth * size as f64) as usize).max(size + 1);
        let is_over = reach.is_final || is_full || (goal.is_futile)(&basis.arnoldi, &reach);
        Ok(if is_over { Break(reach) } else { Continue(()) })
    })?;
    *arnoldi = basis.arnoldi;
    Ok(reach)
}
