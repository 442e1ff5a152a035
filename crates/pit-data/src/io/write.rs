//! Writing results: atomically, and with every digit.

use std::io::{self, Write};
use std::path::Path;

use npyz::WriterBuilder;
use pit_core::support::{check_writable, write_atomically};

use super::fault::Fault;
use crate::error::Error;
use crate::matrix::Matrix;

#[derive(Clone, Copy)]
enum Format {
    Npy,
    Csv,
    MatrixMarket,
}

fn format(path: &Path) -> Result<Format, Error> {
    match path.extension().map(|extension| extension.to_string_lossy().to_lowercase()).as_deref() {
        Some("npy") => Ok(Format::Npy),
        Some("csv" | "txt") => Ok(Format::Csv),
        Some("mtx") => Ok(Format::MatrixMarket),
        _ => Err(Fault::new("cannot be written: the name must end in .npy, .csv, .txt or .mtx")
            .in_file(path)),
    }
}

fn unwritable(path: &Path) -> impl Fn(io::Error) -> Error {
    move |error| Fault::new(format!("cannot be written: {error}")).in_file(path)
}

/// Finds out now whether a result could later be written to `path`. It changes no file.
pub fn check_output(path: impl AsRef<Path>) -> Result<(), Error> {
    let path = path.as_ref();
    check_writable(path).map_err(unwritable(path)).and(format(path).map(drop))
}

/// Writes a column as `.npy`, as `.mtx`, or a value a line as `.csv` or `.txt`.
pub fn write_vector(path: impl AsRef<Path>, values: &[f64]) -> Result<(), Error> {
    let (path, format) = (path.as_ref(), format(path.as_ref())?);
    let write = |file: &mut dyn Write| {
        match format {
            Format::Npy => return write_npy(file, &[values.len() as u64], values.iter().copied()),
            Format::MatrixMarket => {
                writeln!(file, "%%MatrixMarket matrix array real general\n{} 1", values.len())?
            }
            Format::Csv => {}
        }
        values.iter().try_for_each(|value| writeln!(file, "{value:?}"))
    };
    write_atomically(path, write).map_err(unwritable(path))
}

/// Writes a matrix: sparse as `.mtx`, dense as `.npy`, `.csv` or `.txt`.
pub fn write_matrix(path: impl AsRef<Path>, matrix: &Matrix) -> Result<(), Error> {
    let (path, format) = (path.as_ref(), format(path.as_ref())?);
    let (rows, columns) = matrix.shape();
    let write = |file: &mut dyn Write| match format {
        Format::Npy => {
            write_npy(file, &[rows as u64, columns as u64], matrix.to_dense().into_iter())
        }
        Format::Csv => matrix.to_dense().rows().into_iter().try_for_each(|row| {
            writeln!(
                file,
                "{}",
                row.iter().map(|value| format!("{value:?}")).collect::<Vec<_>>().join(",")
            )
        }),
        Format::MatrixMarket => {
            writeln!(
                file,
                "%%MatrixMarket matrix coordinate real general\n{rows} {columns} {}",
                matrix.nonzeros()
            )?;
            matrix.entries().try_for_each(|(row, column, value)| {
                writeln!(file, "{} {} {value:?}", row + 1, column + 1)
            })
        }
    };
    write_atomically(path, write).map_err(unwritable(path))
}

fn write_npy(
    file: &mut dyn Write,
    shape: &[u64],
    values: impl Iterator<Item = f64>,
) -> io::Result<()> {
    let mut writer =
        npyz::WriteOptions::new().default_dtype().shape(shape).writer(file).begin_nd()?;
    writer.extend(values)?;
    writer.finish()
}
