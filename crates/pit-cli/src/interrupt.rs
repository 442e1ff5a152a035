//! Ctrl-C, SIGTERM and SIGUSR1.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, sleep};
use std::time::{Duration, Instant};

pub(crate) const INTERRUPTED: u8 = 130;
/// How long work that cannot look up, such as a factorisation, may take to notice a signal.
pub(crate) const GRACE: Duration = Duration::from_millis(600);
/// Ranks save together, so one that has noticed must also wait for those whose signal comes late or never.
pub(crate) const GRACE_FOR_RANKS: Duration = Duration::from_secs(5);
const POLL: Duration = Duration::from_millis(50);

/// What the watchdog must know of the main thread.
#[derive(Clone, Copy, Default)]
enum Phase {
    #[default]
    Working,
    Saving,
    /// It has been working again since then.
    Saved(Instant),
    /// It will end the process itself.
    Ending,
}

#[derive(Clone, Default)]
pub(crate) struct Interrupt {
    requested: Arc<AtomicBool>,
    phase: Arc<Mutex<Phase>>,
}

impl Interrupt {
    /// From now on a signal is only noted.
    pub(crate) fn listen(&self) -> std::io::Result<()> {
        use signal_hook::consts as signals;
        // `mpirun` passes SIGUSR1 on, without the SIGKILL that follows its SIGTERM.
        #[cfg(unix)]
        signal_hook::flag::register(signals::SIGUSR1, self.requested.clone())?;
        for signal in [signals::SIGINT, signals::SIGTERM] {
            signal_hook::flag::register(signal, self.requested.clone())?;
        }
        Ok(())
    }

    /// Runs `end` if the solver does not answer a signal within the `grace`, but never during a save.
    pub(crate) fn watch(
        &self,
        grace: Duration,
        end: impl FnOnce() + Send + 'static,
    ) -> std::io::Result<()> {
        let watched = self.clone();
        let watchdog = move || {
            while !watched.is_requested() {
                sleep(POLL);
            }
            let signalled = Instant::now();
            loop {
                sleep(POLL);
                // The lock keeps the main thread from beginning a save, or its own report.
                let phase = watched.phase();
                match *phase {
                    Phase::Ending => return,
                    Phase::Working if signalled.elapsed() >= grace => return end(),
                    Phase::Saved(since) if since.max(signalled).elapsed() >= grace => return end(),
                    _ => {}
                }
            }
        };
        thread::Builder::new().spawn(watchdog).map(drop)
    }

    pub(crate) fn is_requested(&self) -> bool {
        self.requested.load(SeqCst)
    }

    /// A save begins or ends.
    pub(crate) fn set_saving(&self, is_saving: bool) {
        let mut phase = self.phase();
        if !matches!(*phase, Phase::Ending) {
            *phase = if is_saving { Phase::Saving } else { Phase::Saved(Instant::now()) };
        }
    }

    /// The main thread will end the process itself. If that comes too late, this does not return.
    pub(crate) fn claim(&self) {
        *self.phase() = Phase::Ending;
    }

    fn phase(&self) -> MutexGuard<'_, Phase> {
        self.phase.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc;

    use super::*;

    #[test]
    fn the_watchdog_waits_for_a_save() {
        let (interrupt, (sender, ended)) = (Interrupt::default(), mpsc::channel());
        interrupt.set_saving(true);
        interrupt.requested.store(true, SeqCst);
        interrupt.watch(Duration::ZERO, move || sender.send(()).unwrap()).unwrap();
        assert!(ended.recv_timeout(4 * POLL).is_err());
        interrupt.set_saving(false);
        assert!(ended.recv().is_ok());
    }
}
