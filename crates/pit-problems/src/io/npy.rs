//! NumPy's `.npy`, in any real type, order and endianness.

use ndarray::{Array2, ShapeBuilder};
use npyz::{DType, Deserialize, NpyFile, Order, TypeChar};

use super::contents::Allow;
use super::fault::Fault;
use super::number;
use crate::data::check_shape;

pub(super) fn parse(bytes: &[u8], allow: Allow) -> Result<Array2<f64>, Fault> {
    let data_length = check_header(bytes)?;
    let file = NpyFile::new(bytes)
        .map_err(|error| Fault::new(format!("the .npy header is malformed: {error}")))?;
    let (rows, columns) = match *file.shape() {
        [] => (1, 1),
        [rows] => (rows as usize, 1),
        [rows, columns] => (rows as usize, columns as usize),
        ref shape => {
            return Err(Fault::new(format!(
                "expected 1 or 2 dimensions, but the shape is {shape:?}"
            )));
        }
    };
    check_shape(rows, columns)?;
    let unsupported = || {
        Fault::new(format!(
            "the type {} is not supported: values must be real numbers, not complex or other",
            file.dtype().descr()
        ))
    };
    let DType::Plain(kind) = file.dtype() else { return Err(unsupported()) };
    let read = match (kind.type_char(), kind.size_field()) {
        (TypeChar::Float, 8) => |file| convert(file, |value: f64| value),
        (TypeChar::Float, 4) => |file| convert::<f32>(file, f64::from),
        (TypeChar::Int, 8) => |file| convert(file, |value: i64| value as f64),
        (TypeChar::Int, 4) => |file| convert::<i32>(file, f64::from),
        (TypeChar::Int, 2) => |file| convert::<i16>(file, f64::from),
        (TypeChar::Int, 1) => |file| convert::<i8>(file, f64::from),
        (TypeChar::Uint, 8) => |file| convert(file, |value: u64| value as f64),
        (TypeChar::Uint, 4) => |file| convert::<u32>(file, f64::from),
        (TypeChar::Uint, 2) => |file| convert::<u16>(file, f64::from),
        (TypeChar::Uint, 1) => |file| convert::<u8>(file, f64::from),
        (TypeChar::Bool, 1) => |file| convert::<bool>(file, f64::from),
        _ => return Err(unsupported()),
    };
    let expected = rows * columns * kind.size_field() as usize;
    if data_length != expected {
        let state = if data_length < expected { "truncated" } else { "longer than one array" };
        return Err(Fault::new(format!(
            "it is {state}: {rows} × {columns} values take {expected} bytes, but there are {data_length}"
        )));
    }
    let shape = (rows, columns).set_f(file.order() == Order::Fortran);
    let array = Array2::from_shape_vec(shape, read(file)?)
        .map_err(|error| Fault::new(error.to_string()))?;
    for ((row, column), &value) in array.indexed_iter() {
        number::allowed(value, allow).map_err(|kind| {
            Fault::new(format!("the value in row {}, column {} is {kind}", row + 1, column + 1))
        })?;
    }
    Ok(array)
}

fn convert<T: Deserialize>(
    file: NpyFile<&[u8]>,
    widen: impl Fn(T) -> f64,
) -> Result<Vec<f64>, Fault> {
    let values =
        file.into_vec().map_err(|error| Fault::new(format!("the data is malformed: {error}")))?;
    Ok(values.into_iter().map(widen).collect())
}

/// Returns the length of the data. The header's parser allocates, recurses and multiplies on trust,
/// so a header is first held to the size and plainness of one for a numeric array.
fn check_header(bytes: &[u8]) -> Result<usize, Fault> {
    let (start, length) = match bytes[6..] {
        [1, _, a, b, ..] => (10, u32::from_le_bytes([a, b, 0, 0])),
        [_, _, a, b, c, d, ..] => (12, u32::from_le_bytes([a, b, c, d])),
        _ => (0, u32::MAX),
    };
    let header = bytes[start..]
        .get(..length as usize)
        .ok_or_else(|| Fault::new("it is truncated inside its header"))?;
    let count = |wanted: fn(&u8) -> bool| header.iter().filter(|&byte| wanted(byte)).count();
    if count(|byte| b"([{".contains(byte)) > 2 {
        return Err(Fault::new("structured arrays are not supported: values must be real numbers"));
    }
    if count(u8::is_ascii_digit) > 19
        || header.windows(2).any(|pair| pair.eq_ignore_ascii_case(b"0x"))
    {
        let shown = String::from_utf8_lossy(header);
        return Err(Fault::new(format!(
            "its shape is too large: {}",
            number::quoted(shown.rsplit("shape").next().unwrap_or_default().trim())
        )));
    }
    Ok(bytes.len() - start - header.len())
}
