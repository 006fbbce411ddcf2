//! One JSON object a difference.

use super::{Printer, harmless};
use sketchdiff_canon::json;
use sketchdiff_compare::diff::{Difference, JsonNames};
use sketchdiff_compare::{Plan, Result};
use std::io::{self, IsTerminal, Write};

pub struct Jsonl {
    /// What every line starts with.
    opening: Vec<u8>,
    names: JsonNames,
    /// JSON leaves some characters bare that would steer a terminal.
    on_terminal: bool,
}

impl Jsonl {
    pub fn new(table: &str, plan: &Plan) -> Self {
        let mut opening = br#"{"table":"#.to_vec();
        json::string(table.as_bytes(), &mut opening);
        opening.extend_from_slice(br#","change":""#);
        Self {
            opening,
            names: JsonNames::new(plan),
            on_terminal: io::stdout().is_terminal(),
        }
    }
}

impl Printer for Jsonl {
    fn difference(&mut self, difference: &Difference, out: &mut Vec<u8>) -> Result<()> {
        let (plan, start) = (difference.plan, out.len());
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
        match difference.changed_columns {
            [] => out.extend_from_slice(b"null"),
            columns => self.names.array(columns, out)?,
        }
        // Writing to a vector cannot fail.
        let _ = write!(out, r#","copies":{}}}"#, difference.copies);
        if self.on_terminal {
            let line = harmless(&String::from_utf8_lossy(&out.split_off(start)));
            out.extend(line.bytes());
        }
        out.push(b'\n');
        Ok(())
    }
}
