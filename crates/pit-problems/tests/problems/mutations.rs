//! Written files read back equal, and damaged ones end in a value or an error.

use pit_problems::io;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};

use super::formats::{npy, with_file};
use super::*;

fn values() -> impl Strategy<Value = f64> {
    use proptest::num::f64::{NEGATIVE, NORMAL, POSITIVE, SUBNORMAL, ZERO};
    prop_oneof![POSITIVE | NEGATIVE | NORMAL | SUBNORMAL | ZERO, Just(0.0), -9.0..9.0]
}

fn matrices() -> impl Strategy<Value = Matrix> {
    (1..6_usize, 1..6_usize).prop_flat_map(|shape| {
        vec(values(), shape.0 * shape.1).prop_map(move |all| {
            Matrix::from_dense(&ndarray::Array2::from_shape_vec(shape, all).unwrap()).unwrap()
        })
    })
}

fn specimens() -> Vec<Vec<u8>> {
    vec![
        b"%%MatrixMarket matrix coordinate real symmetric\n% c\n3 3 3\n1 1 2.5\n3 1 -1e0\n2 2 4\n"
            .to_vec(),
        b"%%MatrixMarket matrix array real skew-symmetric\n3 3\n1\n2\n3\n".to_vec(),
        b"+1 qid:1 1:0.5 3:-2 # c\n-1 2:1e3\n0\n".to_vec(),
        b"title\na;\"b\";y\n1,5;2;yes\n3;4;no\n".to_vec(),
        b"1.5\n2\n".to_vec(),
        b"\"a\" \"y\"\n\"1\" TRUE 2\n\"2\" NA 1,5\n".to_vec(),
        b"# s,y\r\n,0,1\r\n#1,\"x\ny\",1.200\r\n2,z,3\r\nEnd of it".to_vec(),
        npy("<f8", "False", "(2, 1)", &[1; 16]),
    ]
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn written_files_read_back(matrix in matrices(), vector in vec(values(), 1..9), name in select(vec!["x.mtx", "x.npy", "x.csv"])) {
        with_file(name, "", |path| {
            io::write_matrix(path, &matrix).unwrap();
            assert_eq!(io::read_matrix(path).unwrap(), matrix);
            io::write_vector(path, &vector).unwrap();
            assert_eq!(io::read_vector(path).unwrap(), vector);
        });
    }

    #[test]
    fn libsvm_reads_back(matrix in matrices(), label in values(), base in 0..2_usize) {
        let dense = matrix.to_dense();
        let line = |row: ndarray::ArrayView1<'_, f64>| {
            let features: Vec<String> = row.iter().enumerate().rev().map(|(at, value)| format!("{}:{value:e}", at + base)).collect();
            format!("{label:e} {}\n", features.join(" "))
        };
        let read = with_file("x", dense.rows().into_iter().map(line).collect::<String>(), |path| io::read_dataset(path, None)).unwrap();
        prop_assert_eq!(read, Dataset::new(matrix, vec![label; dense.nrows()]));
    }
}

/// Where, how many bytes to remove, and what to put there.
type Edit = (Index, usize, Vec<u8>);

pub(crate) fn edits() -> impl Strategy<Value = Vec<Edit>> {
    let words = vec![
        "",
        "\n",
        "\"",
        ",",
        ";",
        ":",
        "-",
        "0",
        " ",
        "%",
        "#",
        "\t",
        "\\",
        "nan",
        "é",
        "99999999999999999999",
        "(",
        "1e999",
    ];
    let inserted =
        prop_oneof![any::<u8>().prop_map(|byte| vec![byte]), select(words).prop_map(Vec::from)];
    vec((any::<Index>(), 0..3_usize, inserted), 1..5)
}

pub(crate) fn damage(bytes: &mut Vec<u8>, edits: &[Edit]) {
    for (place, removed, inserted) in edits {
        let at = place.index(bytes.len() + 1);
        bytes.splice(at..bytes.len().min(at + removed), inserted.iter().copied());
    }
}

pub(crate) fn check_damaged(bytes: Vec<u8>) {
    with_file("damaged", bytes, |path| {
        let values = |matrix: Matrix| matrix.entries().map(|entry| entry.2).collect::<Vec<_>>();
        let all = |data: Dataset| [values(data.features), data.targets].concat();
        let lenient = io::DatasetReader::default().target("last").missing(io::Missing::Drop);
        let outcomes = [
            io::read_matrix(path).map(values),
            io::read_vector(path),
            io::Dialect::default().header(true).read_vector(path, &[2]).map(|read| read.0),
            io::Dialect::default().read_square(path).map(|read| values(read.0)),
            io::read_dataset(path, None).map(all),
            io::read_dataset(path, Some("last")).map(all),
            lenient.categorical(["1,2"]).read(path).map(all),
        ];
        for outcome in outcomes {
            match outcome {
                Ok(values) => assert!(values.iter().all(|value| value.is_finite())),
                Err(error) => assert!(error.to_string().contains("damaged")),
            }
        }
    });
}

proptest! {
    #![proptest_config(seeded(6000))]

    #[test]
    fn damaged_files_never_panic(mut bytes in select(specimens()), edits in edits()) {
        damage(&mut bytes, &edits);
        check_damaged(bytes);
    }
}
