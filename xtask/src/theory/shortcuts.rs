//! Leaps and collocation give the loop's iterates, on problems made to mislead them.

use anyhow::{Result, ensure};
use ndarray::{Array1, Array2};
use pit_core::support::{Random, distance, norm};
use pit_core::{Algorithm, Settings, Status, Stop};
use pit_optim::{Control, Method, Momentum, Options, Problem, Solution, iterate, prox};
use pit_problems::{Dataset, Matrix, Obstacle, ObstacleForm, Penalties, Quadratic};
use pit_problems::{huber, lasso, logistic};

use super::agreement::agrees_to;
use super::bound::Bound;
use super::generate::Case;
use super::planted::{pick, signed, start};

fn run(problem: &Problem<'_>, start: &[f64], steps: usize, options: &Options) -> Result<Solution> {
    Ok(iterate(problem, start, steps, options, Control::default())?)
}

fn by_loop(options: &Options) -> Options {
    options.clone().settings(Settings::default().algorithm(Algorithm::Sequential))
}

/// Holds the `shortcut`, or `Auto`, to the loop, with any step size, tolerance and earlier iterates.
fn against_loop(
    case: &Case,
    problem: &Problem<'_>,
    start: &[f64],
    steps: usize,
    (shortcut, options): (Algorithm, Options),
) -> Result<Vec<Bound>> {
    let random = &mut case.random(20);
    let tolerance = pick(random, &[1e-8, 1e-8, 1e-4, 1e-10]);
    let mut settings = Settings::default()
        .algorithm(pick(random, &[shortcut, shortcut, Algorithm::Auto]))
        .stop(Stop::Error(tolerance));
    if settings.algorithm == Algorithm::Collocation && case.random(26).below(2) == 0 {
        // 400 states leave no room for eight nodes, so the multistep method runs.
        settings = settings.memory(400 * 8 * start.len());
    }
    let at: Vec<usize> = (0..pick(random, &[0, 0, 3])).map(|_| random.below(steps + 1)).collect();
    let options = options.settings(settings).at(at);
    let (found, expected) =
        (run(problem, start, steps, &options)?, run(problem, start, steps, &by_loop(&options))?);
    ensure!(found.status == expected.status, "{}: {:?}", found.status, found.notes);
    if found.status != Status::Converged {
        return Ok(Vec::new());
    }
    ensure!(found.earlier.len() == expected.earlier.len(), "an earlier iterate is missing");
    let (last, exact) = (found.point.to_vec(), expected.point.to_vec());
    let mut bounds = vec![agrees_to(tolerance, &last, &exact, start)];
    bounds.extend(found.error_bound.map(|right| Bound {
        left: distance(&last, &exact),
        right,
        slack: 0.0,
    }));
    for (found, expected) in found.earlier.iter().zip(&expected.earlier) {
        bounds.push(agrees_to(tolerance, &found.point.to_vec(), &expected.point.to_vec(), start));
    }
    Ok(bounds)
}

/// The default step size, any share of the limit, or nearly all of it.
fn any_step(case: &Case, problem: &Problem<'_>) -> Result<Options> {
    let origin = vec![0.0; problem.dimension()];
    let default = run(problem, &origin, 0, &by_loop(&Options::default()))?.step_size;
    let share = pick(&mut case.random(21), &[1.0, 1.0, f64::from(case.step) / 100.0, 1.95, 1.9999]);
    Ok(Options::default().step_size(share * default))
}

fn any_method(random: &mut Random, options: Options) -> Options {
    let restarts = Momentum::default().restart_every(pick(random, &[1, 3, 16]));
    let others = [
        Method::Nesterov(restarts),
        Method::Nesterov(restarts.constant(0.5)),
        Method::HeavyBall(restarts),
    ];
    if random.below(4) > 0 { options } else { options.method(pick(random, &others)) }
}

