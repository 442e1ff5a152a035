//! Coarser grids as coarse levels of MGRIT.

use pit_problems::{
    Algorithm, Coarse, Laplace, Obstacle, ObstacleForm, Route, Settings, Status, iterate,
};
use proptest::prelude::*;

use super::*;

/// The run, which must give the loop's iterate.
fn checked(problem: &Problem<'_>, start: &[f64], steps: usize, settings: Settings) -> Solution {
    let run =
        |options: Options| iterate(problem, start, steps, &options, Control::default()).unwrap();
    let found = run(Options::default().coarse(Coarse::Spatial).settings(settings));
    let exact =
        run(Options::default().settings(Settings::default().algorithm(Algorithm::Sequential)));
    assert_eq!(found.status, Status::Converged);
    // An iterate that decays to zero is right to the rounding of its start.
    let (error, size) =
        (distance(&found.point.to_vec(), &exact.point.to_vec()), norm(&exact.point.to_vec()));
    assert!(
        error <= 1e-8 * size + 4.0 * f64::EPSILON * norm(start),
        "off by {error:e} of {size:e}"
    );
    found
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn the_plane_takes_at_most_fifteen_cycles(side in 1..50_usize, power in 1.0..14.0_f64, size in prop_oneof![Just(0.0), Just(1e3)]) {
        let start: Vec<f64> = Random::new(0, 0).uniforms(side * side).iter().map(|value| size * value).collect();
        let found = checked(&Problem::new(Laplace::random(side, 2, 1).unwrap()), &start, power.exp2() as usize, Settings::default());
        prop_assert!(found.route == Route::Mgrit && found.cycles <= 15, "{} cycles", found.cycles);
    }

    #[test]
    fn any_grid_and_hierarchy_gives_the_loops_iterate(side in 1..24_usize, kind in 0..6_usize, steps in 0..3000_usize, factors in proptest::collection::vec(2..20_usize, 0..4)) {
        let forms = [ObstacleForm::default(), ObstacleForm::Indicator, ObstacleForm::MinimalSurface];
        let problem = match kind.checked_sub(3) {
            None => Problem::new(Laplace::random(side / (kind + 1) + 1, kind + 1, 0).unwrap()),
            Some(form) => Obstacle::new(side, 1 + side % 2).unwrap().problem(forms[form]).unwrap(),
        };
        checked(&problem, &vec![0.5; problem.dimension()], steps, Settings::default().coarsening(factors));
    }
}

/// The coarse level holds nothing of the finest wave, and a bound absorbs what the coarse step overshoots.
#[test]
fn what_no_coarse_level_carries_to_the_end_still_counts() {
    let wave: Vec<f64> = (1..=40)
        .map(|at| 1e12 * (f64::from(at) * 30.0 * std::f64::consts::PI / 41.0).sin())
        .collect();
    for steps in (20..120).step_by(7) {
        checked(
            &Problem::new(Laplace::random(40, 1, 0).unwrap()),
            &wave,
            steps,
            Settings::default().coarsening([2]),
        );
    }
    let obstacle = Obstacle::new(2, 1).unwrap().problem(ObstacleForm::default()).unwrap();
    checked(&obstacle, &[0.5; 2], 66, Settings::default().coarsening([6]));
}

#[test]
fn a_problem_without_a_grid_is_refused() {
    let options = Options::default().coarse(Coarse::Spatial);
    let refusal = iterate(&quadratic(&[&[1.0]], &[1.0]), &[0.0], 99, &options, Control::default())
        .unwrap_err();
    assert!(refusal.to_string().contains("a problem on a grid"));
}
