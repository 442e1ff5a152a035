//! Constrained problems with a planted outcome. Each certificate is checked again, by dense products alone.

use anyhow::{Result, ensure};
use ndarray::{Array1, Array2, Axis, concatenate};
use pit_core::support::Random;
use pit_core::{Control, Settings, Status};
use pit_optim::prox::{self, ProxFn};
use pit_optim::{Options, Problem, Proximable, SmoothFn, Solution, minimize};
use pit_problems::{Dataset, Matrix, Penalties, Quadratic, lasso, logistic};

use super::bound::Bound;
use super::families::between;
use super::generate::Case;
use super::planted::{pick, signed};

/// Ten times the default tolerance.
const ACCURACY: f64 = 1e-7;
/// The gap of a fit falls only like its slopes, where the objective's error falls like their square.
const FIRST_ORDER: f64 = 1e-5;
const NONE: f64 = f64::INFINITY;

/// `½xᵀPx + qᵀx` with `low ≤ Kx ≤ high`. The first rows of K are the identity, for the bounds.
struct Program {
    hessian: Array2<f64>,
    linear: Array1<f64>,
    rows: Array2<f64>,
    low: Array1<f64>,
    high: Array1<f64>,
    minimiser: Array1<f64>,
    is_definite: bool,
}

fn drawn(random: &mut Random, shape: (usize, usize), density: f64) -> Array2<f64> {
    Array2::from_shape_simple_fn(shape, || {
        if random.uniform() < density { signed(random) } else { 0.0 }
    })
}

fn magnitudes<D: ndarray::Dimension>(values: &ndarray::Array<f64, D>) -> ndarray::Array<f64, D> {
    values.mapv(f64::abs)
}

fn expect(found: &Solution, status: Status) -> Result<()> {
    ensure!(found.status == status, "{} by {}: {:?}", found.status, found.route, found.notes);
    Ok(())
}

impl Program {
    /// Its rows may be repeated, dependent or empty, and active with no multiplier. They differ in scale by `spread`.
    fn planted(random: &mut Random, sizes: &[usize], spread: f64) -> Self {
        let n = pick(random, sizes);
        let (rank, count) =
            (pick(random, &[0, n / 2, 2 * n, 2 * n]), pick(random, &[1, 2, n / 2 + 1, 2 * n]));
        let density = pick(random, &[0.3, 1.0]);
        let (factor, mut rows) =
            (drawn(random, (rank, n), 1.0), drawn(random, (count, n), density));
        for row in 1..count {
            let (one, other) =
                (rows.row(random.below(row)).to_owned(), rows.row(random.below(row)).to_owned());
            match random.below(8) {
                0 => rows.row_mut(row).assign(&one),
                1 => rows.row_mut(row).assign(&(one - other)),
                _ => {}
            }
        }
        rows.rows_mut()
            .into_iter()
            .for_each(|mut row| row *= between(random, spread.recip(), spread));
        let rows = concatenate![Axis(0), Array2::eye(n), rows];
        let (unit, weight) =
            (pick(random, &[1.0, 1.0, 1e-6, 1e6]), pick(random, &[1.0, 1.0, 1e-8, 1e8]));
        let minimiser = Array1::from_shape_simple_fn(n, || unit * signed(random));
        let (image, lengths) = (rows.dot(&minimiser), magnitudes(&rows).sum_axis(Axis(1)));
        let [mut low, mut high, mut multipliers] = [(); 3].map(|()| Array1::zeros(rows.nrows()));
        for row in 0..rows.nrows() {
            let room =
                pick(random, &[NONE, NONE, 0.1, 1e3]) * unit * lengths[row].max(f64::MIN_POSITIVE);
            let size = pick(random, &[0.0, 1.0, 1.0, 1.0]) * weight * unit * random.uniform()
                / lengths[row].max(1e-30);
            let (below, above, sign) = pick(
                random,
                &[
                    (room, room, 0.0),
                    (room, room, 0.0),
                    (0.0, room, -1.0),
                    (room, 0.0, 1.0),
                    (0.0, 0.0, 1.0),
                ],
            );
            (low[row], high[row], multipliers[row]) =
                (image[row] - below, image[row] + above, sign * size);
        }
        let hessian = weight * factor.t().dot(&factor);
        let linear = -hessian.dot(&minimiser) - rows.t().dot(&multipliers);
        Self { hessian, linear, rows, low, high, minimiser, is_definite: rank > n }
    }

