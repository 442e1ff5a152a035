//! Counter-based random numbers.

use xxhash_rust::xxh3::xxh3_64_with_seed;

/// A stream of random numbers that is a pure function of a seed and a key, on any machine.
#[derive(Clone, Debug)]
pub struct Random {
    seed: u64,
    counter: u128,
}

impl Random {
    /// The stream that belongs to `key`, such as a step's index.
    pub fn new(seed: u64, key: u64) -> Self {
        Self { seed, counter: u128::from(key) << 64 }
    }

    fn bits(&mut self) -> u64 {
        self.counter = self.counter.wrapping_add(1);
        xxh3_64_with_seed(&self.counter.to_le_bytes(), self.seed)
    }

    /// The next number, uniform on [0, 1).
    pub fn uniform(&mut self) -> f64 {
        (self.bits() >> 11) as f64 / (1_u64 << 53) as f64
    }

    /// The next `count` numbers, uniform on [0, 1).
    pub fn uniforms(&mut self, count: usize) -> Vec<f64> {
        (0..count).map(|_| self.uniform()).collect()
    }

    /// The next integer, uniform on `0..bound`.
    pub fn below(&mut self, bound: usize) -> usize {
        ((u128::from(self.bits()) * bound as u128) >> 64) as usize
    }

    /// A vector to try a linear map on: `count` values of either sign, with sizes from 0.5 to 1.5. Equal
    /// sizes would often cancel exactly.
    pub fn probe(&mut self, count: usize) -> Vec<f64> {
        let signs = self.uniforms(count).into_iter().map(|value| (value - 0.5).signum());
        signs.map(|sign| sign * (0.5 + self.uniform())).collect()
    }
}
