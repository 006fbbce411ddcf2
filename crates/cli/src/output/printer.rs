//! The printer of every run's results: records with named fields, as text, JSON or CSV.

use super::spool::{Piece, Spool};
use super::{Format, csv, text};
use crate::context::Context;
use crate::failure::Failure;
use crate::observer::Screen;
use crate::words::harmless;
use sketchdiff_canon::json;

/// Output is gathered until it has this many bytes.
const BLOCK: usize = 1 << 16;

/// A field. `None` is NULL.
#[derive(Clone, Copy)]
pub enum Field<'a> {
    Text(Option<&'a [u8]>),
    Json(Option<&'a [u8]>),
    /// JSON that is known to be one line of UTF-8.
    Rendered(Option<&'a [u8]>),
}

impl Field<'_> {
    fn json(self, out: &mut Vec<u8>) {
        match self {
            Self::Text(Some(text)) => json::string(text, out),
            Self::Json(Some(text)) => json::verbatim(text, out),
            Self::Rendered(Some(text)) => out.extend_from_slice(text),
            _ => out.extend(b"null"),
        }
    }

    fn plain(self) -> String {
        let (Self::Text(text) | Self::Json(text) | Self::Rendered(text)) = self;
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
pub struct Printer<'a> {
    context: &'a Context,
    pub(super) format: Format,
    pub(super) screen: Screen,
    table: &'a str,
    columns: &'a [&'a str],
    /// Whole lines that are yet to be printed.
    pub block: Vec<u8>,
    /// Where the output waits for its turn, if it must.
    pub spool: Option<&'a Spool>,
    /// What has gone to the spool.
    pub pieces: Vec<Piece>,
    count: u64,
}

impl<'a> Printer<'a> {
    pub fn new(
        context: &'a Context,
        format: Format,
        table: &'a str,
        columns: &'a [&'a str],
    ) -> Self {
        Self {
            context,
            format,
            screen: context.observer.screen(),
            table,
            columns,
            block: Vec::new(),
            spool: None,
            pieces: Vec::new(),
            count: 0,
        }
    }

    /// For a run's only table: names the columns first, if the format does.
    pub fn headed(mut self) -> Self {
        if self.format == Format::Csv {
            csv::record(&[&["table"], self.columns].concat(), &mut self.block);
        }
        self
    }

    /// `words` gives the record for people.
    pub fn print(
        &mut self,
        fields: &[Field],
        words: impl FnOnce() -> String,
    ) -> Result<(), Failure> {
        self.add(fields, words);
        self.flush_if_full()
    }

    pub(super) fn add(&mut self, fields: &[Field], words: impl FnOnce() -> String) {
        let block = &mut self.block;
        match self.format {
            Format::Text | Format::Html => {
                if self.columns[0] == "change" {
                    let lead = text::lead(&harmless(&fields[0].plain()), self.screen.is_colored);
                    block.extend(lead.bytes().chain(*b"  "));
                }
                block.extend(harmless(&words()).bytes().chain([b'\n']));
            }
            Format::Jsonl => {
                block.extend(br#"{"table":"#);
                json::string(self.table.as_bytes(), block);
                for (name, field) in self.columns.iter().zip(fields) {
                    for part in [",\"", name, "\":"] {
                        block.extend_from_slice(part.as_bytes());
                    }
                    field.json(block);
                }
                block.extend(b"}\n");
            }
            Format::Csv => {
                let fields = fields.iter().map(|field| field.plain());
                let all = [self.table.to_owned()].into_iter().chain(fields);
                csv::record(&Vec::from_iter(all), block);
            }
        }
        self.count += 1;
    }

    pub fn flush_if_full(&mut self) -> Result<(), Failure> {
        if self.block.len() >= BLOCK {
            self.flush()?;
        }
        Ok(())
    }

    /// Prints what is left, and gives the number of records so far.
    pub fn flush(&mut self) -> Result<u64, Failure> {
        match self.spool {
            Some(spool) => self.pieces.push(spool.append(&self.block)?),
            None => self.context.print(&self.block)?,
        }
        self.block.clear();
        Ok(self.count)
    }
}
