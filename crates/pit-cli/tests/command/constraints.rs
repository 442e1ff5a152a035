//! Constraints from files, and their certificates.

use serde_json::{Value, json};

use super::{BANNER, Desk, stderr};

const QUADRATIC: &str = "minimize quadratic a.mtx --constraints k.mtx";

/// With the rows u₁ + u₂ and 2u₁ + 2u₂.
fn desk() -> Desk {
    let desk = Desk::new();
    desk.write("k.mtx", format!("{BANNER} general\n2 2 4\n1 1 1\n1 2 1\n2 1 2\n2 2 2\n"));
    desk
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

#[test]
fn a_constraint_that_holds_has_its_multiplier() {
    let desk = desk();
    desk.write("high.txt", "1\ninf\n");
    for choice in ["", "--method pdhg", "--method admm --solver fixed-point"] {
        let words = format!("{QUADRATIC} --constraint-upper high.txt --out u.txt --plot u.svg");
        let report = desk.json(&format!("{words} {choice}"), 0);
        assert!(desk.vector("u.txt").iter().all(|value| (value - 0.5).abs() < 1e-7));
        assert!((number(&report["multipliers"][0]) - 0.5).abs() < 1e-7, "{report}");
        assert!(report["multipliers"][1] == json!(0.0) && number(&report["gap"]) < 1e-8);
    }
}

#[test]
fn a_contradiction_names_its_rows_and_writes_no_result() {
    let desk = desk();
    let words = "--constraint-lower 1 --constraint-upper 1 --out u.txt --plot u.svg";
    let report = desk.json(&format!("{QUADRATIC} {words}"), 1);
    assert_eq!(report["status"], "infeasible");
    assert!(report["notes"].to_string().contains("rows 1 and 2"));
    assert!((number(&report["ray"][0]) / number(&report["ray"][1]) + 2.0).abs() < 1e-9);
    assert!(!desk.path("u.txt").exists());
}

#[test]
fn coefficients_can_be_made_to_sum_to_one() {
    let desk = desk();
    desk.write("sum.csv", "1,1,1\n");
    for fit in ["lasso data --l1 0.01 --intercept --standardize", "logistic data"] {
        let sum = "--constraints sum.csv --constraint-lower 1 --constraint-upper 1";
        desk.json(&format!("minimize {fit} {sum} --out u.txt"), 0);
        assert!((desk.vector("u.txt")[..3].iter().sum::<f64>() - 1.0).abs() < 1e-7);
    }
}

#[test]
fn bad_constraints_are_named() {
    let desk = desk();
    desk.write("three.txt", "1\n2\n3\n");
    let lasso = "minimize lasso data --constraints";
    desk.write("sum.csv", "1,1,1\n");
    for (words, cause) in [
        (QUADRATIC.to_owned(), "--constraint-lower"),
        (format!("{QUADRATIC} --constraint-lower three.txt"), "three.txt"),
        (format!("{QUADRATIC} --constraint-lower 2 --constraint-upper 1"), "lower"),
        (format!("{QUADRATIC} --constraint-lower 2 --method nesterov"), "pdhg"),
        (format!("{lasso} k.mtx --constraint-lower 1"), "2 columns"),
        (format!("{lasso} sum.csv --constraint-lower 1 --l1-path 5"), "constraint"),
        (format!("{lasso} sum.csv --constraint-lower 1 --cv 3"), "constraint"),
    ] {
        let output = desk.run(&words);
        let error = stderr(&output);
        assert!(output.status.code() == Some(2) && error.contains(cause), "{words}: {error}");
    }
}
