//! `pit iterate` and `pit minimize`: check, load, solve, deliver.

use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use pit_core::support::{check_writable, write_atomically};
use pit_core::{Batch, Checkpoint, Control, Fingerprint, Status};
use pit_optim::{Iteration, Solution, minimize};
use pit_problems::io;

use crate::args::{ProblemArgs, SolveArgs, SolverName};
use crate::figure;
use crate::interrupt::{INTERRUPTED, Interrupt};
use crate::launch::World;
use crate::load::{Loaded, load};
use crate::memory::Budget;
use crate::output::{self, Summary};
use crate::progress::Progress;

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
            let _ = Summary::unanswered(began.elapsed().as_secs_f64()).print(json);
        } else {
            std::thread::sleep(std::time::Duration::from_millis(200));
        }
    })?;
    let mut options = args.options(steps.is_none())?;
    let solver = args.solver(steps.is_none());
    let all_at_once = matches!(solver, SolverName::Mgrit | SolverName::Parareal);
    world.check_shared()?;
    ensure!(
        all_at_once || world.size() == 1,
        "the sequential and restart solvers cannot use {} MPI ranks; use --solver mgrit, or one process",
        world.size()
    );
    let threads = rayon::ThreadPoolBuilder::new().num_threads(args.threads.map_or(0, usize::from));
    world.together(
        threads.use_current_thread().build_global().context("cannot start the threads"),
    )?;
    world.together(if first { check_outputs(args) } else { Ok(()) })?;

    let mut key = Fingerprint::default();
    let loaded = world.together(load(args, Budget::new(args.memory, world), &mut key))?;
    let start = world.together(loaded.start(args))?;
    options.settings.memory = Some(loaded.memory);
    let checkpoint =
        args.checkpoint.as_ref().map(|path| Checkpoint::new(path, &key).resume(args.resume));
    let progress =
        Progress::new(first && !logging, steps.map(|steps| steps / world.size()), interrupt);
    let mut control = Control::default();
    control.observer = Some(&progress);
    (control.ranks, control.checkpoint) = (world.ranks(), checkpoint.as_ref());

    let clock = Instant::now();
    let (mut iteration, mut set_up) = (None, 0.0);
    let solution = match steps {
        None => minimize(&loaded.problem, &start, &options, control),
        Some(steps) => {
            let built = Iteration::for_steps(&loaded.problem, &start, &options, steps);
            set_up = clock.elapsed().as_secs_f64();
            iteration
                .insert(world.together(built.map_err(Into::into))?)
                .iterate(&start, steps, control)
        }
    };
    let seconds = clock.elapsed().as_secs_f64();
    progress.end();
    let solution = solution?;

    if first {
        let saved = save(args, &loaded, &solution, steps.is_none());
        Summary::new(&loaded, &solution, seconds).print(json)?;
        saved?;
        let cycled = all_at_once && solution.status == Status::Converged && solution.steps > 0;
        if let Some(iteration) = iteration.filter(|_| cycled && !args.resume) {
            compare_with_loop(&iteration, &start, solution.steps, set_up, seconds);
        }
    }
    Ok(match solution.status {
        Status::Converged => 0,
        Status::Interrupted => INTERRUPTED,
        _ => 1,
    })
}

/// Finds before the solve whatever would keep its results from being written.
fn check_outputs(args: &SolveArgs) -> Result<()> {
    args.out.as_ref().map(io::check_output).transpose()?;
    if let Some(path) = &args.plot {
        let is_svg =
            path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("svg"));
        ensure!(is_svg, "{}: the name for --plot must end in .svg", path.display());
        check_writable(path).with_context(|| format!("{}: cannot be written", path.display()))?;
    }
    let inputs: Vec<&Path> = match &args.problem {
        ProblemArgs::Laplace { .. } => Vec::new(),
        ProblemArgs::Obstacle { shape, .. } => shape.iter().map(PathBuf::as_path).collect(),
        ProblemArgs::Lasso(data) | ProblemArgs::Logistic(data) => vec![&data.file],
        ProblemArgs::Quadratic { matrix, rhs, lower, upper, .. } => {
            let bounds = lower.iter().chain(upper).map(Path::new);
            rhs.iter().chain([matrix]).map(PathBuf::as_path).chain(bounds).collect()
        }
    };
    let resolved = |path: &Path| path.canonicalize().or_else(|_| std::path::absolute(path)).ok();
    let mut taken: Vec<_> = inputs.into_iter().map(resolved).collect();
    for path in [&args.out, &args.plot, &args.checkpoint].into_iter().flatten() {
        ensure!(
            !taken.contains(&resolved(path)),
            "{}: it would be overwritten, but the run also uses it",
            path.display()
        );
        taken.push(resolved(path));
    }
    Ok(())
}

/// A result that cannot go where it was meant to is kept in the temporary folder.
fn save(args: &SolveArgs, loaded: &Loaded, solution: &Solution, minimizing: bool) -> Result<()> {
    let result = loaded.result(&solution.point);
    let usable = match solution.status {
        Status::Converged | Status::MaxCycles | Status::Stalled => true,
        Status::Interrupted => minimizing,
        _ => false,
    };
    match &args.out {
        Some(path) if usable => io::write_vector(path, &result).map_err(|error| {
            let spare = std::env::temp_dir().join(format!("pit-{}.npy", std::process::id()));
            let kept = io::write_vector(&spare, &result)
                .map(|()| format!("; the result is in {}", spare.display()));
            anyhow::anyhow!("{error}{}", kept.unwrap_or_default())
        })?,
        Some(path) => {
            output::warn(&format!("note: there is no result, so {} is not written", path.display()))
        }
        None => {}
    }
    if let Some(path) = &args.plot {
        let document = figure::draw(loaded, solution, &result, minimizing)?;
        let written = write_atomically(path, |file| file.write_all(document.as_bytes()));
        written.with_context(|| format!("{}: cannot be written", path.display()))?;
    }
    Ok(())
}

/// Times the loop for a moment, and says so if it would have been faster.
fn compare_with_loop(
    iteration: &Iteration<'_>,
    start: &[f64],
    steps: usize,
    set_up: f64,
    seconds: f64,
) {
    let (mut state, mut trial) = (iteration.state(start), 1);
    let per_step = loop {
        let clock = Instant::now();
        let _ = iteration.fine().advance(Batch::single(&mut state, 0, trial));
        let elapsed = clock.elapsed().as_secs_f64();
        if elapsed > 3e-4 || trial >= steps {
            break elapsed / trial as f64;
        }
        trial *= 2;
    };
    let estimate = set_up + per_step * steps as f64;
    if estimate < seconds {
        output::warn(&format!(
            "note: --solver sequential would be faster here (about {})",
            output::duration(estimate)
        ));
    }
}
