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
