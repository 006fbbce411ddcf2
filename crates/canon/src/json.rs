//! Wire values as `to_jsonb` renders them. Doing this for the common types spares the server most
//! of its work, and the link most of its bytes, when many rows differ.

use crate::cursor::exact;
use crate::numeric::Numeric;
use crate::wire::{integer, jsonb_text};
use crate::{Encoder, Error, Result, Scalar, Shape, calendar};

/// Whether [`render`] knows the shape. The server must render any other.
pub fn renders(shape: &Shape) -> bool {
    use Scalar::{Bool, Bytes, Int2, Int4, Int8, Json, Jsonb, Label, Moment, Numeric, Padded};
    use Scalar::{Text, TextLike, Uuid};
    let Shape::Scalar(scalar) = shape else {
        return false;
    };
    matches!(
        scalar,
        Bool | Int2 | Int4 | Int8 | Numeric | Moment(_) | Uuid | Bytes
    ) || matches!(scalar, Text | Padded | Label | TextLike | Json | Jsonb)
}

/// Appends the JSON of a wire value, on one line and in valid UTF-8.
#[inline]
pub fn render(shape: &Shape, value: Option<&[u8]>, out: &mut Vec<u8>) -> Result<()> {
    let (Shape::Scalar(scalar), Some(bytes)) = (shape, value) else {
        out.extend_from_slice(b"null");
        return Ok(());
    };
    make_room(
        bytes.len() * if *scalar == Scalar::Bytes { 2 } else { 1 },
        out,
    )?;
    match scalar {
        Scalar::Bool if exact(bytes)? == [0] => out.extend_from_slice(b"false"),
        Scalar::Bool => out.extend_from_slice(b"true"),
        Scalar::Int2 | Scalar::Int4 | Scalar::Int8 => {
            out.extend_from_slice(itoa::Buffer::new().format(integer(bytes)?).as_bytes());
        }
        Scalar::Numeric => match Numeric::sent(bytes)? {
            (number, scale) if number.is_finite() => number.print(Some(scale), out),
            (special, _) => quoted(out, |out| special.print(None, out)),
        },
        Scalar::Moment(moment) => {
            let count = integer(bytes)?;
            quoted(out, |out| calendar::print(*moment, count, out));
        }
        Scalar::Uuid => {
            let text = uuid(&exact(bytes)?);
            quoted(out, |out| out.extend_from_slice(&text));
        }
        Scalar::Bytes => quoted(out, |out| {
            out.extend_from_slice(b"\\\\x");
            out.extend(bytes.iter().flat_map(|&byte| hex_digits(byte)));
        }),
        Scalar::Text | Scalar::Padded | Scalar::Label | Scalar::TextLike => string(bytes, out),
        Scalar::Jsonb => verbatim(jsonb_text(bytes)?, out),
        // `to_jsonb` refuses some `json`, such as "\u0000". That is shown as a string.
        Scalar::Json if Encoder::default().spelled_jsonb(bytes).is_err() => string(bytes, out),
        Scalar::Json => verbatim(bytes, out),
        _ => return Err(Error::Malformed("only the server renders its type")),
    }
    Ok(())
}

/// Fails where growing `out` by a value of this length would abort.
#[doc(hidden)]
#[inline]
pub fn make_room(length: usize, out: &mut Vec<u8>) -> Result<()> {
    out.try_reserve(length + 64).map_err(|_| Error::TooLarge)
}

#[inline]
fn quoted(out: &mut Vec<u8>, content: impl FnOnce(&mut Vec<u8>)) {
    out.push(b'"');
    content(out);
    out.push(b'"');
}

/// Appends text that is already JSON.
pub fn verbatim(json: &[u8], out: &mut Vec<u8>) {
    // A raw line break or tab can stand only between tokens.
    let text = String::from_utf8_lossy(json);
    out.extend(text.bytes().map(|byte| byte.max(b' ')));
}

/// Appends `text` as a JSON string. Bytes that are not UTF-8 become U+FFFD.
#[inline]
pub fn string(text: &[u8], out: &mut Vec<u8>) {
    let is_plain = |&byte: &u8| (b' '..0x80).contains(&byte) & (byte != b'"') & (byte != b'\\');
    quoted(out, |out| {
        if text.iter().fold(true, |all, byte| all & is_plain(byte)) {
            return out.extend_from_slice(text);
        }
        for byte in String::from_utf8_lossy(text).bytes() {
            match byte {
                b'"' | b'\\' => out.extend_from_slice(&[b'\\', byte]),
                8..=10 | 12 | 13 => {
                    out.extend_from_slice(&[b'\\', b"btn fr"[usize::from(byte - 8)]])
                }
                ..b' ' => out.extend(b"\\u00".iter().chain(&hex_digits(byte))),
                _ => out.push(byte),
            }
        }
    });
}

#[inline]
pub(crate) fn hex_digits(byte: u8) -> [u8; 2] {
    [byte >> 4, byte & 15].map(|digit| b"0123456789abcdef"[usize::from(digit)])
}

/// The usual spelling of a uuid.
#[inline]
pub fn uuid(bytes: &[u8; 16]) -> [u8; 36] {
    const STARTS: [usize; 16] = [0, 2, 4, 6, 9, 11, 14, 16, 19, 21, 24, 26, 28, 30, 32, 34];
    let mut text = [b'-'; 36];
    for (start, &byte) in STARTS.into_iter().zip(bytes) {
        text[start..start + 2].copy_from_slice(&hex_digits(byte));
    }
    text
}
