//! Where a sketch keeps its words.

use crate::{Error, Result};
use std::ops::DerefMut;

/// The most memory that one sketch may take.
pub const MAX_SKETCH_BYTES: usize = 256 << 20;

/// An array of words. A server supplies its own, so that it can account for the memory.
pub trait Storage: DerefMut<Target = [u64]> + Sized {
    /// Makes `words` zero words, or fails without aborting.
    fn zeroed(words: usize) -> Result<Self>;
}

impl Storage for Vec<u64> {
    fn zeroed(words: usize) -> Result<Self> {
        let mut vector = room(words)?;
        vector.resize(words, 0);
        Ok(vector)
    }
}

/// Refuses a size past [`MAX_SKETCH_BYTES`].
pub(crate) fn bounded(words: u128) -> Result<usize> {
    let needed = words.saturating_mul(8);
    if needed > MAX_SKETCH_BYTES as u128 {
        return Err(Error::TooLarge {
            needed,
            limit: MAX_SKETCH_BYTES,
        });
    }
    Ok(words as usize)
}

/// Makes room for exactly `more` entries, or fails without aborting.
pub fn reserve<T>(vector: &mut Vec<T>, more: usize) -> Result<()> {
    let reserved = vector.try_reserve_exact(more);
    reserved.map_err(|_| Error::OutOfMemory(more.saturating_mul(size_of::<T>())))
}

/// An empty vector with room for `length` entries. It fails without aborting.
pub(crate) fn room<T>(length: usize) -> Result<Vec<T>> {
    let mut vector = Vec::new();
    reserve(&mut vector, length).map(|()| vector)
}
