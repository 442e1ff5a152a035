//! What a launcher or a scheduler says through the environment.

use super::*;

const RUN: &str = "iterate laplace --n 9 --steps 99";

fn with(variables: &[(&str, &str)], words: &str) -> Output {
    Desk::new().launch(PIT, words).envs(variables.iter().copied()).output().unwrap()
}

#[test]
fn each_process_runs_alone_if_told_to() {
    let launchers: [&[_]; 2] =
        [&[("SLURM_STEP_NUM_TASKS", "2"), ("SLURM_PROCID", "1")], &[("PMIX_RANK", "1")]];
    for variables in launchers {
        assert_eq!(report(&with(variables, &format!("{RUN} --json --ranks none")), 0)["steps"], 99);
        assert!(stderr(&with(variables, "iterate --ranks=none")).contains("Usage"));
    }
}

#[cfg(not(feature = "mpi"))]
#[test]
fn a_build_without_mpi_refuses_to_share() {
    let cases: [(&[_], _, _); 3] = [
        (&[("OMPI_COMM_WORLD_SIZE", "2"), ("OMPI_COMM_WORLD_RANK", "0")], "auto", "--ranks none"),
        (&[("PMIX_RANK", "1")], "auto", "started on several ranks"),
        (&[], "mpi", "--features mpi"),
    ];
    for (variables, mode, cause) in cases {
        let output = with(variables, &format!("{RUN} --ranks {mode}"));
        assert!(
            output.status.code() == Some(2) && stderr(&output).contains(cause),
            "{}",
            stderr(&output)
        );
    }
}

#[test]
fn processes_on_a_node_share_what_slurm_has_granted() {
    let job = [
        ("SLURM_MEM_PER_NODE", "256"),
        ("SLURM_JOB_CPUS_PER_NODE", "4(x2)"),
        ("SLURM_STEP_TASKS_PER_NODE", "4(x2)"),
    ];
    let log = stderr(&with(&job, &format!("{RUN} --ranks none -v")));
    assert!(log.contains("memory: 32.0 MiB, of 64.0 MiB") && log.contains("threads: 1\n"), "{log}");
    let refusal = stderr(&with(&job, "minimize laplace --n 1000000 --ranks none"));
    assert!(refusal.contains("is 64.0 MiB"), "{refusal}");
}

/// What `srun -n 16 --mem-per-cpu=256M` sets for the last task, if 15 are on the other node.
#[test]
fn a_lone_task_has_the_memory_of_its_own_node() {
    let job = [
        ("SLURM_STEP_NUM_TASKS", "16"),
        ("SLURM_PROCID", "15"),
        ("SLURM_NODEID", "1"),
        ("SLURM_STEP_TASKS_PER_NODE", "15,1"),
        ("SLURM_JOB_CPUS_PER_NODE", "15,1"),
        ("SLURM_CPUS_ON_NODE", "1"),
        ("SLURM_MEM_PER_CPU", "256"),
    ];
    let log = stderr(&with(&job, &format!("{RUN} --ranks none -v")));
    assert!(log.contains("of 256.0 MiB"), "{log}");
}

/// What `srun -n 8 --mem=256M --pty bash` sets.
#[test]
fn an_interactive_shell_is_one_process() {
    let job = [
        ("SLURM_STEP_NUM_TASKS", "8"),
        ("SLURM_PROCID", "0"),
        ("SLURM_PTY_PORT", "40001"),
        ("SLURM_STEP_TASKS_PER_NODE", "8"),
        ("SLURM_MEM_PER_NODE", "256"),
    ];
    let output = with(&job, &format!("{RUN} -v"));
    assert!(
        output.status.success() && stderr(&output).contains("of 256.0 MiB"),
        "{}",
        stderr(&output)
    );
}
