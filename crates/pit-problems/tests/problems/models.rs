//! Weights, bounds and paths of the linear models.

use ndarray::{Array2, array};
use pit_problems::{Error, PathEnd, Status, iterate, l1_path, prox};
use pit_problems::{huber, lasso, logistic, multinomial};

use super::*;

type Build = fn(&Dataset, Penalties) -> Result<Problem<'static>, Error>;
const LOSSES: [Build; 3] = [lasso, logistic, |data, penalties| huber(data, 0.3, penalties)];

fn dataset(table: &Array2<f64>, targets: &[f64]) -> Dataset {
    Dataset::new(Matrix::from_dense(table).unwrap(), targets.to_vec())
}

/// Columns with `XᵀX/M = I` that are orthogonal to a constant too, and `Xᵀy/M = (3, −2, 0.5)`.
fn orthogonal(offset: f64) -> Dataset {
    let table = array![[1.0, 1.0, 1.0], [1.0, -1.0, -1.0], [-1.0, 1.0, -1.0], [-1.0, -1.0, 1.0]];
    dataset(&(&table + offset), &(table.dot(&array![3.0, -2.0, 0.5]) - 7.0).to_vec())
}

#[test]
fn a_weight_of_two_is_a_row_given_twice() {
    for (rows, features) in [(40, 5), (20, 300)] {
        let data = samples(rows, features, features, &mut Random::new(8, 0));
        let counts: Vec<usize> = (0..rows).map(|row| [2, 1, 0, 1, 3][row % 5]).collect();
        let repeated: Vec<usize> = (0..rows).flat_map(|row| vec![row; counts[row]]).collect();
        let targets: Vec<f64> = repeated.iter().map(|&row| data.targets[row]).collect();
        let plain =
            dataset(&data.features.to_dense().select(ndarray::Axis(0), &repeated), &targets);
        let weighted = data.weights(counts.iter().map(|&count| 1e-200 * count as f64).collect());
        for build in LOSSES {
            let results = [&weighted, &plain].map(|data| {
                let problem = build(data, penalties(0.01, 1e-3, true)).unwrap();
                let (start, options) = (vec![0.0; features + 1], Options::default());
                let steps = options.clone().step_size(0.01);
                let iterate = iterate(&problem, &start, 300, &steps, Control::default()).unwrap();
                [minimum(&problem, &options), iterate]
            });
            for (found, expected) in results[0].iter().zip(&results[1]) {
                assert_close(&found.point.to_vec(), &expected.point.to_vec(), 1e-7);
                assert_close(&[found.objective], &[expected.objective], 1e-9);
            }
        }
    }
}

#[test]
fn bad_weights_are_refused_by_name() {
    let cases: [(&[f64], &str); 5] = [
        (&[1.0; 3], "3 weights for 4 rows"),
        (&[1.0, -2.0, 1.0, 1.0], "row 2 is -2"),
        (&[1.0, 1.0, f64::NAN, 1.0], "row 3 is NaN"),
        (&[1.0, 1.0, 1.0, f64::INFINITY], "row 4 is inf"),
        (&[0.0; 4], "all weights are 0"),
    ];
    let mut data = orthogonal(0.0);
    data.targets = vec![0.0, 1.0, 0.0, 1.0];
    for ((weights, cause), build) in
        cases.into_iter().flat_map(|case| LOSSES.map(|build| (case, build)))
    {
        let error =
            build(&data.clone().weights(weights.to_vec()), Penalties::default()).err().unwrap();
        assert!(error.to_string().contains(cause), "{error}");
    }
    let one_class = logistic(&data.weights(vec![1.0, 0.0, 1.0, 0.0]), Penalties::default());
    assert!(one_class.err().unwrap().to_string().contains("only one class"));
}

#[test]
fn bounds_clip_orthogonal_coefficients_and_spare_the_intercept() {
    let point = |problem: Problem<'_>| minimum(&problem, &Options::default()).point.to_vec();
    let (data, with_intercept) = (orthogonal(0.0), Penalties::default().intercept(true));
    let build = |penalties| lasso(&data, penalties).unwrap();
    assert_close(&point(build(with_intercept.lower(0.0))), &[3.0, 0.0, 0.5, -7.0], 1e-12);
    assert_close(
        &point(build(with_intercept.l1(0.25).lower(-1.0).upper(2.0))),
        &[2.0, -1.0, 0.25, -7.0],
        1e-12,
    );
    let each = prox::bounds(&[4.0, -9.0, -9.0, -9.0], &[9.0, 9.0, 0.0, -8.0]).unwrap();
    assert_close(
        &point(build(with_intercept.l1(1.0)).and(&each).unwrap()),
        &[4.0, -1.0, 0.0, -8.0],
        1e-12,
    );
    assert!(lasso(&data, with_intercept.lower(1.0).upper(0.0)).is_err());
}

#[test]
fn separable_classes_have_no_minimiser_unless_a_bound_holds_the_weights() {
    let data =
        dataset(&array![[1.0, 0.5], [2.0, -0.5], [-1.0, 0.25], [-3.0, 0.5]], &[1.0, 1.0, 0.0, 0.0]);
    let solve = |penalties| minimum(&logistic(&data, penalties).unwrap(), &Options::default());
    assert_eq!(solve(Penalties::default().lower(0.0)).status, Status::Unbounded);
    let held = solve(Penalties::default().lower(0.0).upper(2.0));
    assert_eq!((held.status, held.point[0]), (Status::Converged, 2.0));
}

