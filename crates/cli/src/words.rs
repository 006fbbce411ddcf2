//! Values and numbers as people read them.

use sketchdiff_compare::{Result, Row};
use std::fmt::Write;
use std::time::Duration;

/// `text` with whatever could steer a terminal, or reorder or break its line, spelled as `\u001b`.
pub fn harmless(text: &str) -> String {
    let mut out = String::with_capacity(text.len());
    for character in text.chars() {
        let steers = matches!(character, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
        if steers || character.is_control() {
            let _ = write!(out, "\\u{:04x}", u32::from(character));
        } else {
            out.push(character);
        }
    }
    out
}

/// A value as JSON, which tells `""` from NULL and shows trailing blanks.
pub(crate) fn cell(row: &Row, column: usize) -> Result<String> {
    if row.wire(column).is_none() {
        return Ok("NULL".to_owned());
    }
    let mut json = Vec::new();
    row.json(column, &mut json)?;
    Ok(harmless(&String::from_utf8_lossy(&json)))
}

/// `1,234,567`.
pub fn number(count: impl Into<i128>) -> String {
    indicatif::HumanCount(count.into().try_into().unwrap_or(0)).to_string()
}

/// `1 row`, `2,000 rows`.
pub fn counted(count: impl Into<i128>, noun: &str) -> String {
    match count.into() {
        1 => format!("1 {noun}"),
        count => format!("{} {noun}s", number(count)),
    }
}

pub fn size(bytes: u64) -> String {
    match bytes {
        0..1000 => counted(bytes, "byte"),
        _ => indicatif::DecimalBytes(bytes).to_string(),
    }
}

pub fn time(duration: Duration) -> String {
    match duration.as_secs() {
        0..60 => format!("{:.2} s", duration.as_secs_f64()),
        seconds => format!("{} min {} s", seconds / 60, seconds % 60),
    }
}
