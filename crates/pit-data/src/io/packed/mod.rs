//! Compressions, archives and workbooks: all that the feature `archives` adds.

mod archive;
mod cells;
mod compression;
mod members;
mod npz;
mod xlsx;

use std::panic::{AssertUnwindSafe, catch_unwind};

use super::contents::{Contents, Unpacked, Wrapping};
use super::dialect::Dialect;
use super::fault::Fault;

/// Takes off one `wrapping`. Of a matrix and its right-hand side, a `vector` is the latter.
pub(super) fn unpack(
    wrapping: Wrapping,
    bytes: &[u8],
    dialect: &Dialect,
    vector: bool,
) -> Result<Unpacked, Fault> {
    let unpack = || match wrapping {
        Wrapping::Tar => archive::from_tar(bytes, dialect, vector),
        Wrapping::Zip => archive::from_zip(bytes, dialect, vector),
        _ => {
            let inner = compression::decompress(wrapping, bytes)?;
            Ok(Unpacked::whole(Contents::Bytes(inner.into()), wrapping.name()))
        }
    };
    // A decoder may trust a damaged file.
    catch_unwind(AssertUnwindSafe(unpack)).unwrap_or_else(|_| Err(Fault::new(wrapping.damaged())))
}
