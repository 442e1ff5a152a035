//! `pit iterate` and `pit minimize`: check, load, solve, deliver.

use std::time::Instant;

use anyhow::{Context, Result};
use pit_core::{Control, Status};
use pit_problems::internal::{Job, MemoryBudget, Summary, duration};

use crate::args::SolveArgs;
use crate::coefficients::Coefficients;
use crate::interrupt::{INTERRUPTED, Interrupt};
use crate::launch::World;
use crate::load::Loader;
use crate::output;
use crate::progress::ProgressDisplay;
use crate::report::report;
use crate::save::{check_outputs, save};

/// Runs `steps` steps, or minimises if there is no count. Returns the exit status.
pub(crate) fn run(
    args: &SolveArgs,
    steps: Option<usize>,
    world: &World,
    logging: bool,
) -> Result<u8> {
    let (first, json, began) = (world.is_first(), args.json, Instant::now());
    let interrupt = Interrupt::install(move || {
        if first {
            let _ = report(Summary::unanswered(began.elapsed().as_secs_f64()), &[], None, json);
        } else {
            std::thread::sleep(std::time::Duration::from_millis(200));
        }
    })?;
    let (request, goal) = (args.request(), args.goal(steps)?);
    let options = request.options(steps.is_none(), world.size())?;
    world.check_shared()?;
    let threads = rayon::ThreadPoolBuilder::new().num_threads(args.threads.map_or(0, usize::from));
    world.together(
        threads.use_current_thread().build_global().context("cannot start the threads"),
    )?;
    world.together(if first { check_outputs(args) } else { Ok(()) })?;

    let budget = MemoryBudget::new(args.memory.map(|size| size.as_u64() as usize), world.ranks());
    let mut loader = Loader::new(args, first);
    let instance = world.together(loader.instance(goal, budget))?;
    let start = world.together(loader.start(&instance))?;
    let checkpoint = request.checkpoint(&instance.key);
    let progress =
        ProgressDisplay::new(first && !logging, steps.map(|steps| steps / world.size()), interrupt);
    let mut control = Control::default().observer(&progress);
    control.ranks = world.ranks();
    control.checkpoint = checkpoint.as_ref();

    let job = Job::run(&instance, &start, goal, options, control);
    progress.end();
    let job = job?;

    if first {
        let result = instance.result(&job.solution.point);
        let saved = save(args, &instance, &job, &result, steps.is_none());
        let named = Coefficients { instance: &instance, values: &result };
        let named = (instance.is_regression() && job.has_result()).then_some(named);
        report(job.summary(), &loader.readings, named, json)?;
        saved?;
        if !args.resume
            && let Some(seconds) = job.faster_loop(&start)
        {
            output::warn(&format!(
                "note: --solver sequential would be faster here (about {})",
                duration(seconds)
            ));
        }
    }
    Ok(match job.solution.status {
        Status::Converged => 0,
        Status::Interrupted => INTERRUPTED,
        _ => 1,
    })
}
