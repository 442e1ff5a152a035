//! The files that a run writes.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use pit_core::support::{check_writable, write_atomically};
use pit_front::{Instance, Job};
use pit_problems::{Matrix, PathPoint, io};

use crate::args::{ProblemArgs, SolveArgs};
use crate::coefficients::Coefficients;
use crate::{figure, output};

/// Finds before the solve whatever would keep its results from being written, with the iterates `at` these steps.
pub(crate) fn check_outputs(args: &SolveArgs, at: &[usize]) -> Result<()> {
    args.out.as_ref().map(io::check_output).transpose()?;
    check_text_file("--plot", "svg", args.plot.as_deref())?;
    check_text_file("--coefficients", "csv", args.coefficients.as_deref())?;
    let is_regression =
        matches!(args.problem, ProblemArgs::Lasso { .. } | ProblemArgs::Logistic(_));
    ensure!(
        is_regression || args.coefficients.is_none(),
        "--coefficients is for lasso and logistic; use --out"
    );
    let inputs: Vec<&Path> = match &args.problem {
        ProblemArgs::Laplace { .. } => Vec::new(),
        ProblemArgs::Obstacle { shape, .. } => shape.iter().map(PathBuf::as_path).collect(),
        ProblemArgs::Lasso { data, .. } | ProblemArgs::Logistic(data) => {
            let weights = data.columns.weights.iter().map(Path::new);
            weights.chain(data.bounds.paths()).chain([data.file.as_path()]).collect()
        }
        ProblemArgs::Quadratic { matrix, rhs, bounds, .. } => {
            rhs.iter().chain([matrix]).map(PathBuf::as_path).chain(bounds.paths()).collect()
        }
    };
    let resolved = |path: &Path| path.canonicalize().or_else(|_| std::path::absolute(path)).ok();
    let mut taken: BTreeSet<_> = inputs.into_iter().map(resolved).collect();
    let counts: BTreeSet<usize> = at.iter().copied().collect();
    let earlier: Vec<PathBuf> =
        args.out.iter().flat_map(|out| counts.iter().map(|&steps| numbered(out, steps))).collect();
    earlier.iter().try_for_each(io::check_output)?;
    for path in [&args.out, &args.plot, &args.coefficients, &args.checkpoint]
        .into_iter()
        .flatten()
        .chain(&earlier)
    {
        ensure!(
            taken.insert(resolved(path)),
            "{}: it would be overwritten, but the run also uses it",
            path.display()
        );
    }
    Ok(())
}

fn check_text_file(option: &str, extension: &str, path: Option<&Path>) -> Result<()> {
    let Some(path) = path else { return Ok(()) };
    let has_it = path.extension().is_some_and(|found| found.eq_ignore_ascii_case(extension));
    ensure!(has_it, "{}: the name for {option} must end in .{extension}", path.display());
    check_writable(path).with_context(|| format!("{}: cannot be written", path.display()))
}

fn write_text(path: &Path, text: &str) -> Result<()> {
    let written = write_atomically(path, |file| file.write_all(text.as_bytes()));
    written.with_context(|| format!("{}: cannot be written", path.display()))
}

fn skip(path: &Path) {
    output::warn(&format!("note: there is no result, so {} is not written", path.display()));
}

/// Where the iterate after so many `steps` goes: `u.npy` becomes `u.500.npy`.
fn numbered(path: &Path, steps: usize) -> PathBuf {
    path.with_extension(steps.to_string())
        .with_added_extension(path.extension().unwrap_or_default())
}

/// A result that cannot go where it was meant to is kept in the temporary folder.
fn write(
    path: &Path,
    steps: Option<usize>,
    to: impl Fn(&Path) -> Result<(), pit_problems::Error>,
) -> Result<()> {
    let named = |path: &Path| steps.map_or_else(|| path.to_owned(), |steps| numbered(path, steps));
    to(&named(path)).map_err(|error| {
        let spare = named(&std::env::temp_dir().join(format!("pit-{}.npy", std::process::id())));
        let kept = to(&spare).map(|()| format!("; the result is in {}", spare.display()));
        anyhow::anyhow!("{error}{}", kept.unwrap_or_default())
    })
}

/// A row for each point of a `path`: its l1 weight, then its unknowns.
fn table(path: &[PathPoint]) -> Result<Matrix, pit_problems::Error> {
    let mut entries = Vec::new();
    for (row, PathPoint { l1, solution, .. }) in path.iter().enumerate() {
        let values = [l1].into_iter().chain(&solution.point).enumerate();
        entries.extend(values.filter(|entry| *entry.1 != 0.0).map(|(at, &value)| (row, at, value)));
    }
    Matrix::from_entries(path.len(), 1 + path[0].solution.point.len(), entries)
}

/// Writes every file that can be written, and names each that cannot.
pub(crate) fn save(
    args: &SolveArgs,
    instance: &Instance,
    job: &Job<'_>,
    result: &[f64],
    minimizing: bool,
) -> Result<()> {
    let (points, mut failures) = (job.finished_path(), Vec::new());
    let has_result = match args.cv {
        Some(_) => job.curve.is_some(),
        None if job.path.is_empty() => job.has_result(),
        None => !points.is_empty(),
    };
    // Of a path that was cross-validated only the chosen point is written.
    let (drawn, points) = (points, if args.cv.is_some() { &[] } else { points });
    if let Some(path) = &args.out {
        if !has_result {
            skip(path);
        } else if points.is_empty() {
            failures.extend(write(path, None, |to| io::write_vector(to, result)).err());
        } else {
            failures.extend(write(path, None, |to| io::write_matrix(to, &table(points)?)).err());
        }
        for earlier in &job.solution.earlier {
            let result = instance.result(&earlier.point);
            failures
                .extend(write(path, Some(earlier.steps), |to| io::write_vector(to, &result)).err());
        }
    }
    match &args.coefficients {
        Some(path) if has_result => {
            failures.extend(
                write_text(path, &Coefficients { instance, values: result }.csv(points)).err(),
            );
        }
        Some(path) => skip(path),
        None => {}
    }
    if let Some(path) = &args.plot {
        let document = match drawn {
            [] => figure::draw(instance, job, result, minimizing),
            points => figure::draw_path(instance, points, job.curve.as_ref()),
        };
        failures.extend(document.and_then(|document| write_text(path, &document)).err());
    }
    let messages: Vec<String> = failures.iter().map(|failure| format!("{failure:#}")).collect();
    ensure!(messages.is_empty(), "{}", messages.join("\n"));
    Ok(())
}
