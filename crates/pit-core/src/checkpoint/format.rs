//! The bytes of a checkpoint file, as `docs/clusters.md` describes them.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom, Write};
use std::path::Path;

use xxhash_rust::xxh3::{Xxh3, xxh3_64};

use super::legacy::{self, Record};
use super::state::{Contents, Entry};
use super::words::{bytes, list, text, value, word};

const MAGIC: [u8; 8] = *b"PITCKPT\n";
const VERSION: u64 = 3;
/// The magic bytes, the version, the fingerprint and the checksum.
const FRAME: u64 = 32;
/// The values before those of a row: its table, its number and its length.
pub(super) const ROW_HEAD: usize = 3;

/// Whose file it is.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Identity {
    /// The key of the problem, the settings and the plan that was made of them.
    pub(crate) plan: u64,
    /// The key of the problem and the settings alone.
    pub(crate) request: u64,
    /// The bytes that the plan was made for.
    pub(crate) memory: Option<usize>,
}

impl Identity {
    pub(super) fn to_words(self) -> [u64; 3] {
        [self.plan, self.request, self.memory.map_or(u64::MAX, |bytes| bytes as u64)]
    }

    pub(super) fn from_words([plan, request, memory]: [u64; 3]) -> Self {
        Self { plan, request, memory: (memory != u64::MAX).then_some(memory as usize) }
    }

    /// It lets the identity be trusted before the whole file is read.
    fn checksum(self) -> u64 {
        xxh3_64(self.to_words().map(u64::to_le_bytes).as_flattened())
    }
}

pub(super) struct Writer<'a> {
    file: &'a mut dyn Write,
    checksum: Xxh3,
}

impl<'a> Writer<'a> {
    /// Writes all that comes before the so many `values` of the rows.
    pub(super) fn begin(
        file: &'a mut dyn Write,
        identity: Identity,
        sections: &[Entry],
        values: usize,
    ) -> io::Result<Self> {
        let mut writer = Self { file, checksum: Xxh3::new() };
        writer.bytes(&MAGIC)?;
        writer.words(&[VERSION])?;
        writer.words(&identity.to_words())?;
        writer.words(&[identity.checksum(), sections.len() as u64])?;
        for Entry { name, key, contents } in sections {
            writer.words(&[*key])?;
            for bytes in [name.as_bytes(), &contents.to_bytes()] {
                writer.words(&[bytes.len() as u64])?;
                writer.bytes(bytes)?;
            }
        }
        writer.words(&[values as u64])?;
        Ok(writer)
    }

    fn bytes(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.checksum.update(bytes);
        self.file.write_all(bytes)
    }

    fn words(&mut self, words: &[u64]) -> io::Result<()> {
        words.iter().try_for_each(|word| self.bytes(&word.to_le_bytes()))
    }

    pub(super) fn values(&mut self, values: &[f64]) -> io::Result<()> {
        values.chunks(8192).try_for_each(|chunk| {
            let bytes: Vec<[u8; 8]> = chunk.iter().map(|value| value.to_le_bytes()).collect();
            self.bytes(bytes.as_flattened())
        })
    }

    pub(super) fn end(self) -> io::Result<()> {
        self.file.write_all(&self.checksum.digest().to_le_bytes())
    }
}

/// The identity, if the file begins as it should.
pub(super) fn identity(path: &Path) -> Option<Identity> {
    Reader::new(path).and_then(|mut reader| reader.identity()).ok()
}

/// The identity, the sections and a reader of the rows, or why the file is refused.
pub(super) fn read(path: &Path) -> Result<(Identity, Vec<Entry>, Reader), String> {
    let attempt = || {
        let mut reader = Reader::new(path)?;
        reader.verify()?;
        let (identity, sections) = (reader.identity()?, reader.sections()?);
        reader.rows_start = reader.file.stream_position()?;
        Ok((identity, sections, reader))
    };
    attempt().map_err(|error| reason(&error))
}