    fn objective(&self, point: &Array1<f64>) -> f64 {
        point.dot(&(0.5 * self.hessian.dot(point) + &self.linear))
    }

    /// With `is_opaque`, f and h are closures.
    fn solve(&self, is_opaque: bool) -> Result<Solution> {
        let n = self.linear.len();
        let (low, high) = (self.low.to_vec(), self.high.to_vec());
        let rows = Matrix::from_dense(&self.rows.slice(ndarray::s![n.., ..]).to_owned())?;
        let problem = if is_opaque {
            let value = |x: &[f64]| self.objective(&x.to_vec().into());
            let gradient = |x: &[f64], gradient: &mut [f64]| {
                gradient.copy_from_slice(
                    &(self.hessian.dot(&Array1::from(x.to_vec())) + &self.linear).to_vec(),
                );
            };
            Problem::new(SmoothFn::new(n, value, gradient))
        } else {
            Problem::new(Quadratic::new(
                Matrix::from_dense(&self.hessian)?,
                (-&self.linear).to_vec(),
            )?)
        };
        let problem = problem.plus(prox::bounds(&low[..n], &high[..n])?)?.subject_to(
            rows,
            &low[n..],
            &high[n..],
        )?;
        Ok(minimize(&problem, &vec![0.0; n], &Options::default(), Control::default())?)
    }

    /// The largest `yᵀz` between the sides.
    fn support(&self, multipliers: &Array1<f64>) -> Array1<f64> {
        let side = |row: usize| if multipliers[row] > 0.0 { self.high[row] } else { self.low[row] };
        (0..multipliers.len())
            .map(|row| if multipliers[row] == 0.0 { 0.0 } else { multipliers[row] * side(row) })
            .collect()
    }

    /// Each row holds at `point`, within its own scale.
    fn feasibility(&self, point: &Array1<f64>) -> Vec<Bound> {
        let largest = point.iter().fold(0.0, |largest, it| it.abs().max(largest));
        let (image, sizes) = (
            self.rows.dot(point),
            magnitudes(&self.rows).dot(&(magnitudes(point) + 1e-3 * largest)),
        );
        let of_row =
            |row: usize| (self.low[row] - image[row]).max(image[row] - self.high[row]).max(0.0);
        (0..image.len())
            .map(|row| Bound { left: of_row(row), right: ACCURACY * sizes[row], slack: 0.0 })
            .collect()
    }

    fn optimality(&self, found: &Solution) -> Result<Vec<Bound>> {
        expect(found, Status::Converged)?;
        let (point, least) = (&found.point, self.objective(&self.minimiser));
        let multipliers = concatenate![Axis(0), found.bound_multipliers, found.multipliers];
        let slopes = self.hessian.dot(point) + &self.linear + self.rows.t().dot(&multipliers);
        let sizes = magnitudes(&self.hessian).dot(&magnitudes(point))
            + magnitudes(&self.linear)
            + magnitudes(&self.rows).t().dot(&magnitudes(&multipliers));
        let dual = -0.5 * point.dot(&self.hessian.dot(point)) - self.support(&multipliers).sum();
        let slack =
            1e-11 * (sizes.dot(&magnitudes(point)) + magnitudes(&self.support(&multipliers)).sum());
        let near = |value: f64| Bound {
            left: (value - least).abs(),
            right: ACCURACY * least.abs(),
            slack,
        };
        let mut bounds =
            vec![near(self.objective(point)), near(dual), near(least + found.gap.unwrap_or(NONE))];
        bounds.push(Bound {
            left: magnitudes(&slopes).sum(),
            right: ACCURACY * sizes.sum(),
            slack: 0.0,
        });
        if self.is_definite {
            let (error, size) =
                (magnitudes(&(point - &self.minimiser)).sum(), magnitudes(&self.minimiser).sum());
            bounds.push(Bound { left: error, right: 1e-5 * size, slack: 0.0 });
        }
        Ok([bounds, self.feasibility(point)].concat())
    }
}

