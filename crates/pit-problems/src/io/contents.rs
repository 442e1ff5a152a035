//! What a reader is asked for, and what it finds.

use ndarray::Array2;

/// A file's numbers, before it is known whether they are a matrix or a vector.
pub(super) enum Numbers {
    Dense(Array2<f64>),
    Entries { shape: (usize, usize), entries: Vec<(usize, usize, f64)> },
}

/// Which values a reader takes. NaN is never one.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Allow {
    Finite,
    Infinite,
}

/// What the caller will make of a table. It decides how a lone comma is read.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Want {
    Vector,
    Table,
}
