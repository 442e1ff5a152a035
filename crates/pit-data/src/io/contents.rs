//! What a reader is asked for, and what it finds.

use std::borrow::Cow;

use ndarray::Array2;

use super::text::Text;

/// A compression or an archive.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Wrapping {
    Gzip,
    Bzip2,
    Xz,
    Zstd,
    Tar,
    /// Also `.npz` and `.xlsx`.
    Zip,
}

impl Wrapping {
    pub(super) fn of(bytes: &[u8]) -> Option<Self> {
        Some(match bytes {
            [0x1f, 0x8b, ..] => Self::Gzip,
            [b'B', b'Z', b'h', b'1'..=b'9', b'1' | 0x17, b'A' | b'r', ..] => Self::Bzip2,
            [0xfd, b'7', b'z', b'X', b'Z', ..] => Self::Xz,
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Self::Zstd,
            [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => Self::Zip,
            _ if matches!(bytes.get(257..265), Some(b"ustar\x0000" | b"ustar  \0")) => Self::Tar,
            _ => return None,
        })
    }

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Gzip => "gzip",
            Self::Bzip2 => "bzip2",
            Self::Xz => "xz",
            Self::Zstd => "zstd",
            Self::Tar => "tar",
            Self::Zip => "zip",
        }
    }

    pub(super) fn damaged(self) -> String {
        format!("its {} data is truncated or corrupt", self.name())
    }
}

#[cfg_attr(not(feature = "archives"), expect(dead_code))]
pub(super) enum Contents<'a> {
    /// A `.npy` file, or what is still to be unpacked.
    Bytes(Cow<'a, [u8]>),
    /// SciPy's sparse matrix, whose values are unchecked.
    Sparse(Numbers),
    Text(Text<'a>),
    /// A spreadsheet, as a table with tabs and this decimal mark.
    Sheet(Text<'a>, char),
}

/// What was in a wrapping.
#[cfg(feature = "archives")]
pub(super) struct Unpacked {
    pub(super) contents: Contents<'static>,
    /// Such as `sheet "Prices" of .xlsx`.
    pub(super) description: String,
    /// That of the member, if one was chosen.
    pub(super) name: Option<String>,
    pub(super) notes: Vec<String>,
}

#[cfg(feature = "archives")]
impl Unpacked {
    pub(super) fn whole(contents: Contents<'static>, description: &str) -> Self {
        Self { contents, description: description.to_owned(), name: None, notes: Vec::new() }
    }
}

/// A file's numbers, before it is known whether they are a matrix or a vector.
pub(super) enum Numbers {
    Dense(Array2<f64>),
    Entries { shape: (usize, usize), entries: Vec<(usize, usize, f64)> },
}

impl Numbers {
    pub(super) fn shape(&self) -> (usize, usize) {
        match self {
            Self::Dense(array) => array.dim(),
            Self::Entries { shape, .. } => *shape,
        }
    }

    /// As (row, column, value).
    pub(super) fn entries(&self) -> Box<dyn Iterator<Item = (usize, usize, f64)> + '_> {
        match self {
            Self::Dense(array) => {
                Box::new(array.indexed_iter().map(|((row, column), &value)| (row, column, value)))
            }
            Self::Entries { entries, .. } => Box::new(entries.iter().copied()),
        }
    }
}

/// Which values a reader takes beside finite ones.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Allow {
    Finite,
    Infinite,
    /// NaN, as the mark of a missing value.
    Gaps,
}

/// What the caller will make of a table. That is evidence too.
#[derive(Clone, Copy)]
pub(super) enum Want<'a> {
    /// A data set, with the names that the user has given to its columns, the target's first.
    Data(&'a [&'a str]),
    Matrix,
    Square,
    /// A row or a column, of one of the `lengths` if any are known; or a table with this `side`.
    Vector {
        lengths: &'a [usize],
        side: Option<usize>,
    },
}

impl Want<'_> {
    /// Whether numbers of this shape will do.
    pub(super) fn fits(self, (rows, columns): (usize, usize)) -> bool {
        match self {
            Self::Data(_) | Self::Matrix => true,
            Self::Square => rows == columns,
            Self::Vector { lengths, side } => {
                let has_length = lengths.is_empty() || lengths.contains(&(rows * columns));
                (rows.min(columns) == 1 && has_length)
                    || (Some(rows), Some(columns)) == (side, side)
            }
        }
    }
}