/// A degenerate program that is large, or hidden in closures, may admit that it has no certificate.
fn may_stall(found: &Solution, is_opaque: bool) -> bool {
    found.status == Status::Stalled && (is_opaque || found.point.len() >= 20)
}

pub(super) fn of_a_program(case: &Case) -> Result<Vec<Bound>> {
    let random = &mut case.random(35);
    let spread = pick(random, &[1.0, 1e8]);
    let program = Program::planted(random, &[1, 2, 3, 5, 8, 20, 20, 110], spread);
    let found = program.solve(false)?;
    if may_stall(&found, false) { Ok(Vec::new()) } else { program.optimality(&found) }
}

/// A term that hides its structure may stall, where it is singular.
pub(super) fn of_closures(case: &Case) -> Result<Vec<Bound>> {
    let program = Program::planted(&mut case.random(36), &[1, 2, 3, 5, 8], 1e4);
    let found = program.solve(true)?;
    if found.status == Status::Stalled && !program.is_definite {
        Ok(Vec::new())
    } else {
        program.optimality(&found)
    }
}

/// A row is added that asks for more of a sum of rows than their sides allow.
pub(super) fn of_a_contradiction(case: &Case) -> Result<Vec<Bound>> {
    let random = &mut case.random(37);
    let mut program = Program::planted(random, &[1, 2, 3, 5, 8, 20], 1e4);
    let (n, lengths) = (program.linear.len(), magnitudes(&program.rows).sum_axis(Axis(1)));
    let (unit, mut weights) = (magnitudes(&program.minimiser).sum(), Array1::zeros(lengths.len()));
    for _ in 0..pick(random, &[1, 2, 4]) {
        let row = random.below(lengths.len());
        program.high[row] = program.rows.row(row).dot(&program.minimiser);
        weights[row] = if lengths[row] > 0.0 { lengths[row].recip() } else { 0.0 };
    }
    let (sum, most) = (weights.dot(&program.rows), program.support(&weights).sum());
    program.rows.push_row(sum.view())?;
    program.low =
        program.low.iter().copied().chain([most + unit * between(random, 1e-4, 10.0)]).collect();
    program.high = program.high.iter().copied().chain([NONE]).collect();
    let is_opaque = n <= 5 && random.below(4) == 0;
    let found = program.solve(is_opaque)?;
    if may_stall(&found, is_opaque) {
        return Ok(Vec::new());
    }
    expect(&found, Status::Infeasible)?;
    let mut ray = concatenate![Axis(0), Array1::zeros(n), found.ray.unwrap_or_default()];
    let (slopes, sizes) =
        (program.rows.t().dot(&ray), magnitudes(&program.rows).t().dot(&magnitudes(&ray)));
    // The bounds take up what the rows leave.
    (0..n)
        .filter(|&at| slopes[at].abs() > ACCURACY * sizes.sum())
        .for_each(|at| ray[at] = -slopes[at]);
    ensure!(
        program.support(&ray).sum() < 0.0 && ray[ray.len() - 1] < 0.0,
        "the ray {ray} proves nothing"
    );
    let parts = program.support(&ray);
    let [left, right] = [1.0, -1.0].map(|sign| parts.mapv(|it| (sign * it).max(0.0)).sum());
    Ok(vec![Bound { left, right, slack: 0.0 }])
}

