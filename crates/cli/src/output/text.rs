//! Differences for people: one line each, under the table's name.

use crate::words::{harmless, push_cell};
use anstyle::{AnsiColor, Style};
use sketchdiff_compare::diff::Difference;
use sketchdiff_compare::{Plan, Result, Row};

const HEADING: Style = Style::new().bold();
pub const LEFT: Style = AnsiColor::Red.on_default();
pub const RIGHT: Style = AnsiColor::Green.on_default();
const CHANGED: Style = AnsiColor::Yellow.on_default();

/// What starts the line of a change.
pub fn lead(change: &str, colored: bool) -> String {
    let (mark, style) = match change {
        "left_only" => ('-', LEFT),
        "right_only" => ('+', RIGHT),
        _ => ('~', CHANGED),
    };
    let style = if colored { style } else { Style::new() };
    format!("{style}{mark} {change:10}{style:#}")
}

pub struct Text {
    /// The table's name, until it is printed.
    heading: Option<String>,
    names: Vec<String>,
    colored: bool,
}

impl Text {
    pub fn new(table: &str, plan: &Plan, colored: bool) -> Self {
        Self {
            heading: Some(harmless(table)),
            names: plan.sources[0].names().map(harmless).collect(),
            colored,
        }
    }

    /// Appends what `write` does, in a style.
    fn paint(
        &self,
        style: Style,
        out: &mut Vec<u8>,
        write: impl FnOnce(&mut Vec<u8>) -> Result<()>,
    ) -> Result<()> {
        let style = if self.colored { style } else { Style::new() };
        out.extend(style.to_string().bytes());
        write(out)?;
        out.extend(format!("{style:#}").bytes());
        Ok(())
    }

    /// Appends two blanks, and then for each column its name and what `write` does.
    fn list(
        &self,
        columns: &[usize],
        out: &mut Vec<u8>,
        write: impl Fn(usize, &mut Vec<u8>) -> Result<()>,
    ) -> Result<()> {
        for (place, &column) in columns.iter().enumerate() {
            out.extend(if place == 0 { b"  " } else { b", " });
            out.extend(self.names[column].bytes());
            write(column, out)?;
        }
        Ok(())
    }

    fn cells(&self, row: &Row, columns: &[usize], out: &mut Vec<u8>) -> Result<()> {
        self.list(columns, out, |column, out| {
            out.push(b'=');
            push_cell(row, column, out)
        })
    }

    /// The line with the table's name, unless that was given before.
    pub fn take_heading(&mut self) -> Option<String> {
        let (heading, style) = (
            self.heading.take()?,
            if self.colored { HEADING } else { Style::new() },
        );
        Some(format!("{style}{heading}{style:#}\n"))
    }

    pub fn difference(&mut self, difference: &Difference, out: &mut Vec<u8>) -> Result<()> {
        out.extend(self.take_heading().unwrap_or_default().bytes());
        let start = out.len();
        self.line(difference, out)
            .inspect_err(|_| out.truncate(start))?;
        out.truncate(out.trim_ascii_end().len());
        out.push(b'\n');
        Ok(())
    }

    fn line(&self, difference: &Difference, out: &mut Vec<u8>) -> Result<()> {
        let plan = difference.plan;
        out.extend(lead(difference.change.name(), self.colored).bytes());
        if let Some(row) = difference.keyed_row() {
            self.cells(row, plan.key(), out)?;
        }
        if let (Some(left), Some(right)) = (difference.left, difference.right) {
            self.list(difference.changed_columns, out, |column, out| {
                out.extend(b": ");
                self.paint(LEFT.bold(), out, |out| push_cell(left, column, out))?;
                out.extend(b" -> ");
                self.paint(RIGHT.bold(), out, |out| push_cell(right, column, out))
            })?;
        } else if let Some(row) = difference.left.or(difference.right) {
            let others = plan
                .shown
                .iter()
                .copied()
                .filter(|column| !plan.key().contains(column));
            self.cells(row, &Vec::from_iter(others), out)?;
        }
        if difference.key_row.is_none() {
            out.extend(b"  (the snapshot holds no key for it)");
        }
        if difference.copies > 1 {
            out.extend(format!("  ({} copies)", difference.copies).bytes());
        }
        Ok(())
    }
}
