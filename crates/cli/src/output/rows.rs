//! The differing rows of a table, in each format.

use super::printer::{Field, Printer};
use super::text::Text;
use super::{Format, html};
use crate::words::harmless;
use sketchdiff_compare::diff::{Difference, JsonNames};
use sketchdiff_compare::{Plan, Result};

pub struct Rows {
    text: Text,
    names: JsonNames,
}

impl Rows {
    pub const COLUMNS: [&str; 6] = [
        "change",
        "key",
        "left_row",
        "right_row",
        "changed_columns",
        "copies",
    ];

    pub fn new(table: &str, plan: &Plan, printer: &Printer) -> Self {
        Self {
            text: Text::new(table, plan, printer.screen.is_colored),
            names: JsonNames::new(plan),
        }
    }

    /// What leads the rows in this format. It is then not printed with the first.
    pub fn take_heading(&mut self, format: Format) -> Option<String> {
        self.text.take_heading().filter(|_| format == Format::Text)
    }

    pub fn add(&mut self, difference: &Difference, printer: &mut Printer) -> Result<()> {
        match printer.format {
            Format::Text => self.text.difference(difference, &mut printer.block),
            Format::Html => html::difference(difference, &mut printer.block),
            Format::Jsonl | Format::Csv => self.record(difference, printer),
        }
    }

    /// Keys and rows are JSON in CSV too, so a spreadsheet takes no value for a formula, a number or
    /// a date.
    fn record(&mut self, difference: &Difference, printer: &mut Printer) -> Result<()> {
        let (plan, names) = (difference.plan, &self.names);
        let objects = [
            (difference.keyed_row(), plan.key()),
            (difference.left, &plan.shown),
            (difference.right, &plan.shown),
        ];
        let objects = objects.map(|(row, columns)| {
            row.map(|row| move |out: &mut _| names.object(row, columns, out))
        });
        let [key, left, right] = objects
            .each_ref()
            .map(|write| Field::Written(write.as_ref().map(|write| write as _)));
        let changed = |out: &mut _| names.array(difference.changed_columns, out);
        let changed = Field::Written((!difference.changed_columns.is_empty()).then_some(&changed));
        let change = Field::Text(Some(difference.change.name().as_bytes()));
        let (copies, start) = (difference.copies.to_string(), printer.block.len());
        let copies = Field::Json(Some(copies.as_bytes()));
        (printer.add(&[change, key, left, right, changed, copies], String::new))
            .inspect_err(|_| printer.block.truncate(start))?;
        // JSON leaves some characters bare that would steer a terminal.
        if printer.format == Format::Jsonl && printer.screen.is_terminal {
            let line = printer.block.split_off(start);
            let line = harmless(&String::from_utf8_lossy(line.trim_ascii_end()));
            printer.block.extend(line.bytes().chain([b'\n']));
        }
        Ok(())
    }
}
