//! The tables that parties are loaded from, and the queries that load them.

use sketchdiff_canon::{Scalar, Shape};
use sketchdiff_compare::catalog::{Column, Table};
use sketchdiff_compare::extent::Extent;
use sketchdiff_compare::sql::{Filter, fold_identifier, identifier, transport};
use sketchdiff_compare::{Error, Report, Result, ScanCheck, Which};

/// Which rows to compare.
#[derive(Debug, Clone)]
pub struct Tables {
    /// The left's and the right's, read as SQL reads them.
    pub names: [String; 2],
    /// The condition for the rows to read.
    pub filter: Option<Filter>,
}

/// One side's rows.
#[derive(Debug, Clone)]
pub struct Relation {
    pub which: Which,
    pub table: Table,
    pub extent: Extent,
    pub filter: Option<Filter>,
}

/// What one party is loaded from.
#[derive(Debug, Clone)]
pub struct Input {
    /// For [`crate::Kind::start`].
    pub parameters: Vec<u8>,
    /// An expression for each field of a [`crate::Row`]. Its type is `boolean`, an integer, a float,
    /// `text` or `bytea`, or an array of one of those or of `uuid`, and is no domain.
    pub columns: Vec<String>,
    /// `FROM …`.
    pub from: String,
    pub(crate) check: ScanCheck,
}

impl Relation {
    /// The column that a user means: by its exact name, or else as SQL reads it.
    pub fn column(&self, written: &str) -> Result<&Column> {
        let found = self.table.column(written);
        let found = found.or_else(|| self.table.column(&fold_identifier(written)));
        found.ok_or_else(|| {
            let table = &self.table.display_name;
            self.error(Report::new(
                "42703",
                format!("column \"{written}\" of {table} does not exist"),
            ))
        })
    }

    /// An expression for a column of any type as a `text` that is equal when the values are.
    pub fn label(&self, written: &str) -> Result<String> {
        let column = self.column(written)?;
        let name = identifier(&column.name);
        Ok(match column.shape {
            Shape::Scalar(Scalar::Numeric) => transport::trimmed_numeric(&name),
            // Adding zero turns -0 into 0.
            Shape::Scalar(Scalar::Float4 | Scalar::Float8) => {
                format!("({name} OPERATOR(pg_catalog.+) 0::pg_catalog.float4)::pg_catalog.text")
            }
            _ => format!("{name}::pg_catalog.text"),
        })
    }

    /// An error that names this side.
    pub fn error(&self, report: Report) -> Error {
        Error::from(report).on(self.which)
    }

    pub fn input(&self, parameters: Vec<u8>, columns: Vec<String>) -> Input {
        let mut from = format!("FROM {}", self.table.as_scanned());
        from.extend(self.filter.iter().map(|filter| format!(" WHERE {filter}")));
        Input {
            parameters,
            columns,
            from,
            check: ScanCheck::of(&self.table, self.filter.as_ref(), &self.extent),
        }
    }
}
