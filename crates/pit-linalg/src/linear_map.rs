//! Rectangular matrices, with or without entries.

use std::sync::Arc;

use crate::csr::Csr;
use crate::random::Random;
use crate::vector::dot;

/// A matrix without entries is given them if that takes at most so many products, which is fewer than an iterative solver
/// would need, and if they are at most so many (a dozen megabytes).
const MOST_PRODUCTS: usize = 500;
const MOST_ENTRIES: usize = 1 << 20;

/// A matrix of any shape. Its products are enough, and its entries make some solvers faster.
pub trait LinearMap: Send + Sync {
    /// Its rows and columns.
    fn shape(&self) -> (usize, usize);

    /// Writes the matrix times `vector` into `product`.
    fn multiply(&self, vector: &[f64], product: &mut [f64]);

    /// The same for its transpose.
    fn multiply_transposed(&self, vector: &[f64], product: &mut [f64]);

    /// Appends the (column, value) of one `row` to `entries`, with ascending columns. False if they are not known.
    fn append_row(&self, _row: usize, _entries: &mut Vec<(usize, f64)>) -> bool {
        false
    }
}

macro_rules! forward {
    ($($pointer:ty),*) => {$(
        impl<T: LinearMap + ?Sized> LinearMap for $pointer {
            fn shape(&self) -> (usize, usize) {
                T::shape(self)
            }

            fn multiply(&self, vector: &[f64], product: &mut [f64]) {
                T::multiply(self, vector, product);
            }

            fn multiply_transposed(&self, vector: &[f64], product: &mut [f64]) {
                T::multiply_transposed(self, vector, product);
            }

            fn append_row(&self, row: usize, entries: &mut Vec<(usize, f64)>) -> bool {
                T::append_row(self, row, entries)
            }
        }
    )*};
}

forward!(&T, Box<T>, Arc<T>);

impl LinearMap for Csr {
    fn shape(&self) -> (usize, usize) {
        (self.rows(), self.width)
    }

    fn multiply(&self, vector: &[f64], product: &mut [f64]) {
        self.apply(vector, product);
    }

    fn multiply_transposed(&self, vector: &[f64], product: &mut [f64]) {
        self.apply_transposed(vector, product);
    }

    fn append_row(&self, row: usize, entries: &mut Vec<(usize, f64)>) -> bool {
        entries.extend(self.row(row));
        true
    }
}

/// The entries of a `map`, if it tells them or is small. Else the text says what is wrong with it.
pub fn entries_of(map: &dyn LinearMap) -> Result<Option<Csr>, String> {
    let (rows, columns) = map.shape();
    let (mut matrix, mut entries) = (Csr::with_room(columns, 0), Vec::new());
    for row in 0..rows {
        entries.clear();
        if !map.append_row(row, &mut entries) {
            return by_products(map).map(finite).transpose();
        }
        if !entries.is_sorted_by(|a, b| a.0 < b.0)
            || entries.last().is_some_and(|it| it.0 >= columns)
        {
            return Err(format!(
                "the columns of its row {} do not ascend within its shape",
                row + 1
            ));
        }
        matrix.push_row(entries.iter().copied());
    }
    finite(matrix).map(Some)
}

fn by_products(map: &dyn LinearMap) -> Option<Csr> {
    let (rows, columns) = map.shape();
    let (count, length) = (rows.min(columns), rows.max(columns));
    if count > MOST_PRODUCTS || count.saturating_mul(length) > MOST_ENTRIES {
        return None;
    }
    let (mut matrix, mut unit) = (Csr::with_room(length, 0), vec![0.0; count]);
    let mut product = vec![0.0; length];
    for at in 0..count {
        unit[at] = 1.0;
        if rows < columns {
            map.multiply_transposed(&unit, &mut product);
        } else {
            map.multiply(&unit, &mut product);
        }
        unit[at] = 0.0;
        matrix.push_row(product.iter().copied().enumerate());
    }
    Some(if rows < columns { matrix } else { matrix.transposed() })
}

fn finite(matrix: Csr) -> Result<Csr, String> {
    if matrix.values.iter().all(|value| value.is_finite()) {
        return Ok(matrix);
    }
    let (row, column, value) = matrix.entries().find(|it| !it.2.is_finite()).unwrap_or_default();
    Err(format!("its entry in row {} and column {} is {value}", row + 1, column + 1))
}

/// Checks on random vectors that a `map` is finite, and that its second product is the transpose of its first.
pub fn check_transpose(map: &dyn LinearMap) -> Result<(), String> {
    /// Products in single precision agree to this share.
    const AGREED: f64 = 1e-4;
    let ((rows, columns), mut random) = (map.shape(), Random::new(0, 5));
    let (mut left, mut right) = (vec![0.0; rows], vec![0.0; columns]);
    let vector = random.probe(columns);
    map.multiply(&vector, &mut left);
    // With its own image, the two sums are far from zero.
    map.multiply_transposed(&left, &mut right);
    let (forward, back) = (dot(&left, &left), dot(&vector, &right));
    if !(forward.is_finite() && back.is_finite()) {
        return Err("its products are not finite".to_owned());
    }
    if (forward - back).abs() > AGREED * forward {
        return Err(format!(
            "its two products are not transposes: for a random v, (Kv)ᵀ(Kv) is {forward:e}, but vᵀ(Kᵀ(Kv)) is {back:e}"
        ));
    }
    Ok(())
}
