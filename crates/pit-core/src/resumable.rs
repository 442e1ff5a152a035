//! The driver of long computations. A computation is a struct, and a function that advances it by one bounded piece of
//! work. It neither polls for interruptions nor saves, since this file does both.

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use crate::checkpoint::{Section, State, encode};
use crate::control::{Control, ControlExt};
use crate::ranks::Alone;

/// Less work than this is simply done again. It is short beside the least wait between two saves.
const WORTH_KEEPING: Duration = Duration::from_millis(20);
/// A computation works this many times as long as it takes to copy its state, so copies take 2% of a run at most.
const WORK_PER_COPY: u32 = 50;

#[derive(Clone, Serialize, Deserialize)]
struct Computation<S, T> {
    state: S,
    status: Status<T>,
}

/// An `Option` would not do, since MessagePack cannot tell `Some(())` from `None`.
#[derive(Clone, Serialize, Deserialize)]
enum Status<T> {
    Underway,
    Ended(T),
}

/// Calls `advance` on the `state` until that breaks, and returns the last state with the result, or `None` after an
/// interruption. A resumed run goes on from the saved state, if a computation of this `name` had the same first one.
///
/// All that `advance` changes must be in the state, or be a mere cache, and the first state should tell the
/// computation from others. Every rank must do the same work.
pub fn run_resumable<S: State, T: State, E>(
    control: Control<'_>,
    name: &str,
    state: S,
    mut advance: impl FnMut(&mut S) -> Result<ControlFlow<T>, E>,
) -> Result<Option<(S, T)>, E> {
    if is_stopping(control) {
        return Ok(None);
    }
    let section = Section::open(control.journal, name, |key| _ = key.bytes(&encode(&state)));
    let mut computation =
        section.restore().unwrap_or(Computation { state, status: Status::Underway });
    let (mut due, mut is_interrupted) =
        (control.journal.map(|_| Instant::now() + WORTH_KEEPING), false);
    loop {
        match computation.status {
            Status::Ended(result) => return Ok(Some((computation.state, result))),
            Status::Underway if is_interrupted => return Ok(None),
            Status::Underway => {}
        }
        let flow = advance(&mut computation.state)?;
        is_interrupted = is_stopping(control);
        // A result that comes with an interruption may have been cut short by it, and must not be kept.
        let is_due = due.is_some_and(|due| {
            if is_interrupted { flow.is_continue() } else { Instant::now() >= due }
        });
        computation.status = flow.break_value().map_or(Status::Underway, Status::Ended);
        if is_due {
            let began = Instant::now();
            section.store(&computation);
            due = Some(Instant::now() + (WORK_PER_COPY * began.elapsed()).max(WORTH_KEEPING));
            save_from_first_rank(control);
        }
    }
}

/// The ranks do not meet within a computation, and have the same state.
fn save_from_first_rank(control: Control<'_>) {
    if let Some(journal) = control.journal.filter(|_| control.communicator().rank() == 0) {
        journal.save(&Alone, control.observer, false, &|_| {});
    }
}

/// Ranks hear of an interruption at different times, and must stay alike. So only a lone process listens.
pub fn is_stopping(control: Control<'_>) -> bool {
    control.communicator().size() == 1 && control.is_interrupted()
}

#[cfg(test)]
mod tests {
    use std::convert::Infallible;
    use std::ops::ControlFlow::{Break, Continue};
    use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

    use super::*;
    use crate::checkpoint::{Checkpoint, Fingerprint, Journal};
    use crate::observer::{Event, Observer};

    /// Interrupts once no piece of work is left.
    struct Countdown(AtomicU32);

    impl Observer for Countdown {
        fn observe(&self, _: &Event<'_>) {}

        fn interrupted(&self) -> bool {
            self.0.load(Relaxed) == 0
        }
    }

    /// The steps of Collatz's sequence from `start` to 1, if at most so many `pieces` lead there, and those left.
    fn collatz(checkpoint: &Checkpoint, start: u64, pieces: u32) -> (Option<u32>, u32) {
        let journal = Journal::new(checkpoint, &Fingerprint::default(), None, &Alone).unwrap();
        let pieces = Countdown(pieces.into());
        let control = Control::default().observer(&pieces).journal(Some(&journal));
        let Ok(ended) = run_resumable(control, "Collatz", (start, 0), |(value, steps)| {
            pieces.0.fetch_sub(1, Relaxed);
            *value = if *value % 2 == 0 { *value / 2 } else { 3 * *value + 1 };
            *steps += 1;
            if *value > 1 {
                return Ok::<_, Infallible>(Continue(()));
            }
            std::thread::sleep(WORTH_KEEPING);
            Ok(Break(()))
        });
        control.save(true);
        (ended.map(|((_, steps), ())| steps), pieces.0.into_inner())
    }

    #[test]
    fn a_computation_goes_on_from_its_own_state_alone() {
        let folder = tempfile::tempdir().unwrap();
        let checkpoint =
            &Checkpoint::new(folder.path().join("run"), &Fingerprint::default()).resume(true);
        // From 27 it takes 111 steps, and from 97 it takes 118.
        assert_eq!(collatz(checkpoint, 27, 60), (None, 0));
        assert_eq!(collatz(checkpoint, 27, 60), (Some(111), 9));
        assert_eq!(collatz(checkpoint, 27, 60), (Some(111), 60));
        assert_eq!(collatz(checkpoint, 97, 120), (Some(118), 2));
    }
}
