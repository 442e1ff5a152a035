//! Files as R, pandas, NumPy, SciPy, Octave and Excel write them. The objectives are from SciPy, or from
//! Newton's method on centred and scaled columns.

use std::io::Write;

use serde_json::json;

use super::*;

const CLEAN: f64 = 0.013_112_204_094_7;
const WITH_DUMMY: f64 = 0.005_732_910_249_1;
const QUADRATIC: f64 = -19.0 / 18.0;

fn desk() -> Desk {
    let desk = Desk::new();
    for file in
        std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/files")).unwrap()
    {
        let file = file.unwrap();
        desk.write(file.file_name().to_str().unwrap(), std::fs::read(file.path()).unwrap());
    }
    desk
}

#[track_caller]
fn assert_objective(report: &Value, expected: f64, words: &str) {
    let found = report["objective"].as_f64().unwrap();
    assert!((found - expected).abs() <= 1e-6 * expected.abs(), "{words}: {found}");
}

#[test]
fn an_ordinary_file_gives_the_clean_files_result() {
    let runs = [
        ("lasso r-write-table.txt --target last", CLEAN, "row labels"),
        ("lasso r-write-table.txt --target y", CLEAN, "header on line 1"),
        ("lasso pandas-no-names.csv --target last", CLEAN, "taken for a header"),
        (
            "lasso numbered-header.csv --target last --header",
            0.015_174_381_054_9,
            "header on line 1",
        ),
        ("lasso years-header.csv --target last", CLEAN, "--no-header"),
        ("lasso hash-row-labels.csv --target y", CLEAN, "read as data"),
        ("lasso data-table.mtx --target last", CLEAN, "Matrix Market"),
        (
            "lasso german-thousands.csv --target y --decimal comma",
            0.409_120_657_828,
            "decimal comma",
        ),
        ("lasso pandas-twice.csv --target y", CLEAN, "\"Unnamed: 0\" was taken for row labels"),
        ("lasso zero-based-empty-first.svm", CLEAN, "index base 1"),
        ("lasso pandas-dummies.csv --target y", WITH_DUMMY, "true is 1"),
        ("lasso category.csv --target y --categorical s", WITH_DUMMY, "each level but \"f\""),
        ("lasso category.csv --target y --drop s", CLEAN, "left out: \"s\""),
        ("lasso category.csv --target 3 --features 1,b --separator ,", CLEAN, "2 features"),
        ("quadratic A.mtx --rhs r-write-table-vector.txt", QUADRATIC, "3 rows, 1 column"),
        ("quadratic A.mtx --rhs r-vector.csv", QUADRATIC, "row labels"),
        ("quadratic r-matrix.txt", QUADRATIC, "3 rows, 3 columns"),
        ("quadratic A.mtx --rhs pandas-series.csv", QUADRATIC, "line 1 was taken for a header"),
        ("lasso savetxt-header.csv --target y", CLEAN, "6 rows"),
        ("lasso hash-header.csv --target y", CLEAN, "6 rows"),
        ("lasso sodium-header.csv --target last", CLEAN, "target \"y\""),
        ("lasso pandas-numbers-and-y.csv --target last", CLEAN, "target \"y\""),
        ("lasso space-names.txt --target y", CLEAN, "separated by spaces"),
        ("quadratic rounded-psd.txt --lower 0 --upper 1", -0.833_333_444_4, "2 rows"),
        ("quadratic float32-gram.npy", -0.288_692_429_551, ".npy"),
        ("lasso d.svm.bz2", CLEAN, "bzip2"),
        ("lasso d.svm.zst", CLEAN, "zstd"),
        ("lasso book.xlsx --target y", CLEAN, ".xlsx"),
        ("lasso book.xlsx --target y --sheet 1", CLEAN, ".xlsx"),
        ("lasso data.npy --target last", CLEAN, "target \"3\""),
        ("quadratic A.npz", QUADRATIC, ".npz"),
        ("quadratic A.tar.gz", QUADRATIC, "file \"A/A.mtx\" of tar; gzip"),
    ];
    let desk = desk();
    for (words, objective, said) in runs {
        let output = desk.run(&format!("minimize {words} --json"));
        assert_objective(&report(&output, 0), objective, words);
        assert!(stderr(&output).contains(said), "{words}: {}", stderr(&output));
    }
}

#[test]
fn a_refusal_names_the_cause_and_the_remedy() {
    let refusals = [
        ("lasso numbered-header.csv --target last", "line 1", "--header or --no-header"),
        (
            "lasso excel-german-error.csv --target y",
            "line 4: column \"a\": \"#NV\"",
            "--missing drop",
        ),
        ("lasso german-thousands.csv --target y", "\"1.200\" is ambiguous", "--decimal comma"),
        ("lasso category.csv --target y", "column \"s\" holds text", "--categorical"),
        ("quadratic A.mtx --rhs octave-sparse-rhs.txt", "Octave", "full(A)"),
        ("quadratic A.rb", "Harwell-Boeing", "hb_read"),
        ("quadratic box.qps", "QPS", "mmwrite"),
        ("quadratic A.mat", "MATLAB", "loadmat"),
        ("quadratic triplets.dat", "triplets", "%%MatrixMarket"),
        ("lasso d.parquet --target y", "Parquet", "read_parquet"),
        ("lasso d.svm --target first", "LIBSVM", "takes no --target"),
        ("lasso category.csv --target y --index-base 0", "--index-base", "LIBSVM"),
        ("lasso category.csv --target y --sheet 2", "--sheet", "workbook"),
        ("quadratic A.mtx --coefficients c.csv", "--coefficients", "--out"),
        (
            "lasso category.csv --target y --coefficients category.csv",
            "category.csv",
            "overwritten",
        ),
    ];
    let desk = desk();
    desk.write("d.parquet", b"PAR1\x15\x04\x15\0");
    for (words, cause, remedy) in refusals {
        let output = desk.run(&format!("minimize {words}"));
        let message = stderr(&output);
        assert!(
            output.status.code() == Some(2) && message.contains(cause) && message.contains(remedy),
            "{words}: {message}"
        );
    }
}

