//! Turning the nodes' residuals G into a correction X. With the matrix D of the polynomial's changes, it
//! should solve `DX − JX = G`.

use faer::linalg::solvers::{DenseSolveCore, PartialPivLu, Solve};
use faer::{Mat, c64};

use super::jacobian::{Differences, Jacobian};
use super::nodes::{NODES, Weights, add_combined};
use crate::run::Halt;
use crate::shortcut::Meter;
use crate::structure::Resolvent;
use crate::support::add_scaled;

/// The least modulus of D⁻¹'s eigenvalues, over the window's length.
const LEAST_MODULUS: f64 = 0.0776;
/// Chebyshev's iteration takes this times the root of the condition number, for a tenth of the error.
const ITERATIONS: f64 = 1.5;

pub(super) enum Corrector<'a> {
    /// The blended iteration of Brugnano and Magherini (Appl. Numer. Math. 42, 2002), which needs only the
    /// real `θ = (I − γJ)⁻¹`. `sums` is D⁻¹.
    Blended { solver: Solver<'a>, shift: f64, sums: Vec<Weights> },
    /// Exactly, by one complex factor for each pair of D's eigenvalues.
    Newton(Vec<Mode>),
}

/// How θ is applied.
pub(super) enum Solver<'a> {
    Factor(Resolvent<'a>),
    Chebyshev(Differences),
}

pub(super) struct Mode {
    factor: PartialPivLu<c64>,
    left: [c64; NODES],
    right: [c64; NODES],
}

/// The γ of a window of this `length`.
pub(super) fn shift(length: usize) -> f64 {
    LEAST_MODULUS * length as f64
}

fn matrix(changes: &[Weights; NODES]) -> Mat<f64> {
    Mat::from_fn(NODES, NODES, |row, column| changes[row][column])
}

impl<'a> Corrector<'a> {
    pub(super) fn blended(changes: &[Weights; NODES], shift: f64, solver: Solver<'a>) -> Self {
        let inverse = matrix(changes).partial_piv_lu().inverse();
        let sums = (0..NODES).map(|row| std::array::from_fn(|at| inverse[(row, at)])).collect();
        Self::Blended { solver, shift, sums }
    }

    pub(super) fn newton(changes: &[Weights; NODES], jacobian: &Jacobian) -> Option<Self> {
        let (eigen, own) = (matrix(changes).eigen().ok()?, &jacobian.matrix);
        let (vectors, inverse) = (eigen.U(), eigen.U().partial_piv_lu().inverse());
        let mode = |at: usize| {
            let value = eigen.S()[at];
            let entry = |i: usize, j: usize| value * f64::from(i == j) - own[(i, j)];
            let copies = if value.im > 0.0 { 2.0 } else { 1.0 };
            Mode {
                factor: Mat::from_fn(own.nrows(), own.nrows(), entry).partial_piv_lu(),
                left: std::array::from_fn(|node| inverse[(at, node)]),
                right: std::array::from_fn(|node| vectors[(node, at)] * copies),
            }
        };
        Some(Self::Newton((0..NODES).filter(|&at| eigen.S()[at].im >= 0.0).map(mode).collect()))
    }

    pub(super) fn correct(
        &self,
        meter: &mut Meter<'_>,
        residuals: &[f64],
    ) -> Result<Vec<f64>, Halt> {
        let (n, mut correction) = (residuals.len() / NODES, vec![0.0; residuals.len()]);
        match self {
            Self::Blended { solver, shift, sums } => {
                add_combined(&mut correction, 1.0, sums, residuals);
                add_scaled(&mut correction, -shift, residuals);
                solver.solve(meter, *shift, &mut correction)?;
                add_scaled(&mut correction, *shift, residuals);
                solver.solve(meter, *shift, &mut correction)?;
            }
            Self::Newton(modes) => {
                for Mode { factor, left, right } in modes {
                    let mixed = |at: usize, _| {
                        (0..NODES).map(|j| left[j] * residuals[j * n + at]).sum::<c64>()
                    };
                    let solved = factor.solve(Mat::from_fn(n, 1, mixed));
                    for (at, value) in correction.iter_mut().enumerate() {
                        *value += (right[at / n] * solved[(at % n, 0)]).re;
                    }
                }
                meter.work.coarse += NODES as u64;
            }
        }
        Ok(correction)
    }
}

impl Solver<'_> {
    fn solve(&self, meter: &mut Meter<'_>, shift: f64, vectors: &mut [f64]) -> Result<(), Halt> {
        meter.work.coarse += NODES as u64;
        let differences = match self {
            Self::Factor(resolvent) => {
                resolvent(vectors);
                return meter.poll();
            }
            Self::Chebyshev(differences) => differences,
        };
        // The eigenvalues lie within `radius` of `centre`.
        let radius = 0.5 * shift * meter.facts.spread;
        let (centre, mut residual) = (1.0 + radius, vectors.to_vec());
        let mut step: Vec<f64> = residual.iter().map(|value| value / centre).collect();
        vectors.copy_from_slice(&step);
        let mut ratio = radius / centre;
        for _ in 0..(ITERATIONS * (centre + radius).sqrt()) as usize {
            let products = differences.times(meter, &step)?;
            meter.cost += meter.prices.of_nodes();
            let next = 1.0 / (2.0 * centre / radius - ratio);
            for (at, value) in vectors.iter_mut().enumerate() {
                residual[at] -= step[at] - shift * products[at];
                step[at] = next * (ratio * step[at] + 2.0 * residual[at] / radius);
                *value += step[at];
            }
            ratio = next;
        }
        Ok(())
    }
}
