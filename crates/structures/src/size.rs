//! The memory that a party may use.

use sketchdiff_compare::{Error, Result};

/// The bytes that each party may use, unless the user says otherwise.
pub const DEFAULT_MEMORY_LIMIT: usize = 1 << 30;

/// Reads a size as PostgreSQL writes one, such as `512MB`.
pub fn parse_memory_limit(text: &str) -> Result<usize> {
    let (number, unit) = text.split_at(text.trim_end_matches(char::is_alphabetic).len());
    let units = ["kB", "MB", "GB", "TB"];
    let power = units
        .iter()
        .position(|known| known.eq_ignore_ascii_case(unit));
    let bytes = power.zip(number.trim().parse::<usize>().ok());
    let bytes = bytes.and_then(|(power, number)| number.checked_mul(1024 << (10 * power)));
    bytes.filter(|&bytes| bytes > 0).ok_or_else(|| {
        Error::Argument(format!(
            "memory limit must be a whole number of kB, MB, GB or TB, not \"{text}\""
        ))
    })
}
