//! Telling one problem from another.

use xxhash_rust::xxh3::Xxh3;

/// A hash of whatever identifies a run. It is the same on every machine and in every release.
#[derive(Clone, Default)]
pub struct Fingerprint(Xxh3);

impl Fingerprint {
    fn words(&mut self, words: impl ExactSizeIterator<Item = u64>) -> &mut Self {
        self.0.update(&(words.len() as u64).to_le_bytes());
        let mut words = words.peekable();
        while words.peek().is_some() {
            // Each update has a cost of its own.
            let mut block = [[0; 8]; 64];
            let places = block.iter_mut().zip(&mut words);
            let filled = places.map(|(place, word)| *place = word.to_le_bytes()).count();
            self.0.update(block[..filled].as_flattened());
        }
        self
    }

    /// Adds a name.
    pub fn text(&mut self, text: &str) -> &mut Self {
        self.words(text.bytes().map(u64::from))
    }

    /// Adds numbers, to the bit.
    pub fn values(&mut self, values: &[f64]) -> &mut Self {
        self.words(values.iter().map(|value| value.to_bits()))
    }

    /// Adds sizes or indices.
    pub fn counts(&mut self, counts: &[usize]) -> &mut Self {
        self.words(counts.iter().map(|&count| count as u64))
    }

    pub(crate) fn bytes(&mut self, bytes: &[u8]) -> &mut Self {
        self.0.update(bytes);
        self
    }

    pub(crate) fn digest(&self) -> u64 {
        self.0.digest()
    }
}
