//! Taking out of a few types' forms what depends on the server rather than on the value.

use crate::cursor::Cursor;
use crate::encoder::float_bits;
use crate::{Error, Result};

fn with_room<T>(room: usize) -> Result<Vec<T>> {
    let mut vector = Vec::new();
    vector
        .try_reserve_exact(room)
        .map_err(|_| Error::TooLarge)?;
    Ok(vector)
}

/// A geometric value, whose floats follow `header` bytes.
pub fn one_zero_one_nan(bytes: &[u8], header: usize) -> Result<Vec<u8>> {
    let mut copy = with_room(bytes.len())?;
    copy.extend_from_slice(bytes);
    for float in copy.get_mut(header..).unwrap_or_default().as_chunks_mut().0 {
        *float = float_bits(f64::from_be_bytes(*float)).to_be_bytes();
    }
    Ok(copy)
}

/// The binary form of a `tsvector`, with its lexemes in the order of their UTF-8 bytes.
pub fn sorted_tsvector(bytes: &[u8]) -> Result<Vec<u8>> {
    let mut cursor = Cursor(bytes);
    let count = cursor.count()?;
    let mut entries = with_room(count)?;
    for _ in 0..count {
        let start = cursor.0;
        while cursor.u8()? != 0 {}
        let positions = usize::from(cursor.u16()?);
        cursor.take(2 * positions)?;
        entries.push(&start[..start.len() - cursor.0.len()]);
    }
    cursor.finish()?;
    entries.sort_unstable();
    entries.insert(0, &bytes[..4]);
    Ok(entries.concat())
}

/// The text of an `hstore`, with its pairs in the order of their UTF-8 bytes.
pub fn sorted_hstore(text: &[u8]) -> Result<Vec<u8>> {
    let (mut quoted, mut escaped) = (false, false);
    let separates = |&byte: &u8| {
        quoted ^= byte == b'"' && !escaped;
        escaped = byte == b'\\' && !escaped;
        byte == b',' && !quoted
    };
    // The shortest pair is `""=>"", `.
    let mut pairs = with_room(text.len() / 8 + 1)?;
    pairs.extend(text.split(separates).map(<[u8]>::trim_ascii));
    pairs.sort_unstable();
    Ok(pairs.join(&b", "[..]))
}
