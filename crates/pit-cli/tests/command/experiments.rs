//! MGRIT as an experiment.

use pit_core::support::{distance, norm};

use super::*;

#[test]
fn without_the_fallback_a_poor_coarse_step_ends_the_run() {
    let desk = Desk::new();
    let words =
        "iterate laplace --n 256 --method nesterov --steps 3072 --coarsen 8 --coarse implicit";
    let rescued = desk.json(words, 0);
    assert!(rescued["route"] == "sequential" && rescued.get("alpha").is_none());
    let left = desk.json(&format!("{words} --no-fallback"), 1);
    assert!(left["route"] == "mgrit" && left["status"] == "stalled");
    assert!(left["notes"][0].as_str().unwrap().contains("stopped contracting"));
    assert!(left["alpha"].as_f64().unwrap() > 0.0);
    assert_eq!(desk.json(&format!("{words} --no-fallback --max-cycles 12"), 1)["cycles"], 12);
    let text = String::from_utf8(desk.run("iterate laplace --n 9 --steps 999 --coarsen 8").stdout);
    assert!(text.unwrap().contains("alpha"));
}

#[test]
fn a_propagator_is_a_coarse_step() {
    let desk = Desk::new();
    for (problem, coarse, most_cycles) in [
        ("laplace --n 99 --start random", "leap", 3),
        ("laplace --n 99 --method nesterov --restart-every 8", "leap", 3),
        ("obstacle --n 99", "leap", 5),
        ("logistic data --step-size 1e-3", "collocation", 3),
        ("logistic data --step-size 1e-3 --method sgd --batch 8", "collocation", 8),
    ] {
        let words = format!("iterate {problem} --steps 32768");
        desk.json(&format!("{words} --solver sequential --out loop.npy"), 0);
        let report = desk.json(&format!("{words} --coarse {coarse} --no-fallback --out u.npy"), 0);
        assert!(report["cycles"].as_u64().unwrap() <= most_cycles, "{problem}: {report}");
        let (found, expected) = (desk.vector("u.npy"), desk.vector("loop.npy"));
        assert!(distance(&found, &expected) <= 1e-8 * norm(&expected), "{problem}");
    }
    let log = stderr(&desk.run("iterate laplace --n 99 --steps 32768 --coarse leap -v"));
    assert!(log.lines().count() < 20 && log.contains("cycle"), "{log}");
    assert!(stderr(&desk.run("minimize laplace --n 9 --coarse leap")).contains("for MGRIT"));
    desk.json("minimize laplace --n 30 --coarse leap --solver mgrit", 0);
}

#[test]
fn a_plan_may_have_its_factor_and_relaxation() {
    let words = "plan --steps 4096 --alpha 1 --cycles 2 --processors 64 --coarsen 32 --relax f";
    let plan = &Desk::new().json(words, 0)["plans"][0];
    assert!(plan["m"] == 32 && plan["speedup"] == 4096.0 / (2.0 * (64.0 + 128.0)));
}
