//! Minimising f(u) + g(u) + h(Ku). Each route proposes points with multipliers, and `certificate/` judges them.

mod explicit;
mod lagrangian;
mod method;
mod multipliers;
mod obstruction;
mod primal_dual;
mod run;
mod unconstrained;

use pit_core::internal::{ControlExt, Journal, Section, add_settings};
use pit_core::{Control, Error, Event};

use crate::certificate::Ending;
use crate::options::Options;
use crate::solution::Solution;
use crate::terms::Problem;
pub(crate) use explicit::CREDIT;
use run::Run;
pub(crate) use unconstrained::{by_kept_factors, nearly_linear};

/// For options that are resolved and checked.
pub(crate) fn minimize(
    problem: &Problem<'_>,
    start: &[f64],
    options: &Options,
    control: Control<'_>,
) -> Result<Solution, Error> {
    let open = |file| {
        let mut key = options.fingerprint(options.step_size.unwrap_or(0.0));
        key.text("constrained")
            .values(start)
            .values(&options.multipliers)
            .values(&[options.tolerance]);
        add_settings(key.counts(&[options.strategy as usize]), &options.settings);
        Journal::new(file, &key, options.settings.memory, control.communicator())
    };
    let journal = control.checkpoint.map(open).transpose()?;
    Section::first(journal.as_ref(), "constrained");
    let control = control.journal(journal.as_ref());
    let mut run = Run::new(problem, start, options, control)?;
    let ending =
        if options.follows_method() { method::solve(&mut run)? } else { by_default(&mut run)? };
    if matches!(ending, Ending::Interrupted) {
        control.emit(&Event::Stopping);
    }
    control.save(true);
    run.progress.notes.extend(journal.as_ref().and_then(Journal::warning));
    Ok(run.into_solution(ending))
}

/// Each route goes on from the best point of those before it.
fn by_default(run: &mut Run<'_>) -> Result<Ending, Error> {
    if let Some(ending) = primal_dual::solve(run)? {
        return Ok(ending);
    }
    explicit::solve(run).map_or_else(|| multipliers::solve(run), Ok)
}
