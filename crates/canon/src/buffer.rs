//! A byte buffer for many small writes. Its spare room is initialised, so that a write of several
//! parts needs one check of its size, where a `Vec` would need one a part.

use crate::{Error, Result};
use std::ops::Deref;

/// The most that a buffer may be asked to reserve.
const MAX_BYTES: usize = 1 << 30;

/// Where an encoder's bytes go.
pub trait Room {
    /// The bytes so far.
    fn length(&self) -> usize;

    /// Makes sure that `bytes` more can be written without a chance of aborting.
    fn reserve(&mut self, bytes: usize) -> Result<()>;

    /// Adds `bytes` bytes, for the caller to fill.
    fn grow(&mut self, bytes: usize) -> &mut [u8];

    /// Adds one byte.
    #[inline(always)]
    fn push(&mut self, byte: u8) {
        self.grow(1)[0] = byte;
    }

    /// Adds several.
    #[inline(always)]
    fn extend_from_slice(&mut self, bytes: &[u8]) {
        let room = self.grow(bytes.len());
        // Two overlapping moves of a fixed size beat a call for the short strings that are usual.
        match bytes.len() {
            129.. => room.copy_from_slice(bytes),
            64.. => copy_ends::<64>(room, bytes),
            32.. => copy_ends::<32>(room, bytes),
            16.. => copy_ends::<16>(room, bytes),
            8.. => copy_ends::<8>(room, bytes),
            4.. => copy_ends::<4>(room, bytes),
            2.. => copy_ends::<2>(room, bytes),
            _ => copy_ends::<1>(room, bytes),
        }
    }
}

#[derive(Debug, Default)]
pub struct Buffer {
    room: Vec<u8>,
    length: usize,
}

impl Buffer {
    #[inline(always)]
    pub fn truncate(&mut self, length: usize) {
        self.length = self.length.min(length);
    }

    /// Makes its spare room at least so large.
    #[inline(always)]
    pub fn spare_at_least(&mut self, bytes: usize) {
        if self.length + bytes > self.room.len() {
            self.initialise(self.length + bytes);
        }
    }

    #[cold]
    fn initialise(&mut self, end: usize) {
        self.room.resize(end.next_multiple_of(1024), 0);
    }

    /// All of its room, and the length that must follow what is written there.
    #[inline(always)]
    pub fn parts(&mut self) -> (&mut [u8], &mut usize) {
        (&mut self.room, &mut self.length)
    }
}

impl Room for Buffer {
    #[inline(always)]
    fn length(&self) -> usize {
        self.length
    }

    #[inline]
    fn reserve(&mut self, bytes: usize) -> Result<()> {
        if self.length + bytes <= self.room.capacity() {
            return Ok(());
        } else if self.length > MAX_BYTES {
            return Err(Error::TooLarge);
        }
        self.room
            .try_reserve(2 * bytes)
            .map_err(|_| Error::TooLarge)
    }

    #[inline(always)]
    fn grow(&mut self, bytes: usize) -> &mut [u8] {
        self.spare_at_least(bytes);
        let start = self.length;
        self.length = start + bytes;
        &mut self.room[start..][..bytes]
    }
}

/// What is left of some room. It never grows, so the compiler can keep it in registers. Its user
/// must make sure beforehand that a value fits.
pub struct Spare<'a> {
    pub(crate) rest: &'a mut [u8],
    /// The length once that is full.
    pub(crate) end: usize,
}

impl Room for Spare<'_> {
    #[inline(always)]
    fn length(&self) -> usize {
        self.end - self.rest.len()
    }

    #[inline(always)]
    fn reserve(&mut self, _: usize) -> Result<()> {
        Ok(())
    }

    #[inline(always)]
    fn grow(&mut self, bytes: usize) -> &mut [u8] {
        let taken;
        (taken, self.rest) = std::mem::take(&mut self.rest).split_at_mut(bytes);
        taken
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
