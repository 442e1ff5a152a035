//! The progress bar, on standard error and only on a terminal.

use std::io::IsTerminal;
use std::sync::Once;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};
use pit_core::{Event, Observer};

use crate::interrupt::Interrupt;

pub(crate) struct ProgressDisplay {
    bar: Option<ProgressBar>,
    interrupt: Interrupt,
    ending: Once,
}

impl ProgressDisplay {
    /// The bar follows one sweep of `sweep` steps, which for a shortcut or the loop is the run. Without a length it only counts.
    pub(crate) fn new(visible: bool, sweep: Option<usize>, interrupt: Interrupt) -> Self {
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
        Self { bar, interrupt, ending: Once::new() }
    }

    /// Clears the bar, and keeps a late signal from cutting the output short.
    pub(crate) fn end(&self) {
        self.ending.call_once(|| {
            self.bar.iter().for_each(ProgressBar::finish_and_clear);
            if !self.interrupt.claim() {
                loop {
                    std::thread::park();
                }
            }
        });
    }
}

impl Observer for ProgressDisplay {
    fn observe(&self, event: &Event<'_>) {
        match (event, &self.bar) {
            (Event::Stopping, _) => self.end(),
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
