//! What the system and the scheduler allow the processes on this node.

use std::process::{Command, Stdio};
use std::sync::LazyLock;

use pit_core::Communicator;
use sysinfo::{MemoryRefreshKind, RefreshKind, System};

use crate::system::{Source, variable};

/// The memory of a machine that does not say.
const USUAL_MEMORY: u64 = 8_000_000_000;

/// The bytes of the machine or of the job here, which all its processes share. All `ranks` must ask.
pub(crate) fn memory(ranks: Option<&dyn Communicator>) -> u64 {
    let ram = RefreshKind::nothing().with_memory(MemoryRefreshKind::nothing().with_ram());
    let machine = Some(System::new_with_specifics(ram).total_memory()).filter(|&bytes| bytes > 0);
    let granted = slurm_memory(&variable);
    // The controller serves the whole cluster, so only one rank asks it.
    let asks = granted.is_none() && ranks.is_none_or(|ranks| ranks.rank() == 0);
    let mine = asks.then(|| JOB.as_deref()).flatten();
    let job = ranks.map_or(mine.map(str::to_owned), |ranks| ranks.first_message(mine));
    let granted = granted
        .or_else(|| slurm_memory(&|name| shown(job.as_ref()?, name).or_else(|| variable(name))));
    [machine, granted].into_iter().flatten().min().unwrap_or(USUAL_MEMORY)
}

/// The bytes that this process may still map, if `ulimit -v` or `ulimit -d` limits them.
pub(crate) fn address_space(file: Source<'_>) -> Option<u64> {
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

/// Slurm counts in MiB, and zero means all.
fn slurm_memory(variable: Source<'_>) -> Option<u64> {
    let number = |name: &str| variable(name)?.parse::<u64>().ok().filter(|&amount| amount > 0);
    let for_each = |each, count| Some(number(each)?.saturating_mul(number(count)?));
    let granted = number("SLURM_MEM_PER_NODE")
        .or_else(|| for_each("SLURM_MEM_PER_CPU", "SLURM_CPUS_ON_NODE"))
        .or_else(|| for_each("SLURM_MEM_PER_GPU", "SLURM_GPUS_ON_NODE"));
    granted.map(|mebibytes| mebibytes.saturating_mul(1 << 20))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::system::source;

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
