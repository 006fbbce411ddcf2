//! One JSON object a difference.

use super::Printer;
use sketchdiff_canon::json;
use sketchdiff_compare::diff::{Change, Difference, JsonNames};
use sketchdiff_compare::{Plan, Result};
use std::io::Write;

pub struct Jsonl {
    /// What every line starts with.
    opening: Vec<u8>,
    names: JsonNames,
}

impl Jsonl {
    pub fn new(table: &str, plan: &Plan) -> Self {
        let mut opening = br#"{"table":"#.to_vec();
        json::string(table.as_bytes(), &mut opening);
        opening.extend_from_slice(br#","change":""#);
        Self {
            opening,
            names: JsonNames::new(plan),
        }
    }
}

impl Printer for Jsonl {
    fn difference(&mut self, difference: &Difference, out: &mut Vec<u8>) -> Result<()> {
        let plan = difference.plan;
        out.extend_from_slice(&self.opening);
        out.extend_from_slice(difference.change.name().as_bytes());
        for (label, row, columns) in [
            (r#"","key":"#, difference.keyed_row(), plan.key()),
            (r#","left_row":"#, difference.left, &plan.shown),
            (r#","right_row":"#, difference.right, &plan.shown),
        ] {
            out.extend_from_slice(label.as_bytes());
            match row {
                Some(row) => self.names.object(row, columns, out)?,
                None => out.extend_from_slice(b"null"),
            }
        }
        out.extend_from_slice(br#","changed_columns":"#);
        match difference.change {
            Change::Changed => self.names.array(difference.changed_columns, out),
            _ => out.extend_from_slice(b"null"),
        }
        // Writing to a vector cannot fail.
        let _ = writeln!(out, r#","copies":{}}}"#, difference.copies);
        Ok(())
    }
}
