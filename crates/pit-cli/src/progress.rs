//! Following a run: the progress bar, on standard error and only on a terminal, and notes that cannot wait.

use std::io::IsTerminal;
use std::sync::Once;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};
use pit_core::{Event, Observer};

use crate::interrupt::Interrupt;
use crate::output;

pub(crate) struct ProgressDisplay {
    bar: Option<ProgressBar>,
    interrupt: Interrupt,
    /// How many ranks there are, or zero if this is not the one that prints.
    ranks: usize,
    idle_ranks: Once,
}

impl ProgressDisplay {
    /// The bar follows one sweep of `sweep` steps, which for a shortcut or the loop is the run. Without a length it
    /// only counts.
    pub(crate) fn new(
        visible: bool,
        sweep: Option<usize>,
        ranks: usize,
        interrupt: Interrupt,
    ) -> Self {
        let bar = (visible && std::io::stderr().is_terminal()).then(|| {
            let middle = if sweep.is_some() { "[{bar:30}] {percent:>3}%" } else { "{spinner}" };
            let style = ProgressStyle::with_template(&format!("{{elapsed:>4}} {middle} {{msg}}"));
            let bar = ProgressBar::new(sweep.unwrap_or(0) as u64);
            bar.set_style(
                style.unwrap_or_else(|_| ProgressStyle::default_bar()).progress_chars("=> "),
            );
            bar.enable_steady_tick(Duration::from_millis(200));
            bar
        });
        Self { bar, interrupt, ranks, idle_ranks: Once::new() }
    }

    /// Clears the bar, and keeps a late signal from cutting the output short.
    pub(crate) fn end(&self) {
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
        self.interrupt.claim();
    }

    fn note_idle_ranks(&self, steps: usize, intervals: usize, is_short_of_memory: bool) {
        let (ranks, idle) = (self.ranks, self.ranks - intervals.max(1));
        let remedy = match steps / ranks {
            _ if is_short_of_memory => "--memory holds no more, so raise it".to_owned(),
            longest @ 2.. if intervals > 0 => {
                format!("--coarsen {longest} or less gives each rank one")
            }
            _ => "change --coarsen or --levels, or start fewer ranks".to_owned(),
        };
        let note = || {
            output::warn(&format!(
                "note: {idle} of {ranks} ranks have no interval to work on; {remedy}"
            ))
        };
        self.bar.as_ref().map_or_else(note, |bar| bar.suspend(note));
    }
}

impl Observer for ProgressDisplay {
    fn observe(&self, event: &Event<'_>) {
        match (event, &self.bar) {
            (Event::Stopping, _) => self.end(),
            (Event::Saving, _) => self.interrupt.set_saving(true),
            (Event::Saved, _) => self.interrupt.set_saving(false),
            (&Event::Shared { steps, intervals, is_short_of_memory, .. }, _)
                if intervals < self.ranks =>
            {
                self.idle_ranks
                    .call_once(|| self.note_idle_ranks(steps, intervals, is_short_of_memory));
            }
            (Event::Advanced { steps, .. }, Some(bar)) => bar.inc(*steps as u64),
            (Event::Swept { .. }, Some(bar)) => bar.set_position(0),
            (Event::Cycled { cycle, residual, .. }, Some(bar)) => {
                bar.set_message(format!("cycle {cycle}: {residual:.1e}"))
            }
            _ => {}
        }
    }

    fn interrupted(&self) -> bool {
        self.interrupt.is_requested()
    }
}
