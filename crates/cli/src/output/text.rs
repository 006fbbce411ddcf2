//! Differences for people: one line each, under the table's name.

use crate::words::{cell, harmless};
use anstyle::{AnsiColor, Style};
use sketchdiff_compare::diff::Difference;
use sketchdiff_compare::{Plan, Result, Row};

const HEADING: Style = Style::new().bold();
const LEFT: Style = AnsiColor::Red.on_default();
const RIGHT: Style = AnsiColor::Green.on_default();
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

    fn paint(&self, style: Style, text: &str) -> String {
        if self.colored {
            format!("{style}{text}{style:#}")
        } else {
            text.to_owned()
        }
    }

    fn cells(&self, row: &Row, columns: impl Iterator<Item = usize>) -> Result<String> {
        let each =
            columns.map(|column| Ok(format!("{}={}", self.names[column], cell(row, column)?)));
        Ok(each.collect::<Result<Vec<_>>>()?.join(", "))
    }

    pub fn difference(&mut self, difference: &Difference, out: &mut Vec<u8>) -> Result<()> {
        if let Some(heading) = self.heading.take() {
            out.extend(self.paint(HEADING, &heading).bytes().chain([b'\n']));
        }
        let plan = difference.plan;
        let mut parts = vec![lead(difference.change.name(), self.colored)];
        if let Some(row) = difference.keyed_row() {
            parts.push(self.cells(row, plan.key().iter().copied())?);
        }
        if let (Some(left), Some(right)) = (difference.left, difference.right) {
            let each = difference.changed_columns.iter().map(|&column| {
                let old = self.paint(LEFT.bold(), &cell(left, column)?);
                Ok(format!(
                    "{}: {old} -> {}",
                    self.names[column],
                    self.paint(RIGHT.bold(), &cell(right, column)?)
                ))
            });
            parts.push(each.collect::<Result<Vec<_>>>()?.join(", "));
        } else if let Some(row) = difference.left.or(difference.right) {
            parts.push(
                self.cells(
                    row,
                    plan.shown
                        .iter()
                        .copied()
                        .filter(|column| !plan.key().contains(column)),
                )?,
            );
        }
        if difference.key_row.is_none() {
            parts.push("(the snapshot holds no key for it)".to_owned());
        }
        if difference.copies > 1 {
            parts.push(format!("({} copies)", difference.copies));
        }
        out.extend(parts.join("  ").trim_end().bytes().chain([b'\n']));
        Ok(())
    }
}
