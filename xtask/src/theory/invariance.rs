//! Regressions with a known minimiser, whose columns and target are then scaled and offset, and whose
//! repeated rows may be given once, with a weight.

use anyhow::{Result, ensure};
use ndarray::{Array1, Array2, Axis};
use pit_optim::{Control, Options, Status, minimize};
use pit_problems::{Dataset, Matrix, Penalties, huber, lasso, logistic};

use super::bound::Bound;
use super::generate::Case;
use super::planted::{Pieces, pick, signed, start, units};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Loss {
    Squares,
    Logistic,
    Huber,
}

impl Loss {
    /// A sample's loss and its slope, as functions of the prediction. `delta` is Huber's threshold.
    fn at(self, delta: f64, prediction: f64, target: f64) -> (f64, f64) {
        let residual = prediction - target;
        match self {
            Self::Logistic => (
                (-target * prediction).exp().ln_1p(),
                -target / (1.0 + (target * prediction).exp()),
            ),
            Self::Huber if residual.abs() > delta => {
                (delta * (residual.abs() - 0.5 * delta), delta.copysign(residual))
            }
            _ => (0.5 * residual.powi(2), residual),
        }
    }
}

/// The root of an increasing function, between −100 and 100.
fn root(function: impl Fn(f64) -> f64) -> f64 {
    let (mut low, mut high) = (-100.0, 100.0);
    for _ in 0..100 {
        let middle = 0.5 * (low + high);
        if function(middle) > 0.0 { high = middle } else { low = middle }
    }
    low
}

pub(super) fn regression(case: &Case, loss: Loss) -> Result<Vec<Bound>> {
    with_features(case, loss, case.size)
}

/// Many more columns than rows, of which few are in use.
pub(super) fn wide(case: &Case) -> Result<Vec<Bound>> {
    let random = &mut case.random(14);
    let loss = pick(random, &[Loss::Squares, Loss::Logistic, Loss::Huber]);
    with_features(case, loss, 120 + random.below(500))
}

