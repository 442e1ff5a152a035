//! Formats that are recognised but not read, each with a way to convert it.

use super::contents::Numbers;
use super::fault::Fault;

const MATLAB: &str =
    "scipy.io.mmwrite(\"A.mtx\", scipy.io.loadmat(FILE)[\"A\"]) converts its variable A";
const UNPACK: &str = "unpack it first";

/// The first bytes, the format, and the remedy.
const SIGNATURES: [(&[u8], &str, &str); 18] = [
    (b"MATLAB 5.0 MAT", "a MATLAB .mat file", MATLAB),
    (
        b"MATLAB 7.3 MAT",
        "a MATLAB .mat file of version 7.3",
        "writematrix(full(A), \"A.csv\") converts its variable A",
    ),
    (
        b"Octave-1-",
        "a binary file of Octave",
        "csvwrite(\"A.csv\", full(A)) converts its variable A",
    ),
    (b"PAR1\x15", "a Parquet file", "pandas.read_parquet(FILE).to_csv(\"data.csv\") converts it"),
    (
        b"ARROW1\0",
        "an Arrow or Feather file",
        "pandas.read_feather(FILE).to_csv(\"data.csv\") converts it",
    ),
    (b"\x89HDF", "an HDF5 file", "read it with h5py, and write it with numpy.save"),
    (
        b"\xd0\xcf\x11\xe0",
        "an .xls workbook, or one with a password",
        "save it as a plain .xlsx or as CSV",
    ),
    (b"X\n\0\0\0", "an .rds file of R", "write.csv(readRDS(FILE), \"data.csv\") converts it"),
    (b"RDX2\n", "an .RData file of R", "load it there, and use write.csv"),
    (b"RDX3\n", "an .RData file of R", "load it there, and use write.csv"),
    (b"\x80\x04\x95", "a Python pickle", "load it there, and use to_csv or numpy.save"),
    (b"\x80\x05\x95", "a Python pickle", "load it there, and use to_csv or numpy.save"),
    (
        b"SQLite format 3\0",
        "an SQLite database",
        "sqlite3 -csv -header FILE \"select * from TABLE\" converts a table",
    ),
    (b"<stata_dta>", "a file of Stata", "pandas.read_stata(FILE).to_csv(\"data.csv\") converts it"),
    (b"$FL2@", "a file of SPSS", "pandas.read_spss(FILE).to_csv(\"data.csv\") converts it"),
    (b"7z\xbc\xaf", "a 7-Zip archive", UNPACK),
    (b"Rar!\x1a", "a RAR archive", UNPACK),
    (b"\x1f\x9d", "a .Z file of compress", UNPACK),
];

pub(super) fn refusal(format: &str, remedy: &str) -> Fault {
    Fault::new(format!("it is {format}, which is not read; {remedy}"))
}

pub(super) fn check_bytes(bytes: &[u8]) -> Result<(), Fault> {
    let known = SIGNATURES.iter().find(|(signature, ..)| bytes.starts_with(signature));
    known.map_or(Ok(()), |(_, format, remedy)| Err(refusal(format, remedy)))
}

/// Goes by the `opening` lines.
pub(super) fn check_text(opening: &str) -> Result<(), Fault> {
    let lines: Vec<&str> = opening.lines().map(str::trim).collect();
    let first = lines.iter().find(|line| !line.is_empty()).unwrap_or(&"").to_lowercase();
    let begins = |starts: &[&str]| starts.iter().any(|start| first.starts_with(start));
    let octave_types = || lines.iter().filter_map(|line| line.strip_prefix("# type: "));
    let is_full = |kind: &str| {
        ["sparse", "diagonal", "permutation", "range"].iter().all(|word| !kind.contains(word))
    };
    let (format, remedy) = if is_harwell_boeing(&lines) {
        (
            "a Harwell-Boeing or Rutherford-Boeing file",
            "download it as Matrix Market, or convert it with scipy.io.mmwrite(\"A.mtx\", scipy.io.hb_read(FILE))",
        )
    } else if lines.contains(&"ROWS") && lines.iter().any(|line| line.starts_with("NAME")) {
        (
            "a QPS or MPS file",
            "if its only constraints are bounds, read it with highspy and write its matrix with scipy.io.mmwrite",
        )
    } else if opening.contains("# name: ") && octave_types().any(|kind| !is_full(kind)) {
        (
            "Octave's text for a sparse matrix or a range",
            "csvwrite(\"A.csv\", full(A)) converts its variable A",
        )
    } else if opening.contains("# name: ") && octave_types().count() > 1 {
        ("Octave's text for several variables", "save each to a file of its own")
    } else if begins(&["<!doctype html", "<html"]) {
        ("a web page", "download the raw file")
    } else if begins(&["version https://git-lfs"]) {
        ("a pointer of Git LFS", "git lfs pull fetches the file")
    } else if begins(&["{\"", "[{", "[["]) || ["{", "["].contains(&first.as_str()) {
        ("JSON", "pandas.read_json(FILE).to_csv(\"data.csv\") converts it")
    } else {
        return Ok(());
    };
    Err(refusal(format, remedy))
}

/// The third line begins with a type such as RSA, and the fourth with a Fortran format.
fn is_harwell_boeing(lines: &[&str]) -> bool {
    let [_, _, kind, formats, ..] = lines else { return false };
    let is_type = matches!(
        kind.to_ascii_uppercase().as_bytes(),
        [b'R' | b'C' | b'P' | b'I' | b'Q', b'S' | b'U' | b'H' | b'Z' | b'R', b'A' | b'E', b' ', ..]
    );
    is_type && formats.starts_with('(')
}

/// Refuses what may be the (row, column, value) of a sparse matrix. It is for numbers of the wrong shape.
pub(super) fn check_triplets(numbers: &Numbers) -> Result<(), Fault> {
    let is_index = |value: f64| value >= 0.0 && value.fract() == 0.0;
    let (rows, columns) = numbers.shape();
    if columns == 3 && numbers.entries().all(|(_, column, value)| column == 2 || is_index(value)) {
        return Err(Fault::new(format!(
            "its {rows} × 3 values look like the triplets (row, column, value) of a sparse matrix, which are \
             not read; count rows and columns from 1, and put these two lines first: \
             \"%%MatrixMarket matrix coordinate real general\" and \"ROWS COLUMNS {rows}\""
        )));
    }
    Ok(())
}
