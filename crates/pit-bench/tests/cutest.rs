//! The optima that CUTEst records, to its digits. Those for the two large grids are PIQP's.

use pit_bench::{Bounded, Cutest};
use pit_problems::{Control, Options, Problem, Quadratic, Route, Status, minimize, prox};

#[test]
fn the_cutest_optima_are_found_in_few_cycles() {
    let optima = [
        (Cutest::Torsion1, 22, -0.45608771),
        (Cutest::Obstclae, 32, 1.74827003),
        (Cutest::Obstclbl, 32, 6.88708670),
        (Cutest::Torsion1, 100, -0.42726100502),
        (Cutest::Torsion1, 300, -0.42144806908),
    ];
    for (name, points, optimum) in optima {
        let Bounded { matrix, rhs, lower, upper } = name.build(points).unwrap();
        let problem = Problem::new(Quadratic::new(matrix, rhs).unwrap());
        let problem = problem.plus(prox::bounds(&lower, &upper).unwrap()).unwrap();
        let start = vec![0.0; lower.len()];
        let found = minimize(&problem, &start, &Options::default(), Control::default()).unwrap();
        assert_eq!((found.status, found.route), (Status::Converged, Route::Multigrid));
        assert!((found.objective - optimum).abs() < 1e-8, "{name:?}: {}", found.objective);
        assert!(found.cycles <= 20, "{name:?}: {} cycles", found.cycles);
    }
}
