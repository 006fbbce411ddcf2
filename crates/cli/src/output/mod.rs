//! The formats in which results are printed.

pub mod csv;
pub mod html;
mod jsonl;
mod spool;
mod text;
pub mod words;

pub use spool::{Piece, Spool};
pub use words::harmless;

use crate::progress;
use sketchdiff_compare::diff::Difference;
use sketchdiff_compare::{Plan, Result};
use std::io::{self, Write};

/// Output is gathered until it has this many bytes.
pub const BLOCK: usize = 1 << 16;

#[derive(Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Format {
    /// For people, in colour on a terminal
    #[default]
    Text,
    /// One JSON object a line
    Jsonl,
    /// For a spreadsheet, with the fields of jsonl
    Csv,
    /// One page that needs no other file
    Html,
}

/// Appends one table's differences to a buffer.
pub trait Printer {
    fn difference(&mut self, difference: &Difference, out: &mut Vec<u8>) -> Result<()>;
}

pub fn printer(format: Format, table: &str, plan: &Plan) -> Box<dyn Printer> {
    match format {
        Format::Text => Box::new(text::Text::new(table, plan, is_colored())),
        Format::Jsonl => Box::new(jsonl::Jsonl::new(table, plan)),
        Format::Csv => Box::new(csv::Csv::new(table, plan)),
        Format::Html => Box::new(html::Rows),
    }
}

/// Whether text on stdout gets colours.
pub fn is_colored() -> bool {
    anstream::AutoStream::choice(&io::stdout()) != anstream::ColorChoice::Never
}

/// Writes whole lines to stdout, clear of the progress bar.
pub fn print(lines: &[u8]) -> io::Result<()> {
    if lines.is_empty() {
        return Ok(());
    }
    progress::aside(|| {
        let mut stdout = io::stdout().lock();
        stdout.write_all(lines).and_then(|()| stdout.flush())
    })
}
