//! `minimize` on coarser spaces and working sets: known optima, and counts of work.

use pit_problems::{
    Grid, Laplace, Method, Momentum, Obstacle, ObstacleForm, Route, Status, Strategy, lasso,
    logistic, prox,
};

use super::*;

#[track_caller]
fn solved(problem: &Problem<'_>, route: Route) -> Solution {
    let solution = minimum(problem, &Options::default());
    assert_eq!(
        (solution.status, solution.route),
        (Status::Converged, route),
        "{:?}",
        solution.notes
    );
    solution
}

#[test]
fn cycles_do_not_grow_with_the_grid() {
    let forms = [ObstacleForm::default(), ObstacleForm::Indicator, ObstacleForm::MinimalSurface];
    for (form, (axes, side)) in
        forms.into_iter().flat_map(|form| [(1, 3000), (2, 31), (2, 250)].map(|size| (form, size)))
    {
        let solution =
            solved(&Obstacle::new(side, axes).unwrap().problem(form).unwrap(), Route::Multigrid);
        let work = (solution.cycles, solution.coarse_steps);
        assert!(work.0 <= 6 && work.1 <= 60, "{form:?} on {side}^{axes}: {work:?}");
    }
    let restart = Options::default().strategy(Strategy::Restart);
    let cycles = |side| {
        minimum(&Obstacle::new(side, 2).unwrap().problem(forms[0]).unwrap(), &restart).cycles
    };
    assert!(cycles(256) <= cycles(32) + 1);
}

/// From zero the contact zone is thousands of points too wide. The load is 1 on the first quarter and −⅓
/// beyond. The string lifts off as far as the load has no moment about its end, which is to the middle.
#[test]
fn a_wide_contact_zone_is_released_in_few_cycles() {
    let n = 20_000;
    let mut entries: Vec<_> = (0..n).map(|at| (at, at, 2.0)).collect();
    entries.extend((1..n).flat_map(|at| [(at, at - 1, -1.0), (at - 1, at, -1.0)]));
    let loads = (0..n).map(|at| if at < n / 4 { 1.0 } else { -1.0 / 3.0 }).collect();
    let string = Quadratic::new(Matrix::from_entries(n, n, entries).unwrap(), loads).unwrap();
    let problem =
        Problem::new(string).plus(prox::bounds(&[0.0], &[f64::INFINITY]).unwrap()).unwrap();
    let solution = solved(&problem, Route::Multigrid);
    let lifted = solution.point.iter().filter(|&&value| value > 0.0).count();
    assert!(
        lifted.abs_diff(n / 2) <= 2 && solution.cycles <= 16,
        "{lifted} after {}",
        solution.cycles
    );
}

#[test]
fn rough_obstacles_and_bounded_cubes_agree_with_fista() {
    let fista = Options::default().method(Method::Nesterov(Momentum::default())).tolerance(1e-11);
    let random = &mut Random::new(5, 0);
    let mut problems = Vec::new();
    for (side, axes) in [(1, 1), (2, 2), (90, 1), (26, 2)] {
        let obstacle = Obstacle::new(side, axes).unwrap();
        let shape = signed(random, obstacle.grid().points());
        let obstacle = obstacle.with_shape(shape).unwrap();
        let forms =
            [ObstacleForm::Penalty(0.5), ObstacleForm::Indicator, ObstacleForm::MinimalSurface];
        problems.extend(forms.map(|form| obstacle.problem(form).unwrap()));
    }
    let cube = Laplace::new(Grid::new(14, 3, 1.0).unwrap(), random.uniforms(14 * 14 * 14)).unwrap();
    problems.push(Problem::new(cube).plus(prox::bounds(&[0.0], &[0.015]).unwrap()).unwrap());
    for problem in problems {
        let expected = minimum(&problem, &fista);
        assert_eq!((expected.status, expected.route), (Status::Converged, Route::Sequential));
        assert_close(
            &solved(&problem, Route::Multigrid).point.to_vec(),
            &expected.point.to_vec(),
            1e-5,
        );
    }
}

#[test]
fn working_sets_meet_the_optimality_conditions_of_all_columns() {
    for filled in [30, 3000] {
        let data = samples(80, 3000, filled, &mut Random::new(6, 0));
        for build in [lasso, logistic] {
            let (l1, problem) = (1e-3, build(&data, penalties(1e-3, 0.0, true)).unwrap());
            let solution = solved(&problem, Route::WorkingSet);
            let slopes = gradient(&problem, &solution.point.to_vec());
            for (slope, &value) in slopes.iter().zip(&solution.point).take(3000) {
                let excess = if value == 0.0 {
                    slope.abs() - l1
                } else {
                    (slope + l1.copysign(value)).abs()
                };
                assert!(excess <= 1e-10, "{excess:e} at {value}");
            }
            assert!(solution.cycles <= 20 && solution.point.iter().any(|&value| value != 0.0));
        }
    }
}

/// The columns are centred to six digits, so an exact fit needs huge coefficients, and there are many.
#[test]
fn an_exact_fit_of_wide_data_converges() {
    let random = &mut Random::new(7, 0);
    let mut table = ndarray::Array2::from_shape_simple_fn((30, 600), || random.uniform());
    table -= &table.mean_axis(ndarray::Axis(0)).unwrap();
    table.mapv_inplace(|value| (1e6 * value).round() / 1e6);
    let data = Dataset::new(Matrix::from_dense(&table).unwrap(), random.uniforms(30));
    let problem = lasso(&data, Penalties::default().lower(0.0)).unwrap();
    let solution = solved(&problem, Route::WorkingSet);
    assert!(solution.objective < 1e-12, "{:e}", solution.objective);
}

#[test]
fn the_number_of_threads_changes_no_bit() {
    let random = &mut Random::new(8, 0);
    let matrix = Quadratic::new(network(30_000, 4, 1e-3, random), signed(random, 30_000)).unwrap();
    let bounded = Problem::new(matrix).plus(prox::bounds(&[0.0], &[1.0]).unwrap()).unwrap();
    let problems =
        [Obstacle::new(400, 2).unwrap().problem(ObstacleForm::default()).unwrap(), bounded];
    for problem in &problems {
        let [one, three] = [1, 3].map(|threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| solved(problem, Route::Multigrid).point)
        });
        assert_eq!(one, three);
    }
}
