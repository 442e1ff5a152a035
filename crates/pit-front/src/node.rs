//! This process's share of its machine.

use std::collections::BTreeMap;
use std::num::NonZero;

use pit_core::Communicator;
use sysinfo::System;

use crate::control_groups::{Limit, Resource, limits};
use crate::launcher::{granted_processors, neighbours};
use crate::system::{file, variable};

/// The machine that this process runs on, and the others there.
pub struct Node {
    /// The processors that this process may run on.
    allowed: Vec<usize>,
    /// Those of each process here, this one included.
    all: Vec<Vec<usize>>,
    /// The processes, also those that this one cannot ask.
    pub(crate) processes: usize,
    /// This process's share of each limit of its control groups.
    shares: Vec<(Resource, f64)>,
}

impl Node {
    /// Asks all `ranks`. Without any, a launcher may still have started other processes beside this one.
    pub fn survey(ranks: Option<&dyn Communicator>) -> Self {
        let allowed = processors_of("self").unwrap_or_else(|| (0..usable()).collect());
        let limits: Vec<Limit> = [Resource::Memory, Resource::Time]
            .into_iter()
            .flat_map(|resource| limits(&file, resource))
            .collect();
        let Some(ranks) = ranks else {
            let (processes, is_contained) = neighbours(&variable, &file)
                .map_or((1, false), |found| (found.count, found.has_own_container));
            let shares =
                shares(
                    &limits,
                    |limit| if is_contained && limit.is_container { 1 } else { processes },
                );
            return Self { all: vec![allowed.clone()], allowed, processes, shares };
        };
        let processors = from_this_node(ranks, allowed.iter().map(|&number| number as f64));
        let all: Vec<Vec<usize>> = processors
            .iter()
            .map(|list| list.iter().map(|&number| number as usize).collect())
            .collect();
        let groups = from_this_node(ranks, limits.iter().map(Limit::id));
        let shares =
            shares(&limits, |limit| groups.iter().filter(|ids| ids.contains(&limit.id())).count());
        Self { allowed, processes: all.len(), all, shares }
    }

    /// The least share of this `resource` that the control groups leave to this process.
    pub(crate) fn share_of(&self, resource: Resource) -> f64 {
        let shares = self.shares.iter().filter(|share| share.0 == resource);
        shares.map(|share| share.1).fold(f64::INFINITY, f64::min)
    }

    /// The threads to start, so that each processor has one. Zero leaves it to rayon's own variable.
    pub fn threads(&self) -> usize {
        if std::env::var_os("RAYON_NUM_THREADS").is_some() {
            return 0;
        }
        let quota = self.share_of(Resource::Time) as usize;
        let unasked = (self.processes > self.all.len()).then(|| processors_of("1")).flatten();
        let limits = [granted_processors(&variable), unasked.map(|all| all.len())];
        let shares = limits.into_iter().flatten().map(|limit| limit / self.processes);
        shares.fold(fair_share(&self.allowed, &self.all), usize::min).min(quota).max(1)
    }

    /// How many of the job's processors here nobody may use, if this process is bound to a single core.
    pub fn idle_processors(&self) -> Option<usize> {
        let first = self.allowed.first()?;
        let core =
            file(&format!("/sys/devices/system/cpu/cpu{first}/topology/thread_siblings_list"));
        let core = core.and_then(|list| numbers(&list)).unwrap_or(vec![*first]);
        let granted = granted_processors(&variable).or_else(|| Some(processors_of("1")?.len()))?;
        let used = users(&self.all).len() + (self.processes - self.all.len()) * self.allowed.len();
        (self.allowed.iter().all(|processor| core.contains(processor)) && granted > used)
            .then(|| granted - used)
    }
}

/// Each limit is divided among the processes that are its `members`.
fn shares(limits: &[Limit], members: impl Fn(&Limit) -> usize) -> Vec<(Resource, f64)> {
    limits
        .iter()
        .map(|limit| (limit.resource, limit.amount / members(limit).max(1) as f64))
        .collect()
}

/// The `values` of each rank on this machine, none of which is negative. All `ranks` must ask.
fn from_this_node(ranks: &dyn Communicator, values: impl Iterator<Item = f64>) -> Vec<Vec<f64>> {
    // Containers on one machine have names of their own, but share its boot.
    let name =
        file("/proc/sys/kernel/random/boot_id").or_else(System::host_name).unwrap_or_default();
    let place: Vec<f64> = name.bytes().map(f64::from).chain([-1.0]).collect();
    let mine: Vec<f64> = place.iter().copied().chain(values).chain([-2.0]).collect();
    let gathered = ranks.all_gather(&mine);
    let here =
        gathered.split(|&value| value == -2.0).filter_map(|one| one.strip_prefix(&place[..]));
    here.map(<[f64]>::to_vec).collect()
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
            .filter(|processor| online.as_ref().is_none_or(|all| all.contains(processor)))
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
fn fair_share(allowed: &[usize], all: &[Vec<usize>]) -> usize {
    let users = users(all);
    let share: f64 = allowed.iter().map(|processor| 1.0 / users[processor] as f64).sum();
    (share + 1e-9) as usize
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_limit_is_divided_among_its_own_members() {
        let limit = |resource, amount, is_container| Limit {
            resource,
            amount,
            folder: "/".into(),
            is_container,
        };
        let limits = [
            limit(Resource::Memory, 900.0, true),
            limit(Resource::Memory, 8000.0, false),
            limit(Resource::Time, 4.0, false),
        ];
        let shares = shares(&limits, |limit| if limit.is_container { 1 } else { 4 });
        // Each of four ranks is bound to two cores, which is fewer than the quota of all.
        let all: Vec<_> = (0..4).map(|rank| vec![2 * rank, 2 * rank + 1]).collect();
        let node = Node { allowed: all[0].clone(), all, processes: 4, shares };
        assert_eq!((node.share_of(Resource::Memory), node.share_of(Resource::Time)), (900.0, 1.0));
        assert!(node.threads() <= 1);
    }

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
