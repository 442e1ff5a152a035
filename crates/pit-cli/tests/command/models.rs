//! Regressions: weights, bounds, paths, cross-validation, classes and units.

use super::*;

/// The features are orthonormal, y = 3a − 2b + 0.5c − 7, and the last row is given no weight.
const TABLE: &str =
    "a,<b>,w,c,y\n1,1,2,1,-5.5\n1,-1,2,-1,-2.5\n-1,1,2,-1,-12.5\n-1,-1,2,1,-7.5\n5,6,0,7,8\n";
const FIT: &str = "minimize lasso t.csv --target y --intercept";

fn desk() -> Desk {
    let desk = Desk::new();
    desk.write("t.csv", TABLE);
    desk
}

#[track_caller]
fn assert_near(found: &[f64], expected: &[f64]) {
    let is_near =
        found.iter().zip(expected).all(|(found, expected)| (found - expected).abs() < 1e-9);
    assert!(is_near && found.len() == expected.len(), "{found:?}");
}

#[test]
fn weights_and_bounds_come_from_columns_numbers_and_files() {
    let desk = desk();
    desk.write("low", "0\n-1\n1\n");
    desk.write("high", "inf\ninf\ninf\n-8\n");
    let cases: [(&str, &[f64]); 4] = [
        ("--weights w", &[3.0, -2.0, 0.5, -7.0]),
        ("--weights 3 --lower 0", &[3.0, 0.0, 0.5, -7.0]),
        ("--weights w --lower low --upper 2", &[2.0, -1.0, 1.0, -7.0]),
        ("--weights w --upper high", &[3.0, -2.0, 0.5, -8.0]),
    ];
    for (words, expected) in cases {
        desk.json(&format!("{FIT} {words} --out u.npy"), 0);
        assert_near(&desk.vector("u.npy"), expected);
    }
    desk.write("twice", "1 1:1\n1 1:1\n4 1:1\n");
    desk.write("once", "1 1:1\n4 1:1\n");
    desk.write("counts", "2\n1\n");
    for words in ["twice", "once --weights counts"] {
        let report = desk.json(&format!("minimize lasso {words} --out u.npy"), 0);
        assert_near(&[desk.vector("u.npy")[0], report["objective"].as_f64().unwrap()], &[2.0, 1.0]);
    }
}

#[test]
fn a_path_is_reported_written_and_drawn() {
    let desk = desk();
    let report =
        desk.json(&format!("{FIT} --weights w --l1 0.75 --l1-path 3 --out p.csv --plot p.svg"), 0);
    let path = pit_problems::io::read_matrix(desk.path("p.csv")).unwrap().to_dense();
    let rows =
        [[3.0, 0.0, 0.0, 0.0, -7.0], [1.5, 1.5, -0.5, 0.0, -7.0], [0.75, 2.25, -1.25, 0.0, -7.0]];
    assert_near(path.as_slice().unwrap(), rows.as_flattened());
    let field = |name: &str| [0, 1, 2].map(|at| report["path"][at][name].as_f64().unwrap());
    assert_near(&[field("l1"), field("nonzeros")].concat(), &[3.0, 1.5, 0.75, 1.0, 3.0, 3.0]);
    assert_eq!(report["objective"], report["path"][2]["objective"]);
    let plot = String::from_utf8(desk.read("p.svg")).unwrap();
    assert!(plot.contains("&lt;b&gt;") && !plot.contains("<b>"));
    let open = desk.json(&format!("{FIT} --weights w --l1-path 2"), 0);
    assert_near(&[open["path"][1]["l1"].as_f64().unwrap()], &[3e-3]);
}

#[test]
fn a_path_takes_the_users_own_weights() {
    let desk = desk();
    desk.json(&format!("{FIT} --weights w --l1-path 1,2.5,0 --out p.csv"), 0);
    let path = pit_problems::io::read_matrix(desk.path("p.csv")).unwrap().to_dense();
    let rows =
        [[1.0, 2.0, -1.0, 0.0, -7.0], [2.5, 0.5, 0.0, 0.0, -7.0], [0.0, 3.0, -2.0, 0.5, -7.0]];
    assert_near(path.as_slice().unwrap(), rows.as_flattened());
}

