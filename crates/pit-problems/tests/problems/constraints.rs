//! A projection onto a box and a plane, which is solved again with other vectors.

use pit_core::support::distance;
use pit_problems::ndarray::Array2;
use pit_problems::{Control, Matrix, Options, Problem, Quadratic, Status, minimize, prox};

#[track_caller]
fn assert_minimiser(problem: &Problem<'_>, point: [f64; 3], multiplier: f64) {
    let found = minimize(problem, &[0.0; 3], &Options::default(), Control::default()).unwrap();
    assert_eq!(found.status, Status::Converged);
    assert!(distance(&found.point.to_vec(), &point) < 1e-12, "{}", found.point);
    assert!((found.multipliers[0] - multiplier).abs() < 1e-12, "{}", found.multipliers);
}

#[test]
fn replaced_vectors_give_the_new_minimiser() {
    let matrix = |entries: Array2<f64>| Matrix::from_dense(&entries).unwrap();
    let f = Quadratic::new(matrix(Array2::eye(3)), vec![1.0, 0.5, -1.0]).unwrap();
    let boxed = Problem::new(f).plus(prox::bounds(&[0.0], &[9.0]).unwrap()).unwrap();
    let mut problem = boxed.subject_to(matrix(Array2::ones((1, 3))), &[1.0], &[1.0]).unwrap();
    assert_minimiser(&problem, [0.75, 0.25, 0.0], 0.25);
    problem.replace_rhs(&[-1.0, 0.5, 1.0]).unwrap();
    assert_minimiser(&problem, [0.0, 0.25, 0.75], 0.25);
    problem.replace_sides(&[2.0], &[3.0]).unwrap();
    assert_minimiser(&problem, [0.0, 0.75, 1.25], -0.25);
    problem.replace_bounds(&[0.0], &[1.1]).unwrap();
    assert_minimiser(&problem, [0.0, 0.9, 1.1], -0.4);
    assert!(problem.replace_rhs(&[1.0]).is_err() && problem.replace_sides(&[1.0], &[0.0]).is_err());
    problem.replace_bounds(&[0.0], &[0.5]).unwrap();
    let found = minimize(&problem, &[0.0; 3], &Options::default(), Control::default()).unwrap();
    assert!(found.status == Status::Infeasible && found.ray.unwrap()[0] < 0.0);
}
