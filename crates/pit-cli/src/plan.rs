//! `pit plan`.

use anyhow::Result;
use pit_front::{Forecast, PlanRequest};

use crate::args::PlanArgs;

pub(crate) fn describe(args: &PlanArgs) -> Result<String> {
    let &PlanArgs { steps, alpha, cycles, processors, coarsen, ref relax, json } = args;
    let relax = relax.clone();
    let forecast =
        Forecast::new(&PlanRequest { steps, alpha, cycles, processors, coarsen, relax })?;
    Ok(if json { serde_json::to_string(&forecast)? } else { forecast.text() })
}
