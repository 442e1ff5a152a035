//! Coarser spaces find planted minimisers: on grids of any size, and on stiffness matrices that are large
//! enough to be aggregated.

use anyhow::{Result, ensure};
use ndarray::Array1;
use pit_core::support::Random;
use pit_optim::{Control, Options, Problem, Status, minimize};
use pit_problems::{Grid, Laplace, Matrix, Quadratic};

use super::bound::Bound;
use super::generate::Case;
use super::planted::{Pieces, pick, signed, start, units};

/// The points of a line, square or cube, joined by springs.
struct Lattice {
    side: usize,
    axes: usize,
    entries: Vec<(usize, usize, f64)>,
}

impl Lattice {
    /// `spring(axis)` gives each one's stiffness. Those to the boundary are left out unless it is `fixed`.
    fn new(side: usize, axes: usize, fixed: bool, mut spring: impl FnMut(usize) -> f64) -> Self {
        let mut entries = Vec::new();
        for at in 0..side.pow(axes as u32) {
            for axis in 0..axes {
                let (stride, weight) = (side.pow(axis as u32), spring(axis));
                let (place, next) = (at / stride % side, at + stride);
                if place + 1 < side {
                    entries.extend([(at, at, weight), (next, next, weight)]);
                    entries.extend([(at, next, -weight), (next, at, -weight)]);
                }
                let ends = usize::from(place == 0) + usize::from(place + 1 == side);
                entries.extend(fixed.then_some((at, at, ends as f64 * weight)));
            }
        }
        Self { side, axes, entries }
    }

    fn times(&self, vector: &Array1<f64>) -> Array1<f64> {
        let mut product = Array1::zeros(vector.len());
        self.entries.iter().for_each(|&(i, j, value)| product[i] += value * vector[j]);
        product
    }

    /// A minimiser with few bits, the slopes of f there, and the pieces that make it one in these `units`.
    /// Wide zones of it are held at zero, and some of them by no force at all.
    fn plant(
        &self,
        units: &Array1<f64>,
        random: &mut Random,
    ) -> (Array1<f64>, Array1<f64>, Pieces) {
        let waves = [(); 3].map(|()| (20.0 * random.uniform(), 6.0 * random.uniform()));
        let height = |at: usize| {
            let place = |axis: usize| (at / self.side.pow(axis as u32) % self.side) as f64;
            let wave = |axis: usize| {
                (waves[axis].0 * place(axis) / self.side as f64 + waves[axis].1).sin()
            };
            (1024.0 * (0..self.axes).map(wave).product::<f64>().max(0.0)).round() / 1024.0
        };
        let minimiser: Array1<f64> = (0..units.len()).map(height).collect();
        let (force, mixed) = (pick(random, &[0.0, 1.0 / 1024.0, 1.0]), random.below(2) == 0);
        let (mut slopes, mut pieces) = (Array1::zeros(units.len()), Pieces::default());
        let lower = if force == 0.0 { pick(random, &[0.0, f64::NEG_INFINITY]) } else { 0.0 };
        for at in 0..units.len() {
            if mixed {
                slopes[at] = force * (8.0 * signed(random)).round() / 8.0;
                pieces.plant(minimiser[at] * units[at], slopes[at] / units[at], random);
            } else {
                slopes[at] = if minimiser[at] == 0.0 { force } else { 0.0 };
                pieces.push(lower, f64::INFINITY, 0.0);
            }
        }
        (minimiser, slopes, pieces)
    }
}

fn found(problem: &Problem<'_>, random: &mut Random) -> Result<Array1<f64>> {
    let start = start(random, problem.dimension());
    let solution = minimize(problem, &start, &Options::default(), Control::default())?;
    ensure!(solution.status == Status::Converged, "{}: {:?}", solution.status, solution.notes);
    Ok(solution.point)
}

pub(super) fn on_a_grid(case: &Case) -> Result<Vec<Bound>> {
    let random = &mut case.random(20);
    let (axes, most) = pick(random, &[(1, 600), (2, 50), (2, 50), (3, 13)]);
    let side = 1 + random.below(most);
    // This length makes the spacing a power of two.
    let spacing = (20.0 * signed(random)).round().exp2();
    let lattice = Lattice::new(side, axes, true, |_| 1.0);
    let grid = Grid::new(side, axes, spacing * (side + 1) as f64)?;
    // The same unit for all unknowns turns the lattice into the grid's Laplacian.
    let (minimiser, slopes, pieces) =
        lattice.plant(&Array1::from_elem(grid.points(), spacing), random);
    let rhs = (lattice.times(&minimiser) - slopes) / spacing;
    let problem = Problem::new(Laplace::new(grid, rhs.to_vec())?).plus(pieces.term()?)?;
    let error = found(&problem, random)? / spacing - &minimiser;
    let length = |values: &Array1<f64>| values.dot(values).sqrt();
    Ok(vec![Bound { left: length(&error), right: 1e-5 * length(&minimiser), slack: 1e-12 }])
}

pub(super) fn of_a_matrix(case: &Case) -> Result<Vec<Bound>> {
    let random = &mut case.random(21);
    let (axes, least) = pick(random, &[(1, 4000), (2, 64), (2, 64), (3, 16)]);
    let (side, fixed) = (least + random.below(3), random.below(4) > 0);
    let (octaves, anisotropy) = (pick(random, &[0.0, 3.0, 10.0]), pick(random, &[1.0, 1.0, 64.0]));
    let spring = |axis| {
        (octaves * random.uniform()).round().exp2() * if axis == 1 { anisotropy } else { 1.0 }
    };
    let lattice = Lattice::new(side, axes, fixed, spring);
    let n = side.pow(axes as u32);
    let units = if random.below(2) == 0 { units(random, n) } else { Array1::ones(n) };
    let (minimiser, slopes, pieces) = lattice.plant(&units, random);
    let rhs = lattice.times(&minimiser) - &slopes;
    let entries = lattice.entries.iter().map(|&(i, j, value)| (i, j, value / units[i] / units[j]));
    let matrix = Matrix::from_entries(n, n, entries.collect())?;
    let (quadratic, term) = (Quadratic::new(matrix, (&rhs / &units).to_vec())?, pieces.term()?);
    let point = found(&Problem::new(quadratic).plus(&term)?, random)?;

    let own = |point: &Array1<f64>| pit_optim::Proximable::value(&term, &point.to_vec());
    let (best, error) = (own(&(&minimiser * &units)), &point / &units - &minimiser);
    let least = 0.5 * (&slopes - &rhs).dot(&minimiser) + best;
    let excess = error.dot(&(&slopes + 0.5 * lattice.times(&error))) + (own(&point) - best);
    let mut bounds = vec![Bound { left: excess.max(0.0), right: 1e-6 * least.abs(), slack: 1e-9 }];
    bounds.extend(error.iter().filter(|_| fixed).map(|error| Bound {
        left: error.abs(),
        right: 1e-6,
        slack: 0.0,
    }));
    Ok(bounds)
}