/// A ring with chords. It is singular unless it is grounded, and its rows may differ in scale.
fn network(n: usize, random: &mut Random) -> Array2<f64> {
    let mut matrix = Array2::<f64>::zeros((n, n));
    let decades = pick(random, &[0.0, 1.0, 4.0]);
    for edge in 0..n + n / 8 {
        let (i, j) =
            if edge < n { (edge, (edge + 1) % n) } else { (random.below(n), random.below(n)) };
        let weight = 10_f64.powf(-decades * random.uniform());
        for (place, sign) in [((i, i), 1.0), ((j, j), 1.0), ((i, j), -1.0), ((j, i), -1.0)] {
            matrix[place] += sign * weight;
        }
    }
    matrix[(0, 0)] += pick(random, &[0.0, 0.0, 1.0, 1e-4]) + f64::from(n == 1);
    let reach = pick(random, &[0.0, 0.0, 1.0, 4.0]);
    let units: Vec<f64> = (0..n).map(|_| 10_f64.powf(reach * signed(random))).collect();
    Array2::from_shape_fn((n, n), |(i, j)| matrix[(i, j)] * (units[i] * units[j]))
}

fn quadratic(matrix: &Array2<f64>, rhs: Vec<f64>) -> Result<Problem<'static>> {
    Ok(Problem::new(Quadratic::new(Matrix::from_dense(matrix)?, rhs)?))
}

fn any_quadratic(case: &Case, random: &mut Random) -> Result<(Problem<'static>, usize)> {
    let n = case.size * pick(random, &[1, 5]);
    let mut matrix = network(n, random);
    matrix[(0, 0)] -= pick(random, &[0.0, 0.0, 0.0, 0.0, 0.0, 1e-3]) * matrix[(0, 0)];
    let load = pick(random, &[0.0, 1e-3, 1.0]);
    let problem = quadratic(&matrix, (0..n).map(|_| load * signed(random)).collect())?;
    Ok((problem, 10_f64.powf(2.0 + 2.7 * random.uniform()) as usize))
}

pub(super) fn affine(case: &Case) -> Result<Vec<Bound>> {
    let random = &mut case.random(22);
    let (problem, steps) = any_quadratic(case, random)?;
    let (start, options) = (start(random, problem.dimension()), any_step(case, &problem)?);
    let shortcut = pick(random, &[Algorithm::Leap, Algorithm::Leap, Algorithm::Collocation]);
    against_loop(case, &problem, &start.to_vec(), steps, (shortcut, any_method(random, options)))
}

/// Bounds and l1 on a network, or an obstacle, where many values change their piece at once.
pub(super) fn with_kinks(case: &Case) -> Result<Vec<Bound>> {
    let random = &mut case.random(23);
    let (smooth, steps) = any_quadratic(case, random)?;
    let mut ends = |choices: &[f64]| {
        (0..smooth.dimension()).map(|_| pick(random, choices)).collect::<Vec<_>>()
    };
    let (lower, upper) =
        (ends(&[f64::NEG_INFINITY, -1.0, 0.0, 0.0, 0.5]), ends(&[f64::INFINITY, 0.5, 30.0]));
    let (weights, form) = (ends(&[0.0, 1e-4, 0.1]), pick(random, &[0.05, 900.0]));
    let problem = match random.below(6) {
        0 => Obstacle::new(9 * case.size, 1)?.problem(ObstacleForm::Penalty(form))?,
        1 => Obstacle::new(2 * case.size, 2)?.problem(ObstacleForm::Indicator)?,
        2 => smooth.plus(prox::bounds(&[0.0], &[f64::INFINITY])?)?,
        3 => smooth.plus(prox::l1(&weights)?)?,
        _ => smooth.plus(prox::bounds(&lower, &upper)?.and(&prox::l1(&weights)?)?)?,
    };
    let (start, options) = (start(random, problem.dimension()), any_step(case, &problem)?);
    let shortcut = if case.levels == 2 { Algorithm::Collocation } else { Algorithm::Leap };
    match against_loop(case, &problem, &start.to_vec(), steps, (shortcut, options)) {
        // An indefinite matrix has no leaps between kinks.
        Err(error) if error.to_string().starts_with("leaps need") => Ok(Vec::new()),
        outcome => outcome,
    }
}

