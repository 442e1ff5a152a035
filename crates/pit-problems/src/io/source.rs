//! From a path to text: the one place that knows compression, encodings and line endings.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use flate2::read::MultiGzDecoder;

use super::fault::Fault;

/// The largest file, after decompression.
const LARGEST_FILE: u64 = 4 << 30;

pub(super) enum Source {
    Npy(Vec<u8>),
    /// Lines end in `\n`.
    Text(String),
}

impl Source {
    pub(super) fn open(path: &Path) -> Result<Self, Fault> {
        let file =
            File::open(path).map_err(|error| Fault::new(format!("cannot be opened: {error}")))?;
        let mut bytes = slurp(file, "cannot be read")?;
        if bytes.starts_with(&[0x1f, 0x8b]) {
            bytes =
                slurp(MultiGzDecoder::new(&bytes[..]), "its gzip data is truncated or corrupt")?;
        }
        let archives =
            [(&b"PK\x03\x04"[..], "zip, npz or xlsx"), (b"BZh9", "bzip2"), (b"\xfd7zXZ", "xz")];
        if let Some((_, kind)) = archives.iter().find(|(magic, _)| bytes.starts_with(magic)) {
            return Err(Fault::new(format!(
                "it is a {kind} file; unpack or export it first (only gzip is read)"
            )));
        }
        if bytes.starts_with(b"\x93NUMPY") {
            return Ok(Self::Npy(bytes));
        }
        if has_extension(path, &["npy"]) {
            return Err(Fault::new("it is not a .npy file: the NumPy signature is missing"));
        }
        let text = decode(bytes)?;
        if text.trim().is_empty() {
            return Err(Fault::new("the file is empty"));
        }
        Ok(Self::Text(text))
    }
}

/// Whether the name, less any `.gz`, ends in one of `extensions`, in any case.
pub(super) fn has_extension(path: &Path, extensions: &[&str]) -> bool {
    let name = path.to_string_lossy().to_lowercase();
    name.trim_end_matches(".gz")
        .rsplit_once('.')
        .is_some_and(|(_, found)| extensions.contains(&found))
}

fn slurp(reader: impl Read, failure: &str) -> Result<Vec<u8>, Fault> {
    let mut bytes = Vec::new();
    let read = reader.take(LARGEST_FILE + 1).read_to_end(&mut bytes);
    if read.map_err(|error| Fault::new(format!("{failure}: {error}")))? as u64 > LARGEST_FILE {
        return Err(Fault::new("it is too large: the limit is 4 GiB"));
    }
    Ok(bytes)
}

fn decode(bytes: Vec<u8>) -> Result<String, Fault> {
    // These formats begin in ASCII, so a zero byte there shows UTF-16 without a mark. Any other
    // code page can only affect comments, names and labels.
    let (encoding, mark) = Encoding::for_bom(&bytes).unwrap_or(match bytes[..] {
        [0, 1..=255, ..] => (UTF_16BE, 0),
        [1..=255, 0, ..] => (UTF_16LE, 0),
        _ => (UTF_8, 0),
    });
    let mut text = if encoding == UTF_8 && mark == 0 {
        String::from_utf8(bytes)
            .unwrap_or_else(|error| WINDOWS_1252.decode(error.as_bytes()).0.into_owned())
    } else {
        encoding.decode_without_bom_handling(&bytes[mark..]).0.into_owned()
    };
    if text.contains('\0') {
        return Err(Fault::new("it is binary, or text in an encoding other than UTF-8 or UTF-16"));
    }
    // Joined files carry marks in the middle, and old DOS tools end with Ctrl-Z.
    if text.contains(['\r', '\u{feff}', '\u{1a}']) {
        text = text
            .trim_end_matches('\u{1a}')
            .replace("\r\n", "\n")
            .replace('\r', "\n")
            .replace('\u{feff}', "");
    }
    Ok(text)
}
