//! Scaling past this machine: the real cycle on simulated ranks, whose clocks count measured step
//! costs and a stated network.

use anyhow::{Result, anyhow};
use pit_core::model::{Network, SimulatedRank, Tally, simulate};
use pit_core::{Batch, Control, Properties, Solver, StepError, Stepper};
use pit_optim::Iteration;

use crate::command::Bench;
use crate::measure::agreement;
use crate::mpirun::{NO_MPI, build_with_mpi, mpirun};
use crate::paper_case::PaperCase;
use crate::table::{Table, seconds};

const SIDE: usize = 512;
const STEPS: usize = 369_612;
/// The paper's two best hierarchies for this case, and a deeper one.
const HIERARCHIES: [(usize, usize); 3] = [(849, 2), (100, 3), (16, 4)];
const LATENCY: f64 = 2e-6;
const BYTES_PER_SECOND: f64 = 1e10;

/// A stepper that charges its steps to a simulated rank.
struct Timed<'a> {
    inner: &'a dyn Stepper,
    rank: &'a SimulatedRank<'a>,
    /// Seconds for a step of one state, alone and in a full batch.
    costs: [f64; 2],
}

impl Stepper for Timed<'_> {
    fn step(&self, index: usize, state: &mut [f64]) -> Result<(), StepError> {
        self.advance(Batch::single(state, index, 1))
    }

    fn advance(&self, batch: Batch<'_>) -> Result<(), StepError> {
        let count = batch.states.len() / batch.dimension;
        let lanes = self.inner.properties().lanes;
        // The states that fill no block go one by one, or in a padded one.
        let (block, alone) = (lanes as f64 * self.costs[1], (count % lanes) as f64 * self.costs[0]);
        self.rank.spend(batch.steps as f64 * ((count / lanes) as f64 * block + alone.min(block)));
        self.inner.advance(batch)
    }

    fn properties(&self) -> Properties {
        self.inner.properties()
    }
}

/// The longest critical path of any rank. `costs` are `[alone, batched]` of `[fine, coarse]`.
fn predict(
    case: &PaperCase,
    (coarsening, levels): (usize, usize),
    ranks: usize,
    costs: [[f64; 2]; 2],
) -> Result<Tally> {
    let (options, mut network) = (PaperCase::options(coarsening, levels), Network::default());
    (network.latency, network.seconds_per_value) = (LATENCY, 8.0 / BYTES_PER_SECOND);
    let iteration = Iteration::new(&case.problem, &case.start, &options)?;
    let coarse = (1..levels as u32).map(|level| iteration.coarse(coarsening.pow(level)));
    let coarse: Vec<_> = coarse.collect::<Result<_, _>>().map_err(|error| anyhow!(error))?;
    let tallies = simulate(ranks, network, |rank| {
        let metered =
            |inner, kind: usize| Timed { inner, rank, costs: costs.map(|costs| costs[kind]) };
        let (fine, mut control) = (metered(iteration.fine(), 0), Control::default());
        control.ranks = Some(rank);
        let solver = Solver::new(&fine)
            .coarse(|span| metered(&*coarse[span.ilog(coarsening) as usize - 1], 1));
        solver
            .settings(options.settings.clone())
            .control(control)
            .solve(&case.start, STEPS)
            .map(|_| rank.tally())
    });
    let longer = |longest: Tally, tally: Tally| {
        if tally.seconds() > longest.seconds() { tally } else { longest }
    };
    tallies.into_iter().try_fold(Tally::default(), |longest, tally| Ok(longer(longest, tally?)))
}

pub(crate) fn run(bench: &Bench) -> Result<String> {
    let case = PaperCase::new(true, SIDE, 1)?;
    let costs = [case.step_seconds(false)?, case.step_seconds(true)?];
    let titles = HIERARCHIES.map(|(m, levels)| format!("m = {m}, {levels} levels"));
    let mut modelled = Table::new(&["ranks", &titles[0], &titles[1], &titles[2]]);
    for ranks in [2, 8, 32, 128, 512, 2048, 4096] {
        let cell = |hierarchy| {
            let path = predict(&case, hierarchy, ranks, costs)?;
            let speedup = costs[0][0] * STEPS as f64 / path.seconds();
            Ok(format!("{speedup:.2}× ({}, {} messages)", seconds(path.seconds()), path.messages))
        };
        let cells: Vec<String> = HIERARCHIES.into_iter().map(cell).collect::<Result<_>>()?;
        modelled.row(&[&ranks, &cells[0], &cells[1], &cells[2]]);
    }
    Ok(format!(
        "Measured: a fine step takes {:.0} ns, a coarse one {:.0} ns alone and {:.0} ns in a batch. Stated: a latency \
         of {} µs and {} GB/s. Modelled speedup over the tuned loop, with the time and messages of the critical \
         path:\n\n{modelled}\n{}",
        1e9 * costs[0][0],
        1e9 * costs[0][1],
        1e9 * costs[1][1],
        1e6 * LATENCY,
        BYTES_PER_SECOND / 1e9,
        check(bench, &case, costs)?
    ))
}

/// The prediction beside real runs on one and two ranks.
fn check(bench: &Bench, case: &PaperCase, costs: [[f64; 2]; 2]) -> Result<String> {
    let Some(pit) = build_with_mpi() else { return Ok(NO_MPI.to_owned()) };
    let problem = format!("iterate obstacle --n {SIDE} --steps {STEPS} --start random");
    let expected = bench.pit(&format!("{problem} --solver sequential"))?.point;
    let mut table =
        Table::new(&["hierarchy", "ranks", "predicted", "measured", "measured over predicted"]);
    for ((m, levels), ranks) in
        HIERARCHIES.into_iter().flat_map(|hierarchy| [(hierarchy, 1), (hierarchy, 2)])
    {
        let line = format!(
            "{problem} --coarsen {m} --levels {levels} --coarse implicit --guess random --residual-tol 1e-8 --threads 1"
        );
        let mut measured = f64::INFINITY;
        for _ in 0..3 {
            let run = bench.launch(mpirun(&pit, ranks, "vader"), &line)?;
            agreement(&run.point, &expected, 1e-5)?;
            measured = measured.min(run.seconds);
        }
        let predicted = predict(case, (m, levels), ranks, costs)?.seconds();
        let name = format!("m = {m}, {levels} levels");
        table.row(&[
            &name,
            &ranks,
            &seconds(predicted),
            &seconds(measured),
            &format!("{:.2}", measured / predicted),
        ]);
    }
    Ok(table.to_string())
}
