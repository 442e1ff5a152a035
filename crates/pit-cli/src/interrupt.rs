//! Ctrl-C and SIGTERM.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread::{self, sleep};
use std::time::Duration;

use signal_hook::consts::{SIGINT, SIGTERM};

pub(crate) const INTERRUPTED: u8 = 130;
/// How long work that cannot look up, such as a factorisation, may take to notice a signal.
const GRACE: Duration = Duration::from_millis(600);

#[derive(Clone, Default)]
pub(crate) struct Interrupt {
    requested: Arc<AtomicBool>,
    /// Someone has taken on ending the process.
    claimed: Arc<AtomicBool>,
}

impl Interrupt {
    /// If the solver does not answer a signal in time, `last_words` runs and the process ends.
    /// Files are written atomically, so that is safe at any moment.
    pub(crate) fn install(last_words: impl FnOnce() + Send + 'static) -> std::io::Result<Self> {
        let interrupt = Self::default();
        for signal in [SIGINT, SIGTERM] {
            signal_hook::flag::register(signal, interrupt.requested.clone())?;
        }
        let watched = interrupt.clone();
        thread::Builder::new().spawn(move || {
            while !watched.is_requested() {
                sleep(Duration::from_millis(50));
            }
            sleep(GRACE);
            if !watched.claimed.swap(true, SeqCst) {
                last_words();
                std::process::exit(INTERRUPTED.into());
            }
        })?;
        Ok(interrupt)
    }

    pub(crate) fn is_requested(&self) -> bool {
        self.requested.load(SeqCst)
    }

    /// The main thread will end the process itself. False if that comes too late.
    pub(crate) fn claim(&self) -> bool {
        !self.claimed.swap(true, SeqCst)
    }
}
