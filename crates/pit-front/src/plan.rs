//! The modelled speedups of `pit plan`.

use pit_core::Error;
use pit_core::model::{Plan, SpeedupModel};
use pit_optim::internal::Request;
use serde::Serialize;

/// What a user has said, by the names of the command's options.
#[allow(missing_docs)]
pub struct PlanRequest {
    pub steps: usize,
    pub alpha: f64,
    pub cycles: usize,
    pub processors: Option<usize>,
    pub coarsen: Option<usize>,
    pub relax: Option<String>,
}

/// The JSON object.
#[derive(Serialize)]
pub struct PlanReport {
    steps: usize,
    alpha: f64,
    cycles: usize,
    modelled: bool,
    best: Hierarchy,
    plans: Vec<Hierarchy>,
}

#[derive(Clone, Copy, PartialEq, Serialize)]
struct Hierarchy {
    levels: usize,
    m: usize,
    speedup: f64,
    processors: usize,
}

impl PlanReport {
    /// The best hierarchy for each number of levels.
    pub fn new(request: &PlanRequest) -> Result<Self, Error> {
        let &PlanRequest { steps, alpha, cycles, processors, coarsen, ref relax } = request;
        let mut model =
            SpeedupModel::new(steps, alpha, cycles)?.relaxation(Request::relaxation(relax)?);
        if let Some(processors) = processors {
            model = model.processors(processors)?;
        }
        if let Some(factor) = coarsen {
            model = model.coarsening(factor)?;
        }
        let hierarchy = |Plan { levels, coarsening, speedup, processors, .. }| Hierarchy {
            levels,
            m: coarsening,
            speedup,
            processors,
        };
        let plans: Vec<Hierarchy> = model.plans().into_iter().map(hierarchy).collect();
        let best =
            plans.iter().reduce(|best, plan| if plan.speedup > best.speedup { plan } else { best });
        let best =
            *best.ok_or_else(|| Error::Invalid("no hierarchy fits so few steps".to_owned()))?;
        Ok(Self { steps, alpha, cycles, modelled: true, best, plans })
    }

    /// For people to read.
    pub fn text(&self) -> String {
        let Self { steps, alpha, cycles, best, .. } = self;
        let mut lines = vec![
            format!("{steps} steps, alpha {alpha}, {cycles} cycles; communication is not counted"),
            format!("{:>6} {:>9} {:>11} {:>17}", "levels", "m", "processors", "modelled speedup"),
        ];
        for plan in self.plans.iter().take(best.levels + 1) {
            let Hierarchy { levels, m, processors, speedup } = plan;
            let mark = if plan == best { "  best" } else { "" };
            lines.push(format!("{levels:>6} {m:>9} {processors:>11} {speedup:>17.2}{mark}"));
        }
        if best.speedup < 1.0 {
            lines.push("The sequential loop is faster than any of these.".to_owned());
        }
        lines.join("\n")
    }
}
