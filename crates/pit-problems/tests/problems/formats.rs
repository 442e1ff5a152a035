//! Files as people have them.

use std::io::Write;
use std::path::{Path, PathBuf};

use ndarray::array;
use pit_problems::{Error, io};

pub(crate) fn with_file<T>(
    name: &str,
    bytes: impl AsRef<[u8]>,
    read: impl FnOnce(&Path) -> T,
) -> T {
    let folder = tempfile::tempdir().unwrap();
    let path: PathBuf = folder.path().join(name);
    std::fs::write(&path, bytes).unwrap();
    read(&path)
}

/// The text as other systems save it.
fn encodings(text: &str) -> Vec<Vec<u8>> {
    let utf16 = |text: String, bytes: fn(u16) -> [u8; 2]| {
        text.encode_utf16().flat_map(bytes).collect::<Vec<_>>()
    };
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    gzip.write_all(text.as_bytes()).unwrap();
    vec![
        text.into(),
        text.trim_end().into(),
        text.replace('\n', "\r").into(),
        format!("\u{feff}{}", text.replace('\n', "\r\n\r\n")).into(),
        utf16(format!("\u{feff}{text}"), u16::to_le_bytes),
        utf16(text.to_owned(), u16::to_be_bytes),
        gzip.finish().unwrap(),
    ]
}

fn all_read_as<T: PartialEq + std::fmt::Debug>(
    name: &str,
    texts: &[&str],
    expected: &T,
    read: impl Fn(&Path) -> Result<T, Error>,
) {
    for (text, bytes) in
        texts.iter().flat_map(|text| encodings(text).into_iter().map(move |bytes| (text, bytes)))
    {
        assert_eq!(
            with_file(name, bytes, &read).map_err(|error| error.to_string()).as_ref(),
            Ok(expected),
            "{text}"
        );
    }
}

fn all_refused<T: std::fmt::Debug>(
    name: &str,
    cases: &[(&str, &str)],
    read: impl Fn(&Path) -> Result<T, Error>,
) {
    for (text, cause) in cases {
        let message = with_file(name, text, &read).expect_err(text).to_string();
        assert!(message.contains(name) && message.contains(cause), "{message}");
    }
}

#[test]
fn matrix_market() {
    let texts = [
        "%%MatrixMarket matrix coordinate real general\n2 2 4\n1 1 4\n1 2 -1\n2 1 -1\n2 2 3\n",
        "%%MatrixMarket matrix coordinate integer symmetric\n% é\n\n2 2 3\n1 1 4\n2 1 -1\n% more\n2 2 3\n",
        " %matrixmarket MATRIX Coordinate REAL Symmetric\n2\t2\t4\n1 1 0.1D+01\n1 1 3.\n1 2 -1d0\n 2 2 +3\n",
        "%%MatrixMarket matrix array real general\n2 2\n4\n-1\n-1\n3\n",
        "%%MatrixMarket matrix array real symmetric\n2 2\n4\n-1\n3\n",
    ];
    let read = |path: &Path| io::read_matrix(path).map(|matrix| matrix.to_dense());
    all_read_as("a.mtx", &texts, &array![[4.0, -1.0], [-1.0, 3.0]], read);
    all_read_as(
        "a",
        &["%%MatrixMarket matrix coordinate pattern symmetric\n2 2 1\n2 1\n"],
        &array![[0.0, 1.0], [1.0, 0.0]],
        read,
    );
    all_read_as(
        "a",
        &["%%MatrixMarket matrix array real general\n2 2\n1\n2\n3\n4\n"],
        &array![[1.0, 3.0], [2.0, 4.0]],
        read,
    );
    let refused = [
        ("", "empty"),
        ("2 2 1\n1 1 1\n", "line 1: expected a banner"),
        ("%%MatrixMarket matrix coordinate complex general\n1 1 1\n1 1 1 0\n", "complex"),
        (
            "%%MatrixMarket matrix coordinate real general\n1 1 1\n\n1 1 nan\n",
            "line 4: the value \"nan\" is NaN",
        ),
        ("%%MatrixMarket matrix coordinate real general\n1 1 1\n1 1 1e999\n", "infinite"),
        (
            "%%MatrixMarket matrix coordinate real general\n1 1 1\n1 1 1,5\n",
            "\"1,5\" is not a number",
        ),
        ("%%MatrixMarket matrix coordinate real general\n1 1 1\n0 1 1\n", "row index 0"),
        (
            "%%MatrixMarket matrix coordinate real general\n2 2 1000000000000\n1 1 1\n",
            "1000000000000 entries",
        ),
        ("%%MatrixMarket matrix array real general\n1000000 1000000\n1\n", "1000000000000 entries"),
        ("%%MatrixMarket matrix coordinate real general\n1000000000000 1 1\n1 1 1\n", "too large"),
        (
            "%%MatrixMarket matrix coordinate real symmetric\n2 2 2\n1 2 1\n2 1 1\n",
            "both (2, 1) and (1, 2)",
        ),
    ];
    all_refused("a.mtx", &refused, read);
}

