//! `pit plan`.

use anyhow::Result;
use pit_front::{PlanReport, PlanRequest};

use crate::args::PlanArgs;

pub(crate) fn describe(args: &PlanArgs) -> Result<String> {
    let &PlanArgs { steps, alpha, cycles, processors, coarsen, ref relax, json } = args;
    let relax = relax.clone();
    let report =
        PlanReport::new(&PlanRequest { steps, alpha, cycles, processors, coarsen, relax })?;
    Ok(if json { serde_json::to_string(&report)? } else { report.text() })
}
