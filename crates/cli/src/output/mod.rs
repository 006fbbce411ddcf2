//! The formats in which results are written.

pub(crate) mod csv;
pub(crate) mod discrepancy;
pub(crate) mod html;
mod printer;
mod rows;
mod spool;
mod text;

pub(crate) use printer::{Field, Printer, quoted};
pub(crate) use rows::Rows;
pub(crate) use spool::{Piece, Spool};

use clap::ValueEnum;
use clap::builder::{PossibleValuesParser, TypedValueParser};

/// The heading of these options in the help.
pub(crate) const OUTPUT: &str = "Output";

#[derive(Clone, Copy, Default, PartialEq, Eq, ValueEnum, serde::Deserialize)]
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

// The format of a run that makes no page.
#[derive(clap::Args)]
pub struct Output {
    #[arg(long, value_parser = without_html(), default_value = "text", help_heading = OUTPUT)]
    pub format: Format,
}

fn without_html() -> impl TypedValueParser<Value = Format> {
    let formats = [Format::Text, Format::Jsonl, Format::Csv];
    PossibleValuesParser::new(formats.iter().filter_map(Format::to_possible_value))
        .try_map(|name| Format::from_str(&name, false))
}
