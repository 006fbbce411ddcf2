//! Where a repair's statements go.

use crate::libpq::Transaction;
use crate::{output, progress};
use sketchdiff_compare::scan::{Spec, Totals};
use sketchdiff_compare::{Error, Report, Result, Server, Side, Source};
use sketchdiff_repair::Target;
use std::io;

/// The target itself. If this is dropped before the commit, its server rolls back.
pub struct Live(Server<Transaction>);

impl Live {
    pub fn open(database: &str) -> Result<Self> {
        Server::detect(Transaction::unbegun(database)?).map(Self)
    }
}

impl Target for Live {
    fn execute(&mut self, statements: &str) -> Result<()> {
        self.0.connection().execute(statements)
    }

    fn scan(&mut self, rows: &Source, spec: Spec) -> Result<Totals> {
        progress::step(
            format!("checking {}", output::harmless(&rows.table.display_name)),
            1.0,
        );
        self.0.start_scans(&[(rows, spec)])?;
        self.0.finish_scan()
    }

    fn commit(&mut self, statement: &str) -> Result<()> {
        self.execute(statement).map_err(|error| match error.is_fatal() {
            true => {
                let hint = "This happened during the commit, so the target has all of the changes or none. Run sync again.";
                error.report().hint(hint).into()
            }
            false => error,
        })
    }
}

/// Standard output.
pub struct Script;

impl Target for Script {
    fn execute(&mut self, statements: &str) -> Result<()> {
        output::print(statements.as_bytes()).map_err(unprinted)
    }

    fn scan(&mut self, _: &Source, _: Spec) -> Result<Totals> {
        Err(Error::protocol("a script cannot be asked for a scan"))
    }
}

pub fn unprinted(error: io::Error) -> Error {
    Report::new("58030", format!("could not write the script: {error}")).into()
}
