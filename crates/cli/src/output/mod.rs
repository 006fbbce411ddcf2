//! The formats in which differences are printed.

mod jsonl;
mod text;

pub use text::harmless;

use crate::arguments::Format;
use sketchdiff_compare::diff::Difference;
use sketchdiff_compare::{Plan, Result};

/// Appends one table's differences to a buffer.
pub trait Printer {
    fn difference(&mut self, difference: &Difference, out: &mut Vec<u8>) -> Result<()>;
}

pub fn printer(format: Format, table: &str, plan: &Plan, colored: bool) -> Box<dyn Printer> {
    match format {
        Format::Text => Box::new(text::Text::new(table, plan, colored)),
        Format::Jsonl => Box::new(jsonl::Jsonl::new(table, plan)),
    }
}
