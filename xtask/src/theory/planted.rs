//! Quadratics with a known minimiser, any mix of bounds and l1, and unknowns in any units.

use anyhow::{Result, ensure};
use ndarray::{Array1, Array2};
use pit_core::Algorithm;
use pit_core::support::Random;
use pit_optim::prox::{self, ProxFn, Separable};
use pit_optim::{Control, Method, Momentum, Options, Problem, Proximable, Solution};
use pit_optim::{SmoothFn, Status, Strategy, minimize};
use pit_problems::{Matrix, Quadratic};

use super::bound::Bound;
use super::generate::Case;

pub(super) fn signed(random: &mut Random) -> f64 {
    2.0 * random.uniform() - 1.0
}

pub(super) fn pick<T: Copy>(random: &mut Random, choices: &[T]) -> T {
    choices[random.below(choices.len())]
}

/// Powers of two, so that a change of units rounds nothing. They reach 10^±12.
pub(super) fn units(random: &mut Random, count: usize) -> Array1<f64> {
    let reach = pick(random, &[0.0, 10.0, 40.0, 40.0]);
    (0..count).map(|_| (reach * signed(random)).round().exp2()).collect()
}

/// Zero, or values of any size.
pub(super) fn start(random: &mut Random, count: usize) -> Array1<f64> {
    let size = pick(random, &[0.0, 1e-6, 1.0, 1.0, 1e6]);
    (0..count).map(|_| size * signed(random)).collect()
}

/// The bounds and l1 weights of some unknowns.
#[derive(Default)]
pub(super) struct Pieces {
    lower: Vec<f64>,
    upper: Vec<f64>,
    weights: Vec<f64>,
}

impl Pieces {
    /// Adds an unknown for which `value` is optimal if f has this `slope` there.
    pub(super) fn plant(&mut self, value: f64, slope: f64, random: &mut Random) {
        let room = pick(random, &[f64::INFINITY, value.abs()]);
        let (mut lower, mut upper, mut weight) = (value - room, value + 2.0 * room, 0.0);
        if slope * value <= 0.0 && random.below(2) == 0 {
            weight = slope.abs() * if value == 0.0 { pick(random, &[1.0, 2.0]) } else { 1.0 };
        } else if slope > 0.0 {
            lower = value;
        } else if slope < 0.0 {
            upper = value;
        }
        self.push(lower, upper, weight);
    }

    pub(super) fn push(&mut self, lower: f64, upper: f64, weight: f64) {
        self.lower.push(lower);
        self.upper.push(upper);
        self.weights.push(weight);
    }

    pub(super) fn term(&self) -> Result<Separable> {
        Ok(prox::bounds(&self.lower, &self.upper)?.and(&prox::l1(&self.weights)?)?)
    }
}

struct Planted {
    matrix: Array2<f64>,
    rhs: Array1<f64>,
    term: Separable,
    minimiser: Array1<f64>,
    /// Each unknown's unit. In it the minimiser's entries are about 1.
    units: Array1<f64>,
    /// The minimiser is the only one.
    definite: bool,
    start: Array1<f64>,
}

impl Planted {
    fn new(case: &Case) -> Result<Self> {
        let random = &mut case.random(10);
        let n = case.size * pick(random, &[1, 1, 1, 9]);
        // Entries with few bits make the products exact, and so a singular matrix singular.
        let coarse = |random: &mut Random| (8.0 * signed(random)).round() / 8.0;
        let (rank, ridge) = (1 + random.below(n), pick(random, &[0.0, 1.0 / 65536.0, 0.0625, 1.0]));
        let factor = Array2::from_shape_simple_fn((n, rank), || coarse(random));
        let mut matrix = factor.dot(&factor.t()) + ridge * Array2::<f64>::eye(n);
        let minimiser: Array1<f64> =
            (0..n).map(|_| pick(random, &[0.0, 1.0, 1.0]) * coarse(random)).collect();
        let (units, constrained) = (units(random, n), random.below(3) > 0);
        let (mut slopes, mut pieces) = (Array1::zeros(n), Pieces::default());
        for at in 0..n {
            if ridge > 0.0 && random.below(4 * n) == 0 {
                matrix[(at, at)] = pick(random, &[1e12, 1e20, 1e30]);
            } else if constrained {
                slopes[at] = pick(random, &[0.0, 1.0]) * coarse(random);
            }
            if constrained {
                pieces.plant(minimiser[at] * units[at], slopes[at] / units[at], random);
            } else {
                pieces.push(f64::NEG_INFINITY, f64::INFINITY, 0.0);
            }
        }
        Ok(Self {
            rhs: (matrix.dot(&minimiser) - slopes) / &units,
            matrix: Array2::from_shape_fn((n, n), |(i, j)| matrix[(i, j)] / units[i] / units[j]),
            term: pieces.term()?,
            minimiser: minimiser * &units,
            definite: ridge > 0.0,
            start: start(random, n),
            units,
        })
    }

