//! Text files as editors and shells save them.

/// The text of a file in UTF-8, UTF-16 or UTF-32, with `\n` at its line ends. For anything else,
/// the number of the first line that cannot be read.
pub fn text(bytes: &[u8]) -> Result<String, usize> {
    // Without a byte-order mark, the zeros of a first ASCII character tell the encoding.
    let (text, is_whole) = match bytes {
        [0xff, 0xfe, 0, 0, ..] | [_, 0, 0, 0, ..] => utf32(bytes, u32::from_le_bytes),
        [0, 0, ..] => utf32(bytes, u32::from_be_bytes),
        [0xff, 0xfe, ..] | [_, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, _, ..] => utf16(bytes, u16::from_be_bytes),
        _ => {
            let valid = bytes.utf8_chunks().next().map_or("", |chunk| chunk.valid());
            (valid.to_owned(), valid.len() == bytes.len())
        }
    };
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\x1a');
    let text = text.replace("\r\r\n", "\n").replace("\r\n", "\n");
    let text = text.replace('\r', "\n");
    match is_whole {
        true => Ok(text),
        false => Err(text.split('\n').count()),
    }
}

/// The text up to the first fault, and whether there was none.
type Decoded = (String, bool);

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Decoded {
    let (units, rest) = bytes.as_chunks();
    let characters = char::decode_utf16(units.iter().map(|&bytes| unit(bytes)));
    let text: String = characters.map_while(Result::ok).collect();
    let is_whole = rest.is_empty() && text.encode_utf16().count() == units.len();
    (text, is_whole)
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Decoded {
    let (units, rest) = bytes.as_chunks();
    let characters = units.iter().map_while(|&bytes| char::from_u32(unit(bytes)));
    let text: String = characters.collect();
    let is_whole = rest.is_empty() && text.chars().count() == units.len();
    (text, is_whole)
}
