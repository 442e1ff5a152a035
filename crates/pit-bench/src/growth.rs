//! How MGRIT's time and memory grow with the steps and the nonzeros.

use anyhow::Result;

use crate::command::Bench;
use crate::inputs::grid_matrix;
use crate::measure::agreement;
use crate::table::{Table, seconds, times};

pub(crate) fn run(bench: &Bench) -> Result<String> {
    let mut table = Table::new(&[
        "unknowns",
        "steps",
        "time",
        "over the first",
        "peak memory",
        "C-points",
        "loop",
        "difference",
    ]);
    let mut first = None;
    for (side, steps, more) in
        [(48, 1 << 17, ""), (48, 10 << 17, ""), (152, 1 << 17, ""), (1000, 2048, "--memory 1GiB")]
    {
        bench.save_matrix("grown.mtx", &grid_matrix(side)?)?;
        let line = format!("iterate quadratic grown.mtx --steps {steps} {more} --solver");
        let [ours] = bench.race([&format!("{line} mgrit")], if side < 1000 { 3 } else { 1 })?;
        let plain = bench.pit(&format!("{line} sequential"))?;
        let mebibytes = |bytes: f64| format!("{:.0} MiB", bytes / f64::from(1 << 20));
        let points =
            f64::from(steps) / ours.report["coarsening"][0].as_f64().unwrap_or(f64::INFINITY);
        let growth = times(ours.seconds / *first.get_or_insert(ours.seconds));
        table.row(&[
            &(side * side),
            &format!("{steps} {more}").trim(),
            &seconds(ours.seconds),
            &if more.is_empty() { &*growth } else { "" },
            &ours.memory.map_or_else(|| "unknown".to_owned(), mebibytes),
            &mebibytes(8.0 * points * (side * side) as f64),
            &seconds(plain.seconds),
            &agreement(&ours.point, &plain.point, 1e-8)?,
        ]);
    }
    Ok(table.to_string())
}
