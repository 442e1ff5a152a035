//! Options, output, exit codes and messages.

use super::*;

#[test]
fn iterate_gives_the_exact_iterate_in_every_format() {
    let desk = Desk::new();
    // b = (1, 1) is an eigenvector with the eigenvalue 1.
    let expected = 1.0 - (1.0 - 1e-4_f64).powi(5000);
    for (solver, out) in
        [("auto", "u.npy"), ("mgrit", "u.npy"), ("parareal", "u.csv"), ("sequential", "u.mtx")]
    {
        let report = desk.json(
            &format!(
                "iterate --solver {solver} quadratic a.mtx --steps 5e3 --step-size 1e-4 --out {out}"
            ),
            0,
        );
        assert!(desk.vector(out).iter().all(|value| (value - expected).abs() < 1e-9));
        assert_eq!((&report["status"], &report["steps"]), (&"converged".into(), &5000.into()));
        assert!((report["objective"].as_f64().unwrap() - expected * (expected - 2.0)).abs() < 1e-8);
        let numbers = "gradient_norm initial_gradient_norm cycles error_bound fine_steps coarse_steps step_size seconds";
        assert!(
            numbers.split(' ').all(|field| report[field].is_number())
                && report["residuals"].is_array()
        );
    }
}

#[test]
fn minimize_honours_bounds_and_warm_starts() {
    let desk = Desk::new();
    desk.write("upper.txt", "inf\n0.5\n");
    desk.json("minimize quadratic a.mtx --lower -inf --upper upper.txt --out u.npy", 0);
    assert!((desk.vector("u.npy")[0] - 0.75).abs() < 1e-8 && desk.vector("u.npy")[1] == 0.5);

    desk.write("shape.csv", "0,0,0\n0,1,0\n0,0,0\n");
    desk.json("minimize obstacle --n 3 --dim 2 --shape shape.csv --out u.npy", 0);
    let exact = [1.0, 2.0, 1.0, 2.0, 6.0, 2.0, 1.0, 2.0, 1.0];
    assert!(
        desk.vector("u.npy")
            .iter()
            .zip(exact)
            .all(|(found, exact)| (found - exact / 6.0).abs() < 1e-7)
    );
    assert_eq!(
        desk.json("minimize obstacle --n 3 --dim 2 --shape shape.csv --start u.npy", 0)["cycles"],
        0
    );
}

#[test]
fn outcomes_other_than_convergence_exit_with_1() {
    let desk = Desk::new();
    desk.write("saddle.mtx", format!("{BANNER} general\n2 2 2\n1 1 1\n2 2 -1\n"));
    assert_eq!(
        desk.json("iterate obstacle --n 64 --steps 9000 --guess random --max-cycles 1", 1)["status"],
        "max_cycles"
    );
    assert_eq!(desk.json("minimize quadratic saddle.mtx --out u.npy", 1)["status"], "unbounded");
    assert_eq!(
        desk.json("iterate quadratic saddle.mtx --steps 9000 --out u.npy", 1)["status"],
        "diverged"
    );
    assert_eq!(desk.json("minimize logistic data --method sgd --batch 4", 1)["status"], "stalled");
    assert!(!desk.path("u.npy").exists());
}

#[test]
fn bad_input_exits_with_2_and_names_the_cause() {
    let desk = Desk::new();
    desk.write("wide.mtx", format!("{BANNER} general\n2 3 1\n1 1 1\n"));
    desk.write("half.mtx", format!("{BANNER} general\n2 2 3\n1 1 2\n2 1 -1\n2 2 2\n"));
    desk.write("empty.mtx", format!("{BANNER} general\n0 0 0\n"));
    desk.write("three.txt", "1\n2\n3\n");
    desk.write("nan.txt", "1\nnan\n");
    let cases = [
        ("iterate quadratic none.mtx --steps 9", "none.mtx"),
        ("iterate quadratic wide.mtx --steps 9", "not square"),
        ("iterate quadratic half.mtx --steps 9", "only one triangle"),
        ("minimize quadratic empty.mtx", "empty"),
        ("minimize quadratic a.mtx --rhs three.txt", "3 values"),
        ("minimize quadratic a.mtx --rhs nan.txt", "nan.txt, line 2"),
        ("minimize quadratic a.mtx --lower 2 --upper 1", "lower bound 2"),
        ("minimize quadratic a.mtx --lower nan", "NaN"),
        ("minimize quadratic a.mtx --out a.mtx", "overwritten"),
        ("iterate quadratic a.mtx --steps 9 --step-size 0.6666666666666667", "2/L"),
        ("iterate quadratic a.mtx --steps 9 --method sgd", "samples"),
        ("iterate quadratic a.mtx --steps 9 --method fista --coarse sdirk", "oscillates"),
        ("iterate quadratic a.mtx --steps 9 --momentum 0.5", "--method"),
        ("iterate quadratic a.mtx --steps 9 --solver restart", "minimize"),
        ("minimize quadratic a.mtx --solver restart --method admm", "gradient method"),
        ("minimize lasso data --l1 -1", "l1"),
        ("minimize lasso data --huber 0", "δ must be a positive number, not 0"),
        ("minimize lasso data --huber nan", "not NaN"),
        ("minimize logistic data --huber 1", "--huber"),
        ("iterate laplace --n 9", "--steps"),
        ("iterate laplace --n 9 --steps 1e18", "2^40"),
        ("iterate laplace --n 1000000 --dim 3 --steps 9", "too large"),
        ("iterate laplace --n 1000 --dim 2 --steps 9 --memory 1MB", "memory"),
        ("iterate laplace --n 999 --steps 1e12 --out nowhere/u.npy", "nowhere/u.npy"),
        ("iterate laplace --n 999 --steps 1e12 --checkpoint nowhere/c", "nowhere/c"),
        ("iterate laplace --n 9 --setps 9", "--steps"),
        ("plan --steps 100 --alpha -1", "alpha"),
    ];
    for (words, cause) in cases {
        let output = desk.run(words);
        assert!(
            output.status.code() == Some(2)
                && stderr(&output).contains(cause)
                && output.stdout.is_empty(),
            "{words}: {}",
            stderr(&output)
        );
    }
}

