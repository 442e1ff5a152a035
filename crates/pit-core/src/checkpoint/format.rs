//! The bytes of a checkpoint file, as `docs/clusters.md` describes them.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, Write};
use std::ops::Range;
use std::path::Path;

use xxhash_rust::xxh3::Xxh3;

use super::record::Record;

const MAGIC: [u8; 8] = *b"PITCKPT\n";
const VERSION: u64 = 1;
/// The magic bytes, the version, the fingerprint and the checksum.
const FRAME: u64 = 32;

pub(super) struct Writer<'a> {
    file: &'a mut dyn Write,
    checksum: Xxh3,
}

impl<'a> Writer<'a> {
    /// Writes all that comes before the `points` values of the C-points.
    pub(super) fn begin(
        file: &'a mut dyn Write,
        fingerprint: u64,
        record: &Record,
        points: usize,
    ) -> io::Result<Self> {
        let mut writer = Self { file, checksum: Xxh3::new() };
        writer.bytes(&MAGIC)?;
        writer.words(&[VERSION, fingerprint, record.integers.len() as u64])?;
        writer.words(&record.integers)?;
        writer.words(&[record.vectors.len() as u64])?;
        for vector in &record.vectors {
            writer.words(&[vector.len() as u64])?;
            writer.values(vector)?;
        }
        writer.words(&[record.notes.len() as u64])?;
        for note in &record.notes {
            writer.words(&[note.len() as u64])?;
            writer.bytes(note.as_bytes())?;
        }
        writer.words(&[points as u64])?;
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

/// The record and one range of the C-points' values, or why the file is refused.
pub(super) fn read(
    path: &Path,
    fingerprint: u64,
    share: &dyn Fn(usize) -> Range<usize>,
) -> Result<(Record, Vec<f64>), String> {
    let attempt = || {
        let file = File::open(path)?;
        let mut reader = Reader { length: file.metadata()?.len(), file: BufReader::new(file) };
        reader.verify()?;
        if reader.word()? != fingerprint {
            return Err(refuse(
                "it belongs to another problem or other settings (its fingerprint differs)",
            ));
        }
        reader.contents(share)
    };
    attempt().map_err(|error| match error.kind() {
        io::ErrorKind::InvalidData => error.to_string(),
        io::ErrorKind::UnexpectedEof => "it is truncated".to_owned(),
        _ => format!("cannot be read: {error}"),
    })
}

/// The fingerprint that the file claims, unchecked.
pub(super) fn fingerprint(path: &Path) -> Option<u64> {
    let mut words = [[0; 8]; 3];
    File::open(path).ok()?.read_exact(words.as_flattened_mut()).ok()?;
    Some(u64::from_le_bytes(words[2]))
}

fn refuse(reason: impl Into<String>) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, reason.into())
}

struct Reader {
    file: BufReader<File>,
    length: u64,
}

impl Reader {
    fn word(&mut self) -> io::Result<u64> {
        let mut bytes = [0; 8];
        self.file.read_exact(&mut bytes)?;
        Ok(u64::from_le_bytes(bytes))
    }

    /// Checks the kind, version and checksum, and stops in front of the fingerprint.
    fn verify(&mut self) -> io::Result<()> {
        if self.word()?.to_le_bytes() != MAGIC {
            return Err(refuse("it is corrupt, or not a pit checkpoint"));
        }
        let version = self.word()?;
        if version > VERSION {
            return Err(refuse(format!(
                "it has format version {version}, which is newer than version {VERSION} of this build"
            )));
        }
        if self.length < FRAME {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        self.file.rewind()?;
        let (mut checksum, mut buffer) = (Xxh3::new(), vec![0; 1 << 16]);
        let mut body = (&mut self.file).take(self.length - 8);
        while let count @ 1.. = body.read(&mut buffer)? {
            checksum.update(&buffer[..count]);
        }
        if self.word()? != checksum.digest() {
            return Err(refuse("it is truncated or corrupt (its checksum differs)"));
        }
        self.file.seek(io::SeekFrom::Start(16)).map(drop)
    }

    /// A count, and then that many items.
    fn list<T>(&mut self, item: impl Fn(&mut Self) -> io::Result<T>) -> io::Result<Vec<T>> {
        (0..self.word()?).map(|_| item(self)).collect()
    }

    fn value(&mut self) -> io::Result<f64> {
        self.word().map(f64::from_bits)
    }

    fn contents(
        &mut self,
        share: &dyn Fn(usize) -> Range<usize>,
    ) -> io::Result<(Record, Vec<f64>)> {
        let record = Record {
            integers: self.list(Self::word)?,
            vectors: self.list(|reader| reader.list(Self::value))?,
            notes: self.list(|reader| {
                let length = reader.word()?;
                io::read_to_string((&mut reader.file).take(length))
            })?,
        };
        let mine = share(self.word()?.min(self.length / 8) as usize);
        self.file.seek_relative(8 * mine.start as i64)?;
        Ok((record, mine.map(|_| self.value()).collect::<io::Result<_>>()?))
    }
}
