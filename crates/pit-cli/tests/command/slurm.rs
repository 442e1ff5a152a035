//! The command under a real Slurm, which must have a node with two free cores.

use super::ranks::{check_signal_in_a_save, check_sweeps, shell};
use super::*;

fn srun(desk: &Desk, script: &str) -> Command {
    shell(desk.launch("srun", "--mpi=pmix --ntasks=2 --mem=1000M --time=2"), script)
}

/// Submits the script of the manual as it stands, and returns the job's number.
fn submit(desk: &Desk, words: &str) -> String {
    let manual =
        std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/../../docs/clusters.md"))
            .unwrap();
    desk.write(
        "job.sh",
        manual
            .split("```")
            .find_map(|block| block.strip_prefix("sh\n#!"))
            .map(|line| format!("#!{line}"))
            .unwrap(),
    );
    let path = format!(
        "{}:{}",
        PathBuf::from(PIT).parent().unwrap().display(),
        std::env::var("PATH").unwrap()
    );
    let size = "--nodes=1 --ntasks-per-node=2 --cpus-per-task=1 --output=log";
    let output = desk
        .launch("sbatch", &format!("--parsable {size} job.sh {words}"))
        .env("PATH", path)
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", stderr(&output));
    String::from_utf8_lossy(&output.stdout).trim().to_owned()
}

fn shows(job: &str, fields: &[&str]) -> bool {
    let shown = Command::new("scontrol").args(["show", "job", job]).output().unwrap();
    let shown = String::from_utf8_lossy(&shown.stdout);
    std::thread::sleep(Duration::from_millis(20));
    fields.iter().all(|field| shown.split_whitespace().any(|line| line == *field))
}

fn stamp(desk: &Desk) -> Option<std::time::SystemTime> {
    desk.path("run.ckpt").metadata().and_then(|file| file.modified()).ok()
}

const LONG: &str = "iterate laplace --n 3000 --steps 1e7 --solver mgrit";

#[test]
#[ignore = "needs Slurm"]
fn the_script_carries_itself_on() {
    let desk = Desk::new();
    let job = submit(&desk, &format!("{LONG} --out job.npy"));
    for restarts in 1..=2 {
        let before = stamp(&desk);
        wait_until(|| stamp(&desk) != before);
        // What `--signal` does before the time limit, which cannot be less than a minute.
        assert!(
            desk.launch("scancel", &format!("--signal=TERM {job}")).status().unwrap().success()
        );
        wait_until(|| shows(&job, &[&format!("Restarts={restarts}")]));
    }
    wait_until(|| shows(&job, &["JobState=COMPLETED", "Restarts=2"]));
    desk.json(&format!("{LONG} --out whole.npy"), 0);
    assert_eq!(desk.read("job.npy"), desk.read("whole.npy"));
}

#[test]
#[ignore = "needs Slurm"]
fn the_script_ends_after_an_error_or_a_cancellation() {
    let desk = Desk::new();
    let job = submit(&desk, "iterate quadratic none.mtx --steps 99");
    wait_until(|| shows(&job, &["JobState=FAILED", "Restarts=0", "ExitCode=2:0"]));
    let job = submit(&desk, LONG);
    wait_until(|| stamp(&desk).is_some());
    assert!(desk.launch("scancel", &job).status().unwrap().success());
    wait_until(|| shows(&job, &["JobState=CANCELLED", "Restarts=0"]));
}

#[test]
#[ignore = "needs Slurm"]
fn a_signal_lets_a_save_finish() {
    check_signal_in_a_save(srun);
}

#[test]
#[ignore = "needs Slurm"]
fn a_sweep_is_refused_or_runs_alone() {
    check_sweeps(srun);
}

#[test]
#[ignore = "needs Slurm"]
fn ranks_take_what_the_job_was_given() {
    for (grant, share) in [("--mem=200M", "100.0 MiB"), ("--mem-per-cpu=150M", "150.0 MiB")] {
        let launcher = Desk::new();
        let mut srun =
            launcher.launch("srun", &format!("--mpi=pmix --ntasks=2 --cpu-bind=none {grant}"));
        let log = stderr(
            &srun
                .arg(PIT)
                .args("iterate laplace --n 9 --steps 999 -v".split(' '))
                .output()
                .unwrap(),
        );
        assert!(
            log.contains(&format!("of {share} for each")) && log.contains("threads: 1\n"),
            "{log}"
        );
    }
}

#[test]
#[ignore = "needs Slurm"]
fn a_shell_has_the_whole_job_and_a_launcher_in_it_shares_that() {
    let desk = Desk::new();
    let run = format!("{PIT} iterate laplace --n 9 --steps 999 -v");
    desk.write(
        "typed",
        format!(
            "[ -t 0 ] || exit 0\n{run} 2>alone\nsrun --overlap --mpi=pmix {run} 2>shared\nexit\n"
        ),
    );
    // `script` lends a terminal. The shell ends at once in the tasks that have none, as an interactive one does.
    let mut terminal = desk.launch("script", "--quiet --return /dev/null --command");
    let output =
        terminal.arg("srun --ntasks=2 --mem=200M --time=2 --pty bash typed").output().unwrap();
    for (name, share) in [("alone", "of 200.0 MiB"), ("shared", "of 100.0 MiB")] {
        let log = String::from_utf8(desk.read(name)).unwrap();
        assert!(output.status.success() && log.contains(share), "{name}: {log}");
    }
}
