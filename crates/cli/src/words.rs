//! Values and numbers as people read them.

use sketchdiff_compare::{Result, Row};
use std::fmt::Write;
use std::time::{Duration, SystemTime};

/// `text` with whatever could steer a terminal, or reorder or break its line, spelled as `\u001b`.
pub fn harmless(text: &str) -> String {
    let mut out = String::with_capacity(text.len());
    for character in text.chars() {
        if steers(character) {
            let _ = write!(out, "\\u{:04x}", u32::from(character));
        } else {
            out.push(character);
        }
    }
    out
}

fn steers(character: char) -> bool {
    character.is_control()
        || matches!(character, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// A value as JSON, which tells `""` from NULL and shows trailing blanks.
pub(crate) fn cell(row: &Row, column: usize) -> Result<String> {
    let mut text = Vec::new();
    push_cell(row, column, &mut text)?;
    Ok(String::from_utf8_lossy(&text).into_owned())
}

/// Appends a [`cell`], with no copy of it if it is plain.
pub(crate) fn push_cell(row: &Row, column: usize, out: &mut Vec<u8>) -> Result<()> {
    let start = out.len();
    match row.wire(column) {
        Some(_) => row.json(column, out)?,
        None => out.extend(b"NULL"),
    }
    if !str::from_utf8(&out[start..]).is_ok_and(|text| !text.contains(steers)) {
        let text = harmless(&String::from_utf8_lossy(&out[start..]));
        out.truncate(start);
        out.extend(text.into_bytes());
    }
    Ok(())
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
        seconds @ 3600.. => format!("{} h {} min", seconds / 3600, seconds / 60 % 60),
        seconds => format!("{} min {} s", seconds / 60, seconds % 60),
    }
}

/// A moment in UTC, as in `2025-01-31T02:00:00Z`.
pub fn moment(time: SystemTime) -> String {
    humantime::format_rfc3339_seconds(time).to_string()
}
