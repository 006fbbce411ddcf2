//! Seeded randomness, for the tests and benchmarks of sets and of graphs.

use sketchdiff_party::{Context, Responder};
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

    fn damage(&mut self, message: &mut Vec<u8>) {
        // Headers come first, so the front gets half of the damage.
        let reach = [message.len(), message.len().min(40)][self.below(2)];
        let at = self.below(reach);
        match self.below(5) {
            0 => message.truncate(at),
            1 => _ = message.splice(at..at, [0xff, 0xff, 0xff, 0x7f]),
            2 => message[at..].fill_with(|| self.word() as u8),
            _ => message[at] ^= 1 << self.below(8),
        }
    }

    /// A line to `right` that damages one of the first `messages`, in either direction.
    pub fn bad_line(mut self, mut right: impl Responder, messages: usize) -> impl Responder {
        let (victim, mut count) = (self.below(messages), 0..);
        let mut pass = move |mut message: Vec<u8>| {
            if count.next() == Some(victim) {
                self.damage(&mut message);
            }
            message
        };
        move |request: &[u8]| right.answer(&pass(request.to_vec())).map(&mut pass)
    }
}
