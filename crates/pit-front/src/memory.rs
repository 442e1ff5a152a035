//! How much memory a run may take.

use bytesize::ByteSize;
use pit_core::Communicator;
use pit_data::Error;

use crate::control_groups::Resource;
use crate::node::Node;
use crate::{limits, system};

/// What a problem takes apart from the solver's states: its matrix, the kernel's copy and the
/// factor's pattern; and its vectors, orders and work space.
const BYTES_PER_NONZERO: usize = 48;
const BYTES_PER_UNKNOWN: usize = 200;
/// The states that a solver works on, apart from those that it plans for.
const WORKING_STATES: usize = 12;
/// What a thread maps before it holds anything: its stack, and an arena of glibc's allocator.
const THREAD_MAPPING: usize = (8 + 64) << 20;
/// A solution apart from its point, and its line in the report.
const BYTES_PER_SOLUTION: usize = 600;

/// The bytes of a run, over all its ranks.
#[derive(Clone, Copy)]
pub struct MemoryBudget {
    /// The most that the problem itself may take.
    limit: usize,
    /// What the run aims to stay within.
    planned: usize,
}

impl MemoryBudget {
    /// What the user has `given`, or about half of the least that any of the `ranks` has of its `node`.
    pub fn new(given: Option<usize>, node: &Node, ranks: Option<&dyn Communicator>) -> Self {
        let mut share = (limits::memory(ranks) as f64 / node.processes as f64)
            .min(node.share_of(Resource::Memory));
        let mappable = limits::address_space(&system::file).map(|bytes| {
            let threads = (THREAD_MAPPING * node.threads().max(1)) as f64;
            (bytes as f64 - threads).max(0.5 * bytes as f64)
        });
        share = share.min(mappable.unwrap_or(share));
        if let Some(ranks) = ranks {
            share = ranks.all_gather(&[share]).into_iter().fold(share, f64::min);
        }
        // A power of two, so that like machines cut the same windows.
        let half = 1 << (0.55 * share).log2() as u32;
        let budget = Self {
            limit: (share as usize).min(given.unwrap_or(usize::MAX)),
            // Beyond a limit on the address space the process would not swap, but abort.
            planned: given.filter(|&given| mappable.is_none() || given < half).unwrap_or(half),
        };
        let size = |bytes: usize| ByteSize::b(bytes as u64);
        tracing::info!(
            "memory: {}, of {} for each process",
            size(budget.planned),
            size(share as usize)
        );
        budget
    }

    /// Refuses a state of so many `values`, or a matrix of so many `nonzeros`, if its copies would pass a `ulimit`
    /// and so abort the process. The nonzeros are counted only if there is one.
    pub fn check_copies(values: usize, nonzeros: impl FnOnce() -> usize) -> Result<(), Error> {
        let Some(left) = limits::address_space(&system::file) else { return Ok(()) };
        let needed = (8 * WORKING_STATES * values + BYTES_PER_NONZERO * nonzeros()) as u64;
        if needed > left {
            let (needed, left) = (ByteSize::b(needed), ByteSize::b(left));
            return Err(Error::Invalid(format!(
                "it needs about {needed} of memory, but the ulimit leaves {left}"
            )));
        }
        Ok(())
    }

    /// The bytes for a solver whose problem is not ours.
    pub fn planned(&self) -> usize {
        self.planned
    }

    /// How many problems of this size may be solved side by side, and the budget of each.
    pub(crate) fn side_by_side(
        self,
        most: usize,
        unknowns: usize,
        nonzeros: usize,
    ) -> (usize, Self) {
        let needed = BYTES_PER_UNKNOWN * unknowns + BYTES_PER_NONZERO * nonzeros;
        // The problem of all rows is there too.
        let count = (self.planned / needed.max(1)).saturating_sub(1).clamp(1, most.max(1));
        (count, Self { planned: self.planned / (count + 1), ..self })
    }

    /// The bytes left for the solver. Call it before the problem is built.
    pub(crate) fn after_problem(&self, unknowns: usize, nonzeros: usize) -> Result<usize, Error> {
        let needed = BYTES_PER_UNKNOWN * unknowns + BYTES_PER_NONZERO * nonzeros;
        let (states, size) =
            (8 * WORKING_STATES * unknowns, |bytes: usize| ByteSize::b(bytes as u64));
        if needed + states > self.limit {
            return Err(Error::Invalid(format!(
                "a problem with {unknowns} unknowns needs about {} of memory, but the limit (--memory, ulimit, or this process's share of the machine or the job) is {}",
                size(needed + states),
                size(self.limit)
            )));
        }
        Ok(self.planned.saturating_sub(needed).max(states))
    }
}

/// Refuses a path of `count` points whose results alone would take more than the `memory` that is left.
pub(crate) fn check_path(
    count: usize,
    unknowns: usize,
    memory: usize,
) -> Result<(), pit_optim::Error> {
    let needed = count.saturating_mul(8 * unknowns + BYTES_PER_SOLUTION);
    if needed <= memory {
        return Ok(());
    }
    let size = |bytes: usize| ByteSize::b(bytes as u64);
    Err(pit_optim::Error::Invalid(format!(
        "a path of {count} weights needs about {} of memory, but {} are left (see --memory)",
        size(needed),
        size(memory)
    )))
}
