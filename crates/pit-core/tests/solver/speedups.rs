//! The speedup model against the paper's tables and a search.

use pit_core::model::SpeedupModel;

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