#[test]
fn a_path_on_orthogonal_columns_is_soft_thresholding() {
    let first = 3.0_f64;
    for (offset, lower) in [(0.0, f64::NEG_INFINITY), (1.7e9, f64::NEG_INFINITY), (0.0, 0.0)] {
        let problem = lasso(&orthogonal(offset), penalties(0.03, 0.0, true).lower(lower)).unwrap();
        for (end, last) in [(PathEnd::Own, 0.03), (PathEnd::default(), 1e-3 * first)] {
            let path = l1_path(&problem, 7, end, &Options::default(), Control::default()).unwrap();
            assert_eq!(path.len(), 7);
            for (place, found) in path.iter().enumerate() {
                let l1: f64 = first * (last / first).powf(place as f64 / 6.0);
                let expected =
                    [3.0, -2.0, 0.5_f64].map(|value| (value - value.clamp(-l1, l1)).max(lower));
                let cost = |(own, kept): (f64, f64)| 0.5 * (own - kept).powi(2) + l1 * kept.abs();
                let objective: f64 = [3.0, -2.0, 0.5].into_iter().zip(expected).map(cost).sum();
                assert_eq!(found.solution.status, Status::Converged);
                assert_close(&[found.l1, found.solution.objective], &[l1, objective], 1e-9);
                assert_close(&found.solution.point.to_vec()[..3], &expected, 1e-9);
            }
        }
    }
}

#[test]
fn a_path_begins_at_the_least_weight_that_gives_zero() {
    let data =
        samples(30, 200, 20, &mut Random::new(9, 0)).weights((1..=30).map(f64::from).collect());
    for (build, upper) in LOSSES.into_iter().zip([0.0, f64::INFINITY, f64::INFINITY]) {
        let at = |l1: f64| build(&data, penalties(l1, 0.0, true).upper(upper)).unwrap();
        let path =
            l1_path(&at(1.0), 1, PathEnd::default(), &Options::default(), Control::default());
        let first = path.unwrap()[0].l1;
        let is_zero = |l1: f64| {
            minimum(&at(l1), &Options::default()).point.iter().take(200).all(|&own| own == 0.0)
        };
        assert!(is_zero(1.000001 * first) && !is_zero(0.999999 * first));
    }
}

#[test]
fn a_path_that_cannot_be_is_refused() {
    let cases = [
        (0.0, 5, PathEnd::Own, "an l1 term"),
        (1.0, 0, PathEnd::Own, "at least 1"),
        (1.0, 5, PathEnd::Share(2.0), "between 0 and 1"),
        (4.0, 5, PathEnd::Own, "from 3e0 on gives zero"),
    ];
    for (l1, count, end, cause) in cases {
        let problem = lasso(&orthogonal(0.0), penalties(l1, 0.0, true)).unwrap();
        let error =
            l1_path(&problem, count, end, &Options::default(), Control::default()).unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
    }
}

/// With one feature of two values the model is saturated, so it predicts each group's shares of the classes.
#[test]
fn multinomial_regression_finds_the_shares_of_its_classes() {
    let counts = [[1, 2, 5], [4, 3, 1]];
    for (low, high) in [(0.0, 1.0), (2e7, 2e7 + 3.0), (-1e-9, 1e-9)] {
        let (mut values, mut labels) = (Vec::new(), Vec::new());
        for (value, counts) in [low, high].into_iter().zip(counts) {
            values.extend([value; 8]);
            labels.extend((0..3).flat_map(|class| vec![class as f64; counts[class]]));
        }
        let data = dataset(&Array2::from_shape_vec((16, 1), values).unwrap(), &labels);
        let problem = multinomial(&data, penalties(0.0, 0.0, true)).unwrap();
        let found = minimum(&problem, &Options::default());
        assert_eq!(found.status, Status::Converged);
        for (value, counts) in [low, high].into_iter().zip(counts) {
            let score = |class: usize| found.point[2 * class] * value + found.point[2 * class + 1];
            let odds = [1, 2].map(|class| (score(class) - score(0)).exp());
            assert_close(&odds, &[1, 2].map(|class| counts[class] as f64 / counts[0] as f64), 1e-6);
        }
    }
}

#[test]
fn separable_data_is_separated_by_the_result() {
    let (values, labels) = ([1001.0, 1002.0, 1004.0, 1009.0], [-1.0, -1.0, 1.0, 1.0]);
    let data = dataset(&Array2::from_shape_vec((4, 1), values.to_vec()).unwrap(), &labels);
    let found = minimum(&logistic(&data, penalties(0.0, 0.0, true)).unwrap(), &Options::default());
    assert_eq!(found.status, Status::Unbounded);
    assert_eq!(values.map(|value| (found.point[0] * value + found.point[1]).signum()), labels);
}

#[test]
fn a_matrix_is_built_from_rows_in_any_order() {
    let rows = [vec![(2, 1.0), (0, 4.0), (2, 2.0)], vec![], vec![(1, 5.0), (1, -5.0)]];
    let matrix = Matrix::from_rows(3, rows.clone()).unwrap();
    assert_eq!(matrix.entries().collect::<Vec<_>>(), [(0, 0, 4.0), (0, 2, 3.0)]);
    assert_eq!(matrix.shape(), (3, 3));
    assert!(Matrix::from_rows(2, rows).unwrap_err().to_string().contains("(0, 2) lies outside"));
}
