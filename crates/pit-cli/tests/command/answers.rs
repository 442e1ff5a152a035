//! Ordinary inputs that mislead a solver. The expected values are exact, or from SciPy, PIQP,
//! Clarabel, Newton's method in 160 digits, or the plain loop.

use super::*;

fn desk() -> Desk {
    let desk = Desk::new();
    let folder = PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/answers");
    for entry in std::fs::read_dir(folder).unwrap().map(Result::unwrap) {
        std::fs::copy(entry.path(), desk.0.path().join(entry.file_name())).unwrap();
    }
    desk
}

fn notes(report: &Value) -> String {
    report["notes"].to_string()
}

/// The problem, its optimum, and the first unknowns of its minimiser.
const OPTIMA: [(&str, f64, &[f64]); 12] = [
    ("lasso date-yyyymmdd.csv --target y --intercept", 0.0375, &[1.3]),
    ("lasso dates.csv --target y --intercept", 0.026_821_862_348, &[]),
    ("logistic dates_logistic.csv --target y --intercept --l2 3.8e-5", 0.009_098_990_196_8, &[]),
    ("lasso unix-nanoseconds.csv --target y --l1 0.01", 0.061_094_890_7, &[]),
    ("quadratic penalty.mtx --rhs penalty_rhs.txt", -5e19, &[1.0, 5.0 / 3.0, 4.0 / 3.0]),
    ("lasso wide.csv --target y --intercept --l1 1e-4", 9.999_875e-5, &[0.0, 0.999_975]),
    ("lasso start.csv --target y --intercept", 0.0, &[0.0, 2.0, 0.0]),
    ("logistic separable.csv --target y --intercept --l2 1.9e-8", 1.499_334_969_1e-10, &[]),
    ("logistic quasi.csv --target y --intercept", 0.469_497_307, &[]),
    ("quadratic penalty30.mtx --rhs penalty30_rhs.txt", -1.0, &[0.0, 1.0, 1.0]),
    ("logistic date-logistic.csv --target y --l2 0.01 --intercept", 0.420_025_895, &[]),
    ("logistic dates_stalled.csv --target y --intercept --l1 0.012", 0.430_934_973, &[]),
];

#[track_caller]
fn check(desk: &Desk, words: &str, report: &Value, optimum: f64, minimiser: &[f64]) {
    let objective = report["objective"].as_f64().unwrap();
    assert!((objective - optimum).abs() <= 1e-7 * optimum.abs() + 1e-20, "{words}: {objective}");
    let point = desk.vector("u.npy");
    assert!(
        point.iter().zip(minimiser).all(|(u, best)| (u - best).abs() < 1e-8),
        "{words}: {point:?}"
    );
}

#[test]
fn the_default_solver_finds_each_optimum_from_any_start() {
    let desk = desk();
    for (problem, optimum, minimiser) in OPTIMA {
        for start in ["zero", "random"] {
            let words = format!("minimize {problem} --start {start} --out u.npy");
            let report = desk.json(&words, 0);
            check(&desk, &words, &report, optimum, minimiser);
            assert!(report["cycles"].as_u64().unwrap() < 10, "{words}: {report}");
        }
    }
}

#[test]
fn a_chosen_method_is_right_or_names_cause_and_remedy() {
    let desk = desk();
    for (problem, optimum, minimiser) in OPTIMA {
        for method in ["--method fista --max-cycles 220", "--solver mgrit --max-cycles 12"] {
            let words = format!("minimize {problem} {method} --out u.npy");
            let output = desk.run(&format!("{words} --json"));
            let report = report(&output, i32::from(!output.status.success()));
            if report["status"] == "converged" {
                check(&desk, &words, &report, optimum, minimiser);
            } else {
                assert!(
                    report["status"] == "stalled" || report["status"] == "max_cycles",
                    "{words}"
                );
                assert!(notes(&report).contains("use the default solver"), "{words}: {report}");
            }
        }
    }
    let cause = |problem: &str| notes(&desk.json(&format!("minimize {problem} --method fista"), 1));
    assert!(cause(OPTIMA[0].0).contains("times its spread from zero"));
    assert!(cause(OPTIMA[4].0).contains("differ in scale"));
}

#[test]
fn huber_fits_equal_those_of_their_quadratic_programs() {
    let desk = Desk::new();
    let optima: [(&str, f64, &[f64]); 5] = [
        ("0.2", 0.057_798_268_65, &[-0.006_111_48, 0.071_277_38, 0.040_354_97]),
        ("0.2 --intercept", 0.056_574_821_66, &[-0.001_905_56, 0.079_453_33]),
        ("0.5 --l1 0.004 --intercept", 0.099_401_726_88, &[0.0, 0.187_052_378]),
        ("0.05 --l1 0.001 --l2 0.01", 0.016_390_179_83, &[0.0, 0.014_001_934_5]),
        ("1e-4 --l1 1e-6 --l2 1e-5 --intercept", 3.399_718_376_6e-5, &[0.0, 3.684_597e-5]),
    ];
    for (options, optimum, minimiser) in optima {
        for run in ["minimize", "minimize --start random", "iterate --steps 2e4"] {
            let words = format!("{run} lasso data --huber {options} --out u.npy");
            check(&desk, &words, &desk.json(&words, 0), optimum, minimiser);
        }
    }
}

