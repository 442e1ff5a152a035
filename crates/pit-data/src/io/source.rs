//! What a file holds, once it is unpacked.

use std::borrow::Cow;
use std::path::Path;

use flate2::bufread::GzDecoder;

use super::contents::{Contents, Wrapping};
use super::dialect::Dialect;
use super::fault::Fault;
use super::input::{Input, LARGEST_FILE, append, join_streams, start_of};
use super::text::{Text, wide_encoding};
use super::{foreign, matrix_market, npy};

/// The bytes that show a binary format, and those that show a format of text.
const SIGNATURE: u64 = 512;
const OPENING: usize = 1 << 16;
/// An archive may hold itself.
const MOST_WRAPPINGS: usize = 4;

pub(super) struct Source<'a> {
    pub(super) contents: Contents<'a>,
    /// The first lines, if it is text.
    pub(super) opening: String,
    /// The innermost name, in lower case.
    name: String,
    /// What it was packed in, from the inside out, such as `gzip`.
    wrappings: Vec<String>,
    /// It is a workbook's sheet, or an archive's file.
    pub(super) has_members: bool,
    pub(super) notes: Vec<String>,
}

impl<'a> Source<'a> {
    /// A collection of matrices has a right-hand side too, which is taken if a `vector` is wanted.
    pub(super) fn unpack(
        input: &'a Input,
        path: &Path,
        dialect: &Dialect,
        vector: bool,
    ) -> Result<Self, Fault> {
        let contents = match input {
            Input::Piped(bytes) => Contents::Bytes(bytes.into()),
            Input::File(file) if is_binary(&start_of(file, SIGNATURE)?) => {
                Contents::Bytes(start_of(file, LARGEST_FILE)?.into())
            }
            Input::File(file) => Contents::Text(Text::File(file)),
        };
        let (name, wrappings) = (path.to_string_lossy().to_lowercase(), Vec::new());
        let mut source = Self {
            contents,
            opening: String::new(),
            name,
            wrappings,
            has_members: false,
            notes: Vec::new(),
        };
        while let Contents::Bytes(bytes) = &mut source.contents
            && !bytes.starts_with(npy::SIGNATURE)
        {
            let bytes = std::mem::take(bytes);
            source.contents = source.unwrapped(bytes, dialect, vector)?;
        }
        if let Contents::Text(text) = &source.contents {
            if source.has_extension(&["npy"]) {
                return Err(Fault::new("it is not a .npy file: the NumPy signature is missing"));
            }
            source.opening = text.start(OPENING)?;
            if source.opening.trim().is_empty() {
                return Err(Fault::new("the file is empty"));
            }
            foreign::check_text(&source.opening)?;
        }
        Ok(source)
    }

    fn unwrapped(
        &mut self,
        bytes: Cow<'a, [u8]>,
        dialect: &Dialect,
        vector: bool,
    ) -> Result<Contents<'a>, Fault> {
        let Some(wrapping) = Wrapping::of(&bytes) else {
            foreign::check_bytes(&bytes)?;
            return Ok(Contents::Text(Text::decoded(bytes)));
        };
        if self.wrappings.len() == MOST_WRAPPINGS {
            return Err(Fault::new("it is packed again and again; unpack it first"));
        }
        if wrapping == Wrapping::Gzip {
            self.wrappings.insert(0, wrapping.name().to_owned());
            let inner = join_streams(&bytes, |mut rest, inner| {
                append(GzDecoder::new(&mut rest), &wrapping.damaged(), inner).map(|()| rest)
            })?;
            return Ok(Contents::Bytes(inner.into()));
        }
        self.unpacked(wrapping, &bytes, dialect, vector)
    }

    #[cfg(feature = "archives")]
    fn unpacked(
        &mut self,
        wrapping: Wrapping,
        bytes: &[u8],
        dialect: &Dialect,
        vector: bool,
    ) -> Result<Contents<'a>, Fault> {
        let inner = super::packed::unpack(wrapping, bytes, dialect, vector)?;
        self.wrappings.insert(0, inner.description);
        self.notes.extend(inner.notes);
        if let Some(name) = inner.name {
            (self.name, self.has_members) = (name.to_lowercase(), true);
        }
        Ok(inner.contents)
    }

    #[cfg(not(feature = "archives"))]
    fn unpacked(
        &self,
        wrapping: Wrapping,
        _: &[u8],
        _: &Dialect,
        _: bool,
    ) -> Result<Contents<'a>, Fault> {
        Err(Fault::new(format!(
            "it is a {} file, which needs the feature `archives` of pit-problems; or unpack it first",
            wrapping.name()
        )))
    }

    /// Whether the name, less that of any compression, ends in one of the `extensions`.
    pub(super) fn has_extension(&self, extensions: &[&str]) -> bool {
        let mut parts = self.name.split('.').skip(1).collect::<Vec<_>>().into_iter().rev();
        let inner = parts.find(|part| !["gz", "bz2", "xz", "zst"].contains(part));
        inner.is_some_and(|extension| extensions.contains(&extension))
    }

    pub(super) fn is_matrix_market(&self) -> bool {
        matrix_market::has_banner(&self.opening) || self.has_extension(&["mtx", "mm"])
    }

    /// The `format` of the contents, and what they were packed in.
    pub(super) fn described(&self, format: &str) -> String {
        self.wrappings.iter().fold(format.to_owned(), |inner, outer| format!("{inner}; {outer}"))
    }
}

fn is_binary(start: &[u8]) -> bool {
    Wrapping::of(start).is_some()
        || start.starts_with(npy::SIGNATURE)
        || wide_encoding(start).is_some()
        || foreign::check_bytes(start).is_err()
}