#[test]
fn the_json_says_what_was_read() {
    let desk = desk();
    let report = desk.json("minimize lasso excel-german-error.csv --target y --missing drop", 0);
    let note = "a missing value has left out 1 of 6 rows; the first is line 4";
    let expected = json!([{
        "file": "excel-german-error.csv", "format": "separated by \";\", decimal comma, header on line 1",
        "rows": 5, "features": 2, "target": "y", "incomplete_rows": 1, "notes": [note],
    }]);
    assert_eq!((&report["read"], &report["notes"]), (&expected, &json!([note])));
    let report =
        desk.json("minimize logistic numbered-header-text-labels.csv --target last --l2 0.1", 0);
    assert_eq!(report["read"][0]["rows"], 3);
}

#[test]
fn libsvm_has_an_index_base_and_padded_values() {
    let desk = desk();
    desk.json("minimize lasso zero-based-empty-first.svm --index-base 0 --out u.csv", 0);
    let errors = desk.vector("u.csv").into_iter().zip([0.0, 0.926_775_43, 1.014_587_33]);
    assert_eq!(errors.filter(|(found, expected)| (found - expected).abs() < 1e-8).count(), 3);
    let data = pit_problems::io::read_dataset(desk.path("space-after-colon.svm"), None).unwrap();
    assert_eq!(data.features.to_dense()[(0, 2)], 0.5);
}

#[test]
fn a_dash_is_standard_input() {
    let desk = desk();
    let runs = [
        ("d.svm", "lasso -", CLEAN),
        ("d.svm.zst", "lasso -", CLEAN),
        ("book.xlsx", "lasso - --target y", CLEAN),
        ("pandas-series.csv", "quadratic A.mtx --rhs - --header", QUADRATIC),
    ];
    for (file, words, objective) in runs {
        let mut child = desk
            .launch(PIT, &format!("minimize {words} --json"))
            .stdin(Stdio::piped())
            .spawn()
            .unwrap();
        child.stdin.take().unwrap().write_all(&desk.read(file)).unwrap();
        assert_objective(&report(&child.wait_with_output().unwrap(), 0), objective, file);
    }
}

#[test]
fn coefficients_come_back_by_name_and_names_stay_text() {
    let desk = Desk::new();
    let rows = "1,0,0,0,6\n0,1,0,0,7\n0,0,1,0,2\n0,0,0,1,9\n0,0,0,0,5\n";
    desk.write("d.csv", format!("=cmd(),\"<b>&\"\"\",007,\u{1b}[2J,y\n{rows}"));
    let words = "minimize lasso d.csv --target y --intercept";
    let report = desk.json(&format!("{words} --coefficients c.csv --out u.csv --plot p.svg"), 0);
    let names = ["=cmd()", "<b>&\"", "007", "\u{1b}[2J", "(intercept)"];
    let cells = ["\"'=cmd()\"", "\"<b>&\"\"\"", "\"'007\"", "\"\u{1b}[2J\"", "\"(intercept)\""];
    let (table, values) = (String::from_utf8(desk.read("c.csv")).unwrap(), desk.vector("u.csv"));
    let lines: Vec<&str> = table.lines().collect();
    assert_eq!((lines[0], lines.len()), ("name,coefficient", 6));
    for (at, expected) in [1.0, 2.0, -3.0, 4.0, 5.0].into_iter().enumerate() {
        assert!((values[at] - expected).abs() < 1e-9);
        assert_eq!(report["coefficients"][at], json!({ "name": names[at], "value": values[at] }));
        assert_eq!(lines[at + 1], format!("{},{:?}", cells[at], values[at]));
    }
    let plot = String::from_utf8(desk.read("p.svg")).unwrap();
    assert!(
        plot.contains("&lt;b&gt;&amp;") && plot.contains("(intercept)") && !plot.contains('\u{1b}')
    );
    let printed = String::from_utf8(desk.run(words).stdout).unwrap();
    assert!(
        printed.contains("007          -3.000000000e0") && !printed.contains('\u{1b}'),
        "{printed}"
    );

    desk.json(&format!("{words} --l1-path 3 --coefficients c.csv"), 0);
    let table = String::from_utf8(desk.read("c.csv")).unwrap();
    assert!(
        table.starts_with("name,l1=") && table.lines().all(|line| line.split(',').count() == 4)
    );
}
