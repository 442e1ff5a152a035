//! `pit plan`.

use anyhow::{Context, Result};
use pit_core::model::{Plan, SpeedupModel};
use serde_json::json;

use crate::args::PlanArgs;

pub(crate) fn describe(args: &PlanArgs) -> Result<String> {
    let mut model = SpeedupModel::new(args.steps, args.alpha, args.cycles)?;
    if let Some(processors) = args.processors {
        model = model.processors(processors)?;
    }
    let plans = model.plans();
    let best =
        plans.iter().reduce(|best, plan| if plan.speedup > best.speedup { plan } else { best });
    let best = best.context("no hierarchy fits so few steps")?;
    if args.json {
        let object = |plan: &Plan| json!({"levels": plan.levels, "m": plan.coarsening, "speedup": plan.speedup, "processors": plan.processors});
        let plans: Vec<_> = plans.iter().map(object).collect();
        let (steps, alpha, cycles) = (args.steps, args.alpha, args.cycles);
        return Ok(json!({"steps": steps, "alpha": alpha, "cycles": cycles, "modelled": true, "best": object(best), "plans": plans}).to_string());
    }
    let mut lines = vec![
        format!(
            "{} steps, alpha {}, {} cycles; communication is not counted",
            args.steps, args.alpha, args.cycles
        ),
        format!("{:>6} {:>9} {:>11} {:>17}", "levels", "m", "processors", "modelled speedup"),
    ];
    for plan in plans.iter().take(best.levels + 1) {
        let Plan { levels, coarsening, processors, speedup, .. } = plan;
        let mark = if plan == best { "  best" } else { "" };
        lines.push(format!("{levels:>6} {coarsening:>9} {processors:>11} {speedup:>17.2}{mark}"));
    }
    if best.speedup < 1.0 {
        lines.push("The sequential loop is faster than any of these.".to_owned());
    }
    Ok(lines.join("\n"))
}
