//! Compressions, archives and workbooks. The fixtures were written by SciPy, NumPy, XlsxWriter, Python's
//! own modules and zstd.

use std::io::{Cursor, Read, Write};
use std::path::PathBuf;

use ndarray::{Array2, array};
use pit_problems::io::{self, DatasetReader, Dialect, Missing};
use proptest::prelude::*;
use proptest::sample::{Index, select};

use super::mutations::{check_damaged, damage, edits};
use super::seeded;

const SPARSE: [&str; 5] = ["csr.npz", "csc.npz", "coo.npz", "dia.npz", "bsr.npz"];
/// Each compressed one has two streams.
const TABLES: [&str; 4] = ["two.csv.bz2", "two.csv.xz", "two.csv.zst", "download.zip"];

fn fixture(name: &str) -> PathBuf {
    [env!("CARGO_MANIFEST_DIR"), "tests", "fixtures", name].iter().collect()
}

fn matrix() -> Array2<f64> {
    array![
        [4.0, -1.0, 0.0, 0.0, 7.0, 0.0],
        [0.0, 3.0, 0.0, 0.0, 0.0, 0.0],
        [0.0, 0.0, 0.0, 0.0, 0.0, 0.0],
        [2.5, 0.0, 0.0, 1.0, 0.0, -6.0]
    ]
}

#[test]
fn every_sparse_format_is_a_matrix_and_a_data_set() {
    for name in SPARSE.into_iter().chain(["collection.tar.gz"]) {
        assert_eq!(io::read_matrix(fixture(name)).unwrap().to_dense(), matrix(), "{name}");
        let reader = DatasetReader::default().target("last").features(["5,1"]).categorical(["1"]);
        let data = reader.read(fixture(name)).unwrap();
        assert_eq!(data.feature_names(), ["5", "1=2.5", "1=4"]);
        let expected = array![[7.0, 0.0, 1.0], [0.0, 0.0, 0.0], [0.0, 0.0, 0.0], [0.0, 1.0, 0.0]];
        assert_eq!((data.features.to_dense(), data.targets), (expected, vec![0.0, 0.0, 0.0, -6.0]));
    }
}

#[test]
fn a_compressed_table_is_read_whole_or_refused() {
    for name in TABLES {
        let data = io::read_dataset(fixture(name), Some("y")).unwrap();
        assert_eq!(
            (data.features.to_dense(), data.targets),
            (array![[1.5], [3.0]], vec![2.0, 4.0])
        );
        let bytes = std::fs::read(fixture(name)).unwrap();
        let cut = super::formats::with_file(name, &bytes[..bytes.len() - 5], |path| {
            io::read_dataset(path, Some("y"))
        });
        assert!(cut.unwrap_err().to_string().contains("truncated or corrupt"), "{name}");
    }
}

#[test]
fn a_member_is_chosen_with_a_note_or_asked_for() {
    let (rhs, reading) =
        Dialect::default().read_vector(fixture("collection.tar.gz"), &[4]).unwrap();
    assert_eq!(rhs, [0.0, 1.0, 2.0, 3.0]);
    assert_eq!(
        reading.notes,
        ["only the file \"c/c_b.mtx\" was read, not \"c/c.mtx\"; --sheet picks another"]
    );
    let refusal = io::read_matrix(fixture("arrays.npz")).unwrap_err().to_string();
    assert!(refusal.contains("give --sheet one of \"A.npy\", \"b.npy\""), "{refusal}");
    let chosen = Dialect::default().sheet("A").read_matrix(fixture("arrays.npz")).unwrap().0;
    assert_eq!(chosen.to_dense(), matrix());
}

#[test]
fn a_sheet_is_read_as_its_table() {
    let reader = DatasetReader::default().target("price in €").categorical(["town"]);
    let refusal =
        |reader: &DatasetReader| reader.read(fixture("book.xlsx")).unwrap_err().to_string();
    assert!(refusal(&reader).contains("line 5: column \"day\" holds text, such as \"2024-01-01\""));
    let reader = reader.drop(["day"]);
    assert!(refusal(&reader).contains("line 7: column \"2019\": \"#N/A\""), "{}", refusal(&reader));
    let (data, reading) =
        reader.missing(Missing::Drop).read_with_report(fixture("book.xlsx")).unwrap();
    assert_eq!(data.feature_names(), ["town=Bad \"Ems\"", "town=Ulm", "2019", "new"]);
    let expected = array![[0.0, 1.0, 1.125, 1.0], [1.0, 0.0, 2.0, 0.0], [0.0, 0.0, 4.0, 0.0]];
    assert_eq!((data.features.to_dense(), data.targets), (expected, vec![3.0, 5.0, 9.0]));
    assert_eq!(reading.format, "header on line 4; sheet \"Prices\" of .xlsx");
    assert!(reading.notes[0].contains("not \"About\", \"Matrix\"") && reading.incomplete_rows == 1);

    for sheet in ["matrix", "3"] {
        let (matrix, _) =
            Dialect::default().sheet(sheet).read_square(fixture("book.xlsx")).unwrap();
        assert_eq!(matrix.to_dense(), array![[2.0, -1.0], [-1.0, 2.5]]);
    }
    let absent = Dialect::default().sheet("4").read_square(fixture("book.xlsx")).unwrap_err();
    assert!(absent.to_string().contains("there is no sheet \"4\""));
}

/// A zip file with one member changed, so that the damage gets past the checksums.
fn repacked(name: &str, member: Index, change: impl Fn(&mut Vec<u8>)) -> Vec<u8> {
    let mut archive = zip::ZipArchive::new(std::fs::File::open(fixture(name)).unwrap()).unwrap();
    let mut writer = zip::ZipWriter::new(Cursor::new(Vec::new()));
    let stored =
        zip::write::SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored);
    let damaged = member.index(archive.len());
    for at in 0..archive.len() {
        let (mut file, mut bytes) = (archive.by_index(at).unwrap(), Vec::new());
        file.read_to_end(&mut bytes).unwrap();
        if at == damaged {
            change(&mut bytes);
        }
        writer.start_file(file.name().unwrap(), stored).unwrap();
        writer.write_all(&bytes).unwrap();
    }
    writer.finish().unwrap().into_inner()
}

proptest! {
    #![proptest_config(seeded(1200))]

    #[test]
    fn damaged_archives_never_panic(
        name in select([&SPARSE[..], &TABLES, &["book.xlsx", "collection.tar.gz"]].concat()),
        edits in edits(),
    ) {
        let mut bytes = std::fs::read(fixture(name)).unwrap();
        if name.ends_with(".tar.gz") {
            let packed = std::mem::take(&mut bytes);
            flate2::read::GzDecoder::new(&packed[..]).take(3600).read_to_end(&mut bytes).unwrap();
        }
        damage(&mut bytes, &edits);
        check_damaged(bytes);
    }

    #[test]
    fn damaged_members_never_panic(
        name in select([&SPARSE[..], &["book.xlsx"; 5]].concat()),
        member in any::<Index>(),
        edits in edits(),
    ) {
        check_damaged(repacked(name, member, |bytes| damage(bytes, &edits)));
    }
}
