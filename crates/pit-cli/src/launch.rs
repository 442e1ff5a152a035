//! Finding out whether this process is one of several.

use anyhow::{Result, anyhow, bail, ensure};
use pit_core::internal::ControlExt;
use pit_core::{Communicator, Control, Fingerprint};
use pit_front::{first_failure, is_alone_in_a_shell};

use crate::args::Ranks;

/// Where launchers put the number of ranks, and this one's.
const SIZES: [&str; 3] = ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"];
const RANKS: [&str; 3] = ["OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK"];

fn from_launcher(names: &[&str]) -> Option<usize> {
    names.iter().find_map(|name| std::env::var(name).ok()?.parse().ok())
}

/// Whether a launcher has started this process, alone or not.
pub(crate) fn is_launched() -> bool {
    from_launcher(&SIZES).or_else(|| from_launcher(&RANKS)).is_some() && !is_alone_in_a_shell()
}

pub(crate) struct World {
    /// Declared first, so that it is dropped before MPI is finalised.
    ranks: Option<Box<dyn Communicator>>,
    #[cfg(feature = "mpi")]
    _universe: Option<mpi::environment::Universe>,
    mode: Ranks,
    /// The processes that the launcher is known to have started for this run.
    launched: usize,
    /// Whether this one prints, if they cannot talk to each other.
    speaks: bool,
    /// The command line, for messages.
    words: Vec<String>,
}

impl World {
    /// By default MPI is started only under a launcher, so that a plain run needs no MPI runtime.
    pub(crate) fn join(mode: Ranks, words: Vec<String>) -> Self {
        let (size, rank) = match mode {
            Ranks::None => (Some(1), None),
            _ if is_alone_in_a_shell() => (Some(1), None),
            _ => (from_launcher(&SIZES), from_launcher(&RANKS)),
        };
        let launched = size.or(rank.map(|rank| rank + 1)).unwrap_or(1);
        // Where a launcher gives no size, only the second rank knows that it is one too many.
        let speaker = usize::from(size.is_none());
        let speaks = launched == 1
            || rank.or_else(|| from_launcher(&["SLURM_PROCID"])).unwrap_or(0) == speaker;
        #[cfg(feature = "mpi")]
        {
            let may_be_several = size.map_or(rank.is_some(), |size| size > 1);
            let started = (mode == Ranks::Mpi || may_be_several)
                .then(|| mpi::initialize_with_threading(mpi::Threading::Funneled));
            let universe = started.flatten().map(|(universe, _)| universe);
            let ranks = universe.as_ref().map(|universe| {
                // Unwinding would wait in MPI_Finalize for ranks that are waiting for this one.
                let report = std::panic::take_hook();
                std::panic::set_hook(Box::new(move |panic| {
                    report(panic);
                    std::process::abort();
                }));
                Box::new(pit_core::Mpi::new(&universe.world())) as Box<dyn Communicator>
            });
            Self { ranks, _universe: universe, mode, launched, speaks, words }
        }
        #[cfg(not(feature = "mpi"))]
        Self { ranks: None, mode, launched, speaks, words }
    }

    pub(crate) fn ranks(&self) -> Option<&dyn Communicator> {
        self.ranks.as_deref()
    }

    pub(crate) fn size(&self) -> usize {
        self.ranks().map_or(1, Communicator::size)
    }

    /// Whether this is the rank that prints and writes.
    pub(crate) fn is_first(&self) -> bool {
        match self.ranks() {
            Some(ranks) => ranks.rank() == 0,
            None => self.speaks,
        }
    }

    /// Refuses to do the same work once on every rank.
    pub(crate) fn check_shared(&self) -> Result<()> {
        ensure!(
            self.size() >= self.launched,
            "started on {} ranks, but this pit cannot use them: build it with `--features mpi`, against the \
             launcher's MPI, or give --ranks none to run each process alone",
            if from_launcher(&SIZES).is_some() {
                self.launched.to_string()
            } else {
                "several".to_owned()
            }
        );
        ensure!(
            self.mode != Ranks::Mpi || self.ranks.is_some(),
            "--ranks mpi needs a pit that was built with `--features mpi`"
        );
        Ok(())
    }

    /// Fails on every rank unless all `describe` the same run.
    pub(crate) fn check_alike(&self, describe: impl FnOnce(&mut Fingerprint)) -> Result<()> {
        let Some(ranks) = self.ranks() else { return Ok(()) };
        let Some(other) = Control::default().ranks(ranks).first_unlike(describe) else {
            return Ok(());
        };
        let [first, theirs] = [0, other].map(|rank| {
            let mine = (ranks.rank() == rank).then(|| self.words.join("\0"));
            ranks.first_message(mine.as_deref()).unwrap_or_default()
        });
        let difference = match [own_words(&theirs, &first), own_words(&first, &theirs)] {
            _ if first == theirs => format!("rank {other} has read other data than rank 0"),
            [theirs, first] => format!("rank {other} has {theirs} where rank 0 has {first}"),
        };
        bail!(
            "{difference}, but ranks share one run and need the same problem and options; give --ranks none \
             to run each process alone"
        )
    }

    /// Fails on every rank if `outcome` failed on any.
    pub(crate) fn together<T>(&self, outcome: Result<T>) -> Result<T> {
        let mine = outcome.as_ref().err().map(|error| format!("{error:#}"));
        first_failure(self.ranks(), mine).map_or(outcome, |message| Err(anyhow!(message)))
    }

    /// A launcher kills all ranks when one fails, so none leaves before the first has had its say.
    pub(crate) fn leave(self) {
        if let Some(ranks) = self.ranks() {
            ranks.any(false);
        } else if !self.is_first() {
            std::thread::sleep(std::time::Duration::from_millis(300));
        }
    }
}

/// The part of a command `line` in which it differs from the `other`, with the option that this belongs to.
fn own_words(line: &str, other: &str) -> String {
    let [words, other] = [line, other].map(|line| line.split('\0').collect::<Vec<_>>());
    let same = words.iter().zip(&other).take_while(|(word, other)| word == other).count();
    let ends = words[same..].iter().rev().zip(other[same..].iter().rev());
    let end = words.len() - ends.take_while(|(word, other)| word == other).count();
    let is_value = same > 0
        && words[same - 1].starts_with("--")
        && same < end
        && !words[same].starts_with("--");
    match &words[same - usize::from(is_value)..end] {
        [] => "nothing".to_owned(),
        own => format!("`{}`", own.join(" ")),
    }
}
