//! What a launcher says through the environment. The variables are those of Open MPI's `mpirun`(1), MPICH's
//! Hydra and Slurm's `srun`(1).

use crate::system::{Source, file, variable};

/// Where `mpirun` puts the number of processes that it has started on this node.
const MPIRUN_NEIGHBOURS: [&str; 2] = ["OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS"];

/// The processes that a launcher has started on this node.
pub(crate) struct Neighbours {
    pub(crate) count: usize,
    /// The launcher has started a container for this process alone.
    pub(crate) has_own_container: bool,
}

pub(crate) fn neighbours(variable: Source<'_>, file: Source<'_>) -> Option<Neighbours> {
    let by_mpirun =
        MPIRUN_NEIGHBOURS.into_iter().find_map(|name| Some((name, variable(name)?.parse().ok()?)));
    let by_srun = || {
        let (tasks, counts) = ("SLURM_GTIDS", "SLURM_STEP_TASKS_PER_NODE");
        let listed = || Some((tasks, variable(tasks)?.split(',').count()));
        let counted = || Some((counts, on_this_node(variable, counts)?));
        (!is_pty_shell(variable, file)).then(|| counted().or_else(listed))?
    };
    let (name, count) = by_mpirun.or_else(by_srun)?;
    let first_process = file("/proc/1/environ").unwrap_or_default();
    let has_own_container =
        first_process.split('\0').any(|entry| entry.split('=').next() == Some(name));
    Some(Neighbours { count: count.max(1), has_own_container })
}

/// The processors that Slurm has granted on this node.
pub(crate) fn granted_processors(variable: Source<'_>) -> Option<usize> {
    let stated = variable("SLURM_CPUS_ON_NODE").and_then(|count| count.parse().ok());
    stated.or_else(|| on_this_node(variable, "SLURM_JOB_CPUS_PER_NODE"))
}

/// This node's count in a variable that has one for each node, such as `16(x3),8`; or the largest, if it is not
/// known which node this is.
fn on_this_node(variable: Source<'_>, name: &str) -> Option<usize> {
    let (mut place, mut largest) =
        (variable("SLURM_NODEID").and_then(|id| id.parse::<usize>().ok()), None);
    for part in variable(name)?.split(',') {
        let (count, nodes) = part.trim_end_matches(')').split_once("(x").unwrap_or((part, "1"));
        let (count, nodes): (usize, usize) = (count.parse().ok()?, nodes.parse().ok()?);
        if place.is_some_and(|place| place < nodes) {
            return Some(count);
        }
        place = place.map(|place| place - nodes);
        largest = largest.max(Some(count));
    }
    largest
}

/// Whether this process was typed into the shell of `srun --pty`, with no launcher of its own. That shell has the
/// variables of the first of several tasks, but the others have ended at once.
pub fn is_alone_in_a_shell() -> bool {
    is_pty_shell(&variable, &file) && MPIRUN_NEIGHBOURS.iter().all(|name| variable(name).is_none())
}

fn is_pty_shell(variable: Source<'_>, file: Source<'_>) -> bool {
    if variable("SLURM_PTY_PORT").is_none()
        || variable("SLURM_PROCID").is_some_and(|task| task != "0")
    {
        return false;
    }
    // A further `srun` in that shell hands the variable on, but its tasks have no terminal.
    let mut ancestry = std::iter::successors(Process::read(file, "self"), |child| {
        Process::read(file, &child.parent)
    });
    let (mut task, mut generations) = (ancestry.next(), 0);
    for ancestor in ancestry {
        if ancestor.name == "slurmstepd" {
            return generations > 0 && task.is_some_and(|task| task.has_terminal);
        }
        (task, generations) = (Some(ancestor), generations + 1);
    }
    true
}

struct Process {
    name: String,
    parent: String,
    has_terminal: bool,
}

impl Process {
    /// From the fields that proc(5) lists.
    fn read(file: Source<'_>, id: &str) -> Option<Self> {
        let stat = file(&format!("/proc/{id}/stat"))?;
        let (name, rest) = stat.split_once('(')?.1.rsplit_once(") ")?;
        let [_, parent, _, _, terminal, ..] = rest.split(' ').collect::<Vec<_>>()[..] else {
            return None;
        };
        Some(Self {
            name: name.to_owned(),
            parent: parent.to_owned(),
            has_terminal: terminal != "0",
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::system::source;

    fn count(variables: &[(&str, &str)], files: &[(&str, &str)]) -> Option<usize> {
        neighbours(&source(variables), &source(files)).map(|found| found.count)
    }

    #[test]
    fn counts_are_those_of_this_node() {
        for (node, expected) in [("0", 15), ("2", 15), ("3", 1), ("5", 20), ("", 20)] {
            let variables = [
                ("SLURM_STEP_TASKS_PER_NODE", "15(x3),1,20(x2)"),
                ("SLURM_JOB_CPUS_PER_NODE", "15(x3),1,20(x2)"),
                ("SLURM_NODEID", node),
            ];
            assert_eq!(count(&variables, &[]), Some(expected));
            assert_eq!(granted_processors(&source(&variables)), Some(expected));
        }
    }

    #[test]
    fn a_shell_is_one_process_but_a_launcher_in_it_starts_several() {
        let shell = [
            ("SLURM_STEP_TASKS_PER_NODE", "8"),
            ("SLURM_PROCID", "0"),
            ("SLURM_PTY_PORT", "40001"),
        ];
        let tree = |parent, bash| {
            [
                ("/proc/self/stat", parent),
                ("/proc/8/stat", bash),
                ("/proc/7/stat", "7 (slurmstepd) S 1 7 7 0 -1"),
            ]
        };
        let (typed, direct) = ("9 (pit) R 8 9 8 34816 9", "9 (pit) R 7 9 9 34816 9");
        let (with_terminal, without) = ("8 (bash) S 7 8 8 34816 9", "8 (a) b) S 7 8 7 0 -1");
        assert_eq!(count(&shell, &tree(typed, with_terminal)), None);
        assert_eq!(count(&shell, &tree(typed, without)), Some(8));
        assert_eq!(count(&shell, &tree(direct, with_terminal)), Some(8));
        assert_eq!(count(&[&shell[..], &[("MPI_LOCALNRANKS", "3")]].concat(), &[]), Some(3));
    }

    #[test]
    fn a_container_is_a_rank_s_own_if_the_launcher_has_started_it() {
        for (first_process, expected) in
            [("A=1\0MPI_LOCALNRANKS=4\0", true), ("SLURM_GTIDS=0\0", false)]
        {
            let files = [("/proc/1/environ", first_process)];
            let found = neighbours(&source(&[("MPI_LOCALNRANKS", "4")]), &source(&files)).unwrap();
            assert_eq!(found.has_own_container, expected);
        }
    }
}
