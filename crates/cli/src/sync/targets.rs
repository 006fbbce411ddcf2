//! Where a repair's statements go.

use crate::context::Context;
use crate::libpq::{Transaction, View};
use crate::words::harmless;
use sketchdiff_compare::replication::Work;
use sketchdiff_compare::scan::{Spec, Totals};
use sketchdiff_compare::{Error, Report, Result, Server, Side, Source, Which};
use sketchdiff_repair::Target;
use std::io;

pub const SOURCE: Which = Which::Left;
pub const TARGET: Which = Which::Right;

/// The target itself. If this is dropped before the commit, its server rolls back.
pub struct Live<'a> {
    context: &'a Context,
    server: Server<Transaction>,
    source: &'a str,
}

impl<'a> Live<'a> {
    pub fn open(context: &'a Context, databases: &'a [String; 2]) -> Result<Self> {
        Ok(Self {
            context,
            server: Server::detect(context.connect(&databases[TARGET as usize], View::Unbegun)?)?,
            source: &databases[SOURCE as usize],
        })
    }
}

impl Target for Live<'_> {
    fn execute(&mut self, statements: &str) -> Result<()> {
        self.server.connection().execute(statements)
    }

    fn scan(&mut self, rows: &Source, spec: Spec) -> Result<Totals> {
        self.context.step(
            &format!("checking {}", harmless(&rows.table.display_name)),
            1.0,
        );
        self.server.start_scans(&[(rows, spec)])?;
        self.server.finish_scan()
    }

    fn reconnect(&mut self, work: Work) -> Result<()> {
        self.context.step("waiting for the subscription", 0.0);
        let source = self.context.connect(self.source, View::Snapshot);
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

/// The run's output.
pub struct Script<'a>(pub &'a Context);

impl Target for Script<'_> {
    fn execute(&mut self, statements: &str) -> Result<()> {
        self.0.print(statements.as_bytes()).map_err(unprinted)
    }

    fn scan(&mut self, _: &Source, _: Spec) -> Result<Totals> {
        Err(Error::protocol("a script cannot be asked for a scan"))
    }
}

pub fn unprinted(error: io::Error) -> Error {
    Report::new("58030", format!("could not write the script: {error}")).into()
}
