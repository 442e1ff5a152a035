//! Steps allocate nothing. This is a program of its own, because the count is global.

use std::alloc::System;

use pit_optim::{Coarse, Control, Method, Options, Problem, iterate};
use pit_problems::{Matrix, Obstacle, ObstacleForm, Quadratic};
use stats_alloc::{INSTRUMENTED_SYSTEM, Region, StatsAlloc};

#[global_allocator]
static ALLOCATOR: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

#[test]
fn ten_times_the_steps_allocate_no_more() {
    let diagonal =
        Matrix::from_entries(30, 30, (0..30).map(|at| (at, at, 0.6_f64.powi(at as i32))).collect())
            .unwrap();
    let sparse = Problem::new(Quadratic::new(diagonal, vec![1.0; 30]).unwrap());
    let obstacle = Obstacle::new(30, 1).unwrap().problem(ObstacleForm::default()).unwrap();
    let cases = [
        (&sparse, Method::Gradient, Coarse::Sdirk),
        (&sparse, Method::Admm, Coarse::Chebyshev),
        (&obstacle, Method::Gradient, Coarse::Implicit),
    ];
    for (problem, method, coarse) in cases {
        let allocations = |steps: usize| {
            let mut options = Options::default();
            (options.method, options.coarse) = (method, Some(coarse));
            (options.settings.coarsening, options.settings.max_cycles) = (vec![4, 4], Some(1));
            let region = Region::new(ALLOCATOR);
            iterate(problem, &[0.0; 30], steps, &options, Control::default()).unwrap();
            region.change().allocations
        };
        let (short, long) = (allocations(10_000), allocations(100_000));
        assert!(
            long < short + 200 + 10 * rayon::current_num_threads(),
            "{method:?}: {short}, then {long}"
        );
    }
}
