//! The speedup model against the paper's tables and a search, and the bound on convergence against dense matrices.

use faer::{Mat, c64};
use pit_core::Relaxation;
use pit_core::model::{SpeedupModel, two_level_bound};

#[test]
fn matches_the_papers_rows() {
    let rows = [(8503, 2.9, 2, 112, 7, 2.73, 76), (369_612, 3.9, 3, 100, 9, 27.12, 3697)];
    for (steps, alpha, levels, m, cycles, speedup, processors) in rows {
        let plan = SpeedupModel::new(steps, alpha, cycles).unwrap().plan(levels, m);
        assert!((plan.speedup - speedup).abs() < 0.01);
        assert_eq!(plan.processors, processors);
    }
}

#[test]
fn few_processors_cap_the_speedup() {
    let model = SpeedupModel::new(100_000, 3.0, 8).unwrap().processors(32).unwrap();
    for plan in model.plans() {
        assert!(plan.speedup < 32.0 / 16.0 && plan.processors <= 32);
        let fitting = (2..100_000_usize).take_while(|m| m.pow(plan.levels as u32 - 1) <= 100_000);
        assert!(fitting.into_iter().all(|m| model.plan(plan.levels, m).speedup <= plan.speedup));
    }
}

#[test]
fn f_relaxation_is_parareals_model() {
    let model = SpeedupModel::new(4096, 2.0, 3).unwrap().relaxation(Relaxation::F);
    let plan = model.coarsening(64).unwrap().plans()[0];
    assert_eq!((plan.coarsening, plan.speedup), (64, 4096.0 / (3.0 * (64.0 + 2.0 * 64.0))));
}

/// A cycle multiplies the errors at the C-points by `I − B⁻¹A`, where A and B are bidiagonal with λᵐ and μ. FCF
/// moves them on by one interval first. The bound is the 1-norm of that, and so at least its 2-norm.
#[test]
fn the_bound_is_the_norm_of_a_cycle() {
    let (m, points) = (4, 13);
    let pairs = [
        (0.9, 0.0, 0.7, 0.0),
        (-0.8, 0.0, 1.0, 0.0),
        (0.95, 0.2, 0.6, 0.7),
        (1.01, 0.0, -1.1, 0.0),
    ];
    for (fine, coarse) in pairs.map(|(a, b, c, d)| (c64::new(a, b), c64::new(c, d))) {
        let below = |value: c64| Mat::from_fn(points, points, |i, j| value * f64::from(i == j + 1));
        let identity = Mat::<c64>::identity(points, points);
        let inverse = Mat::from_fn(points, points, |i, j| {
            coarse.powi(i as i32 - j as i32) * f64::from(i >= j)
        });
        let after_f = &identity - inverse * (&identity - below(fine.powi(m)));
        let after_fcf = &after_f * below(fine.powi(m));
        for (relaxation, cycle) in [(Relaxation::F, after_f), (Relaxation::Fcf, after_fcf)] {
            let norm: f64 = cycle.col(0).iter().map(|entry| entry.norm()).sum();
            let steps = m as usize * (points - 1);
            let bound = two_level_bound([(fine, coarse)], m as usize, steps, relaxation).unwrap();
            assert!((bound - norm).abs() <= 1e-12 * norm, "{fine} {coarse}: {bound} {norm}");
        }
    }
}

#[test]
fn the_bound_refuses_what_has_none_and_overflows_to_infinity() {
    let bound =
        |pairs: &[(f64, f64)], m, steps| two_level_bound(pairs.to_vec(), m, steps, Relaxation::Fcf);
    assert!(bound(&[], 4, 99).is_err() && bound(&[(f64::NAN, 0.5)], 4, 99).is_err());
    assert!(bound(&[(0.5, 0.5)], 1, 99).is_err() && bound(&[(0.5, 0.5)], 100, 99).is_err());
    assert_eq!(bound(&[(0.5, 0.1), (2.0, 3.0)], 1 << 20, 1 << 40).unwrap(), f64::INFINITY);
    assert_eq!(bound(&[(0.0, 3.0), (1.0, 1.0)], 4, 1 << 40).unwrap(), 0.0);
}
