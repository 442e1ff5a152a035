//! `pit iterate` and `pit minimize`: check, load, solve, deliver.

use std::convert::identity;
use std::time::Instant;

use anyhow::{Context, Result};
use pit_core::{Control, Status};
use pit_front::{Job, MemoryBudget, Node, Summary, deal_folds, duration, first_failure};

use crate::args::SolveArgs;
use crate::coefficients::Coefficients;
use crate::interrupt::{GRACE, GRACE_FOR_RANKS, INTERRUPTED, Interrupt};
use crate::launch::{World, is_launched};
use crate::load::Loader;
use crate::output;
use crate::progress::ProgressDisplay;
use crate::report::report;
use crate::save::{check_outputs, save};
use crate::series::Series;

/// The cap of an iteration that has none, which is the most steps that a run may have.
pub(crate) const UNCAPPED: usize = 1 << 40;

/// Runs `steps` steps, or minimises if there is no count. Returns the exit status.
pub(crate) fn run(
    args: &SolveArgs,
    steps: Option<usize>,
    world: &World,
    interrupt: Interrupt,
    logging: bool,
) -> Result<u8> {
    let (first, request) = (world.is_first(), args.request());
    start_watchdog(args, world, &interrupt)?;
    world.check_shared()?;
    world.check_alike(|key| _ = key.text(&format!("{steps:?} {request:?}")))?;
    let mut goal = world.together(args.goal(steps))?;
    let mut options = request.options(steps.is_none(), world.size())?;
    let series = Series::ask(args, steps, &mut options, &mut goal)?;
    let node = Node::survey(world.ranks());
    start_threads(args, world, &node)?;
    world.together(if first { check_outputs(args, &options.at) } else { Ok(()) })?;

    let budget =
        MemoryBudget::new(args.memory.map(|size| size.as_u64() as usize), &node, world.ranks());
    let mut loader = Loader::new(args, first);
    let instance = world.together(loader.instance(
        &goal,
        budget,
        request.checkpoint.is_some() || world.size() > 1,
    ))?;
    let start = world.together(loader.start(&instance))?;
    world.check_alike(|key| {
        *key = instance.key.clone();
        key.values(&start);
    })?;
    let folds = loader
        .regression
        .as_ref()
        .zip(args.cv)
        .map(|(regression, count)| deal_folds(regression, count, args.seed));
    let folds = folds.transpose()?;
    let checkpoint = request.checkpoint(&instance.key);
    let (sweep, ranks) = (
        steps.filter(|_| !request.has_condition()).map(|steps| steps / world.size()),
        if first { world.size() } else { 0 },
    );
    let progress = ProgressDisplay::new(first && !logging, sweep, ranks, interrupt);
    let mut control = Control::default().observer(&progress);
    control.ranks = world.ranks();
    control.checkpoint = checkpoint.as_ref();

    let mut job = Job::run(&instance, &start, &goal, options.clone(), identity, control);
    if let Some(validation) = loader.regression.as_ref().zip(folds.as_deref()) {
        job = job.and_then(|job| job.cross_validated(validation, budget, &options, control));
    }
    progress.end();
    let mut job = job?;
    series.choose(&mut job.solution);

    if first {
        let result = instance.result(&job.solution.point);
        let saved = save(args, &instance, &job, &result, steps.is_none());
        let is_chosen = args.cv.is_none() || job.curve.is_some();
        let named = Coefficients { instance: &instance, values: &result };
        let named = (instance.is_regression() && job.has_result() && is_chosen).then_some(named);
        let summary = job.summary().with_alpha(request.no_fallback || !args.json);
        report(summary, &loader.readings, named, args.json)?;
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

fn start_watchdog(args: &SolveArgs, world: &World, interrupt: &Interrupt) -> Result<()> {
    let (first, json, began) = (world.is_first(), args.json, Instant::now());
    let grace = if world.size() > 1 && args.checkpoint.is_some() { GRACE_FOR_RANKS } else { GRACE };
    let watching = interrupt.watch(grace, move || {
        if first {
            let _ = report(Summary::unanswered(began.elapsed().as_secs_f64()), &[], None, json);
        } else {
            std::thread::sleep(std::time::Duration::from_millis(200));
        }
        std::process::exit(INTERRUPTED.into());
    });
    world.together(watching.context("cannot start the threads"))
}

fn start_threads(args: &SolveArgs, world: &World, node: &Node) -> Result<()> {
    let threads = args.threads.map_or_else(|| node.threads(), usize::from);
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).use_current_thread();
    world.together(pool.build_global().context("cannot start the threads"))?;
    tracing::info!("threads: {}", rayon::current_num_threads());

    let idle = (is_launched() && args.threads != Some(1)).then(|| node.idle_processors()).flatten();
    let note = idle.map(|idle| {
        format!(
            "the launcher has bound this rank to one core, while {idle} more on its node can do nothing; give \
             `mpirun --bind-to none` or `srun --cpus-per-task`, or start more ranks"
        )
    });
    let note = if world.size() > 1 { first_failure(world.ranks(), note) } else { note };
    if let Some(note) = note.filter(|_| world.is_first()) {
        output::warn(&format!("note: {note}"));
    }
    Ok(())
}
