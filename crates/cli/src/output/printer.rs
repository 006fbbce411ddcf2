//! The printer of every run's results: records with named fields, as text, JSON or CSV.

use super::spool::{Piece, Spool};
use super::{Format, csv, text};
use crate::context::Context;
use crate::failure::Failure;
use crate::observer::Screen;
use crate::words::harmless;
use sketchdiff_canon::json;
use sketchdiff_compare::Error;

/// Output is gathered until it has this many bytes.
const BLOCK: usize = 1 << 16;

/// A field. `None` is NULL.
#[derive(Clone, Copy)]
pub enum Field<'a> {
    Text(Option<&'a [u8]>),
    Json(Option<&'a [u8]>),
    /// JSON that this appends, as one line of UTF-8. A row may be too large to copy.
    Written(Option<Writer<'a>>),
}

type Writer<'a> = &'a dyn Fn(&mut Vec<u8>) -> Result<(), Error>;

impl Field<'_> {
    fn json(self, out: &mut Vec<u8>) -> Result<(), Error> {
        match self {
            Self::Text(Some(text)) => json::string(text, out),
            Self::Json(Some(text)) => json::verbatim(text, out),
            Self::Written(Some(write)) => write(out)?,
            _ => out.extend(b"null"),
        }
        Ok(())
    }

    fn plain(self) -> Result<String, Error> {
        let mut text = Vec::new();
        match self {
            Self::Text(given) | Self::Json(given) => {
                text.extend_from_slice(given.unwrap_or_default())
            }
            Self::Written(write) => write.map_or(Ok(()), |write| write(&mut text))?,
        }
        Ok(String::from_utf8(text)
            .unwrap_or_else(|bad| String::from_utf8_lossy(bad.as_bytes()).into_owned()))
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
    /// The right side's name, in a run that has several. It comes after the columns.
    pub side: Option<&'a str>,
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
            screen: context.screen,
            table,
            columns,
            side: None,
            block: Vec::new(),
            spool: None,
            pieces: Vec::new(),
            count: 0,
        }
    }

    /// For a run's only table: names the columns first, if the format does.
    pub fn headed(mut self) -> Self {
        if self.format == Format::Csv {
            let side = self.side.map(|_| "side");
            csv::record(
                &[&["table"], self.columns, side.as_slice()].concat(),
                &mut self.block,
            );
        }
        self
    }

    /// `words` gives the record for people.
    pub fn print(
        &mut self,
        fields: &[Field],
        words: impl FnOnce() -> String,
    ) -> Result<(), Failure> {
        self.add(fields, words)?;
        self.flush_if_full()
    }

    pub(super) fn add(
        &mut self,
        fields: &[Field],
        words: impl FnOnce() -> String,
    ) -> Result<(), Error> {
        let block = &mut self.block;
        match self.format {
            Format::Text | Format::Html => {
                if self.columns[0] == "change" {
                    let lead = text::lead(&harmless(&fields[0].plain()?), self.screen.is_colored);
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
                    field.json(block)?;
                }
                if let Some(side) = self.side {
                    block.extend(br#","side":"#);
                    json::string(side.as_bytes(), block);
                }
                block.extend(b"}\n");
            }
            Format::Csv => {
                let fields = fields.iter().map(|field| field.plain());
                let all = [Ok(self.table.to_owned())]
                    .into_iter()
                    .chain(fields)
                    .chain(self.side.map(|side| Ok(side.to_owned())));
                csv::record(&all.collect::<Result<Vec<_>, _>>()?, block);
            }
        }
        self.count += 1;
        Ok(())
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
            _ if self.block.is_empty() => {}
            Some(spool) => self.pieces.push(spool.append(&self.block)?),
            None => self.context.print(&self.block)?,
        }
        self.block.clear();
        Ok(self.count)
    }
}