pub(super) fn reason(error: &io::Error) -> String {
    match error.kind() {
        io::ErrorKind::InvalidData => error.to_string(),
        io::ErrorKind::UnexpectedEof => "it is truncated".to_owned(),
        _ => format!("cannot be read: {error}"),
    }
}

fn refuse(reason: impl Into<String>) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, reason.into())
}

fn corrupt() -> io::Error {
    refuse("it is truncated or corrupt (its checksum differs)")
}

pub(super) struct Reader {
    file: BufReader<File>,
    length: u64,
    version: u64,
    rows_start: u64,
}

impl Reader {
    /// Checks the kind and the version, and stops behind them.
    fn new(path: &Path) -> io::Result<Self> {
        let file = File::open(path)?;
        let length = file.metadata()?.len();
        let mut reader = Self { file: BufReader::new(file), length, version: 0, rows_start: 0 };
        if reader.word()?.to_le_bytes() != MAGIC {
            return Err(refuse("it is corrupt, or not a pit checkpoint"));
        }
        reader.version = reader.word()?;
        if reader.version > VERSION {
            return Err(refuse(format!(
                "it has format version {}, which is newer than version {VERSION} of this build",
                reader.version
            )));
        }
        Ok(reader)
    }

    fn word(&mut self) -> io::Result<u64> {
        word(&mut self.file)
    }

    fn verify(&mut self) -> io::Result<()> {
        if self.length < FRAME {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        let place = self.file.stream_position()?;
        self.file.rewind()?;
        let (mut checksum, mut buffer) = (Xxh3::new(), vec![0; 1 << 16]);
        let mut body = (&mut self.file).take(self.length - 8);
        while let count @ 1.. = body.read(&mut buffer)? {
            checksum.update(&buffer[..count]);
        }
        if self.word()? != checksum.digest() {
            return Err(corrupt());
        }
        self.file.seek(SeekFrom::Start(place)).map(drop)
    }

    fn identity(&mut self) -> io::Result<Identity> {
        let plan = self.word()?;
        if self.version == 1 {
            return Ok(Identity { plan, request: plan, memory: None });
        }
        let identity = Identity::from_words([plan, self.word()?, self.word()?]);
        if self.word()? == identity.checksum() { Ok(identity) } else { Err(corrupt()) }
    }

    fn sections(&mut self) -> io::Result<Vec<Entry>> {
        if self.version < VERSION {
            let unnamed = |(key, record)| {
                let is_empty = record == Record::default();
                let contents = if is_empty { Contents::Empty } else { Contents::Legacy(record) };
                Entry { name: String::new(), key, contents }
            };
            return Ok(legacy::records(&mut self.file, self.version)?
                .into_iter()
                .map(unnamed)
                .collect());
        }
        list(&mut self.file, |file| {
            let (key, name, bytes) = (word(file)?, text(file)?, bytes(file)?);
            let contents =
                if bytes.is_empty() { Contents::Empty } else { Contents::Encoded(bytes) };
            Ok(Entry { name, key, contents })
        })
    }

    /// Shows each row to `visit`, with its table and number. Version 1 has only table 0, whose rows have
    /// `dimension` values and no head.
    pub(super) fn rows(
        &mut self,
        dimension: usize,
        visit: &mut dyn FnMut(usize, usize, &[f64]),
    ) -> io::Result<()> {
        self.file.seek(SeekFrom::Start(self.rows_start))?;
        let (mut left, mut values) = (self.word()? as usize, Vec::new());
        let file = &mut self.file;
        for place in 0.. {
            if left == 0 {
                break;
            }
            let [table, number, length] = if self.version == 1 {
                [0, place, dimension]
            } else {
                left = left.saturating_sub(ROW_HEAD);
                [value(file)?, value(file)?, value(file)?].map(|value| value as usize)
            };
            left = left.checked_sub(length).ok_or(io::ErrorKind::UnexpectedEof)?;
            values.clear();
            for _ in 0..length {
                values.push(value(file)?);
            }
            visit(table, number, &values);
        }
        Ok(())
    }
}
