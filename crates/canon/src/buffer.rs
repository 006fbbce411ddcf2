//! A byte buffer for many small writes. Its spare room is initialised, so that a write of several
//! parts needs one check of its size, where a `Vec` would need one a part.

use crate::{Error, Result};
use std::ops::Deref;

/// The most that a buffer may be asked to reserve.
const MAX_BYTES: usize = 1 << 30;

#[derive(Debug, Default)]
pub struct Buffer {
    room: Vec<u8>,
    length: usize,
}

impl Buffer {
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.length
    }

    #[inline(always)]
    pub fn truncate(&mut self, length: usize) {
        self.length = self.length.min(length);
    }

    /// Makes sure that `bytes` more can be written without a chance of aborting.
    #[inline]
    pub fn reserve(&mut self, bytes: usize) -> Result<()> {
        if self.length + bytes <= self.room.capacity() {
            return Ok(());
        } else if self.length > MAX_BYTES {
            return Err(Error::TooLarge);
        }
        self.room
            .try_reserve(2 * bytes)
            .map_err(|_| Error::TooLarge)
    }

    /// Adds `bytes` bytes, for the caller to fill.
    #[inline(always)]
    pub fn grow(&mut self, bytes: usize) -> &mut [u8] {
        let start = self.length;
        let end = start + bytes;
        if end > self.room.len() {
            self.initialise(end);
        }
        self.length = end;
        &mut self.room[start..][..bytes]
    }

    #[cold]
    fn initialise(&mut self, end: usize) {
        self.room.resize(end.next_multiple_of(1024), 0);
    }

    #[inline(always)]
    pub fn push(&mut self, byte: u8) {
        self.grow(1)[0] = byte;
    }

    #[inline(always)]
    pub fn extend_from_slice(&mut self, bytes: &[u8]) {
        let room = self.grow(bytes.len());
        // Two overlapping moves of a fixed size beat a call for the short strings that are usual.
        match bytes.len() {
            0 => {}
            1..4 => [0, bytes.len() / 2, bytes.len() - 1]
                .into_iter()
                .for_each(|at| room[at] = bytes[at]),
            4..8 => copy_ends::<4>(room, bytes),
            8..16 => copy_ends::<8>(room, bytes),
            16..32 => copy_ends::<16>(room, bytes),
            32..64 => copy_ends::<32>(room, bytes),
            _ => room.copy_from_slice(bytes),
        }
    }
}

/// Copies from `N` to `2 * N` bytes.
#[inline(always)]
fn copy_ends<const N: usize>(to: &mut [u8], from: &[u8]) {
    if let (Some(to), Some(from)) = (to.first_chunk_mut::<N>(), from.first_chunk()) {
        *to = *from;
    }
    if let (Some(to), Some(from)) = (to.last_chunk_mut::<N>(), from.last_chunk()) {
        *to = *from;
    }
}

impl Deref for Buffer {
    type Target = [u8];

    #[inline(always)]
    fn deref(&self) -> &[u8] {
        &self.room[..self.length]
    }
}
