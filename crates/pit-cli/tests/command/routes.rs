//! The choice of a route, and earlier iterates.

use super::*;

#[test]
fn the_search_for_a_fixed_point_refuses_what_has_none() {
    let desk = Desk::new();
    for (words, cause) in [
        ("iterate laplace --n 9 --steps 5", "is for `pit minimize`"),
        ("minimize laplace --n 9 --coarsen 4", "no hierarchy"),
        ("minimize logistic data --method sgd", "samples"),
    ] {
        let output = desk.run(&format!("{words} --solver fixed-point"));
        assert!(!output.status.success() && stderr(&output).contains(cause), "{}", stderr(&output));
    }
}

#[test]
fn the_report_names_the_route() {
    let desk = Desk::new();
    let routes = [
        ("iterate laplace --n 99 --steps 1e5", "leap"),
        ("iterate laplace --n 99 --steps 1e5 --method nesterov --restart-every 8", "leap"),
        ("iterate laplace --n 999 --steps 1e8 --method nesterov --restart-every 64", "leap"),
        ("iterate obstacle --n 99 --steps 1e5 --solver auto", "leap"),
        ("iterate obstacle --n 99 --steps 2000", "sequential"),
        ("iterate logistic data --steps 1e5", "collocation"),
        ("iterate lasso data --huber 0.3 --l1 1e-3 --steps 1e5", "collocation"),
        ("iterate laplace --n 99 --steps 1e5 --solver collocation", "collocation"),
        ("iterate laplace --n 60 --steps 1e6 --method heavy-ball --momentum 0.5", "leap"),
        ("iterate laplace --n 999 --steps 1e5 --method admm", "leap"),
        ("iterate laplace --n 99 --steps 1e4 --cycle v", "mgrit"),
        ("iterate laplace --n 99 --steps 1e4 --coarse sdirk", "mgrit"),
        ("iterate laplace --n 99 --steps 1e4 --solver parareal", "parareal"),
        ("iterate laplace --n 99 --steps 50", "sequential"),
        ("iterate obstacle --n 99 --steps 1e4 --method fista", "sequential"),
        ("iterate logistic data --steps 1e4 --method sgd", "sequential"),
        ("minimize obstacle --n 99 --solver auto", "multigrid"),
        ("minimize obstacle --n 99 --max-cycles 50", "multigrid"),
        ("minimize obstacle --n 99 --solver restart", "restart"),
        ("minimize obstacle --n 99 --solver fixed-point", "fixed-point"),
        (
            "minimize logistic data --method nesterov --restart-every 8 --solver fixed-point",
            "fixed-point",
        ),
        ("minimize lasso data --l1 1e-3 --method admm --solver fixed-point", "fixed-point"),
        ("minimize obstacle --n 99 --cycle v", "restart"),
        ("minimize obstacle --n 99 --coarse implicit", "restart"),
        ("minimize obstacle --n 99 --residual-tol 1e-6", "restart"),
        ("minimize obstacle --n 99 --method fista", "sequential"),
        ("minimize obstacle --n 30 --solver mgrit", "mgrit"),
    ];
    for (words, route) in routes {
        assert_eq!(desk.json(words, 0)["route"], route, "{words}");
    }
}

#[test]
fn a_route_that_cannot_serve_is_refused() {
    let desk = Desk::new();
    let cases = [
        ("iterate logistic data --steps 999 --solver leap", "affine"),
        ("iterate obstacle --n 9 --steps 999 --solver leap --method admm", "affine"),
        (
            "iterate obstacle --n 9 --form minimal-surface --steps 999 --solver collocation",
            "smooth",
        ),
        ("iterate laplace --n 9 --steps 999 --solver leap --coarse sdirk", "hierarchy"),
        ("minimize laplace --n 9 --solver leap", "pit iterate"),
        ("minimize laplace --n 9 --at 5", "iterate"),
        ("iterate laplace --n 9 --steps 999 --at 5,1000", "iterate 1000 lies after"),
        ("iterate quadratic a.5.mtx --steps 999 --at 5 --out a.mtx", "overwritten"),
    ];
    for (words, cause) in cases {
        let output = desk.run(words);
        assert!(
            output.status.code() == Some(2) && stderr(&output).contains(cause),
            "{words}: {}",
            stderr(&output)
        );
    }
}

#[test]
fn earlier_iterates_are_those_of_shorter_runs() {
    let desk = Desk::new();
    let runs = [
        "obstacle --n 200",
        "obstacle --n 200 --solver mgrit",
        "logistic data --step-size 1e-3",
        "laplace --n 300 --method nesterov --restart-every 16",
        "laplace --n 300 --method nesterov --restart-every 16 --solver mgrit",
    ];
    for words in runs {
        let report = desk.json(
            &format!("iterate {words} --steps 4e4 --at 2e4,0,777 --out u.csv --plot p.svg"),
            0,
        );
        let plain = words.replace("--solver mgrit", "") + " --solver sequential --out v.npy";
        for (place, steps) in [0, 777, 20_000].into_iter().enumerate() {
            let (own, short) =
                (&report["at"][place], desk.json(&format!("iterate {plain} --steps {steps}"), 0));
            let [ours, theirs] = [own, &short].map(|report| report["objective"].as_f64().unwrap());
            assert!(
                own["steps"] == steps && (ours - theirs).abs() <= 1e-7 * theirs.abs(),
                "{words}"
            );
            let (found, expected) = (desk.vector(&format!("u.{steps}.csv")), desk.vector("v.npy"));
            let error = pit_core::support::distance(&found, &expected);
            assert!(error <= 1e-8 * pit_core::support::norm(&expected), "{words} at {steps}");
        }
    }
}

#[test]
fn threads_change_no_bit_where_a_step_is_shared() {
    let desk = Desk::new();
    let band = (1..=60_000).map(|row| {
        format!("{row} {row} 3.5\n{row} {} -1\n", (row + 1) / 2).replace("1 1 -1", "1 1 9")
    });
    desk.write(
        "long.mtx",
        format!("{BANNER} symmetric\n60000 60000 120000\n{}", band.collect::<String>()),
    );
    for problem in
        ["quadratic long.mtx --upper 3", "obstacle --n 400 --dim 2", "laplace --n 50 --dim 3"]
    {
        for solver in ["leap", "sequential"] {
            let on = |threads: usize| {
                let words = format!(
                    "iterate {problem} --steps 400 --solver {solver} --threads {threads} --out u.npy"
                );
                (timeless(desk.json(&words, 0)), desk.read("u.npy"))
            };
            assert!(on(1) == on(3), "{problem} by {solver}");
        }
    }
}

#[test]
fn little_memory_shortens_the_leaps() {
    let desk = Desk::new();
    let words = "iterate obstacle --n 2000 --steps 2e5";
    let steps = |more: &str| desk.json(&format!("{words} {more}"), 0)["fine_steps"].as_u64();
    assert!(steps("--memory 6MiB --out a.npy") > steps("--out b.npy"));
    assert!(
        desk.vector("a.npy").iter().zip(desk.vector("b.npy")).all(|(a, b)| (a - b).abs() < 1e-8)
    );
}
