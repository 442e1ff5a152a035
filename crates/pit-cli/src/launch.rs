//! Finding out whether this process is one of several.

use anyhow::{Result, anyhow, ensure};
use pit_core::Communicator;
use pit_problems::internal::first_failure;

/// Where launchers put the number of ranks, and this one's.
const SIZES: [&str; 3] = ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"];
const RANKS: [&str; 4] = ["OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "SLURM_PROCID"];

fn from_launcher(names: &[&str]) -> Option<usize> {
    names.iter().find_map(|name| std::env::var(name).ok()?.parse().ok())
}

pub(crate) struct World {
    /// Declared first, so that it is dropped before MPI is finalised.
    ranks: Option<Box<dyn Communicator>>,
    #[cfg(feature = "mpi")]
    _universe: Option<mpi::environment::Universe>,
    launched: usize,
}

impl World {
    /// MPI is started only under a launcher, so that a plain run needs no MPI runtime.
    pub(crate) fn join() -> Self {
        let launched = from_launcher(&SIZES).unwrap_or(1);
        #[cfg(feature = "mpi")]
        {
            let started =
                (launched > 1).then(|| mpi::initialize_with_threading(mpi::Threading::Funneled));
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
            Self { ranks, _universe: universe, launched }
        }
        #[cfg(not(feature = "mpi"))]
        Self { ranks: None, launched }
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
            None => self.launched == 1 || from_launcher(&RANKS).unwrap_or(0) == 0,
        }
    }

    /// Refuses to do the same work once on every rank.
    pub(crate) fn check_shared(&self) -> Result<()> {
        ensure!(
            self.size() >= self.launched,
            "started on {} ranks, but this pit cannot use them: build it with `--features mpi`, against the \
             launcher's MPI",
            self.launched
        );
        Ok(())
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
