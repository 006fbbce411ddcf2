//! Seeded randomness, for the tests and benchmarks of sets, graphs and points.

use sketchdiff_party::Context;
use sketchdiff_sketches::hash::{Key, scale, split_mix};

pub fn context(seed: u64) -> Context {
    Context::new(Key([seed, 7]), 1 << 30, &|| ())
}

pub struct Random(pub u64);

impl Random {
    pub fn word(&mut self) -> u64 {
        self.0 = split_mix(self.0, 0);
        self.0
    }

    pub fn below(&mut self, bound: usize) -> usize {
        scale(self.word(), bound)
    }
}
