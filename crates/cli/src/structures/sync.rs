//! `sketchdiff sync-sets`. The target is the left party, since that one ends with the changes.

use super::run::{Rows, introduce, open};
use super::sets::{Columns, Method};
use crate::context::Context;
use crate::failure::Failure;
use crate::libpq::{Transaction, View};
use crate::sides::at_once;
use crate::summary::Outcome;
use crate::words::counted;
use clap::Args;
use sketchdiff_compare::sql::session;
use sketchdiff_compare::{Error, Report, Result, Server, Which};

#[derive(Args)]
#[command(after_help = "\
Example:
  sketchdiff sync-sets service=primary service=copy -t roles --set-column grants --apply

The exit status is 0 for success and 2 for trouble.")]
pub struct Sync {
    /// The database to copy from, which is only read
    pub source: String,
    /// The database to repair
    pub target: String,
    /// Make the changes in one transaction and check them, rather than only count them
    #[arg(long)]
    pub apply: bool,
    #[command(flatten)]
    pub rows: Rows,
    #[command(flatten)]
    pub columns: Columns,
    #[command(flatten)]
    pub method: Method,
}

/// Connects, and begins a transaction that may write.
fn open_for_writing(context: &Context, database: &str) -> Result<Server<Transaction>> {
    let mut transaction = context.connect(database, View::Unbegun)?;
    // Each statement takes a new snapshot, so those after the lock see all that others committed.
    let begin = "BEGIN ISOLATION LEVEL READ COMMITTED READ WRITE".to_owned();
    let opening = [begin]
        .into_iter()
        .chain(session::settings())
        .chain([session::first_query()]);
    transaction.execute(&Vec::from_iter(opening).join(";\n"))?;
    Server::detect(transaction)
}

fn execute(target: &mut Server<Transaction>, statement: &str) -> Result<()> {
    target
        .connection()
        .execute(statement)
        .map_err(|error| error.on(Which::Left))
}

impl Sync {
    pub(crate) fn run(&self, context: &Context) -> std::result::Result<Outcome, Failure> {
        self.sync(context)
            .map(|()| Outcome::Success)
            .map_err(|error| {
                let Error::On(which, inner) = error else {
                    return error.into();
                };
                let (role, report) = (["target", "source"][which as usize], inner.report());
                let message = format!("{role}: {}", report.message);
                Error::from(Report { message, ..report }).into()
            })
    }

    fn sync(&self, context: &Context) -> Result<()> {
        let rows = &self.rows;
        let mut sets = self.columns.of(rows.tables()?);
        sets.tables.names.reverse();
        let [mut target, mut source] = at_once(|which| match which {
            Which::Left if self.apply => open_for_writing(context, &self.target),
            Which::Left => open(context, &self.target),
            Which::Right => open(context, &self.source),
        })?;
        introduce(context, "source", &mut source);
        introduce(context, "target", &mut target);
        let lock = sets.lock(rows.session(context, &mut target, None))?;
        if self.apply {
            execute(&mut target, &lock)?;
        }
        let repair = sets.repair(
            rows.session(context, &mut target, Some(&mut source)),
            self.method.options(),
        )?;
        drop(source);
        if self.apply {
            repair.confirm(&mut |work| {
                let mut source =
                    open(context, &self.source).map_err(|error| error.on(Which::Right))?;
                work([target.connection(), source.connection()])
            })?;
            repair
                .statements()
                .try_for_each(|statement| execute(&mut target, &statement))?;
            repair.check(rows.session(context, &mut target, None))?;
            execute(&mut target, "COMMIT")?;
        }
        let (inserted, updated, deleted) = (
            counted(repair.inserted, "row"),
            repair.updated,
            repair.deleted,
        );
        let outcome = match self.apply {
            true => format!("{inserted} inserted, {updated} updated and {deleted} deleted"),
            false => format!(
                "{inserted} to insert, {updated} to update and {deleted} to delete; --apply does it"
            ),
        };
        rows.close(context, &outcome);
        Ok(())
    }
}
