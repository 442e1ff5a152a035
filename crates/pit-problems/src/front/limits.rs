//! What the system and the scheduler allow the processes on this node.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::LazyLock;

use pit_core::Communicator;
use sysinfo::{MemoryRefreshKind, RefreshKind, System};

/// The memory of a machine that does not say.
const USUAL_MEMORY: u64 = 8_000_000_000;

/// Reads a file, or a variable of the environment.
type Source<'a> = &'a dyn Fn(&str) -> Option<String>;

pub(super) fn file(path: &str) -> Option<String> {
    std::fs::read_to_string(path).ok()
}

fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok()
}

/// In bytes. All `ranks` must ask.
pub(super) fn memory(ranks: Option<&dyn Communicator>) -> u64 {
    let ram = RefreshKind::nothing().with_memory(MemoryRefreshKind::nothing().with_ram());
    let machine = Some(System::new_with_specifics(ram).total_memory()).filter(|&bytes| bytes > 0);
    let granted = slurm_memory(&variable);
    // The controller serves the whole cluster, so only one rank asks it.
    let asks = granted.is_none() && ranks.is_none_or(|ranks| ranks.rank() == 0);
    let mine = asks.then(|| JOB.as_deref()).flatten();
    let job = ranks.map_or(mine.map(str::to_owned), |ranks| ranks.first_message(mine));
    let granted = granted
        .or_else(|| slurm_memory(&|name| shown(job.as_ref()?, name).or_else(|| variable(name))));
    [machine, cgroup_memory(&file), granted].into_iter().flatten().min().unwrap_or(USUAL_MEMORY)
}

/// The bytes that this process may still map, if `ulimit -v` or `ulimit -d` limits them.
pub(super) fn address_space(file: Source<'_>) -> Option<u64> {
    let number = |text: &str, name: &str| {
        let rest = text.lines().find_map(|line| line.strip_prefix(name))?;
        rest.split_whitespace().next()?.parse::<u64>().ok()
    };
    let limits = file("/proc/self/limits")?;
    let left = |(limit, used)| {
        let limit = number(&limits, limit)?;
        Some(limit.saturating_sub(number(&file("/proc/self/status")?, used)? << 10))
    };
    [("Max address space", "VmSize:"), ("Max data size", "VmData:")]
        .into_iter()
        .filter_map(left)
        .min()
}

/// What Slurm shows of this process's job. An `srun` outside `sbatch` puts its memory into no variable.
static JOB: LazyLock<Option<String>> = LazyLock::new(|| {
    let job = variable("SLURMD_NODENAME").and(variable("SLURM_JOB_ID"))?;
    let shown =
        Command::new("scontrol").args(["show", "job", &job]).stdin(Stdio::null()).output().ok()?;
    let words = String::from_utf8_lossy(&shown.stdout);
    Some(
        words
            .split_whitespace()
            .filter(|word| word.starts_with("MinMemory"))
            .collect::<Vec<_>>()
            .join(" "),
    )
});

/// The value that a variable of this `name` would have for that `job`.
fn shown(job: &str, name: &str) -> Option<String> {
    let field = match name {
        "SLURM_MEM_PER_NODE" => "MinMemoryNode=",
        "SLURM_MEM_PER_CPU" => "MinMemoryCPU=",
        _ => return None,
    };
    let size = job.split(' ').find_map(|word| word.strip_prefix(field))?;
    let bytes = format!("{size}iB").parse::<bytesize::ByteSize>().ok()?;
    Some((bytes.as_u64() >> 20).to_string())
}

/// The least limit of this process's control groups and their parents, of either version.
fn cgroup_memory(file: Source<'_>) -> Option<u64> {
    let (groups, mounts) = (file("/proc/self/cgroup")?, file("/proc/self/mountinfo")?);
    let mut limits = Vec::new();
    for group in groups.lines() {
        let [_, controllers, group] = group.splitn(3, ':').collect::<Vec<_>>()[..] else {
            continue;
        };
        let (kind, names): (_, &[_]) = match controllers {
            "" => ("cgroup2", &["memory.max", "memory.high"]),
            _ if has_memory(controllers) => ("cgroup", &["memory.limit_in_bytes"]),
            _ => continue,
        };
        for folder in mounts.lines().flat_map(|mount| folders(mount, kind, Path::new(group))) {
            let limit = |name| file(folder.join(name).to_str()?)?.trim().parse::<u64>().ok();
            limits.extend(names.iter().filter_map(limit));
        }
    }
    limits.into_iter().min()
}

fn has_memory(controllers: &str) -> bool {
    controllers.split(',').any(|name| name == "memory")
}

/// Where a `mount`, which is a line of `mountinfo`, shows the `group` and its parents, if it is of this `kind`.
fn folders(mount: &str, kind: &str, group: &Path) -> Vec<PathBuf> {
    let Some((place, system)) = mount.split_once(" - ") else { return Vec::new() };
    let [place, system] = [place, system].map(|part| part.split(' ').collect::<Vec<_>>());
    match (&place[..], &system[..]) {
        ([_, _, _, root, top, ..], [own, _, options])
            if *own == kind && (kind == "cgroup2" || has_memory(options)) =>
        {
            // A container may see only its own part of the tree.
            let below = group.strip_prefix(root).unwrap_or(Path::new(""));
            below.ancestors().map(|part| Path::new(top).join(part)).collect()
        }
        _ => Vec::new(),
    }
}

