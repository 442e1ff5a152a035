//! The files that a run writes.

use std::collections::BTreeSet;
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
    let counts: BTreeSet<usize> = args.at.iter().copied().collect();
    let earlier: Vec<PathBuf> =
        args.out.iter().flat_map(|out| counts.iter().map(|&steps| numbered(out, steps))).collect();
    earlier.iter().try_for_each(io::check_output)?;
    for path in [&args.out, &args.plot, &args.checkpoint].into_iter().flatten().chain(&earlier) {
        ensure!(
            !taken.contains(&resolved(path)),
            "{}: it would be overwritten, but the run also uses it",
            path.display()
        );
        taken.push(resolved(path));
    }
    Ok(())
}

/// Where the iterate after so many `steps` goes: `u.npy` becomes `u.500.npy`.
fn numbered(path: &Path, steps: usize) -> PathBuf {
    path.with_extension(steps.to_string())
        .with_added_extension(path.extension().unwrap_or_default())
}

/// A result that cannot go where it was meant to is kept in the temporary folder.
fn write(path: &Path, result: &[f64], steps: Option<usize>) -> Result<()> {
    let named = |path: &Path| steps.map_or_else(|| path.to_owned(), |steps| numbered(path, steps));
    io::write_vector(named(path), result).map_err(|error| {
        let spare = named(&std::env::temp_dir().join(format!("pit-{}.npy", std::process::id())));
        let kept = io::write_vector(&spare, result)
            .map(|()| format!("; the result is in {}", spare.display()));
        anyhow::anyhow!("{error}{}", kept.unwrap_or_default())
    })
}

pub(crate) fn save(
    args: &SolveArgs,
    instance: &Instance,
    job: &Job<'_>,
    minimizing: bool,
) -> Result<()> {
    let result = instance.result(&job.solution.point);
    if let Some(path) = &args.out {
        let mut failures = Vec::new();
        if job.has_result() {
            failures.extend(write(path, &result, None).err());
        } else {
            output::warn(&format!(
                "note: there is no result, so {} is not written",
                path.display()
            ));
        }
        for earlier in &job.solution.earlier {
            failures
                .extend(write(path, &instance.result(&earlier.point), Some(earlier.steps)).err());
        }
        let messages: Vec<String> = failures.iter().map(ToString::to_string).collect();
        ensure!(messages.is_empty(), "{}", messages.join("\n"));
    }
    if let Some(path) = &args.plot {
        let document = figure::draw(instance, &job.solution, &result, minimizing)?;
        let written = write_atomically(path, |file| file.write_all(document.as_bytes()));
        written.with_context(|| format!("{}: cannot be written", path.display()))?;
    }
    Ok(())
}
