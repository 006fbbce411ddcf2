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

/// `head`, then `parts` in order with `separator` between them.
fn sorted(head: &[u8], mut parts: Vec<&[u8]>, separator: &[u8]) -> Result<Vec<u8>> {
    parts.sort_unstable();
    let lengths = parts.iter().map(|part| part.len() + separator.len());
    let mut out = with_room(head.len() + lengths.sum::<usize>())?;
    out.extend_from_slice(head);
    for (at, part) in parts.into_iter().enumerate() {
        out.extend_from_slice(if at > 0 { separator } else { &[] });
        out.extend_from_slice(part);
    }
    Ok(out)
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
    sorted(&bytes[..4], entries, &[])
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
    let most = text.len() / 8 + 1;
    let (mut pairs, mut split) = (with_room(most)?, text.split(separates));
    pairs.extend(split.by_ref().take(most).map(<[u8]>::trim_ascii));
    if split.next().is_some() {
        return Err(Error::Malformed("it is not an hstore"));
    }
    sorted(&[], pairs, b", ")
}