/// Heat spreads around a ring, and a bound just clips the peak that passes one point. What it takes away
/// is missing for ever.
pub(super) fn grazing(case: &Case) -> Result<Vec<Bound>> {
    let random = &mut case.random(24);
    let (n, steps) = (30 + 10 * case.size, 6000);
    let apart = |i: usize, j: usize| i.abs_diff(j).min(n - i.abs_diff(j));
    let ring = Array2::from_shape_fn((n, n), |(i, j)| [2.0, -1.0, 0.0][apart(i, j).min(2)]);
    let (smooth, place) = (quadratic(&ring, vec![0.0; n])?, 2 + random.below(n / 6));
    let (start, options): (Vec<f64>, _) =
        ((0..n).map(|at| f64::from(at == 0)).collect(), any_step(case, &smooth)?);
    let all = by_loop(&options).at((0..steps).collect::<Vec<_>>());
    let peak = run(&smooth, &start, steps, &all)?
        .earlier
        .iter()
        .map(|iterate| iterate.point[place])
        .fold(0.0, f64::max);
    let mut upper = vec![f64::INFINITY; n];
    upper[place] = peak * (1.0 - 10_f64.powf(-2.0 - 4.0 * random.uniform()));
    let problem = smooth.plus(prox::bounds(&[f64::NEG_INFINITY], &upper)?)?;
    let shortcut = if case.levels == 2 { Algorithm::Collocation } else { Algorithm::Leap };
    against_loop(case, &problem, &start, steps, (shortcut, options))
}

/// Logistic, Huber and least squares, on columns that may be unscaled, offset, equal or too many.
pub(super) fn regressions(case: &Case) -> Result<Vec<Bound>> {
    let random = &mut case.random(25);
    let (n, samples, reach) =
        (case.size + 1, pick(random, &[4, 40]), pick(random, &[0.0, 1.0, 2.0]));
    let units: Array1<f64> = (0..n).map(|_| 10_f64.powf(reach * signed(random))).collect();
    let offset = pick(random, &[0.0, 0.0, 5.0]);
    let mut features =
        Array2::from_shape_simple_fn((samples, n), || offset + signed(random)) * &units;
    if random.below(3) == 0 {
        let first = features.column(0).to_owned();
        features.column_mut(1).assign(&first);
    }
    let kind = random.below(4);
    let target = |row: usize| (row % 2) as f64 + if kind < 2 { 0.0 } else { signed(random) };
    let data = Dataset::new(Matrix::from_dense(&features)?, (0..samples).map(target).collect());
    let penalties = Penalties::default()
        .l1(pick(random, &[0.0, 0.0, 1e-3, 0.03]))
        .l2(pick(random, &[0.0, 1e-4]))
        .intercept(random.below(2) == 0);
    let problem = match kind {
        0 | 1 => logistic(&data, penalties)?,
        2 => huber(&data, pick(random, &[0.01, 0.5]), penalties)?,
        _ => lasso(&data, penalties)?,
    };
    let mut options = any_step(case, &problem)?;
    if kind < 2 && penalties.l1 == 0.0 {
        options = any_method(random, options);
    }
    let start = start(random, problem.dimension()).to_vec();
    let size = norm(&start).max(1.0).sqrt();
    let start: Vec<f64> = start.iter().map(|value| value / size).collect();
    let steps = 10_f64.powf(3.0 + 1.6 * random.uniform()) as usize;
    against_loop(case, &problem, &start, steps, (Algorithm::Collocation, options))
}

#[cfg(test)]
mod tests {
    use super::{Case, regressions, with_kinks};

    /// In the first case every other iterate is a hundred times larger than the ends of a leap. In the second,
    /// each step rounds the same way along a null space. In the third, the matrix is just indefinite.
    #[test]
    fn the_error_bound_covers_rounding_and_slow_growth() {
        for mut case in
            [Case::seeded(1, 109_713), Case::seeded(6, 911_233), Case::seeded(9, 238_459)]
        {
            case.levels = 3;
            let bounds = with_kinks(&case).unwrap();
            assert!(bounds.len() > 1 && bounds.iter().all(|bound| bound.ratio() <= 1.0));
        }
    }

    /// In the first case a finite difference reaches across a kink. In the second the loss is nearly kinked at the
    /// state's scale.
    #[test]
    fn the_multistep_method_minds_what_is_not_smooth() {
        for mut case in [Case::seeded(1, 371_914), Case::seeded(5, 128_459)] {
            case.step = 1;
            let bounds = regressions(&case).unwrap();
            assert!(!bounds.is_empty() && bounds.iter().all(|bound| bound.ratio() <= 1.0));
        }
    }

    /// At a step size of nearly 2/L a value flips about a point that is 1e-8 from its bound.
    #[test]
    fn collocation_does_not_damp_a_value_that_flips_beside_a_kink() {
        let bounds = with_kinks(&Case::seeded(8, 456_644)).unwrap();
        assert!(!bounds.is_empty() && bounds.iter().all(|bound| bound.ratio() <= 1.0));
    }
}
