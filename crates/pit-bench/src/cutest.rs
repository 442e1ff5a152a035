//! Three bounded quadratics of the CUTEst collection, from their definitions.

use anyhow::Result;
use pit_problems::Matrix;

/// A membrane on a square grid whose boundary is fixed at zero.
#[derive(Clone, Copy, Debug)]
pub enum Cutest {
    /// TORSION1: no point lies further from zero than from the boundary.
    Torsion1,
    /// OBSTCLAE: one obstacle.
    Obstclae,
    /// OBSTCLBL: two obstacles.
    Obstclbl,
}

/// `½uᵀAu − bᵀu` within bounds.
pub struct Bounded {
    /// A.
    pub matrix: Matrix,
    /// b.
    pub rhs: Vec<f64>,
    /// The lower bounds.
    pub lower: Vec<f64>,
    /// The upper bounds.
    pub upper: Vec<f64>,
}

impl Cutest {
    fn bounds(self, s: f64, t: f64) -> (f64, f64) {
        let (distance, wave) =
            (s.min(1.0 - s).min(t).min(1.0 - t), (9.2 * s).sin() * (9.3 * t).sin());
        match self {
            Self::Torsion1 => (-distance, distance),
            Self::Obstclae => ((3.2 * s).sin() * (3.3 * t).sin(), 2000.0),
            Self::Obstclbl => (wave.powi(3), wave * wave + 0.02),
        }
    }

    /// The problem with this many `points` a side, the boundary's included.
    pub fn build(self, points: usize) -> Result<Bounded> {
        let (side, spacing) = (points - 2, 1.0 / (points - 1) as f64);
        let (n, mut entries) = (side * side, Vec::new());
        for at in 0..n {
            let (i, j) = (at % side, at / side);
            let ends = [i == 0, i + 1 == side, j == 0, j + 1 == side];
            let others = [at.wrapping_sub(1), at + 1, at.wrapping_sub(side), at + side];
            for (is_end, other) in ends.into_iter().zip(others) {
                entries.push((at, at, if is_end { 0.5 } else { 1.0 }));
                entries.extend((!is_end).then_some((at, other, -1.0)));
            }
        }
        let place = |index: usize| (index + 1) as f64 * spacing;
        let (lower, upper) =
            (0..n).map(|at| self.bounds(place(at % side), place(at / side))).unzip();
        let load = if matches!(self, Self::Torsion1) { 5.0 } else { 1.0 };
        let rhs = vec![load * spacing * spacing; n];
        Ok(Bounded { matrix: Matrix::from_entries(n, n, entries)?, rhs, lower, upper })
    }
}
