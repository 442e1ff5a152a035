//! NumPy's `.npy`, in any real type, order and endianness.

use std::io::{Chain, Read};

use ndarray::{Array2, ArrayD, IxDyn, ShapeBuilder};
use npyz::{DType, Deserialize, NpyFile, Order, TypeChar};

use super::fault::Fault;
use super::wording::quoted;
use crate::matrix::check_shape;

pub(super) const SIGNATURE: &[u8] = b"\x93NUMPY";

/// Values of any shape, whose last axis varies fastest.
pub(super) struct Array {
    pub(super) shape: Vec<usize>,
    pub(super) values: Vec<f64>,
}

/// A matrix, or a vector as its one column.
pub(super) fn parse(bytes: &[u8]) -> Result<Array2<f64>, Fault> {
    let Array { shape, values } = Array::parse(bytes)?;
    let (rows, columns) = match shape[..] {
        [] => (1, 1),
        [rows] => (rows, 1),
        [rows, columns] => (rows, columns),
        _ => {
            return Err(Fault::new(format!(
                "expected 1 or 2 dimensions, but the shape is {shape:?}"
            )));
        }
    };
    check_shape(rows, columns)?;
    Array2::from_shape_vec((rows, columns), values).map_err(|error| Fault::new(error.to_string()))
}

/// The letters of an array that holds one word.
#[cfg(feature = "archives")]
pub(super) fn word(bytes: &[u8]) -> Result<String, Fault> {
    let data = &bytes[bytes.len() - check_header(bytes)?..];
    Ok(data
        .iter()
        .filter(|byte| byte.is_ascii_alphabetic())
        .map(|&byte| char::from(byte))
        .collect())
}

impl Array {
    pub(super) fn parse(bytes: &[u8]) -> Result<Self, Fault> {
        let data_length = check_header(bytes)?;
        let (header, data) = bytes.split_at(bytes.len() - data_length);
        let header = modernised(header);
        let file = NpyFile::new(header.as_slice().chain(data))
            .map_err(|error| Fault::new(format!("the .npy header is malformed: {error}")))?;
        let shape: Vec<usize> = file.shape().iter().map(|&length| length as usize).collect();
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
        let expected = file.len() as u128 * kind.size_field() as u128;
        if data_length as u128 != expected {
            let state = if (data_length as u128) < expected {
                "truncated"
            } else {
                "longer than one array"
            };
            return Err(Fault::new(format!(
                "it is {state}: values of the shape {shape:?} take {expected} bytes, but there are {data_length}"
            )));
        }
        let (order, mut values) = (file.order(), read(file)?);
        if order == Order::Fortran {
            let array = ArrayD::from_shape_vec(IxDyn(&shape).f(), values);
            values =
                array.map_err(|error| Fault::new(error.to_string()))?.iter().copied().collect();
        }
        Ok(Self { shape, values })
    }
}

/// Python 2 wrote a shape as `(2L, 3L)`, and may have written a key as `u'shape'`.
fn modernised(header: &[u8]) -> Vec<u8> {
    let mut header = header.to_vec();
    let start = if header.get(SIGNATURE.len()) == Some(&1) { 10 } else { 12 };
    for at in start + 1..header.len().saturating_sub(1) {
        if let [b'0'..=b'9', b'L', _] | [b'{' | b' ', b'u', b'\''] = header[at - 1..=at + 1] {
            header[at] = b' ';
        }
    }
    header
}

fn convert<T: Deserialize>(
    file: NpyFile<Chain<&[u8], &[u8]>>,
    widen: impl Fn(T) -> f64,
) -> Result<Vec<f64>, Fault> {
    let values =
        file.into_vec().map_err(|error| Fault::new(format!("the data is malformed: {error}")))?;
    Ok(values.into_iter().map(widen).collect())
}

/// Returns the length of the data. The header's parser allocates, recurses and multiplies on trust,
/// so a header is first held to the size and plainness of one for a numeric array.
fn check_header(bytes: &[u8]) -> Result<usize, Fault> {
    let (start, length) = match *bytes.strip_prefix(SIGNATURE).unwrap_or_default() {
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
            quoted(shown.rsplit("shape").next().unwrap_or_default().trim())
        )));
    }
    Ok(bytes.len() - start - header.len())
}
