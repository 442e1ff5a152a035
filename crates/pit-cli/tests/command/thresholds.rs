//! `--until-objective`, `--until-residual`, and the series of `--at`.

use super::*;

/// Each takes another route, or another kind of leap.
const RUNS: [(&str, &str); 8] = [
    ("laplace --n 300", "leap"),
    ("laplace --n 24 --dim 3 --step-size 2e-6", "leap"),
    ("obstacle --n 200", "leap"),
    ("laplace --n 600 --method heavy-ball --momentum 0.5", "leap"),
    ("laplace --n 2000 --method nesterov --restart-every 8", "leap"),
    ("logistic data --step-size 1e-3", "collocation"),
    ("laplace --n 300 --solver mgrit", "mgrit"),
    ("logistic data --step-size 1e-3 --solver sequential", "sequential"),
];

fn by_loop(words: &str) -> String {
    format!("iterate {} --solver sequential", words.split(" --solver").next().unwrap())
}

fn column(report: &Value, name: &str) -> Vec<f64> {
    report["at"].as_array().unwrap().iter().map(|at| at[name].as_f64().unwrap()).collect()
}

#[test]
fn every_route_stops_at_the_first_objective_below_the_threshold() {
    let desk = Desk::new();
    for (words, route) in RUNS {
        let around = desk.json(&format!("{} --steps 20011 --at 20010,20011", by_loop(words)), 0);
        let threshold = column(&around, "objective").iter().sum::<f64>() / 2.0;
        let found = desk.json(&format!("iterate {words} --until-objective {threshold}"), 0);
        assert!(found["reached"] == true && found["steps"] == 20_011, "{words}: {found}");
        assert_eq!(found["route"], route, "{words}");
        let capped =
            desk.json(&format!("iterate {words} --until-objective {threshold} --steps 999"), 0);
        assert!(capped["reached"] == false && capped["steps"] == 999, "{words}: {capped}");
    }
}

#[test]
fn a_series_has_the_loops_iterates() {
    let desk = Desk::new();
    for (words, _) in RUNS.iter().filter(|(_, route)| *route != "mgrit") {
        let series = "--steps 20000 --at log:12,every:2999,7";
        let found = desk.json(&format!("iterate {words} {series} --out u.npy"), 0);
        let expected = desk.json(&format!("{} {series} --out v.npy", by_loop(words)), 0);
        assert_eq!(column(&found, "steps").len(), 12 + 6 + 1);
        assert!(
            found["route"] == "sequential" || found["fine_steps"].as_u64() < Some(12_000),
            "{words}"
        );
        for steps in column(&expected, "steps") {
            let [u, v] = ["u", "v"].map(|name| desk.vector(&format!("{name}.{steps}.npy")));
            let (error, size) = (pit_core::support::distance(&u, &v), pit_core::support::norm(&v));
            assert!(error <= 1e-8 * size, "{words}: {error} at {steps}");
        }
        // Without files only the two figures are kept.
        assert_eq!(
            desk.json(&format!("iterate {words} {series}"), 0)["at"],
            found["at"],
            "{words}"
        );
    }
}

#[test]
fn the_residual_is_that_of_the_equations_or_of_the_data() {
    let desk = Desk::new();
    // Au − b is an eigenvector of A for the eigenvalue 1, and starts with the norm √2.
    let found = desk.json("iterate quadratic a.mtx --step-size 1e-4 --until-residual 0.01", 0);
    assert_eq!(found["steps"], ((0.01 / 2_f64.sqrt()).ln() / (1.0 - 1e-4_f64).ln()).ceil() as u64);

    desk.write("line.csv", "x,y\n1,3\n2,5\n3,7\n4,9\n");
    let words = "iterate lasso line.csv --target y --intercept --l2 1e-3 --step-size 1e-3";
    let found = desk.json(&format!("{words} --until-residual 0.1 --out u.npy"), 0);
    desk.json(&format!("{words} --steps {} --out v.npy", found["steps"].as_u64().unwrap() - 1), 0);
    let residual = |name: &str| {
        let u = desk.vector(name);
        [1.0, 2.0, 3.0, 4.0]
            .map(|x| (u[0] * x + u[1] - 2.0 * x - 1.0).powi(2))
            .iter()
            .sum::<f64>()
            .sqrt()
    };
    assert!(residual("u.npy") <= 0.1 && residual("v.npy") > 0.1);
}

#[test]
fn a_run_of_unknown_length_has_its_series_and_its_plot() {
    let desk = Desk::new();
    let words = "iterate laplace --n 100 --until-residual 1e-3";
    let found = desk.json(&format!("{words} --at log:10"), 0);
    let (steps, last) = (column(&found, "steps"), found["steps"].as_f64().unwrap());
    assert!(steps.len() == 10 && steps[0] == 1.0 && (0.8 * last..=last).contains(&steps[9]));
    let found = desk.json(&format!("{words} --at every:1000 --plot run.svg"), 0);
    assert_eq!(column(&found, "steps").len(), last as usize / 1000);
    for words in [words, "iterate laplace --n 100 --steps 5000"] {
        assert_eq!(desk.json(&format!("{words} --plot run.svg"), 0)["at"], serde_json::json!([]));
        assert!(String::from_utf8(desk.read("run.svg")).unwrap().contains("Objective"));
    }
}

#[test]
fn a_checkpoint_knows_its_threshold() {
    let desk = Desk::new();
    let words = "iterate laplace --n 100 --at log:5 --checkpoint run --resume --until-residual";
    let first = timeless(desk.json(&format!("{words} 1e-3"), 0));
    assert_eq!(timeless(desk.json(&format!("{words} 1e-3"), 0)), first);
    assert_eq!(desk.run(&format!("{words} 1e-4")).status.code(), Some(2));
}

#[test]
fn faulty_thresholds_and_series_are_named() {
    let desk = Desk::new();
    for (words, cause) in [
        ("iterate laplace --n 9", "--until-objective"),
        ("minimize laplace --n 9 --until-objective 1", "pit iterate"),
        ("iterate laplace --n 9 --until-objective nan", "finite number, not NaN"),
        ("iterate laplace --n 9 --until-residual -1", "positive number, not -1"),
        ("iterate logistic data --until-residual 1", "use --until-objective"),
        ("iterate laplace --n 9 --steps 9 --at log:0", "at least 1"),
        ("iterate laplace --n 9 --steps 9 --at each:3", "log:K or every:K"),
        ("iterate laplace --n 9 --steps 1e9 --at every:1", "1000000000 iterates"),
        ("minimize laplace --n 9 --at log:3", "pit iterate"),
    ] {
        let output = desk.run(words);
        assert!(
            output.status.code() == Some(2) && stderr(&output).contains(cause),
            "{words}: {}",
            stderr(&output)
        );
    }
}
