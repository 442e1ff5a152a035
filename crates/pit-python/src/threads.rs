//! Where work runs. Nothing uses rayon's global pool, whose threads a forked child would wait for in vain.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, mpsc};
use std::time::{Duration, Instant};

use pit_front::{MemoryBudget, Node};
use pyo3::exceptions::PyOSError;
use pyo3::prelude::*;
use rayon::{ThreadPoolBuildError, ThreadPoolBuilder};

use crate::errors::{from_panic, guarded};
use crate::watch::{POLL, Watch};

/// How long work that cannot look up, such as a factorisation, may take to notice one.
const GRACE: Duration = Duration::from_millis(400);
/// How long a survey of the machine is kept.
const FRESH: Duration = Duration::from_millis(100);
/// As much as the command's main thread has.
const STACK: usize = 8 << 20;

fn no_threads(error: ThreadPoolBuildError) -> PyErr {
    PyOSError::new_err(format!("cannot start the threads: {error}"))
}

/// Whether this is one of several threads of a run. [`on_this_thread`] cannot serve there.
#[pyfunction]
pub(crate) fn shares_threads() -> bool {
    rayon::current_thread_index().is_some() && rayon::current_num_threads() > 1
}

/// Runs `work` on this thread alone. The user's functions then see their caller's thread-local state and
/// signals, and never run side by side.
pub(crate) fn on_this_thread<T>(watch: &Watch, work: impl FnOnce() -> PyResult<T>) -> PyResult<T> {
    if rayon::current_thread_index().is_none() {
        let pool = ThreadPoolBuilder::new().num_threads(1).use_current_thread().build();
        // A thread cannot leave its pool.
        std::mem::forget(pool.map_err(no_threads)?);
    }
    let outcome = guarded(work);
    watch.check().and(outcome)
}

/// This process's share of its machine, and its default memory. Reading them takes longer than a small solve, so they are
/// kept for a moment.
pub(crate) fn survey() -> (Arc<Node>, MemoryBudget) {
    type Survey = (u32, Instant, Arc<Node>, MemoryBudget);
    static LAST: Mutex<Option<Survey>> = Mutex::new(None);
    // A forked child may find the lock held for ever.
    let last = LAST.try_lock().ok().and_then(|last| last.clone());
    if let Some((_, _, node, budget)) =
        last.filter(|it| it.0 == std::process::id() && it.1.elapsed() < FRESH)
    {
        return (node, budget);
    }
    let node = Arc::new(Node::survey(None));
    let budget = MemoryBudget::new(None, &node, None);
    if let Ok(mut last) = LAST.try_lock() {
        *last = Some((std::process::id(), Instant::now(), node.clone(), budget));
    }
    (node, budget)
}

/// Threads for one piece of work.
#[derive(Clone, Copy)]
pub(crate) struct Workers {
    /// Zero for all cores.
    pub(crate) threads: usize,
    /// The work may be left to end by itself. It must then never call Python, which may be gone.
    pub(crate) detachable: bool,
    /// It is so small that starting threads could take longer, so it runs on this one.
    pub(crate) is_small: bool,
}

impl Workers {
    /// Runs `work` while this thread waits for it without the GIL, and passes on any signal.
    pub(crate) fn run<T: Send + 'static>(
        self,
        py: Python<'_>,
        watch: &Watch,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> PyResult<T> {
        if self.is_small && !shares_threads() {
            watch.poll_signals();
            return on_this_thread(watch, || Ok(py.detach(work)));
        }
        let pool = ThreadPoolBuilder::new().num_threads(self.threads).stack_size(STACK).build();
        let (pool, (sender, mut receiver)) = (pool.map_err(no_threads)?, mpsc::channel());
        pool.spawn(move || drop(sender.send(catch_unwind(AssertUnwindSafe(work)))));
        let mut signalled: Option<Instant> = None;
        loop {
            let receiver = &mut receiver;
            if let Ok(outcome) = py.detach(move || receiver.recv_timeout(POLL)) {
                return watch.check().and(outcome.map_err(from_panic));
            }
            if let Err(signal) = py.check_signals() {
                watch.stop(signal);
                signalled.get_or_insert_with(Instant::now);
            }
            let is_overdue = signalled.is_some_and(|since| since.elapsed() > GRACE);
            if is_overdue && self.detachable && !watch.is_answered() {
                watch.check()?;
            }
        }
    }
}
