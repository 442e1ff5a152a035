//! This process's share of its machine.

use std::collections::BTreeMap;
use std::num::NonZero;

use pit_core::Communicator;
use sysinfo::System;

use super::limits::{file, most_on_a_node};

/// Where launchers put the number of processes that they have started on a node.
const NEIGHBOURS: [&str; 3] =
    ["OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS", "SLURM_STEP_TASKS_PER_NODE"];

/// The machine that this process runs on, and the others there.
pub struct Node {
    /// The processors that this process may run on.
    own: Vec<usize>,
    /// Those of each process here, this one included.
    all: Vec<Vec<usize>>,
    /// The processes, also those that this one cannot ask.
    pub(super) processes: usize,
}

impl Node {
    /// Asks all `ranks`. Without any, a launcher may still have started other processes beside this one.
    pub fn survey(ranks: Option<&dyn Communicator>) -> Self {
        let own = processors_of("self").unwrap_or_else(|| (0..usable()).collect());
        let Some(ranks) = ranks else {
            let processes = NEIGHBOURS.into_iter().find_map(most_on_a_node).unwrap_or(1).max(1);
            return Self { all: vec![own.clone()], own, processes };
        };
        // Containers on one machine have names of their own, but share its boot.
        let name =
            file("/proc/sys/kernel/random/boot_id").or_else(System::host_name).unwrap_or_default();
        let place: Vec<f64> = name.bytes().map(f64::from).chain([-1.0]).collect();
        let mine =
            place.iter().copied().chain(own.iter().map(|&number| number as f64)).chain([-2.0]);
        let gathered = ranks.all_gather(&mine.collect::<Vec<_>>());
        let here =
            gathered.split(|&value| value == -2.0).filter_map(|one| one.strip_prefix(&place[..]));
        let all: Vec<Vec<usize>> =
            here.map(|own| own.iter().map(|&number| number as usize).collect()).collect();
        Self { own, processes: all.len(), all }
    }

    /// The threads to start, so that each processor has one. Zero leaves it to rayon's own variable.
    pub fn threads(&self) -> usize {
        if std::env::var_os("RAYON_NUM_THREADS").is_some() {
            return 0;
        }
        // A quota on processor time is for all processes together.
        let quota = Some(usable()).filter(|&count| count < self.own.len());
        let unasked = (self.processes > self.all.len()).then(|| processors_of("1")).flatten();
        let limits =
            [quota, most_on_a_node("SLURM_JOB_CPUS_PER_NODE"), unasked.map(|all| all.len())];
        let shares = limits.into_iter().flatten().map(|limit| limit / self.processes);
        shares.fold(fair_share(&self.own, &self.all), usize::min).max(1)
    }

    /// How many of the job's processors here nobody may use, if this process is bound to a single core.
    pub fn idle_processors(&self) -> Option<usize> {
        let first = self.own.first()?;
        let core =
            file(&format!("/sys/devices/system/cpu/cpu{first}/topology/thread_siblings_list"));
        let core = core.and_then(|list| numbers(&list)).unwrap_or(vec![*first]);
        let granted = most_on_a_node("SLURM_JOB_CPUS_PER_NODE")
            .or_else(|| Some(processors_of("1")?.len()))?;
        let used = users(&self.all).len() + (self.processes - self.all.len()) * self.own.len();
        (self.own.iter().all(|own| core.contains(own)) && granted > used).then(|| granted - used)
    }
}

fn usable() -> usize {
    std::thread::available_parallelism().map_or(1, NonZero::get)
}

/// Those that a `process` may run on. Process 1 has all of the machine's, or of the container's.
fn processors_of(process: &str) -> Option<Vec<usize>> {
    let status = file(&format!("/proc/{process}/status"))?;
    let allowed =
        numbers(status.lines().find_map(|line| line.strip_prefix("Cpus_allowed_list:"))?)?;
    // A virtual machine also allows processors that it may only be given later.
    let online = file("/sys/devices/system/cpu/online").and_then(|list| numbers(&list));
    Some(
        allowed
            .into_iter()
            .filter(|own| online.as_ref().is_none_or(|all| all.contains(own)))
            .collect(),
    )
}

/// From a list such as `0-3,8`.
fn numbers(list: &str) -> Option<Vec<usize>> {
    let mut all = Vec::new();
    for range in list.trim().split(',') {
        let (first, last) = range.split_once('-').unwrap_or((range, range));
        all.extend(first.parse::<usize>().ok()?..=last.parse().ok()?);
    }
    Some(all)
}

/// How many processes may run on each processor.
fn users(all: &[Vec<usize>]) -> BTreeMap<usize, usize> {
    let mut users = BTreeMap::new();
    all.iter().flatten().for_each(|&processor| *users.entry(processor).or_default() += 1);
    users
}

/// The whole processors that fall to one process, if each is split among those that may run on it.
fn fair_share(own: &[usize], all: &[Vec<usize>]) -> usize {
    let users = users(all);
    let share: f64 = own.iter().map(|processor| 1.0 / users[processor] as f64).sum();
    (share + 1e-9) as usize
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn processes_split_the_processors_that_they_share() {
        let cases: [(&[&str], usize); 5] = [
            (&["0-63"], 64),
            (&["0-29", "0-29", "0-29"], 10),
            (&["0-7,16-23", "8-15,24-31"], 16),
            (&["0-7", "8-15", "0-7", "8-15"], 4),
            (&["0-1", "0-1", "0-1"], 0),
        ];
        for (lists, expected) in cases {
            let all: Vec<_> = lists.iter().map(|list| numbers(list).unwrap()).collect();
            assert_eq!(fair_share(&all[0], &all), expected, "{lists:?}");
        }
    }
}