/// Slurm counts in MiB, and zero means all.
fn slurm_memory(variable: Source<'_>) -> Option<u64> {
    let number = |name: &str| variable(name)?.parse::<u64>().ok().filter(|&own| own > 0);
    let for_each = |each, count| Some(number(each)?.saturating_mul(number(count)?));
    let granted = number("SLURM_MEM_PER_NODE")
        .or_else(|| for_each("SLURM_MEM_PER_CPU", "SLURM_CPUS_ON_NODE"))
        .or_else(|| for_each("SLURM_MEM_PER_GPU", "SLURM_GPUS_ON_NODE"));
    granted.map(|mebibytes| mebibytes.saturating_mul(1 << 20))
}

/// The largest count in a variable that has one for each node, such as `16(x3),8`.
pub(super) fn most_on_a_node(name: &str) -> Option<usize> {
    variable(name)?.split(',').filter_map(|part| part.split('(').next()?.parse().ok()).max()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn source<'a>(entries: &'a [(&str, &str)]) -> impl Fn(&str) -> Option<String> + 'a {
        |name| {
            entries
                .iter()
                .find(|own| Path::new(own.0) == Path::new(name))
                .map(|own| own.1.to_owned())
        }
    }

    #[test]
    fn the_least_limit_on_the_way_to_the_root_counts() {
        let second =
            "30 24 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n";
        let first = "33 25 0:29 / /sys/fs/cgroup/cpu rw - cgroup cgroup rw,cpu\n\
                     34 25 0:30 / /sys/fs/cgroup/memory rw shared:15 - cgroup cgroup rw,memory\n";
        let docker =
            "9 8 0:30 /docker/ab /sys/fs/cgroup/memory ro master:15 - cgroup cgroup rw,memory\n";
        let limits = [
            ("/sys/fs/cgroup/job/step/task/memory.max", "max\n"),
            ("/sys/fs/cgroup/job/step/memory.max", "900\n"),
            ("/sys/fs/cgroup/job/memory.max", "700\n"),
            ("/sys/fs/cgroup/other/memory.high", "100\n"),
            ("/sys/fs/cgroup/memory/job/task/memory.limit_in_bytes", "9223372036854771712\n"),
            ("/sys/fs/cgroup/memory/job/memory.limit_in_bytes", "500\n"),
            ("/sys/fs/cgroup/memory/memory.limit_in_bytes", "800\n"),
        ];
        let cases = [
            (second, "0::/job/step/task\n", Some(700)),
            (second, "0::/other\n", Some(100)),
            (second, "0::/\n", None),
            (first, "5:cpu:/other\n4:memory:/job/task\n0::/other\n", Some(500)),
            (docker, "4:memory:/docker/ab\n", Some(800)),
            (docker, "4:memory:/docker/ab/job\n", Some(500)),
            ("", "nonsense", None),
        ];
        for (mounts, groups, expected) in cases {
            let own = [("/proc/self/mountinfo", mounts), ("/proc/self/cgroup", groups)];
            assert_eq!(cgroup_memory(&source(&[&own[..], &limits].concat())), expected, "{groups}");
        }
    }

    #[test]
    fn what_is_mapped_already_counts_against_a_ulimit() {
        let status =
            ("/proc/self/status", "VmPeak:\t 9 kB\nVmSize:\t       3 kB\nVmData:\t       1 kB\n");
        let left = |space: &str, data: &str| {
            let limits = format!(
                "Max data size   {data}  unlimited  bytes\nMax address space  {space}  99999  bytes\n"
            );
            address_space(&source(&[status, ("/proc/self/limits", &limits)]))
        };
        assert_eq!(left("unlimited", "unlimited"), None);
        assert_eq!(left("10240", "unlimited"), Some(7168));
        assert_eq!(left("10240", "2048"), Some(1024));
        assert_eq!(left("1024", "unlimited"), Some(0));
    }

    #[test]
    fn slurm_grants_by_node_or_by_processor() {
        let granted = |entries| slurm_memory(&source(entries)).map(|bytes| bytes >> 20);
        assert_eq!(granted(&[("SLURM_MEM_PER_NODE", "300")]), Some(300));
        assert_eq!(
            granted(&[("SLURM_MEM_PER_CPU", "300"), ("SLURM_CPUS_ON_NODE", "4")]),
            Some(1200)
        );
        assert_eq!(granted(&[("SLURM_MEM_PER_NODE", "0")]), None);
        let per_node = |job| shown(job, "SLURM_MEM_PER_NODE");
        assert_eq!(per_node("MinMemoryNode=1.50G").as_deref(), Some("1536"));
        assert_eq!(per_node("MinMemoryCPU=200M"), None);
    }
}