/// A direction is made flat and open, and the objective is tilted along it.
pub(super) fn of_an_endless_fall(case: &Case) -> Result<Vec<Bound>> {
    let random = &mut case.random(38);
    let mut program = Program::planted(random, &[1, 2, 3, 5, 8, 20], 1e4);
    let (n, open) = (program.linear.len(), random.below(program.linear.len()));
    program.hessian.row_mut(open).fill(0.0);
    program.hessian.column_mut(open).fill(0.0);
    program.linear[open] =
        -magnitudes(&program.linear).sum().max(1e-30) * between(random, 1e-3, 1.0);
    for (row, entry) in program.rows.column(open).into_iter().enumerate() {
        match entry.total_cmp(&0.0) {
            _ if *entry == 0.0 => {}
            std::cmp::Ordering::Less => program.low[row] = -NONE,
            _ => program.high[row] = NONE,
        }
    }
    let found = program.solve(false)?;
    if may_stall(&found, false) {
        return Ok(Vec::new());
    }
    expect(&found, Status::Unbounded)?;
    let ray = found.ray.unwrap_or(Array1::zeros(n));
    ensure!(program.linear.dot(&ray) < 0.0, "the objective does not fall along {ray}");
    let mut bounds = program.feasibility(&found.point);
    let curvature = ray.dot(&program.hessian.dot(&ray));
    bounds.push(Bound { left: curvature, right: 1e-12 * program.hessian.diag().sum(), slack: 0.0 });
    [&mut program.low, &mut program.high]
        .into_iter()
        .for_each(|sides| sides.mapv_inplace(|it| if it.is_finite() { 0.0 } else { it }));
    Ok([bounds, program.feasibility(&ray)].concat())
}

/// The gap of a fit bounds its objective's error, also where it was cut short. A ball that shows only its prox agrees with
/// the one that an interior point method knows.
pub(super) fn of_a_fit(case: &Case) -> Result<Vec<Bound>> {
    let random = &mut case.random(39);
    let shape = (pick(random, &[6, 30]), pick(random, &[2, 10, 40]));
    let features =
        Matrix::from_dense(&(drawn(random, shape, 0.8) * pick(random, &[1.0, 1e-4, 1e4])))?;
    let data = Dataset::new(features, (0..shape.0).map(|row| (row % 2) as f64).collect());
    let largest = data.features.entries().fold(0.0, |largest, it| it.2.abs().max(largest));
    let penalties = Penalties::default().l1(largest * between(random, 1e-3, 0.1)).l2(pick(
        random,
        &[0.0, 0.01],
    ) * largest
        * largest);
    let (penalties, fit) =
        (penalties.intercept(random.below(2) == 0), pick(random, &[lasso, logistic]));
    let (problem, control) = (fit(&data, penalties)?, Control::default());
    let start = vec![0.0; problem.dimension()];
    let least = minimize(&problem, &start, &Options::default(), control)?;
    let early = minimize(
        &problem,
        &start,
        &Options::default().settings(Settings::default().max_cycles(0)),
        control,
    )?;
    let mut bounds = vec![Bound {
        left: least.gap.unwrap_or(NONE),
        right: FIRST_ORDER * least.objective,
        slack: 0.0,
    }];
    bounds.extend(early.gap.map(|gap| Bound {
        left: early.objective - least.objective,
        right: gap,
        slack: 1e-14,
    }));
    let (rows, radius) =
        (Matrix::from_dense(&drawn(random, (2, start.len()), 1.0))?, 0.1 / largest);
    let ball = prox::Ball::new(radius)?;
    let hidden = ProxFn::new(|z| ball.value(z), |t, z| ball.prox(t, z));
    let known = minimize(
        &fit(&data, penalties)?.composed(&rows, &ball)?,
        &start,
        &Options::default(),
        control,
    )?;
    let opaque = minimize(
        &fit(&data, penalties)?.composed(&rows, hidden)?,
        &start,
        &Options::default(),
        control,
    )?;
    for found in [&known, &opaque] {
        expect(found, Status::Converged)?;
    }
    bounds.push(Bound {
        left: (known.objective - opaque.objective).abs(),
        right: ACCURACY * known.objective,
        slack: 0.0,
    });
    Ok(bounds)
}
