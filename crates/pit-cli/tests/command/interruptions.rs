//! Signals, `kill -9` and `--resume`.

use std::process::Child;
use std::thread::sleep;

use super::*;

/// Starts a run and waits for its first checkpoint, or its end.
fn started(desk: &Desk, words: &str) -> Child {
    let mut child =
        desk.launch(PIT, &format!("{words} --checkpoint c --resume --json")).spawn().unwrap();
    wait_until(|| desk.path("c").exists() || child.try_wait().unwrap().is_some());
    child
}

#[test]
fn a_killed_run_resumes_to_the_same_bits() {
    let runs = [
        "iterate obstacle --n 256 --steps 60000 --coarsen 16,4 --coarse implicit --guess random",
        "iterate obstacle --n 256 --steps 1000000 --method fista --solver sequential",
        "iterate obstacle --n 2000 --steps 2e6 --at 1e5",
        "iterate lasso data --huber 0.01 --step-size 1e-4 --steps 3e7",
        "minimize obstacle --n 150 --dim 2",
        "minimize obstacle --n 300 --solver mgrit",
        "minimize obstacle --n 6000 --method fista",
    ];
    for words in runs {
        let desk = Desk::new();
        let whole = desk.json(&format!("{words} --out whole.npy"), 0);
        for delay in [0, 70] {
            let mut child = started(&desk, words);
            sleep(Duration::from_millis(delay));
            child.kill().unwrap();
            child.wait().unwrap();
        }
        let resumed =
            desk.json(&format!("{words} --checkpoint c --resume --threads 3 --out resumed.npy"), 0);
        assert_eq!(
            (timeless(resumed), desk.read("resumed.npy")),
            (timeless(whole), desk.read("whole.npy")),
            "{words}"
        );
    }
}

#[test]
fn signals_end_a_run_as_interrupted() {
    let runs = [
        ("INT", "iterate laplace --n 999 --steps 1e12 --solver sequential"),
        ("TERM", "iterate laplace --n 999 --steps 1e12 --solver mgrit"),
        ("USR1", "iterate obstacle --n 99999 --steps 1e12"),
        ("INT", "iterate laplace --n 9999 --steps 1e12 --method nesterov --restart-every 9"),
        ("TERM", "minimize laplace --n 99999 --solver sequential"),
    ];
    for (name, words) in runs {
        let desk = Desk::new();
        let mut child =
            desk.launch(PIT, &format!("{words} --checkpoint c --json -v")).spawn().unwrap();
        // The log's first byte shows that the handlers are in place.
        std::io::Read::read_exact(child.stderr.as_mut().unwrap(), &mut [0]).unwrap();
        signal(name, child.id());
        assert_eq!(report(&child.wait_with_output().unwrap(), 130)["status"], "interrupted");
        assert!(desk.path("c").exists(), "{words}");
    }
}

/// Each of these is a single cycle, leap or round. Every leg is stopped at its first save.
#[test]
fn a_run_of_one_piece_is_carried_on_leg_by_leg() {
    let runs = [
        "iterate laplace --n 999 --steps 3e6 --solver mgrit",
        "iterate laplace --n 44 --dim 3 --steps 1e5 --method nesterov --restart-every 2",
    ];
    for words in runs {
        let desk = Desk::new();
        let whole = desk.json(&format!("{words} --out whole.npy"), 0);
        let stamp = || desk.path("c").metadata().and_then(|file| file.modified()).ok();
        let leg = |number: usize| {
            let memory = [2, 1, 3][number % 3];
            let (before, more) = (stamp(), format!("--memory {memory}GiB --out legs.npy --json"));
            let child = desk
                .launch(PIT, &format!("{words} {more} --checkpoint c --resume"))
                .spawn()
                .unwrap();
            wait_until(|| stamp() != before);
            // On a busy machine the first save comes before any work, so later legs get more time.
            std::thread::sleep(std::time::Duration::from_millis(number as u64));
            signal("TERM", child.id());
            child.wait_with_output().unwrap()
        };
        let last = (0..500).map(leg).find(|leg| leg.status.code() != Some(130));
        assert_eq!(timeless(report(&last.unwrap(), 0)), timeless(whole), "{words}");
        assert_eq!(desk.read("legs.npy"), desk.read("whole.npy"));
    }
}

#[test]
fn another_problems_checkpoint_is_refused_and_kept() {
    let desk = Desk::new();
    desk.json("iterate quadratic a.mtx --steps 999 --checkpoint c", 0);
    desk.write("b.mtx", format!("{BANNER} symmetric\n2 2 3\n1 1 2\n2 1 1\n2 2 2\n"));
    let saved = desk.read("c");
    let others = [
        "iterate quadratic b.mtx --steps 999",
        "iterate quadratic a.mtx --steps 999 --method admm",
        "minimize quadratic a.mtx",
    ];
    for words in others {
        let output = desk.run(&format!("{words} --checkpoint c --resume"));
        assert!(output.status.code() == Some(2) && stderr(&output).contains("another problem"));
        assert_eq!(desk.read("c"), saved);
    }
}

/// Each fixture was saved after two cycles. No cycle is allowed at first, so they must come from it.
#[test]
fn every_version_of_the_checkpoints_of_the_command_open() {
    let cycles = "iterate obstacle --n 8 --steps 200 --coarsen 10 --coarse implicit --guess random";
    let restart = "minimize obstacle --n 16 --solver restart";
    let fixtures: [(&str, &[u8]); 6] = [
        (cycles, include_bytes!("../fixtures/iterate-1.ckpt")),
        (cycles, include_bytes!("../fixtures/iterate-2.ckpt")),
        (cycles, include_bytes!("../fixtures/iterate-3.ckpt")),
        ("minimize obstacle --n 16", include_bytes!("../fixtures/minimize-1.ckpt")),
        (restart, include_bytes!("../fixtures/minimize-2.ckpt")),
        (restart, include_bytes!("../fixtures/minimize-3.ckpt")),
    ];
    for (words, bytes) in fixtures {
        let desk = Desk::new();
        desk.write("c", bytes);
        assert_eq!(
            desk.json(&format!("{words} --checkpoint c --resume --max-cycles 0"), 1)["cycles"],
            2
        );
        let [resumed, fresh] = ["--checkpoint c --resume", ""]
            .map(|more| desk.json(&format!("{words} {more}"), 0)["objective"].as_f64().unwrap());
        assert!((resumed / fresh - 1.0).abs() < 1e-9);
    }
}

/// The fixture is that of a finished run, which had taken 2021 steps.
#[test]
fn leaps_of_version_2_keep_their_iterates() {
    let (desk, words) = (Desk::new(), "iterate obstacle --n 64 --steps 1e5 --at 3000");
    desk.write("c", include_bytes!("../fixtures/leaps-2.ckpt"));
    let [resumed, plain] = ["--checkpoint c --resume", "--solver sequential"]
        .map(|more| desk.json(&format!("{words} {more}"), 0));
    assert!(resumed["route"] == "leap" && resumed["fine_steps"] == 2021);
    for field in ["/objective", "/at/0/objective"] {
        let [ours, loops] =
            [&resumed, &plain].map(|report| report.pointer(field).unwrap().as_f64().unwrap());
        assert!((ours / loops - 1.0).abs() < 1e-8);
    }
}