#[test]
fn a_warm_start_from_another_penalty_moves() {
    let (desk, problem) = (desk(), "minimize lasso start.csv --target y --intercept");
    desk.json(&format!("{problem} --l1 0.01 --out warm.npy"), 0);
    let words = format!("{problem} --l1 0.001 --start warm.npy --out u.npy");
    check(&desk, &words, &desk.json(&words, 0), 1.999_704_312_8e-3, &[]);
}

#[test]
fn a_feature_of_one_class_is_named_unless_it_is_penalised() {
    let desk = desk();
    desk.write("recoded.csv", "x,code,y\n1,7,0\n2,7,1\n3,7,0\n4,7,1\n2,5,1\n");
    desk.write("sparse", "0 1:1\n1 1:2\n0 1:3\n1 1:4\n1 1:2 3:1\n");
    let said =
        |words: &str| notes(&desk.json(&format!("minimize logistic {words} --intercept"), 0));
    assert!(said("quasi.csv --target y").contains(r#"the column \"flag\" occurs in one class"#));
    assert!(said("recoded.csv --target y").contains(r#"\"code\""#));
    assert!(said("sparse").contains("the column 3 "));
    assert_eq!(said("quasi.csv --target y --l2 1e-9"), "[]");
}

#[test]
fn a_slight_drift_is_unbounded() {
    let desk = desk();
    for method in ["", "--method fista", "--solver mgrit", "--lower 0"] {
        let report =
            desk.json(&format!("minimize quadratic drift.txt --rhs drift_rhs.txt {method}"), 1);
        assert!(
            report["status"] == "unbounded" && report["steps"].as_u64().unwrap() < 5000,
            "{report}"
        );
    }
}

#[test]
fn a_rounded_matrix_is_accepted_with_a_note_and_a_refusal_gives_the_defect() {
    let desk = Desk::new();
    // vvᵀ for v = (1, 2/3), with b = v: the optimum is −1/2.
    desk.write("six.txt", "1 0.666667\n0.666667 0.444444\n");
    desk.write("v.txt", "1\n0.666667\n");
    for more in ["", "--lower 0 --upper 1", "--method fista"] {
        let report = desk.json(&format!("minimize quadratic six.txt --rhs v.txt {more}"), 0);
        assert!((report["objective"].as_f64().unwrap() + 0.5).abs() < 1e-6, "{report}");
        assert!(notes(&report).contains("semidefinite only to the precision"));
    }
    assert_eq!(desk.json("minimize quadratic six.txt", 1)["status"], "unbounded");

    desk.write("lopsided.txt", "2 0.333333\n0.333334 2\n");
    assert!(notes(&desk.json("minimize quadratic lopsided.txt", 0)).contains("symmetric only to"));
    let refusal = |matrix: &str| {
        desk.write("bad.txt", matrix);
        stderr(&desk.run("minimize quadratic bad.txt --lower 0"))
    };
    assert!(refusal("1 0.5\n0.502 1\n").contains("a relative difference of 2.0e-3"));
    assert!(refusal("1e30 0\n-1 2\n").contains("not symmetric"));
    assert!(refusal("1 1.25\n1.25 1\n").contains("an eigenvalue of about -2.50e-1"));
    assert!(refusal("1e9 0\n0 -3e-9\n").contains("an eigenvalue of about -3.00e-9"));
}

#[test]
fn an_iterate_is_not_taken_for_the_corner_that_it_heads_for() {
    let desk = desk();
    let words = "--lower 0 --upper 1 --steps 3000 --out u.npy";
    desk.json(
        &format!("iterate quadratic corner.txt --rhs corner_rhs.txt {words} --coarse implicit"),
        0,
    );
    assert!(desk.vector("u.npy")[0] == 1.0 && (desk.vector("u.npy")[1] - 0.088_634_6).abs() < 1e-7);

    // The same corner, 201 times over and coupled, which makes that coarse step the default.
    let entry = |i: usize, j: usize| {
        [[1.0, -1e-3], [-1e-3, 1e-5]][i / 201][j / 201]
            * (f64::from(i % 201 == j % 201) + 0.1 / 201.0)
    };
    let row = |i| (0..402).map(|j| format!("{:e} ", entry(i, j))).collect::<String>() + "\n";
    desk.write("big.txt", (0..402).map(row).collect::<String>());
    desk.write("rhs.txt", ["2.2\n".repeat(201), "-1.067e-3\n".repeat(201)].concat());
    let [found, expected] = ["mgrit", "sequential"].map(|solver| {
        desk.json(&format!("iterate quadratic big.txt --rhs rhs.txt {words} --solver {solver}"), 0);
        desk.vector("u.npy")
    });
    assert!(expected[401] < 0.1 && found.iter().zip(&expected).all(|(a, b)| (a - b).abs() < 1e-8));
}
