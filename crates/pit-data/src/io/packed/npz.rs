//! The sparse matrices of `scipy.sparse.save_npz`, in each of its formats.

use crate::io::contents::Numbers;
use crate::io::fault::Fault;
use crate::io::npy;
use crate::io::wording::quoted;
use crate::matrix::check_shape;

type Entry = (usize, usize, f64);
type Read<'a> = &'a mut dyn FnMut(&str) -> Result<Vec<u8>, Fault>;

fn inconsistent(array: &str) -> Fault {
    Fault::new(format!("its array {array} does not fit the sparse matrix"))
}

/// `read` gives the bytes of one of the archive's `names`.
pub(super) fn matrix(names: &[String], read: Read<'_>) -> Result<Numbers, Fault> {
    let shape = match indices(read, "shape")?[..] {
        [columns] => (1, columns),
        [rows, columns] => (rows, columns),
        _ => return Err(Fault::new("the sparse array has more than two axes")),
    };
    check_shape(shape.0, shape.1)?;
    let data = npy::Array::parse(&read("data.npy")?)?;
    let entries = match npy::word(&read("format.npy")?)?.as_str() {
        "csr" | "bsr" => compressed(read, &data)?,
        "csc" => compressed(read, &data)?.iter().map(|&(j, i, value)| (i, j, value)).collect(),
        "coo" => coordinates(read, &data.values, names.iter().any(|name| name == "row.npy"))?,
        "dia" => diagonals(read, &data, shape)?,
        other => return Err(Fault::new(format!("the sparse format {} is unknown", quoted(other)))),
    };
    if entries.iter().any(|entry| entry.0 >= shape.0 || entry.1 >= shape.1) {
        return Err(inconsistent("of indices"));
    }
    Ok(Numbers::Entries { shape, entries })
}

fn indices(read: Read<'_>, array: &str) -> Result<Vec<usize>, Fault> {
    let values = npy::Array::parse(&read(&format!("{array}.npy"))?)?.values;
    let index = |value: f64| {
        ((0.0..2e12).contains(&value) && value.fract() == 0.0).then_some(value as usize)
    };
    values.into_iter().map(index).collect::<Option<_>>().ok_or_else(|| inconsistent(array))
}

/// By rows of blocks, which for `csr` are single values.
fn compressed(read: Read<'_>, data: &npy::Array) -> Result<Vec<Entry>, Fault> {
    let (starts, columns) = (indices(read, "indptr")?, indices(read, "indices")?);
    let (height, width) = match data.shape[..] {
        [count] if count == columns.len() => (1, 1),
        [count, height, width] if count == columns.len() => (height, width),
        _ => return Err(inconsistent("data")),
    };
    if starts.first() != Some(&0) || !starts.is_sorted() || starts.last() > Some(&columns.len()) {
        return Err(inconsistent("indptr"));
    }
    let mut entries = Vec::with_capacity(data.values.len());
    for (row, ends) in starts.windows(2).enumerate() {
        for (block, column) in (ends[0]..).zip(&columns[ends[0]..ends[1]]) {
            for within in 0..height * width {
                let (i, j) = (within / width, within % width);
                let column = column.saturating_mul(width).saturating_add(j);
                entries.push((
                    row * height + i,
                    column,
                    data.values[block * height * width + within],
                ));
            }
        }
    }
    Ok(entries)
}

fn coordinates(read: Read<'_>, values: &[f64], has_rows: bool) -> Result<Vec<Entry>, Fault> {
    let (rows, columns) = if has_rows {
        (indices(read, "row")?, indices(read, "col")?)
    } else {
        // It has a row of indices for each axis.
        let mut rows = indices(read, "coords")?;
        let columns = rows.split_off(rows.len().saturating_sub(values.len()));
        (if rows.is_empty() { vec![0; columns.len()] } else { rows }, columns)
    };
    if rows.len() != values.len() || columns.len() != values.len() {
        return Err(inconsistent("data"));
    }
    Ok((0..values.len()).map(|at| (rows[at], columns[at], values[at])).collect())
}

/// A row of `data` is a diagonal, by column. What falls outside the matrix is padding.
fn diagonals(
    read: Read<'_>,
    data: &npy::Array,
    (rows, columns): (usize, usize),
) -> Result<Vec<Entry>, Fault> {
    let offsets = npy::Array::parse(&read("offsets.npy")?)?.values;
    let length = match data.shape[..] {
        [count, length] if count == offsets.len() => length,
        _ => return Err(inconsistent("data")),
    };
    let entry = |(at, &value): (usize, &f64)| {
        let (column, offset) = (at % length, offsets[at / length]);
        let row = column as f64 - offset;
        (column < columns && (0.0..rows as f64).contains(&row)).then_some((
            row as usize,
            column,
            value,
        ))
    };
    Ok(data.values.iter().enumerate().filter_map(entry).collect())
}