#[test]
fn threads_change_nothing() {
    let desk = Desk::new();
    for problem in [
        "obstacle --n 40",
        "obstacle --n 40 --solver mgrit",
        "logistic data --solver collocation",
        "logistic data --method sgd --batch 8 --seed 5 --solver mgrit",
        "lasso data --l1 0.01 --method fista --solver mgrit",
    ] {
        let on = |threads| {
            timeless(desk.json(&format!("iterate {problem} --steps 4000 --threads {threads}"), 0))
        };
        assert_eq!(on(1), on(3));
    }
}

#[test]
fn little_memory_means_windows() {
    let desk = Desk::new();
    let words = "iterate laplace --n 500 --steps 20000 --coarsen 8";
    let cycles = desk.json(&format!("{words} --memory 2MiB --out a.npy"), 0)["cycles"].as_u64();
    assert!(cycles > desk.json(&format!("{words} --out b.npy"), 0)["cycles"].as_u64());
    assert!(
        desk.vector("a.npy")
            .iter()
            .zip(desk.vector("b.npy"))
            .all(|(a, b)| (a / b - 1.0).abs() < 1e-8)
    );
}

#[test]
fn a_lost_race_is_admitted() {
    let output = Desk::new()
        .run("iterate obstacle --n 32 --dim 2 --steps 2000 --coarsen 2 --guess random --threads 1");
    assert!(stderr(&output).contains("--solver sequential would be faster"));
}

#[test]
fn plots_keep_names_as_text() {
    let desk = Desk::new();
    desk.write("<b>&.mtx", desk.read("a.mtx"));
    desk.json("iterate quadratic <b>&.mtx --steps 100 --plot p.svg", 0);
    let svg = String::from_utf8(desk.read("p.svg")).unwrap();
    assert!(svg.contains("&lt;b&gt;&amp;.mtx") && !svg.contains("<b>"));
    for words in [
        "iterate laplace --n 1 --steps 0",
        "minimize laplace --n 4 --dim 3",
        "minimize obstacle --n 9",
    ] {
        desk.json(&format!("{words} --plot p.svg"), 0);
        assert!(desk.read("p.svg").trim_ascii().ends_with(b"</svg>"));
    }
}

#[test]
fn plan_help_completions_and_log() {
    let desk = Desk::new();
    let plans = &desk.json("plan --steps 369612 --alpha 3.9 --cycles 9", 0)["plans"];
    assert!(plans[0]["m"] == 849 && (plans[1]["speedup"].as_f64().unwrap() - 33.6).abs() < 0.01);
    let says = |words: &str, text: &str| {
        assert!(String::from_utf8(desk.run(words).stdout).unwrap().contains(text), "{words}")
    };
    says("--help", "Examples");
    says("completions bash", "--coarsen");
    for run in ["minimize", "iterate --steps 9000"] {
        let log = stderr(&desk.run(&format!("{run} obstacle --n 9 -v")));
        assert!(log.lines().any(|line| line.contains("route: ") && line.contains(", because ")));
    }
}

#[test]
fn a_checkpoint_is_for_one_loss() {
    let (desk, words) = (Desk::new(), "iterate lasso data --steps 900 --checkpoint c --resume");
    desk.json(&format!("{words} --huber 0.2"), 0);
    for (other, code) in [("", 2), ("--huber 0.3", 2), ("--huber 0.2", 0)] {
        assert_eq!(desk.run(&format!("{words} {other}")).status.code(), Some(code));
    }
}

#[test]
fn a_closed_pipe_is_no_error() {
    let desk = Desk::new();
    for words in ["iterate laplace --n 9 --steps 99 --out u.npy -v", "completions zsh", "--help"] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        assert!(
            desk.launch(PIT, words)
                .stdout(writer.try_clone().unwrap())
                .stderr(writer)
                .status()
                .unwrap()
                .success()
        );
    }
    assert_eq!(desk.vector("u.npy").len(), 9);
}
