//! The command under `mpirun`.

use super::*;

/// The time limit turns a hang into a failure.
const MPIRUN: &str = "--allow-run-as-root --oversubscribe --mca btl self,vader --timeout 120";

fn on_ranks(desk: &Desk, ranks: usize, words: &str) -> Output {
    desk.launch("mpirun", &format!("{MPIRUN} -n {ranks}"))
        .arg(PIT)
        .args(words.split(' '))
        .output()
        .unwrap()
}

/// Starts a shell `script` on two ranks, in which `pit` is the command and `$RANK` the rank.
pub(crate) type Launcher = fn(&Desk, &str) -> Command;

pub(crate) fn shell(mut launcher: Command, script: &str) -> Command {
    let folder = std::path::Path::new(PIT).parent().unwrap().display();
    launcher.args(["sh", "-c", &format!("PATH={folder}:$PATH RANK=$PMIX_RANK; {script}")]);
    launcher
}

fn mpirun(desk: &Desk, script: &str) -> Command {
    shell(desk.launch("mpirun", &format!("{MPIRUN} -n 2")), script)
}

pub(crate) fn check_sweeps(launch: Launcher) {
    let desk = Desk::new();
    desk.write("b0", "1\n2\n");
    desk.write("b1", "1\n3\n");
    let cases = [
        (
            "laplace --n 9 --steps 99 --seed $RANK",
            "rank 1 has `--seed 1` where rank 0 has `--seed 0`",
        ),
        ("laplace --n 1$RANK --steps 99", "`--n 11`"),
        ("laplace --n 9 --steps 99 --coarsen $((2 - RANK))", "`--coarsen 1`"),
        ("laplace --n 9 --steps 99 --levels $((1 - 2 * RANK))", "`--levels -1`"),
        ("quadratic a.mtx --steps 99 --rhs b$RANK", "`--rhs b1`"),
        ("quadratic a.mtx --steps 99 --rhs /dev/stdin < b$RANK", "rank 1 has read other data"),
    ];
    for (words, cause) in cases {
        let output = launch(&desk, &format!("pit iterate {words}")).output().unwrap();
        let text = stderr(&output);
        assert!(
            output.status.code() == Some(2)
                && text.contains(cause)
                && text.contains("--ranks none"),
            "{text}"
        );
    }
    let alone = "pit iterate laplace --n 9 --steps 99 --seed $RANK --out u$RANK.npy --ranks none";
    assert!(launch(&desk, alone).output().unwrap().status.success());
    desk.json("iterate laplace --n 9 --steps 99 --seed 1 --out u.npy", 0);
    assert!(desk.read("u1.npy") == desk.read("u.npy") && desk.read("u0.npy") != desk.read("u.npy"));
}

/// The first rank is held in the middle of a save for longer than any watchdog waits.
pub(crate) fn check_signal_in_a_save(launch: Launcher) {
    let desk = Desk::new();
    let words = "iterate laplace --n 20000 --steps 1e5 --solver mgrit";
    let saving = format!("{words} --json --checkpoint c --resume");
    let job = launch(&desk, &format!("echo $$ > process$RANK; exec pit {saving}")).spawn().unwrap();
    let is_saving = || desk.path("c.partial").metadata().is_ok_and(|file| file.len() > 0);
    let process = |rank| String::from_utf8(desk.read(&format!("process{rank}"))).unwrap();
    wait_until(is_saving);
    signal("STOP", process(0));
    (0..2).for_each(|rank| signal("TERM", process(rank)));
    std::thread::sleep(Duration::from_millis(5500));
    signal("CONT", process(0));
    let stopped = report(&job.wait_with_output().unwrap(), 130);
    assert!(stopped["route"] == "mgrit" && desk.path("c").exists() && !is_saving(), "{stopped}");
    assert_eq!(
        timeless(desk.json(&saving.replace(" --json", ""), 0)),
        timeless(desk.json(words, 0))
    );
}

#[test]
fn a_sweep_is_refused_or_runs_alone() {
    check_sweeps(mpirun);
}

#[test]
fn a_signal_lets_a_save_finish() {
    check_signal_in_a_save(mpirun);
}

#[test]
fn a_launcher_may_give_only_the_rank() {
    let script = "unset OMPI_COMM_WORLD_SIZE OMPI_COMM_WORLD_RANK; pit iterate laplace --n 9 --steps 9999 --json";
    assert_eq!(report(&mpirun(&Desk::new(), script).output().unwrap(), 0)["route"], "mgrit");
}

