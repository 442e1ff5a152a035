//! Telling one problem from another.

use xxhash_rust::xxh3::Xxh3;

use crate::{Guess, Settings, Stop};

/// A hash of whatever identifies a run. It is the same on every machine and in every release.
#[derive(Clone, Default)]
pub struct Fingerprint(Xxh3);

impl Fingerprint {
    fn words(&mut self, words: impl ExactSizeIterator<Item = u64>) -> &mut Self {
        self.0.update(&(words.len() as u64).to_le_bytes());
        words.for_each(|word| self.0.update(&word.to_le_bytes()));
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

    /// Adds the settings, but for the limits on cycles and memory, so that those can be raised.
    #[doc(hidden)]
    pub fn settings(&mut self, settings: &Settings) -> &mut Self {
        self.counts(&settings.coarsening).counts(settings.levels.as_slice());
        self.values(&[settings.c_weight]).counts(&[
            settings.algorithm as usize,
            settings.first_relaxation() as usize,
            settings.cycle as usize,
            settings.form as usize,
            settings.fallback.into(),
            settings.first_step,
            settings.lead_in,
        ]);
        match settings.stop {
            Stop::Error(tolerance) => self.text("error").values(&[tolerance]),
            Stop::Residual(tolerance) => self.text("residual").values(&[tolerance]),
        };
        match &settings.guess {
            Guess::Coarse => self.text("coarse"),
            Guess::Nested => self.text("nested"),
            Guess::Constant => self.text("constant"),
            Guess::Random(seed) => self.text("random").counts(&[*seed as usize]),
            Guess::Given(rows) => self.text("given").values(&rows.flatten().to_vec()),
        }
    }

    pub(super) fn digest(&self) -> u64 {
        self.0.digest()
    }
}
