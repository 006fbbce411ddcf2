//! Records with named fields, as text, JSON or CSV.

use crate::arguments::OUTPUT;
use crate::output::{self, csv, harmless};
use anstyle::{AnsiColor, Style};
use sketchdiff_canon::json;
use std::io;

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Format {
    /// For people, in colour on a terminal
    Text,
    /// One JSON object a line
    Jsonl,
    /// For a spreadsheet, with the fields of jsonl
    Csv,
}

#[derive(clap::Args)]
pub struct Output {
    #[arg(long, value_enum, default_value = "text", help_heading = OUTPUT)]
    format: Format,
}

/// A field. `None` is NULL.
#[derive(Clone, Copy)]
pub enum Field<'a> {
    Text(Option<&'a [u8]>),
    Json(Option<&'a [u8]>),
}

impl Field<'_> {
    fn json(self, out: &mut Vec<u8>) {
        match self {
            Self::Text(Some(text)) => json::string(text, out),
            Self::Json(Some(text)) => json::verbatim(text, out),
            _ => out.extend(b"null"),
        }
    }

    fn plain(self) -> String {
        let (Self::Text(text) | Self::Json(text)) = self;
        String::from_utf8_lossy(text.unwrap_or_default()).into_owned()
    }
}

/// A label as JSON, which tells `""` from NULL and shows trailing blanks.
pub fn quoted(label: Option<&[u8]>) -> String {
    let mut out = Vec::new();
    match label {
        Some(label) => json::string(label, &mut out),
        None => out.extend(b"NULL"),
    }
    String::from_utf8_lossy(&out).into_owned()
}

/// Prints the records of one table. If its first column is `change`, that leads each line of text.
pub struct Printer<const N: usize> {
    format: Format,
    table: String,
    columns: [&'static str; N],
    colored: bool,
    block: Vec<u8>,
    count: u64,
}

impl Output {
    pub fn is_text(&self) -> bool {
        self.format == Format::Text
    }

    pub fn printer<const N: usize>(&self, table: &str, columns: [&'static str; N]) -> Printer<N> {
        let mut block = Vec::new();
        if self.format == Format::Csv {
            csv::record(&[&["table"], &columns[..]].concat(), &mut block);
        }
        Printer {
            format: self.format,
            table: table.to_owned(),
            columns,
            colored: output::is_colored(),
            block,
            count: 0,
        }
    }
}

impl<const N: usize> Printer<N> {
    /// `words` gives the record for people.
    pub fn print(&mut self, fields: [Field; N], words: impl FnOnce() -> String) -> io::Result<()> {
        match self.format {
            Format::Text => {
                let line = format!("{}{}\n", self.lead(fields[0]), harmless(&words()));
                self.block.extend(line.bytes());
            }
            Format::Jsonl => {
                self.block.extend(br#"{"table":"#);
                json::string(self.table.as_bytes(), &mut self.block);
                for (name, field) in self.columns.iter().zip(fields) {
                    self.block
                        .extend([",\"", name, "\":"].into_iter().flat_map(str::bytes));
                    field.json(&mut self.block);
                }
                self.block.extend(b"}\n");
            }
            Format::Csv => {
                let all = [self.table.clone()]
                    .into_iter()
                    .chain(fields.map(Field::plain));
                csv::record(&Vec::from_iter(all), &mut self.block);
            }
        }
        self.count += 1;
        if self.block.len() >= output::BLOCK {
            output::print(&self.block)?;
            self.block.clear();
        }
        Ok(())
    }

    fn lead(&self, first: Field) -> String {
        if self.columns[0] != "change" {
            return String::new();
        }
        let change = harmless(&first.plain());
        let (mark, color) = match &*change {
            "left_only" => ('-', AnsiColor::Red),
            "right_only" => ('+', AnsiColor::Green),
            _ => ('~', AnsiColor::Yellow),
        };
        let style = if self.colored {
            color.on_default()
        } else {
            Style::new()
        };
        format!("{style}{mark} {change:10}{style:#}  ")
    }

    /// Prints what is left, and gives the number of records.
    pub fn finish(self) -> io::Result<u64> {
        output::print(&self.block).map(|()| self.count)
    }
}
