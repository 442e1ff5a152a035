//! Claims about real MGRIT iterates, from a random guess.

use std::f64::consts::SQRT_2;

use anyhow::{Result, anyhow};
use ndarray::{Array1, Array2};
use pit_core::support::{Random, norm};
use pit_core::{Guess, Settings, Solver, Stop};

use super::bound::Bound;
use super::generate::{Built, Case, length, stepped};

/// The loop's iterates and those of MGRIT after each of some cycles, the guess first.
struct Runs {
    built: Built,
    exact: Vec<Array1<f64>>,
    cycles: Vec<Cycled>,
    /// Rounding, over a whole trajectory.
    slack: f64,
}

struct Cycled {
    iterates: Vec<Array1<f64>>,
    /// The norms of the error and the residual over all points.
    error: f64,
    residual: f64,
    reported: Option<(f64, f64)>,
}

impl Runs {
    fn new(case: &Case, cycles: usize) -> Result<Self> {
        let built = case.build()?;
        let (steps, start) = (case.coarsening * case.intervals + 1, built.point.to_vec());
        let (mut random, size) = (Random::new(1, 0), length(&built.other));
        let guess =
            Array2::from_shape_simple_fn((case.intervals, start.len()), || size * random.uniform());
        let iteration = built.iteration(1.0 / built.lipschitz)?;
        let mut exact = vec![built.point.clone()];
        for at in 0..steps {
            exact.push(stepped(iteration.fine(), &exact[at])?);
        }
        let run = |cycles: usize| {
            let mut settings = Settings::default();
            (settings.coarsening, settings.levels) = (vec![case.coarsening], Some(case.levels));
            (settings.guess, settings.stop) =
                (Guess::Given(guess.clone().into()), Stop::Residual(1e-300));
            (settings.max_cycles, settings.fallback) = (Some(cycles), false);
            let solver = Solver::new(iteration.fine()).try_coarse(|span| iteration.coarse(span));
            let report = solver.settings(settings).solve(&start, steps)?;
            let iterates: Vec<_> = (0..=steps)
                .map(|at| report.iterate(iteration.fine(), at))
                .collect::<Result<_, _>>()?;
            let errors: Vec<f64> =
                iterates.iter().zip(&exact).map(|(v, u)| length(&(v - u))).collect();
            let residual = |pair: &[Array1<f64>]| {
                Ok(length(&(stepped(iteration.fine(), &pair[0])? - &pair[1])))
            };
            let residuals: Vec<f64> = iterates.windows(2).map(residual).collect::<Result<_>>()?;
            let reported =
                report.error_bound.map(|bound| (length(&(&report.state - &exact[steps])), bound));
            Ok(Cycled { iterates, error: norm(&errors), residual: norm(&residuals), reported })
        };
        let cycles = (0..=cycles).map(run).collect::<Result<_>>()?;
        drop(iteration);
        Ok(Self { slack: steps as f64 * built.rounding(), built, exact, cycles })
    }

    /// `‖G(v_i)‖ ≤ L√2 · distance(i) + ‖G(u_i)‖` at every point of one cycle's trajectory.
    fn gradient_bounds(&self, cycled: &Cycled, distance: impl Fn(usize) -> f64) -> Vec<Bound> {
        let lipschitz = self.built.lipschitz;
        let gradient = |point| self.built.gradient_norm(point, 1.0 / lipschitz);
        let bound = |at: usize| Bound {
            left: gradient(&cycled.iterates[at]) - gradient(&self.exact[at]),
            right: lipschitz * SQRT_2 * distance(at),
            slack: lipschitz * self.slack,
        };
        (0..self.exact.len()).map(bound).collect()
    }

    fn error(&self, cycled: &Cycled, at: usize) -> f64 {
        length(&(&cycled.iterates[at] - &self.exact[at]))
    }

    /// ‖𝒜⁻¹‖ for g = 0, from the slowest mode, in which 𝒜 is bidiagonal with 1 and −φ.
    fn inverse_norm(&self) -> f64 {
        let (factor, points) =
            (1.0 - self.built.eigenvalues[0] / self.built.lipschitz, self.exact.len());
        let bidiagonal = faer::Mat::from_fn(points, points, |i, j| {
            f64::from(i == j) - factor * f64::from(i == j + 1)
        });
        let least = bidiagonal.singular_values().map_or(f64::NAN, |values| values[points - 1]);
        1.0 / least
    }

