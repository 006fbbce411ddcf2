//! `sketchdiff sync-sets`. The target is the left party, since that one ends with the changes.

use super::run::{Rows, introduce, open};
use super::sets::{Columns, Method};
use crate::context::Context;
use crate::failure::Failure;
use crate::repair::{Live, WRITING, Writing};
use crate::summary::Outcome;
use crate::words::{counted, number};
use clap::Args;
use sketchdiff_compare::recheck::Session;
use sketchdiff_compare::{Result, Which};
use sketchdiff_repair::{Delivery, Repair, Target};

const TARGET: Which = Which::Left;
/// How long the source may take to load its sets, with no word, while the target is locked.
const PATIENCE: std::time::Duration = std::time::Duration::from_secs(600);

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
    #[arg(long, help_heading = WRITING)]
    pub apply: bool,
    #[command(flatten)]
    pub writing: Writing,
    #[command(flatten)]
    pub rows: Rows,
    #[command(flatten)]
    pub columns: Columns,
    #[command(flatten)]
    pub method: Method,
}

impl Sync {
    pub(crate) fn run(&self, context: &Context) -> std::result::Result<Outcome, Failure> {
        context.repair(TARGET, |context| self.sync(context))
    }

    fn sync(&self, context: &Context) -> Result<()> {
        let rows = &self.rows;
        let mut sets = self.columns.of(rows.tables()?);
        sets.tables.names.reverse();
        let mut repair = Repair::new(self.writing.options(), Delivery::OwnTransaction, context)?;
        let mut source = open(context, &self.source).map_err(|error| error.on(TARGET.other()))?;
        let mut target = Live::open(context, TARGET, [&self.source, &self.target], PATIENCE)?;
        introduce(context, "source", &mut source);
        introduce(context, "target", &mut target.server);
        let begun = match self.apply {
            true => repair.begin(&mut target),
            false => (target.server.connection() as &mut dyn Session).begin_snapshot(),
        };
        begun.map_err(|error| error.on(TARGET))?;
        let lock = sets.lock(rows.session(context, &mut target.server, None))?;
        if self.apply {
            target.execute(&lock)?;
        }
        let session = rows.session(context, &mut target.server, Some(&mut source));
        let changes = sets.add_to(&mut repair, session, self.method.options())?;
        drop(source);
        repair.check_limit()?;
        if self.apply {
            let warnings = repair.warnings();
            repair.run(&mut target)?;
            warnings.iter().for_each(|warning| context.warning(warning));
        }
        let (inserted, updated, deleted) = (
            counted(changes.inserted, "row"),
            changes.updated,
            changes.deleted,
        );
        let kept = match changes.kept {
            0 => String::new(),
            count => format!(", with {} kept that the source lacks", number(count)),
        };
        let outcome = match self.apply {
            true => format!("{inserted} inserted, {updated} updated and {deleted} deleted{kept}"),
            false => format!(
                "{inserted} to insert, {updated} to update and {deleted} to delete{kept}; --apply does it"
            ),
        };
        rows.close(context, &outcome);
        Ok(())
    }
}
