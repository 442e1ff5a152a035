//! Two real ranks against one, over TCP.

use anyhow::Result;

use crate::command::{Bench, NO_DATA};
use crate::measure::agreement;
use crate::mpirun::{NO_MPI, build_with_mpi, mpirun};
use crate::table::{Table, seconds, times};

const RUN: &str = "iterate quadratic @large/bodyy6.mtx --solver mgrit";
const ROUNDS: usize = 3;

pub(crate) fn run(bench: &Bench) -> Result<String> {
    if !Bench::has_inputs(RUN) {
        return Ok(NO_DATA.to_owned());
    }
    let Some(pit) = build_with_mpi() else { return Ok(NO_MPI.to_owned()) };
    let mut table = Table::new(&[
        "steps",
        "one rank",
        "two ranks",
        "one rank with two threads",
        "the default, on one thread",
    ]);
    for power in [14, 16, 18, 20] {
        let line = format!("{RUN} --steps 2^{power}");
        let mut best = [f64::INFINITY; 3];
        let default = bench.pit(&format!("{} --threads 1", line.replace("mgrit", "auto")))?;
        for _ in 0..ROUNDS {
            for (best, (ranks, threads)) in best.iter_mut().zip([(1, 1), (2, 1), (1, 2)]) {
                let run = bench
                    .launch(mpirun(&pit, ranks, "tcp"), &format!("{line} --threads {threads}"))?;
                agreement(&run.point, &default.point, 1e-8)?;
                *best = best.min(run.seconds);
            }
        }
        let [ranks, threads, default] =
            [best[1], best[2], default.seconds].map(|taken| times(best[0] / taken));
        table.row(&[&(1 << power), &seconds(best[0]), &ranks, &threads, &default]);
    }
    Ok(table.to_string())
}