#[test]
fn vectors() {
    let texts = [
        "1.5\n-2\n30\n",
        "1.5,-2,30\n",
        "1.5 -2  3D1\n",
        "1,5;-2;30;\n",
        "1.5\t\u{2212}2\t30\n",
        "# a comment\nb\n1.5\n\n-2\n30\n",
        "Loads, second try\n\nload\n1,5\n-2\n30,0\n",
        ",0\n0,1.5\n1,-2\n2,30\n",
        "\"\",\"x\"\n\"1\",1.5\n\"2\",-2\n\"3\",30\n",
        "%%MatrixMarket matrix array real general\n1 3\n1.5\n-2\n30\n",
    ];
    all_read_as("b.csv", &texts, &vec![1.5, -2.0, 30.0], |path| io::read_vector(path));
    all_read_as("b.txt", &["-inf\n0\n"], &vec![f64::NEG_INFINITY, 0.0], |path| {
        io::read_bounds(path)
    });
    let refused = [
        ("1\n2x\n3\n", "line 2"),
        ("1x\n2\n3\n", "line 1"),
        ("1\n\n#N/A\n3\n", "line 3"),
        ("1\ninf\n", "infinite"),
        ("1,5\n2,5\n3,5\n", "ambiguous"),
        ("1,250\n7,500\n", "ambiguous"),
        ("1 2\n3 4\n", "2 × 2"),
    ];
    all_refused("b.csv", &refused, |path| io::read_vector(path));
}

fn two_samples(path: &Path, target: Option<&str>) -> Result<(ndarray::Array2<f64>, bool), Error> {
    io::read_dataset(path, target)
        .map(|data| (data.features.to_dense(), data.targets[0] > data.targets[1]))
}

#[test]
fn libsvm() {
    let texts = [
        "+1 1:0.5 2:-2\n-1\n",
        "1 qid:3 2:-2\t1:.5 # why\n# a comment\n0 qid:3\n",
        "4 0:0.5 1:-2\n2 1:0\n",
    ];
    all_read_as("d", &texts, &(array![[0.5, -2.0], [0.0, 0.0]], true), |path| {
        two_samples(path, None)
    });
    let refused = [
        ("1 1:1\n1 1099511627776:1\n", "line 2: the feature index 1099511627776 is too large"),
        ("1 1:1 1:2\n", "twice"),
        ("1,2 1:1\n", "multilabel"),
        ("1:1 2:1\n", "label is missing"),
        ("1 1:nan\n", "NaN"),
        ("a,b\n1,2\n", "--target"),
    ];
    all_refused("data", &refused, |path| two_samples(path, None));
}

#[test]
fn tables() {
    let texts = [
        "a,y,b\n0.5,1,-2\n0,0,0\n",
        "Survey 2024;;\n;;\na;y;b\n0,5;1;-2\n;;\n0;0;0\n",
        "sep=;\n\"a; in m\";Y;b\n0.5;yes;-2\n0;no;0\n",
        "a\tb\ty\n0.5\t-2\t\"spam, eggs\"\n0\t0\tham\n",
        "Exported by a program, version 2\na, b, y,\n\"0,5\", -2, 1,\n0, 0, -1,\n",
        ",0,1,y\n0,0.5,-2,1\n1,0,0,0\n",
    ];
    let expected = (array![[0.5, -2.0], [0.0, 0.0]], true);
    all_read_as("d.csv", &texts, &expected, |path| two_samples(path, Some("y")));
    all_read_as("d.csv", &["0.5,-2,yes\n0,0,no\n", "0.5 -2 1\n0 0 0\n"], &expected, |path| {
        two_samples(path, Some("3"))
    });
    let refused = [
        ("a,b\n1,2\n", "no column \"y\""),
        ("y,y\n1,2\n", "ambiguous"),
        ("a,y\n1,2\n\n,3\n", "line 4: column \"a\": a value is missing"),
        ("a,y\n1,2\n3\n4,5\n", "line 3: expected 2 columns"),
        ("a,b,y\nNA,3\n1,2,3\n", "line 2"),
        ("a,y\nNA,NA\n1,2\n", "line 2"),
        ("a,y\n1,2\n3,NA\n", "\"NA\" is not a number"),
        ("a;y\n1,5;2\n1.234;3\n", "decimal"),
    ];
    all_refused("d.csv", &refused, |path| two_samples(path, Some("y")));
}

pub(crate) fn npy(kind: &str, fortran: &str, shape: &str, data: &[u8]) -> Vec<u8> {
    let header = format!("{{'descr': '{kind}', 'fortran_order': {fortran}, 'shape': {shape}, }}\n");
    [b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes(), data]
        .concat()
}

#[test]
fn numpy_arrays() {
    let files = [
        npy(
            "<f8",
            "False",
            "(2, 2)",
            [1.0_f64, 2.0, -3.0, 4.0].map(f64::to_le_bytes).as_flattened(),
        ),
        npy(
            ">f4",
            "True",
            "(2, 2)",
            [1.0_f32, -3.0, 2.0, 4.0].map(f32::to_be_bytes).as_flattened(),
        ),
        npy(">i8", "False", "(2, 2)", [1_i64, 2, -3, 4].map(i64::to_be_bytes).as_flattened()),
        npy("|i1", "False", "(2, 2)", &[1, 2, 253, 4]),
    ];
    for bytes in files {
        assert_eq!(
            with_file("a.npy", bytes, |path| io::read_matrix(path)).unwrap().to_dense(),
            array![[1.0, 2.0], [-3.0, 4.0]]
        );
    }
    let refused = [
        (npy("<c16", "False", "(1,)", &[0; 16]), "complex"),
        (npy("<f8", "False", "(1000000, 1000000)", &[0; 8]), "truncated"),
        (npy("<f8", "False", "(99999999999, 99999999999)", &[]), "too large"),
        (npy("<f8", "False", "(1,)", &f64::NAN.to_le_bytes()), "NaN"),
    ];
    for (bytes, cause) in refused {
        assert!(
            with_file("a.npy", bytes, |path| io::read_matrix(path))
                .unwrap_err()
                .to_string()
                .contains(cause),
            "{cause}"
        );
    }
}
