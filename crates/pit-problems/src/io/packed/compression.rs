//! bzip2, xz and zstd. A file may hold several streams, as parallel compressors write them.

use bzip2::read::MultiBzDecoder;
use lzma_rust2::XzReader;
use ruzstd::decoding::errors::{FrameDecoderError, ReadFrameHeaderError};
use ruzstd::decoding::{FrameDecoder, StreamingDecoder};

use crate::io::contents::Wrapping;
use crate::io::fault::Fault;
use crate::io::input::{append, slurp};

/// The most bytes that a stream may look back. `zstd --long` and `xz -9` need an eighth of it.
const LARGEST_WINDOW: u32 = 1 << 30;

pub(super) fn decompress(wrapping: Wrapping, bytes: &[u8]) -> Result<Vec<u8>, Fault> {
    let damaged = &wrapping.damaged();
    match wrapping {
        Wrapping::Bzip2 => slurp(MultiBzDecoder::new(bytes), damaged),
        Wrapping::Xz => slurp(XzReader::new_mem_limit(bytes, true, LARGEST_WINDOW >> 10), damaged),
        _ => zstd(bytes, damaged),
    }
}

fn zstd(mut rest: &[u8], damaged: &str) -> Result<Vec<u8>, Fault> {
    let (mut bytes, mut frame) = (Vec::new(), FrameDecoder::new());
    frame.set_max_window_size(LARGEST_WINDOW.into());
    while !rest.is_empty() {
        match StreamingDecoder::new_with_decoder(&mut rest, &mut frame) {
            Ok(stream) => append(stream, damaged, &mut bytes)?,
            Err(FrameDecoderError::ReadFrameHeaderError(ReadFrameHeaderError::SkipFrame {
                length,
                ..
            })) => {
                rest = rest.get(length as usize..).ok_or_else(|| Fault::new(damaged))?;
                continue;
            }
            Err(error) => return Err(Fault::new(format!("{damaged}: {error}"))),
        }
        let stated = frame.get_checksum_from_data();
        if stated.is_some() && stated != frame.get_calculated_checksum() {
            return Err(Fault::new(format!("{damaged}: the checksum differs")));
        }
    }
    Ok(bytes)
}
