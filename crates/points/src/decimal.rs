//! A coordinate as its decimal digits, where it has few.
//!
//! Measurements such as 12.5 take fewer bytes as text than as floats, and a packed copy should
//! never be longer than a plain one.

use sketchdiff_party::{Reader, Result, Writer};

/// In place of the decimal places, this says that the float itself follows.
const FLOAT: u64 = 15;
/// Longer digits would save nothing over a double.
const MAX_DIGITS: f64 = (1u64 << 44) as f64;

fn power_of_ten(places: u64) -> f64 {
    10u64.pow(places as u32) as f64
}

fn value(digits: i64, places: u64, single: bool) -> f64 {
    let x = digits as f64 / power_of_ten(places);
    if single { f64::from(x as f32) } else { x }
}

/// `single` says that every coordinate is a 4-byte float.
pub fn write(x: f64, single: bool, out: &mut Writer) {
    let scaled = (0..FLOAT).map(|places| ((x * power_of_ten(places)).round(), places));
    let exact = scaled
        .take_while(|(digits, _)| digits.abs() < MAX_DIGITS)
        .map(|(digits, places)| (digits as i64, places))
        .find(|&(digits, places)| value(digits, places, single) == x);
    match exact {
        Some((digits, places)) => out.varint(((digits << 1 ^ digits >> 63) as u64) << 4 | places),
        None if single => out.varint(FLOAT).bytes(&(x as f32).to_le_bytes()),
        None => out.varint(FLOAT).u64(x.to_bits()),
    };
}

pub fn read(single: bool, reader: &mut Reader) -> Result<f64> {
    let code = reader.varint()?;
    let (folded, places) = ((code >> 4) as i64, code & 15);
    Ok(match places {
        FLOAT if single => f32::from_le_bytes(reader.array()?).into(),
        FLOAT => f64::from_bits(reader.u64()?),
        _ => value(folded >> 1 ^ -(folded & 1), places, single),
    })
}
