//! The states in which each side has lately been seen, in bounded memory.

use crate::Which;
use ahash::AHashMap;

/// The states in a generation. Two are kept, in some 35 MB.
const GENERATION: usize = 450_000;

/// A state is the 128-bit hash of a key and all its rows, as two words to save padding. It maps to
/// a bit for each side that has shown it.
type Seen = AHashMap<[u64; 2], u8>;

#[derive(Default)]
pub(super) struct History {
    recent: Seen,
    older: Seen,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Sighting {
    /// The other side has been in this state too.
    Shared,
    New,
    Again,
}

fn words(state: u128) -> [u64; 2] {
    [state as u64, (state >> 64) as u64]
}

impl History {
    pub fn has(&self, state: u128) -> bool {
        self.recent.contains_key(&words(state)) || self.older.contains_key(&words(state))
    }

    pub fn record(&mut self, which: Which, state: u128) -> Sighting {
        if self.recent.len() >= GENERATION {
            std::mem::swap(&mut self.recent, &mut self.older);
            self.recent.clear();
        }
        let state = words(state);
        let earlier = || self.older.get(&state).copied().unwrap_or(0);
        let sides = self.recent.entry(state).or_insert_with(earlier);
        let before = std::mem::replace(sides, *sides | 1 << which as u8);
        match [which.other(), which].map(|side| before >> side as u8 & 1) {
            [1, _] => Sighting::Shared,
            [_, 1] => Sighting::Again,
            _ => Sighting::New,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{GENERATION, History, Sighting};
    use crate::Which::{Left, Right};

    #[test]
    fn old_states_are_forgotten_unless_seen_again() {
        let mut history = History::default();
        assert_eq!(history.record(Left, 0), Sighting::New);
        for state in 1..=2 * GENERATION as u128 + 2 {
            history.record(Left, state);
            if state % 100_000 == 0 {
                assert_eq!(history.record(Left, 0), Sighting::Again);
            }
        }
        assert_eq!(history.record(Right, 0), Sighting::Shared);
        assert_eq!(history.record(Right, 1), Sighting::New);
    }
}