    fn as_matrix(&self) -> Result<Problem<'static>> {
        let quadratic = Quadratic::new(Matrix::from_dense(&self.matrix)?, self.rhs.to_vec())?;
        Ok(Problem::new(quadratic).plus(self.term.clone())?)
    }

    fn gradient(&self, point: &[f64]) -> Array1<f64> {
        self.matrix.dot(&ndarray::aview1(point)) - &self.rhs
    }

    fn as_closures(&self) -> Problem<'_> {
        let value = |u: &[f64]| 0.5 * (self.gradient(u) - &self.rhs).dot(&ndarray::aview1(u));
        let gradient = |u: &[f64], out: &mut [f64]| out.copy_from_slice(&self.gradient(u).to_vec());
        Problem::new(SmoothFn::new(self.rhs.len(), value, gradient))
    }

    /// The objective's excess and each unknown's error, against `accuracy` for the latter.
    fn bounds(&self, solution: &Solution, accuracy: f64) -> Vec<Bound> {
        let (best, error) = (self.minimiser.to_vec(), &solution.point - &self.minimiser);
        let (slopes, own) = (self.gradient(&best), self.term.value(&best));
        let least = 0.5 * (&slopes - &self.rhs).dot(&self.minimiser) + own;
        let excess = error.dot(&(slopes + 0.5 * self.matrix.dot(&error)))
            + (self.term.value(&solution.point.to_vec()) - own);
        // If all unknowns with curvature are best at zero, a run may keep its start's part in the null space, and its rounding.
        let homogeneous = (&self.minimiser * &self.matrix.diag()).iter().all(|&value| value == 0.0);
        let sizes = if homogeneous { &solution.point } else { &self.minimiser }.abs() + &self.units;
        let rounding = 1e-14 * sizes.dot(&self.matrix.abs().dot(&sizes));
        let mut bounds =
            vec![Bound { left: excess.max(0.0), right: 1e-6 * least.abs(), slack: rounding }];
        if self.definite {
            let each = |error: &f64| Bound { left: error.abs(), right: accuracy, slack: 0.0 };
            bounds.extend((error / &self.units).iter().map(each));
        }
        bounds
    }

    fn is_found(&self, problem: &Problem<'_>, accuracy: f64) -> Result<Vec<Bound>> {
        let solution = minimize(problem, &self.start, &Options::default(), Control::default())?;
        ensure!(solution.status == Status::Converged, "{}: {:?}", solution.status, solution.notes);
        Ok(self.bounds(&solution, accuracy))
    }

    /// The run may fail, with a note, but what it calls converged must be right.
    fn is_found_or_admitted(&self, problem: &Problem<'_>, options: &Options) -> Result<Vec<Bound>> {
        let solution = minimize(problem, &self.start, options, Control::default())?;
        if solution.status == Status::Converged {
            return Ok(self.bounds(&solution, 1e-3));
        }
        let admitted = matches!(solution.status, Status::Stalled | Status::MaxCycles);
        ensure!(
            admitted && !solution.notes.is_empty(),
            "{}: {:?}",
            solution.status,
            solution.notes
        );
        Ok(vec![Bound { left: 0.0, right: 0.0, slack: 0.0 }])
    }
}

pub(super) fn of_a_matrix(case: &Case) -> Result<Vec<Bound>> {
    let planted = Planted::new(case)?;
    planted.is_found(&planted.as_matrix()?, 1e-6)
}

pub(super) fn of_closures(case: &Case) -> Result<Vec<Bound>> {
    let planted = Planted::new(case)?;
    planted.is_found(&planted.as_closures().plus(planted.term.clone())?, 1e-5)
}

pub(super) fn with_a_prox_closure(case: &Case) -> Result<Vec<Bound>> {
    let (planted, mut options) = (Planted::new(case)?, Options::default());
    let hidden = ProxFn::new(|u| planted.term.value(u), |length, u| planted.term.prox(length, u));
    options.settings.max_cycles = Some(4);
    planted.is_found_or_admitted(&planted.as_closures().plus(hidden)?, &options)
}

pub(super) fn by_a_chosen_method(case: &Case) -> Result<Vec<Bound>> {
    let (planted, mut options) = (Planted::new(case)?, Options::default());
    let methods = [Method::Gradient, Method::Nesterov(Momentum::default()), Method::Admm];
    options.method = pick(&mut case.random(11), &methods);
    options.strategy = Strategy::Windows;
    options.settings.algorithm = Algorithm::Sequential;
    options.settings.max_cycles = Some(120);
    planted.is_found_or_admitted(&planted.as_matrix()?, &options)
}

#[cfg(test)]
mod tests {
    use super::{Case, by_a_chosen_method, of_closures, with_a_prox_closure};

    /// Its unit is 5e11, so its slope is far too small for a step of any length that suits the others.
    #[test]
    fn an_unknown_with_no_curvature_is_not_overlooked_behind_a_prox() {
        let bounds = with_a_prox_closure(&Case::seeded(4, 448_254)).unwrap();
        assert!(bounds.iter().all(|bound| bound.ratio() <= 1.0));
    }

    #[test]
    fn noise_does_not_drive_a_minimiser_along_a_null_space() {
        let cases = [
            of_closures(&Case::seeded(8, 865_053)),
            with_a_prox_closure(&Case::seeded(1, 48_201)),
            with_a_prox_closure(&Case::seeded(3, 803_034)),
            with_a_prox_closure(&Case::seeded(9, 166_925)),
        ];
        assert!(cases.into_iter().flat_map(Result::unwrap).all(|bound| bound.ratio() <= 1.0));
    }

    /// The start lies so far out in the matrix's null space that the objective has few digits left there.
    #[test]
    fn a_point_whose_digits_cancel_is_not_vouched_for() {
        let cases = [
            by_a_chosen_method(&Case::seeded(8, 146_027)),
            of_closures(&Case::seeded(7, 396_494)),
            with_a_prox_closure(&Case::seeded(7, 856_725)),
        ];
        for bounds in cases.map(Result::unwrap) {
            assert!(!bounds.is_empty() && bounds.iter().all(|bound| bound.ratio() <= 1.0));
        }
    }
}
