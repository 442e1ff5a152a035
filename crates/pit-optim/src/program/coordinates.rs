//! Coordinate descent on the augmented Lagrangian, in a random order, with new multipliers after each sweep (Sun, Luo and Ye,
//! Math. Oper. Res. 45, 2020). An unknown that stays at its bound costs nothing, so this finds the face of a dense program
//! with few rows for less than one factor of all unknowns.

use pit_core::support::Random;
use pit_linalg::internal::Csr;

use super::scaled::{PrimalDual, Program};

pub(crate) struct Coordinates<'a> {
    program: &'a Program,
    columns: Csr,
    /// Each row's weight in the penalty.
    penalties: Vec<f64>,
    /// The curvature along each unknown, with the penalty.
    curvatures: Vec<f64>,
    pub(crate) current: PrimalDual,
    /// `Px + q` and Kx.
    gradient: Vec<f64>,
    image: Vec<f64>,
    order: Vec<usize>,
    random: Random,
    /// The multiplications so far.
    pub(crate) work: f64,
}

/// A row's penalty curves this many times as much as the Hessian's diagonal, which is 1, in the row's own direction. The
/// multipliers' error then shrinks by about as much in a sweep, and a single unknown hardly feels it.
const PENALTY: f64 = 10.0;

impl<'a> Coordinates<'a> {
    pub(crate) fn new(program: &'a Program, current: PrimalDual) -> Self {
        let (hessian, rows) = (&program.matrices.hessian, &program.matrices.rows);
        let penalty =
            |row| PENALTY / rows.row(row).map(|(_, value)| value * value).sum::<f64>().max(1.0);
        let (penalties, columns) =
            (Vec::from_iter((0..rows.rows()).map(penalty)), rows.transposed());
        let curvature = |at: usize| {
            hessian.get(at, at)
                + columns.row(at).map(|(row, value)| penalties[row] * value * value).sum::<f64>()
        };
        let curvatures = (0..program.unknowns()).map(curvature).collect();
        let gradient = program.gradient(&PrimalDual {
            point: current.point.clone(),
            multipliers: vec![0.0; rows.rows()],
        });
        let image = (0..rows.rows()).map(|row| rows.row_times(row, &current.point)).collect();
        let (order, random) = ((0..program.unknowns()).collect(), Random::new(0, 6));
        Self {
            program,
            columns,
            penalties,
            curvatures,
            current,
            gradient,
            image,
            order,
            random,
            work: 0.0,
        }
    }

    pub(crate) fn sweep(&mut self) {
        let (unknowns, hessian) = (self.program.unknowns(), &self.program.matrices.hessian);
        let PrimalDual { point, multipliers } = &mut self.current;
        let aim = |row: usize| {
            let length = self.penalties[row].recip();
            self.program.pieces[unknowns + row]
                .scaled(length)
                .prox(self.image[row] + length * multipliers[row])
        };
        let aims = Vec::from_iter((0..multipliers.len()).map(aim));
        for place in 0..unknowns {
            self.order.swap(place, place + self.random.below(unknowns - place));
            let at = self.order[place];
            let pull = |(row, value): (usize, f64)| {
                value * (multipliers[row] + self.penalties[row] * (self.image[row] - aims[row]))
            };
            let (slope, length) = (
                self.gradient[at] + self.columns.row(at).map(pull).sum::<f64>(),
                self.curvatures[at].recip(),
            );
            let new = self.program.pieces[at].scaled(length).prox(point[at] - length * slope);
            if new != point[at] && new.is_finite() {
                hessian.add_row(at, new - point[at], &mut self.gradient);
                self.columns.add_row(at, new - point[at], &mut self.image);
                point[at] = new;
                self.work += hessian.length(at) as f64;
            }
        }
        for (row, multiplier) in multipliers.iter_mut().enumerate() {
            *multiplier += self.penalties[row] * (self.image[row] - aims[row]);
        }
        // An unknown that stays takes about as long as so many multiplications of a dense row.
        self.work += 40.0 * (unknowns + self.columns.values.len()) as f64;
    }
}
