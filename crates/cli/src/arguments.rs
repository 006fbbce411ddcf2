//! The command line.

use clap::{Args, Parser, Subcommand, ValueEnum};
use sketchdiff_compare::sql::Filter;
use sketchdiff_compare::{Choice, Result};

/// Finds the rows that differ between PostgreSQL databases, in about one scan a side.
///
/// The exit status is 0 for the same, 1 for different and 2 for trouble.
#[derive(Parser)]
#[command(name = "sketchdiff", version)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Print the rows that differ
    Diff(Diff),
}

#[derive(Args)]
pub struct Diff {
    /// A connection URL, a key=value string or a database's name
    pub left: String,
    /// The same for the other database
    pub right: String,
    #[command(flatten)]
    pub tables: Tables,
    #[arg(long, value_enum, default_value_t = Format::Text)]
    pub format: Format,
}

#[derive(Args)]
pub struct Tables {
    /// A table or view to compare, named as in SQL; may be repeated
    #[arg(
        short = 't',
        long = "table",
        value_name = "TABLE[=RIGHT_TABLE]",
        required = true
    )]
    pub named: Vec<String>,
    /// The columns that identify a row [default: the primary key, else a unique index, else none]
    #[arg(long, value_name = "COLS")]
    key: Option<Vec<String>>,
    /// Compare only these columns and the key
    #[arg(long, value_name = "COLS")]
    include: Option<Vec<String>>,
    /// Leave these columns out
    #[arg(long, value_name = "COLS")]
    exclude: Vec<String>,
    /// Compare only the rows for which this SQL expression holds; times are read in UTC
    #[arg(long = "where", value_name = "EXPR", allow_hyphen_values = true)]
    filter: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Format {
    /// For people, with changed cells highlighted on a terminal
    Text,
    /// One JSON object a difference
    Jsonl,
}

impl Tables {
    pub fn choice(&self) -> Result<Choice> {
        let columns = |lists: &[String]| {
            let names = lists.iter().flat_map(|list| split_unquoted(list, ','));
            names
                .filter(|name| !name.is_empty())
                .map(str::to_owned)
                .collect()
        };
        let mut choice = Choice::default();
        choice.key = self.key.as_deref().map(columns);
        choice.include = self.include.as_deref().map(columns);
        choice.exclude = columns(&self.exclude);
        choice.filter = self.filter.as_deref().map(Filter::new).transpose()?;
        Ok(choice)
    }
}

/// Splits at each `separator` outside double quotes, and trims the pieces.
pub fn split_unquoted(text: &str, separator: char) -> impl Iterator<Item = &str> {
    let mut quoted = false;
    let is_separator = move |character: char| {
        quoted ^= character == '"';
        character == separator && !quoted
    };
    text.split(is_separator).map(str::trim)
}
