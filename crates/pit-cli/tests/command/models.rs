//! `--weights`, bounds on coefficients, and `--l1-path`.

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
    for words in ["--weights ones", "--lower 0"] {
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
