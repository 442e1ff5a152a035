//! Tables of text, Matrix Market, LIBSVM, NumPy's and SciPy's files, and Excel's workbooks.
//!
//! Readers go by a file's content, and see through compression, archives, byte-order marks, UTF-16 and any
//! line ending. The path `-` is standard input. What is ambiguous is refused, with its line and the option
//! that settles it: messages spell those as the command does, and [`Dialect`] and [`DatasetReader`] have them.
//!
//! bzip2, xz, zstd, tar, zip, `.npz` and `.xlsx` need the default feature `archives`.

mod contents;
mod dataset;
mod dialect;
mod fault;
mod foreign;
mod frame;
mod gaps;
mod input;
mod libsvm;
mod matrix_market;
mod npy;
mod number;
#[cfg(feature = "archives")]
mod packed;
mod parse;
mod read;
mod reading;
mod source;
mod table;
mod text;
mod wording;
mod write;

pub use dataset::{DatasetReader, Missing, read_dataset};
pub use dialect::Dialect;
pub use read::{read_bounds, read_field, read_matrix, read_vector};
pub use reading::Reading;
pub use write::{check_output, write_matrix, write_vector};
