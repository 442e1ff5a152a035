//! The speedup model against the paper's formulas, searched over every m.

use anyhow::{Context, Result};
use pit_core::model::SpeedupModel;

use super::bound::Bound;
use super::generate::Case;

pub(super) fn best_coarsening(case: &Case) -> Result<Vec<Bound>> {
    let (steps, cycles) =
        (case.intervals.pow(case.levels as u32) + case.step as usize, case.coarsening);
    let (n, alpha) = (steps as f64, f64::from(case.step) / 8.0);
    let formula = |levels: usize, m: f64| {
        let cost = if levels == 2 {
            alpha / m + 2.0 * m / n
        } else {
            alpha / (m * m) + 2.0 * m / n * (1.0 + 1.5 * alpha)
        };
        1.0 / (cycles as f64 * cost)
    };
    let mut bounds = Vec::new();
    for (levels, most) in [(2, steps), (3, steps.isqrt())] {
        let plan = SpeedupModel::new(steps, alpha, cycles)?.best(levels).context("no plan")?;
        let (searched, own) = (
            (2..=most).map(|m| formula(levels, m as f64)).fold(0.0, f64::max),
            formula(levels, plan.coarsening as f64),
        );
        bounds.push(Bound { left: searched, right: own, slack: 0.0 });
        bounds.push(Bound { left: (plan.speedup - own).abs(), right: 0.0, slack: 1e-12 * own });
    }
    Ok(bounds)
}
