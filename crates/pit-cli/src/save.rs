//! The files that a run writes.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use pit_core::support::{check_writable, write_atomically};
use pit_problems::internal::{Instance, Job};
use pit_problems::io;

use crate::args::{ProblemArgs, SolveArgs};
use crate::{figure, output};

/// Finds before the solve whatever would keep its results from being written.
pub(crate) fn check_outputs(args: &SolveArgs) -> Result<()> {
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
        ProblemArgs::Lasso { data, .. } | ProblemArgs::Logistic(data) => vec![&data.file],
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
pub(crate) fn save(
    args: &SolveArgs,
    instance: &Instance,
    job: &Job<'_>,
    minimizing: bool,
) -> Result<()> {
    let result = instance.result(&job.solution.point);
    match &args.out {
        Some(path) if job.has_result() => io::write_vector(path, &result).map_err(|error| {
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
        let document = figure::draw(instance, &job.solution, &result, minimizing)?;
        let written = write_atomically(path, |file| file.write_all(document.as_bytes()));
        written.with_context(|| format!("{}: cannot be written", path.display()))?;
    }
    Ok(())
}