    /// The worst ratio of one cycle's `measure` to the last one's, above rounding.
    fn rate(&self, measure: fn(&Cycled) -> f64) -> f64 {
        let pairs = self.cycles.windows(2).filter(|pair| measure(&pair[0]) > self.slack);
        pairs.map(|pair| measure(&pair[1]) / measure(&pair[0])).fold(0.0, f64::max)
    }
}

pub(super) fn lemma(case: &Case) -> Result<Vec<Bound>> {
    let runs = Runs::new(case, 2)?;
    Ok(runs
        .cycles
        .iter()
        .flat_map(|cycled| runs.gradient_bounds(cycled, |at| runs.error(cycled, at)))
        .collect())
}

pub(super) fn residual_bound(case: &Case) -> Result<Vec<Bound>> {
    let runs = Runs::new(&case.smooth(), 2)?;
    let inverse_norm = runs.inverse_norm();
    let bounds = |cycled: &Cycled| {
        let right = inverse_norm * cycled.residual;
        [
            runs.gradient_bounds(cycled, |_| right),
            vec![Bound { left: cycled.error, right, slack: runs.slack }],
        ]
        .concat()
    };
    Ok(runs.cycles.iter().flat_map(bounds).collect())
}

pub(super) fn reported_bound(case: &Case) -> Result<Vec<Bound>> {
    let runs = Runs::new(case, 3)?;
    let bound = |cycled: &Cycled| {
        let (left, right) = cycled.reported.ok_or_else(|| anyhow!("no bound was reported"))?;
        Ok(Bound { left, right, slack: runs.built.rounding() })
    };
    runs.cycles[1..].iter().map(bound).collect()
}

/// `‖G(v_i^k)‖ ≤ L√2‖e⁰‖ρᵏ + ‖G(u_i)‖`, wherever the error contracts by ρ < 1 a cycle.
pub(super) fn gradient_convergence(case: &Case) -> Result<Vec<Bound>> {
    let runs = Runs::new(case, 3)?;
    let (rate, first) = (runs.rate(|cycled| cycled.error), runs.cycles[0].error);
    let bounds =
        |(cycled, k): (&Cycled, i32)| runs.gradient_bounds(cycled, |_| first * rate.powi(k));
    Ok(runs.cycles.iter().zip(0..).filter(|_| rate < 1.0).flat_map(bounds).collect())
}

/// After the k cycles at which `L√2‖𝒜⁻¹‖‖r⁰‖ρᵏ` reaches τ = ‖G(u_N)‖, the last gradient is within 2τ.
pub(super) fn predictor(case: &Case) -> Result<Vec<Bound>> {
    let runs = Runs::new(&case.smooth(), 7)?;
    let (lipschitz, last) = (runs.built.lipschitz, runs.exact.len() - 1);
    let gradient = |point| runs.built.gradient_norm(point, 1.0 / lipschitz);
    let (target, rate) = (gradient(&runs.exact[last]), runs.rate(|cycled| cycled.residual));
    let first = lipschitz * SQRT_2 * runs.inverse_norm() * runs.cycles[0].residual;
    let predicted =
        runs.cycles.iter().zip(0..).find(|&(_, k)| rate < 1.0 && first * rate.powi(k) <= target);
    let bound = |(cycled, _): (&Cycled, i32)| Bound {
        left: runs.built.gradient_norm(&cycled.iterates[last], 1.0 / lipschitz),
        right: 2.0 * target,
        slack: lipschitz * runs.slack,
    };
    Ok(predicted.map(bound).into_iter().collect())
}

pub(super) fn exactness(case: &Case) -> Result<Vec<Bound>> {
    let runs = Runs::new(case, 3)?;
    let bound = |(cycled, k): (&Cycled, usize)| {
        let exact = (2 * case.coarsening * k).min(runs.exact.len() - 1);
        Bound {
            left: (0..=exact).map(|at| runs.error(cycled, at)).fold(0.0, f64::max),
            right: 0.0,
            slack: runs.built.rounding(),
        }
    };
    Ok(runs.cycles.iter().zip(0..).map(bound).collect())
}
