//! A value's text as a literal that fits on one line and is harmless on a terminal.

use super::reserve;
use sketchdiff_compare::Result;
use std::fmt::Write;

/// Appends `text`, which is in UTF-8 unless its database holds any bytes. `raw_bytes` says that the
/// target does.
pub fn push(text: Option<&[u8]>, raw_bytes: bool, out: &mut String) -> Result<()> {
    let Some(text) = text else {
        out.push_str("NULL");
        return Ok(());
    };
    let is_special = |character: char| character == '\\' || character.is_control();
    let (mut escapes, mut quotes) = (0, 0);
    for chunk in text.utf8_chunks() {
        escapes += chunk.valid().matches(is_special).count() + chunk.invalid().len();
        quotes += chunk.valid().matches('\'').count();
    }
    reserve(out, text.len() + quotes + 6 * escapes + 8)?;
    out.push_str(if escapes > 0 { "E'" } else { "'" });
    for chunk in text.utf8_chunks() {
        let mut rest = chunk.valid();
        while let Some((at, character)) = rest
            .char_indices()
            .find(|&(_, next)| next == '\'' || is_special(next))
        {
            out.push_str(&rest[..at]);
            rest = &rest[at + character.len_utf8()..];
            escape(character, raw_bytes, out);
        }
        out.push_str(rest);
        bytes(chunk.invalid(), out);
    }
    out.push('\'');
    Ok(())
}

fn escape(character: char, raw_bytes: bool, out: &mut String) {
    match character {
        '\'' => out.push_str("''"),
        '\\' => out.push_str("\\\\"),
        '\n' => out.push_str("\\n"),
        '\t' => out.push_str("\\t"),
        // A database of raw bytes cannot convert a code point.
        _ if character.is_ascii() || raw_bytes => {
            bytes(character.encode_utf8(&mut [0; 4]).as_bytes(), out)
        }
        _ => _ = write!(out, "\\u{:04x}", u32::from(character)),
    }
}

fn bytes(bytes: &[u8], out: &mut String) {
    for byte in bytes {
        let _ = write!(out, "\\x{byte:02x}");
    }
}

#[cfg(test)]
mod tests {
    fn literal(text: Option<&[u8]>, raw_bytes: bool) -> String {
        let mut out = String::new();
        super::push(text, raw_bytes, &mut out).unwrap();
        out
    }

    #[test]
    fn escapes_only_where_needed() {
        assert_eq!(literal(None, false), "NULL");
        assert_eq!(literal(Some("it's é".as_bytes()), false), "'it''s é'");
        let awkward = "\\'\t\n\r\u{1b}\u{9b}".as_bytes();
        assert_eq!(literal(Some(awkward), false), r"E'\\''\t\n\x0d\x1b\u009b'");
        assert_eq!(literal(Some(b"\xc2\x9b\xffa"), true), r"E'\xc2\x9b\xffa'");
    }
}
