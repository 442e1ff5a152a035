//! Matrix Market, NumPy, LIBSVM, CSV and plain text.
//!
//! Readers go by a file's content where they can, and see through gzip, byte-order marks, UTF-16
//! and any line ending. What is ambiguous is refused, with its line.

mod contents;
mod dataset;
mod fault;
mod libsvm;
mod matrix_market;
mod npy;
mod number;
mod read;
mod source;
mod table;
mod write;

pub use read::{DatasetReader, read_bounds, read_dataset, read_field, read_matrix, read_vector};
pub use write::{check_output, write_matrix, write_vector};
