//! One input as several pieces. A separator keeps the others in place when one changes length.

use memchr::memmem;

const SEPARATOR: &[u8] = b"\xf5CUT";

pub fn join<T: AsRef<[u8]>>(pieces: impl IntoIterator<Item = T>) -> Vec<u8> {
    let pieces: Vec<T> = pieces.into_iter().collect();
    Vec::from_iter(pieces.iter().map(T::as_ref)).join(SEPARATOR)
}

pub fn pieces(input: &[u8]) -> impl Iterator<Item = &[u8]> {
    let ends = memmem::find_iter(input, SEPARATOR).chain([input.len()]);
    ends.scan(0, |start, end| {
        Some(&input[std::mem::replace(start, end + SEPARATOR.len())..end])
    })
}

/// The first pieces. Those that are missing are empty.
pub fn split<const N: usize>(input: &[u8]) -> [&[u8]; N] {
    let mut pieces = pieces(input);
    std::array::from_fn(|_| pieces.next().unwrap_or_default())
}

/// The choice that `byte` stands for.
pub fn pick<T: Clone>(choices: &[T], byte: u8) -> T {
    choices[usize::from(byte) % choices.len()].clone()
}

/// `bytes`, then their CRC, as sketches and their messages end.
pub fn sealed(bytes: &[u8]) -> Vec<u8> {
    [bytes, &crc32fast::hash(bytes).to_le_bytes()].concat()
}

/// The inverse of [`sealed`], if `bytes` end with their CRC.
pub fn unsealed(bytes: &[u8]) -> Option<&[u8]> {
    let (content, crc) = bytes.split_last_chunk()?;
    (crc32fast::hash(content).to_le_bytes() == *crc).then_some(content)
}
