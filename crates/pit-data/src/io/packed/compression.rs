//! bzip2, xz and zstd. A file may hold several streams, as parallel compressors write them.

use bzip2::bufread::BzDecoder;
use lzma_rust2::XzReader;
use ruzstd::decoding::errors::{FrameDecoderError, ReadFrameHeaderError};
use ruzstd::decoding::{FrameDecoder, StreamingDecoder};

use crate::io::contents::Wrapping;
use crate::io::fault::Fault;
use crate::io::input::{append, join_streams};

/// The most bytes that a stream may look back. `zstd --long` and `xz -9` need an eighth of it.
const LARGEST_WINDOW: u32 = 1 << 30;

pub(super) fn decompress(wrapping: Wrapping, bytes: &[u8]) -> Result<Vec<u8>, Fault> {
    let damaged = &wrapping.damaged();
    join_streams(bytes, |mut rest, inner| {
        match wrapping {
            Wrapping::Bzip2 => append(BzDecoder::new(&mut rest), damaged, inner)?,
            Wrapping::Xz => {
                let stream = XzReader::new_mem_limit(&mut rest, true, LARGEST_WINDOW >> 10);
                append(stream, damaged, inner)?;
            }
            _ => zstd_frame(&mut rest, damaged, inner)?,
        }
        Ok(rest)
    })
}

fn zstd_frame(rest: &mut &[u8], damaged: &str, inner: &mut Vec<u8>) -> Result<(), Fault> {
    let mut frame = FrameDecoder::new();
    frame.set_max_window_size(LARGEST_WINDOW.into());
    match StreamingDecoder::new_with_decoder(&mut *rest, &mut frame) {
        Ok(stream) => append(stream, damaged, inner)?,
        Err(FrameDecoderError::ReadFrameHeaderError(ReadFrameHeaderError::SkipFrame {
            length,
            ..
        })) => {
            *rest = rest.get(length as usize..).ok_or_else(|| Fault::new(damaged))?;
            return Ok(());
        }
        Err(error) => return Err(Fault::new(format!("{damaged}: {error}"))),
    }
    let stated = frame.get_checksum_from_data();
    if stated.is_some() && stated != frame.get_calculated_checksum() {
        return Err(Fault::new(format!("{damaged}: the checksum differs")));
    }
    Ok(())
}
