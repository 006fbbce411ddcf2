//! Where a repair's statements go.

use super::{SOURCE, TARGET};
use crate::libpq::{Transaction, View};
use crate::{output, progress};
use sketchdiff_compare::replication::Work;
use sketchdiff_compare::scan::{Spec, Totals};
use sketchdiff_compare::{Error, Report, Result, Server, Side, Source};
use sketchdiff_repair::Target;
use std::io;

/// The target itself. If this is dropped before the commit, its server rolls back.
pub struct Live<'a> {
    server: Server<Transaction>,
    source: &'a str,
}

impl<'a> Live<'a> {
    pub fn open(databases: &'a [String; 2]) -> Result<Self> {
        Ok(Self {
            server: Server::detect(Transaction::unbegun(&databases[TARGET as usize])?)?,
            source: &databases[SOURCE as usize],
        })
    }
}

impl Target for Live<'_> {
    fn execute(&mut self, statements: &str) -> Result<()> {
        self.server.connection().execute(statements)
    }

    fn scan(&mut self, rows: &Source, spec: Spec) -> Result<Totals> {
        progress::step(
            format!("checking {}", output::harmless(&rows.table.display_name)),
            1.0,
        );
        self.server.start_scans(&[(rows, spec)])?;
        self.server.finish_scan()
    }

    fn reconnect(&mut self, work: Work) -> Result<()> {
        progress::step("waiting for the subscription".to_owned(), 0.0);
        let source = Transaction::open(self.source, View::Snapshot);
        let mut source = source.map_err(|error| error.on(SOURCE))?;
        work([&mut source, self.server.connection()])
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