fn with_features(case: &Case, loss: Loss, n: usize) -> Result<Vec<Bound>> {
    let classes = loss == Loss::Logistic;
    let is_wide = n > case.size;
    let deltas = [1e-6, 1e-3, 0.05, 0.5, 10.0];
    let delta = pick(&mut case.random(13), &deltas[if is_wide { 2 } else { 0 }..]);
    let random = &mut case.random(12);
    let distinct = pick(random, &[4, 60, 60]);
    // Values with few bits survive an offset exactly.
    let coarse = |value: f64| (64.0 * value).round() / 64.0;
    let filled = pick(random, &[0.4, 1.0]);
    let mut entry = || if random.uniform() < filled { coarse(signed(random)) } else { 0.0 };
    let given = Array2::from_shape_simple_fn((distinct, n), &mut entry);
    let used = |at: usize| at.is_multiple_of(n / case.size);
    let weights: Array1<f64> = (0..n).map(|at| if used(at) { entry() } else { 0.0 }).collect();
    let target = |row: usize| if classes { [-1.0, 1.0][row % 2] } else { coarse(signed(random)) };
    let given_targets: Array1<f64> = (0..distinct).map(target).collect();
    // The first rows keep both classes in the data.
    let counts = pick(&mut case.random(15), &[&[1][..], &[0, 1, 1, 2, 7]]);
    let count =
        |row: usize| pick(&mut case.random(100 + row as u64), counts).max(usize::from(row < 2));
    let rows: Vec<usize> = (0..distinct).flat_map(|row| vec![row; count(row)]).collect();
    let (features, targets) = (given.select(Axis(0), &rows), given_targets.select(Axis(0), &rows));
    let samples = rows.len();

    // The intercept is free, so its slope must vanish. Bounds and l1 answer for the others.
    let losses = |weights: &Array1<f64>, intercept: f64| -> Vec<(f64, f64)> {
        let predictions = features.dot(weights) + intercept;
        predictions.iter().zip(&targets).map(|(&z, &y)| loss.at(delta, z, y)).collect()
    };
    let intercept = root(|intercept| losses(&weights, intercept).iter().map(|row| row.1).sum());
    let (values, slopes): (Vec<f64>, Vec<f64>) = losses(&weights, intercept).into_iter().unzip();
    let slopes = features.t().dot(&Array1::from(slopes)) / samples as f64;
    let (units, mut pieces) = (units(random, n), Pieces::default());
    (0..n).for_each(|at| pieces.plant(weights[at] * units[at], slopes[at] / units[at], random));
    pieces.push(f64::NEG_INFINITY, f64::INFINITY, 0.0);
    let term = pieces.term()?;
    let own = |weights: &Array1<f64>| {
        pit_optim::Proximable::value(&term, &[&(weights * &units).to_vec()[..], &[0.0]].concat())
    };
    let least = values.iter().sum::<f64>() / samples as f64 + own(&weights);

    let mut offset = || pick(random, &[0.0, 0.0, 52.0, 20_240_101.0, -1.7e9]);
    let offsets: Array1<f64> = (0..n).map(|_| offset()).collect();
    let shift = if classes { 0.0 } else { offset() };
    let table = (&given + &offsets) / units.view().insert_axis(Axis(0));
    let mut data = Dataset::new(Matrix::from_dense(&table)?, (&given_targets + shift).to_vec());
    data.weights = (counts.len() > 1).then(|| (0..distinct).map(|row| count(row) as f64).collect());
    let penalties = Penalties::default().intercept(true);
    let problem = match loss {
        Loss::Squares => lasso(&data, penalties),
        Loss::Logistic => logistic(&data, penalties),
        Loss::Huber => huber(&data, delta, penalties),
    };
    let problem = problem?.plus(&term)?;
    let found = minimize(&problem, &start(random, n + 1), &Options::default(), Control::default())?;
    let separable = found.notes.concat().contains("separable") && (distinct == 4 || is_wide);
    if found.status == Status::Unbounded && separable {
        return Ok(Vec::new());
    }
    ensure!(found.status == Status::Converged, "{}: {:?}", found.status, found.notes);

    let theirs = &found.point.slice(ndarray::s![..n]) / &units;
    let their_intercept = found.point[n] + offsets.dot(&theirs) - shift;
    let reached =
        losses(&theirs, their_intercept).iter().map(|row| row.0).sum::<f64>() / samples as f64;
    // The intercept cannot be stored more exactly than this.
    let rounding = 8.0 * f64::EPSILON * (offsets.abs().dot(&theirs.abs()) + shift.abs() + 1e3);
    let near = |objective: f64| Bound {
        left: (objective - least).abs(),
        right: 1e-6 * least,
        slack: rounding.powi(2),
    };
    let mut bounds = vec![near(reached + own(&theirs)), near(found.objective)];
    // Beyond δ Huber's loss is linear, so only the samples within it determine the weights.
    let curved = losses(&weights, intercept).iter().filter(|row| row.1.abs() < 0.9 * delta).count();
    if distinct > 4 && !is_wide && (loss != Loss::Huber || curved > samples / 2) {
        bounds.extend((theirs - weights).iter().map(|error| Bound {
            left: error.abs(),
            right: 1e-6,
            slack: 0.0,
        }));
        bounds.push(Bound {
            left: (their_intercept - intercept).abs(),
            right: 1e-6,
            slack: rounding,
        });
    }
    Ok(bounds)
}

#[cfg(test)]
mod tests {
    use super::{Case, Loss, regression};

    /// Four samples and a small δ. In the first, only rounding pushes a weight off zero. In the others, a
    /// residual is δ to the last digit.
    #[test]
    fn huber_fits_rest_at_ties() {
        let cases =
            [(9, 938_143), (7, 208_221), (8, 898_377), (8, 776_363), (9, 347_664), (8, 588_848)];
        for (size, seed) in cases {
            let bounds = regression(&Case::seeded(size, seed), Loss::Huber).unwrap();
            assert!(
                !bounds.is_empty() && bounds.iter().all(|bound| bound.ratio() <= 1.0),
                "{seed}"
            );
        }
    }
}