#[test]
fn ranks_share_the_cores_and_say_what_idles() {
    let (desk, cores) = (Desk::new(), std::thread::available_parallelism().unwrap().get());
    let log = |launcher: &str, words: &str| {
        let mut mpirun = desk.launch("mpirun", &format!("{MPIRUN} {launcher}"));
        stderr(
            &mpirun
                .arg(PIT)
                .args(format!("iterate laplace --n 99 --steps 999 {words}").split(' '))
                .output()
                .unwrap(),
        )
    };
    let unbound = log("-n 2 --bind-to none", "-v");
    assert!(
        unbound.contains(&format!("threads: {}\n", (cores / 2).max(1)))
            && !unbound.contains("bound"),
        "{unbound}"
    );
    assert!(
        log("-n 5", "--coarsen 333")
            .contains("2 of 5 ranks have no interval to work on; --coarsen 199")
    );
    assert!(log("-n 5", "--memory 45kB").contains("no interval to work on; --memory"));
    let siblings =
        std::fs::read_to_string("/sys/devices/system/cpu/cpu0/topology/thread_siblings_list");
    if cores > siblings.unwrap().split([',', '-']).count() {
        assert!(log("-n 1 --bind-to core", "-v").contains("`mpirun --bind-to none`"));
    }
}

#[test]
fn ranks_change_nothing() {
    let desk = Desk::new();
    let runs = [
        "iterate obstacle --n 40 --steps 1003 --coarsen 4 --levels 5 --guess random --cycle f",
        "iterate quadratic a.mtx --steps 41 --coarsen 8",
        "iterate laplace --n 8 --dim 2 --steps 900 --method nesterov",
        "iterate obstacle --n 30 --steps 900 --method heavy-ball --restart-every 5",
        "iterate lasso data --l1 0.01 --steps 900 --method admm",
        "iterate logistic data --steps 900 --method sgd --batch 8",
        "iterate laplace --n 21 --dim 2 --steps 900 --coarse spatial --coarsen 6,4,4",
        "iterate laplace --n 50 --steps 9000 --at 100,4444",
        "minimize obstacle --n 30",
    ];
    for words in runs {
        let alone = timeless(desk.json(&format!("{words} --solver mgrit --out alone.npy"), 0));
        for ranks in [1, 2, 3, 4, 7] {
            // On several ranks it is the default of `iterate`.
            let solver = if ranks > 1 && words.starts_with("iterate") { "auto" } else { "mgrit" };
            let words = format!("{words} --solver {solver}");
            let shared =
                report(&on_ranks(&desk, ranks, &format!("{words} --json --out shared.npy")), 0);
            assert_eq!(
                (&timeless(shared), desk.read("shared.npy")),
                (&alone, desk.read("alone.npy")),
                "{words} on {ranks}"
            );
        }
    }
}

#[test]
fn a_checkpoint_moves_between_rank_counts() {
    let desk = Desk::new();
    let words =
        "iterate obstacle --n 40 --steps 2000 --coarsen 4,4 --coarse implicit --guess random";
    let saving = format!("{words} --json --checkpoint c --resume");
    assert_eq!(report(&on_ranks(&desk, 3, &format!("{saving} --max-cycles 2")), 1)["cycles"], 2);
    assert_eq!(timeless(report(&on_ranks(&desk, 2, &saving), 0)), timeless(desk.json(words, 0)));
}

#[test]
fn trouble_ends_all_ranks_with_one_message() {
    let desk = Desk::new();
    desk.write("saddle.mtx", format!("{BANNER} general\n2 2 2\n1 1 1\n2 2 -1\n"));
    let cases = [
        ("iterate quadratic none.mtx --steps 99", 2, "none.mtx"),
        ("iterate laplace --n 9 --steps 99 --out nowhere/u.npy", 2, "nowhere"),
        ("minimize laplace --n 9", 2, "cannot use 3 MPI ranks"),
        ("iterate quadratic saddle.mtx --steps 9000", 1, "overflows"),
    ];
    for (words, code, cause) in cases {
        let output = on_ranks(&desk, 3, words);
        assert_eq!(
            (output.status.code(), stderr(&output).matches(cause).count()),
            (Some(code), 1),
            "{}",
            stderr(&output)
        );
    }
    // Only the second rank's folder lacks the file.
    std::fs::create_dir(desk.path("bare")).unwrap();
    let words = ["iterate", "quadratic", "a.mtx", "--steps", "99"];
    let mut both = desk.launch("mpirun", &format!("{MPIRUN} -n 1"));
    let output = both
        .arg(PIT)
        .args(words)
        .args([":", "-n", "1", "-wdir"])
        .arg(desk.path("bare"))
        .arg(PIT)
        .args(words)
        .output()
        .unwrap();
    assert!(
        output.status.code() == Some(2) && stderr(&output).contains("on rank 1: a.mtx"),
        "{}",
        stderr(&output)
    );
}
