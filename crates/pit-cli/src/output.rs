//! What the command prints.

use std::io::{self, Write};

use anyhow::{Context, Result};
use pit_problems::internal::Summary;

/// Prints a line on standard output. A reader that has gone away is no error.
pub(crate) fn print(text: &str) -> Result<()> {
    let mut stdout = io::stdout().lock();
    match writeln!(stdout, "{text}").and_then(|()| stdout.flush()) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        outcome => outcome.context("cannot write to standard output"),
    }
}

/// Prints a line on standard error, if anyone is there.
pub(crate) fn warn(text: &str) {
    let _ = writeln!(io::stderr(), "{text}");
}

/// Notes go to standard error in either form.
pub(crate) fn report(summary: &Summary, json: bool) -> Result<()> {
    print(&if json { serde_json::to_string(summary)? } else { summary.text() })?;
    summary.notes().iter().for_each(|note| warn(&format!("note: {note}")));
    Ok(())
}