/// Without one of the rows, the fit to a column of ones is the mean of the others, less the weight.
#[test]
fn cross_validation_reports_and_draws_its_curve() {
    let (desk, targets, weights) = (Desk::new(), [1.0, 2.0, 4.0, -3.0], [3.0, 0.5, 0.0]);
    desk.write("t", targets.map(|y| format!("{y} 1:1\n")).concat());
    let error = |l1: f64| {
        let fit = |y: f64| ((4.0 - y) / 3.0 - l1).max(0.0);
        targets.iter().map(|&y| (y - fit(y)).powi(2)).sum::<f64>() / 4.0
    };
    let words = "minimize lasso t --cv 4 --l1-path 3,0.5,0 --plot p.svg";
    let report = desk.json(words, 0);
    let curve = [0, 1, 2].map(|at| report["cv"]["curve"][at]["error"].as_f64().unwrap());
    assert_near(&curve, &weights.map(error));
    assert_eq!(
        (&report["cv"]["l1"], &report["coefficients"][0]["value"]),
        (&3.0.into(), &0.0.into())
    );
    assert!(String::from_utf8(desk.read("p.svg")).unwrap().contains("mean squared error"));
}

#[test]
fn cross_validation_has_the_same_bits_on_any_threads() {
    let desk = Desk::new();
    let [one, four] = [1, 4].map(|threads| {
        timeless(desk.json(&format!("minimize logistic data --cv 3 --threads {threads}"), 0))
    });
    assert_eq!(one, four);
    assert_eq!(one["cv"]["curve"].as_array().unwrap().len(), 100);
    assert_ne!(one["cv"], desk.json("minimize logistic data --cv 3 --seed 1", 0)["cv"]);
}

/// With a dummy for its only feature, a model gives each group's own frequencies.
#[test]
fn each_of_several_classes_gets_a_model() {
    let desk = Desk::new();
    let rows =
        ["0,ash", "0,elm", "0,oak", "1,ash", "1,elm", "1,elm", "1,oak", "1,oak", "1,oak", "1,oak"];
    desk.write("t.csv", format!("wet,tree\n{}\n", rows.join("\n")));
    let words = "minimize logistic t.csv --target tree --intercept";
    let report = desk.json(&format!("{words} --out u.npy --coefficients c.csv"), 0);
    let step = 2_f64.ln();
    assert_near(&desk.vector("u.npy"), &[-step, 0.0, 0.0, 0.0, step, 0.0]);
    let fifth = &report["coefficients"][4];
    assert_eq!([&fifth["name"], &fifth["class"], &fifth["feature"]], ["oak: wet", "oak", "wet"]);
    assert!(String::from_utf8(desk.read("c.csv")).unwrap().contains("\"elm: (intercept)\","));
    for method in [
        "gradient",
        "nesterov",
        "heavy-ball --momentum 0.5",
        "admm",
        "sgd --batch 5 --step-size 0.1",
    ] {
        let words = words.replace("minimize", "iterate");
        let early = desk.json(&format!("{words} --steps 3000 --method {method}"), 0);
        let excess = early["objective"].as_f64().unwrap() - report["objective"].as_f64().unwrap();
        let allowed = if method.starts_with("sgd") { 0.05 } else { 1e-6 };
        assert!((-1e-12..allowed).contains(&excess), "{method}: {excess}");
    }
}

#[test]
fn a_standardized_fit_is_reported_in_the_users_units() {
    let desk = Desk::new();
    desk.write("t.csv", "a,b,y\n1001,.001,-6\n1001,-.001,-2\n-999,.001,-12\n-999,-.001,-8\n");
    let cases: [(&str, &[f64]); 2] =
        [("", &[2e-3, -1e3, -7.002]), ("--lower -300", &[2e-3, -300.0, -7.002])];
    for (bounds, expected) in cases {
        desk.json(&format!("{FIT} --l1 1 --standardize {bounds} --out u.npy"), 0);
        assert_near(&desk.vector("u.npy"), expected);
    }
    let from_there = desk.json(
        "iterate lasso t.csv --target y --intercept --standardize --steps 0 --start u.npy --out v.npy",
        0,
    );
    assert_near(&desk.vector("v.npy"), &desk.vector("u.npy"));
    assert_near(&[from_there["objective"].as_f64().unwrap()], &[(1.0 + 1.7 * 1.7) / 2.0]);
}

