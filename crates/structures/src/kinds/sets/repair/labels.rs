//! Labels for new groups, which no group of the table has.

use crate::Relation;
use sketchdiff_canon::{Scalar, Shape, json};
use sketchdiff_compare::catalog::Column;
use sketchdiff_compare::replication::Links;
use sketchdiff_compare::sql::identifier;
use sketchdiff_compare::{Error, Report, Result};

/// What starts a new label, where that is text.
const PREFIX: &str = "new:";

pub struct Labels<'a> {
    relation: &'a Relation,
    column: &'a Column,
    /// The number in the last label, once one was needed.
    last: Option<i128>,
}

impl<'a> Labels<'a> {
    pub fn new(relation: &'a Relation, column: &'a Column) -> Self {
        Self {
            relation,
            column,
            last: None,
        }
    }

    pub fn next(&mut self, links: &mut dyn Links) -> Result<String> {
        let (name, which) = (identifier(&self.column.name), self.relation.which);
        let (prefix, numbers) = match self.column.shape {
            Shape::Scalar(Scalar::Uuid) => return Ok(random_uuid()),
            Shape::Scalar(Scalar::Int2 | Scalar::Int4 | Scalar::Int8 | Scalar::Numeric) => {
                ("", name)
            }
            Shape::Scalar(Scalar::Text | Scalar::Padded | Scalar::TextLike) => {
                let label = format!(r#"{name}::pg_catalog.text COLLATE pg_catalog."C""#);
                let digits =
                    format!("pg_catalog.substring({label}, '(?i)^{PREFIX}([0-9]{{1,30}})$')");
                (PREFIX, format!("{digits}::pg_catalog.numeric"))
            }
            _ => {
                let message = format!(
                    "cannot make up a new group of type {}",
                    self.column.type_name
                );
                let hint = "The group column must be a number, text or a uuid. Or add the new sets by hand first.";
                return Err(self
                    .relation
                    .error(Report::new("0A000", message).hint(hint)));
            }
        };
        if self.last.is_none() {
            let query = format!(
                "SELECT COALESCE(pg_catalog.floor(pg_catalog.max({numbers})::pg_catalog.numeric), 0)::pg_catalog.text FROM {}",
                self.relation.table.sql_name()
            );
            let largest = links.link(which)?.query_one(query, |row| row.text());
            self.last = largest.map_err(|error| error.on(which))?.parse().ok();
        }
        self.last = self.last.and_then(|last| last.checked_add(1));
        let label = self.last.map(|last| format!("{prefix}{last}"));
        label.ok_or_else(|| Error::Limit("no number is left for a new group".to_owned()))
    }
}

/// Of version 4.
fn random_uuid() -> String {
    let mut bytes: [u8; 16] = rand::random();
    (bytes[6], bytes[8]) = (bytes[6] & 0x0f | 0x40, bytes[8] & 0x3f | 0x80);
    json::uuid(&bytes).into_iter().map(char::from).collect()
}
