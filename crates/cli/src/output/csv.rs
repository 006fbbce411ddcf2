//! One record a difference. Keys and rows are JSON, so a spreadsheet takes no value for a formula, a
//! number or a date.

use super::{Printer, harmless};
use sketchdiff_compare::diff::{Difference, JsonNames};
use sketchdiff_compare::{Plan, Result, Row};

pub const HEADER: &str = "table,change,key,left_row,right_row,changed_columns,copies\n";
const FORMULA_STARTS: [char; 4] = ['=', '+', '-', '@'];

/// Appends one record.
pub fn record<T: AsRef<str>>(fields: &[T], out: &mut Vec<u8>) {
    let mut writer = (csv::WriterBuilder::new().buffer_capacity(256)).from_writer(out);
    // Writing to a vector cannot fail, and dropping the writer flushes it.
    let _ = writer.write_record(fields.iter().map(|field| inert(field.as_ref())));
}

/// A field in which nothing starts a formula, even in a spreadsheet that splits at semicolons.
fn inert(field: &str) -> String {
    let is_formula = |text: &str| {
        text.trim_start_matches([' ', '"'])
            .starts_with(FORMULA_STARTS)
    };
    let field = harmless(field);
    let mut out = String::with_capacity(field.len());
    for (place, piece) in field.split(';').enumerate() {
        out.push_str(match (place, is_formula(piece)) {
            (0, false) => "",
            (0, true) => "'",
            (_, false) => ";",
            (_, true) => "\\u003b",
        });
        out.push_str(piece);
    }
    out
}

pub struct Csv {
    table: String,
    names: JsonNames,
}

impl Csv {
    pub fn new(table: &str, plan: &Plan) -> Self {
        Self {
            table: table.to_owned(),
            names: JsonNames::new(plan),
        }
    }

    fn object(&self, row: Option<&Row>, columns: &[usize]) -> Result<String> {
        let mut json = Vec::new();
        row.map(|row| self.names.object(row, columns, &mut json))
            .transpose()?;
        Ok(String::from_utf8_lossy(&json).into_owned())
    }
}

impl Printer for Csv {
    fn difference(&mut self, difference: &Difference, out: &mut Vec<u8>) -> Result<()> {
        let (plan, mut changed) = (difference.plan, Vec::new());
        if !difference.changed_columns.is_empty() {
            self.names.array(difference.changed_columns, &mut changed)?;
        }
        let fields = [
            &self.table,
            difference.change.name(),
            &self.object(difference.keyed_row(), plan.key())?,
            &self.object(difference.left, &plan.shown)?,
            &self.object(difference.right, &plan.shown)?,
            &String::from_utf8_lossy(&changed),
            &difference.copies.to_string(),
        ];
        record(&fields, out);
        Ok(())
    }
}