#[test]
fn what_cannot_be_meant_is_refused_with_its_cause() {
    let desk = desk();
    desk.write("c", "1\n1\n1\n1\n1\n");
    desk.write("few", "1\n1\n");
    let cases = [
        (format!("{FIT} --weights a"), "line 4"),
        (format!("{FIT} --weights y"), "both the target and the weights"),
        (format!("{FIT} --weights nope"), "give --weights a name"),
        (format!("{FIT} --weights c"), "a column and a file"),
        (format!("{FIT} --weights few"), "few: there are 2 weights for 5 rows"),
        ("minimize lasso data --weights nope".to_owned(), "nope"),
        (format!("{FIT} --weights few --checkpoint few"), "would be overwritten"),
        (format!("{FIT} --lower few"), "--lower"),
        (format!("{FIT} --lower 1 --upper 0"), "no value lies between"),
        (format!("{FIT} --l1-path 0"), "at least 1"),
        (format!("{FIT} --l1-path 1e12"), "of memory"),
        (format!("{FIT} --l1-path 3 --l1 1e9"), "gives zero"),
        (format!("{FIT} --l1-path 3 --checkpoint k"), "--checkpoint"),
        (format!("{FIT} --l1-path 3 --start random"), "--start"),
        ("iterate lasso data --steps 9 --l1-path 3".to_owned(), "pit minimize"),
        ("minimize laplace --n 9 --l1-path 3".to_owned(), "takes --l1"),
        (format!("{FIT} --l1-path 1,-2"), "0 or more, not -2"),
        (format!("{FIT} --l1-path 1,2 --l1 1"), "takes no --l1"),
        (format!("{FIT} --cv 1"), "at least 2 folds"),
        (format!("{FIT} --cv 5 --weights w"), "a row for each fold, but there are 4"),
        ("minimize quadratic a.mtx --cv 2".to_owned(), "for lasso and logistic"),
        ("minimize logistic t.csv --target y".to_owned(), "check the target"),
        ("minimize logistic t.csv --target a --cv 2".to_owned(), "2 rows of each class"),
    ];
    for (words, cause) in cases {
        let output = desk.run(&words);
        assert!(
            output.status.code() == Some(2) && stderr(&output).contains(cause),
            "{words}: {}",
            stderr(&output)
        );
    }
}

#[test]
fn other_weights_or_bounds_make_another_problem() {
    let desk = desk();
    desk.write("ones", "1\n1\n1\n1\n1\n");
    desk.json(&format!("{FIT} --checkpoint k"), 0);
    for words in ["--weights ones", "--lower 0", "--standardize"] {
        let output = desk.run(&format!("{FIT} {words} --checkpoint k --resume"));
        assert!(stderr(&output).contains("another problem"), "{words}");
    }
}

/// A limit on the cycles is no part of a checkpoint's key, so it can stop a run after any of them.
#[test]
fn each_coarse_level_resumes_to_the_same_bits() {
    let desk = Desk::new();
    let sample = |row: usize| {
        let entry = |at: usize| {
            format!(" {at}:{}", ((row * 31 + at * at * 17) as f64 * (row + 1) as f64).sin())
        };
        format!("{}{}\n", row % 2, (1..400).map(entry).collect::<String>())
    };
    desk.write("wide", (0..40).map(sample).collect::<String>());
    for words in
        ["minimize logistic wide --l1 0.003", "minimize obstacle --dim 2 --n 70 --penalty 1"]
    {
        let whole = desk.json(&format!("{words} --out whole.npy"), 0);
        desk.json(&format!("{words} --checkpoint k --max-cycles 1"), 1);
        let resumed = desk.json(&format!("{words} --checkpoint k --resume --out resumed.npy"), 0);
        assert_eq!(
            (timeless(resumed), desk.read("resumed.npy")),
            (timeless(whole), desk.read("whole.npy"))
        );
    }
}
