//! What `sync` and `sync-sets` share: their options, and where their statements go.

use crate::context::Context;
use crate::libpq::{Transaction, View};
use crate::words::harmless;
use clap::Args;
use sketchdiff_compare::replication::Work;
use sketchdiff_compare::scan::{Spec, Totals};
use sketchdiff_compare::{Connection, Error, Host, Report, Result, Server, Side, Source, Which};
use sketchdiff_repair::{Options, Sequences, Target, Triggers};
use std::io;
use std::time::Duration;

pub const WRITING: &str = "Writing";

#[derive(Args)]
pub struct Writing {
    /// Keep the rows that only the target has
    #[arg(long, help_heading = WRITING)]
    pub no_delete: bool,
    /// Change nothing if more rows than this would be inserted, updated and deleted
    #[arg(long, value_name = "N", allow_negative_numbers = true, help_heading = WRITING)]
    pub max_changes: Option<u64>,
    /// Whether the target's triggers and rules run; foreign keys always hold
    #[arg(long, value_name = "fire|skip", default_value = "fire", help_heading = WRITING)]
    pub triggers: Triggers,
    /// Whether sequences move past the values in their columns
    #[arg(long, value_name = "advance|keep", default_value = "advance", help_heading = WRITING)]
    pub sequences: Sequences,
}

impl Writing {
    pub fn options(&self) -> Options {
        let mut options = Options::default();
        (options.no_delete, options.max_changes) = (self.no_delete, self.max_changes);
        (options.triggers, options.sequences) = (self.triggers, self.sequences);
        options
    }
}

/// The target itself. If this is dropped before the commit, its server rolls back.
pub struct Live<'a> {
    context: &'a Context,
    pub server: Server<Transaction>,
    which: Which,
    source: &'a str,
}

impl<'a> Live<'a> {
    /// Connects to the `target`, which is this side of the comparison. Its transaction may wait for a
    /// silent source for `patience`.
    pub fn open(
        context: &'a Context,
        which: Which,
        [source, target]: [&'a str; 2],
        patience: Duration,
    ) -> Result<Self> {
        let mut server =
            (context.server(target, View::Unbegun)).map_err(|error| error.on(which))?;
        server.connection().line().keep_alive(patience);
        Ok(Self {
            context,
            server,
            which,
            source,
        })
    }

    fn announce_check(&self, rows: &Source) {
        let name = harmless(&rows.table.display_name);
        self.context.step(&format!("checking {name}"), 1.0);
    }
}

impl Target for Live<'_> {
    fn execute(&mut self, statements: &str) -> Result<()> {
        (self.server.connection().execute(statements)).map_err(|error| error.on(self.which))
    }

    fn scan(&mut self, rows: &Source, spec: Spec) -> Result<Totals> {
        self.announce_check(rows);
        self.server.start_scans(&[(rows, spec)])?;
        self.server.finish_scan()
    }

    fn passes(
        &mut self,
        rows: &Source,
        test: &dyn Fn(&mut dyn Connection) -> Result<bool>,
    ) -> Result<bool> {
        self.announce_check(rows);
        test(self.server.connection())
    }

    fn reconnect(&mut self, work: Work) -> Result<()> {
        self.context.step("waiting for the subscription", 0.0);
        let source = self.context.connect(self.source, View::Snapshot);
        let mut source = source.map_err(|error| error.on(self.which.other()))?;
        let mut links = [self.server.connection() as _, &mut source as _];
        links.swap(0, self.which as usize);
        work(links)
    }

    fn commit(&mut self, statement: &str) -> Result<()> {
        self.execute(statement).map_err(|error| match error.is_fatal() {
            true => {
                let hint = "This happened during the commit, so the target has all of the changes or none. Run sync again.";
                self.context.report(&error).hint(hint).into()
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
