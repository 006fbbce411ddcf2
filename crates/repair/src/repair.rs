//! A repair from start to end.

use crate::error::Refusal;
use crate::gather::{ask, gather};
use crate::spool::Spool;
use crate::sql::{audit, program, session, stage};
use crate::table::{Changes, Table};
use crate::{Delivery, Options, Sequences, Triggers};
use sketchdiff_compare::scan::{Goal, Spec, Totals};
use sketchdiff_compare::{Comparison, Host, Plan, Result, Source, Volume, Which};

/// The database to repair, in one session.
pub trait Target {
    /// Runs statements, and waits for them.
    fn execute(&mut self, statements: &str) -> Result<()>;

    /// Scans a table as the statements so far have left it. A script is never asked to.
    fn scan(&mut self, rows: &Source, spec: Spec) -> Result<Totals>;

    /// Whether the sources are in this database too, within reach of the writes.
    fn holds_sources(&self) -> bool {
        false
    }

    /// Runs the statement that commits.
    fn commit(&mut self, statement: &str) -> Result<()> {
        self.execute(statement)
    }
}

pub struct Repair {
    options: Options,
    delivery: Delivery,
    spool: Spool,
    tables: Vec<Table>,
}

impl Repair {
    pub fn new(options: Options, delivery: Delivery, host: &dyn Host) -> Result<Self> {
        Ok(Self {
            options,
            delivery,
            spool: Spool::new(host)?,
            tables: Vec::new(),
        })
    }

    /// Works out what makes the `target` side of `plan` equal the other. It writes to neither.
    /// After an error, the repair must not be run.
    pub fn add(
        &mut self,
        comparison: &mut Comparison,
        plan: &Plan,
        target: Which,
    ) -> Result<Changes> {
        let mut table = gather(
            comparison,
            plan.clone(),
            target,
            &self.options,
            &mut self.spool,
        )?;
        table.number = self.tables.len() + 1;
        // Nothing else would keep a script from adding or removing the same copies twice.
        if self.delivery == Delivery::Script && table.is_written() && !table.is_unique() {
            table.checksum = Some(ask(comparison, target, |link| {
                link.start(vec![audit::checksum_as_text(&table)], Volume::Small)?;
                link.single(|row| row.text())
            })?);
        }
        let changes = table.changes;
        self.tables.push(table);
        Ok(changes)
    }

    /// Over all tables so far.
    pub fn changes(&self) -> Changes {
        let each = self.tables.iter().map(|table| table.changes);
        each.fold(Changes::default(), |sum, changes| sum + changes)
    }

    /// Fails if there are more changes than the options allow.
    pub fn check_limit(&self) -> Result<()> {
        let needed = self.changes().total();
        match self.options.max_changes {
            Some(allowed) if needed.unsigned_abs() > allowed => {
                Err(Refusal::TooManyChanges { needed, allowed }.into())
            }
            _ => Ok(()),
        }
    }

    /// What the user should know of a repair that succeeds.
    pub fn warnings(&self) -> Vec<String> {
        let advancing = self.options.sequences == Sequences::Advance;
        let sequences = self.tables.iter().flat_map(session::sequences);
        let stuck = sequences.filter(|sequence| advancing && !sequence.may_set);
        let warning =
            |name| format!("sequence {name} is not advanced, which takes SELECT and UPDATE on it");
        stuck.map(|sequence| warning(&sequence.name)).collect()
    }

    /// Writes the changes and checks them. After an error, the transaction must be rolled back.
    pub fn run(self, target: &mut dyn Target) -> Result<Changes> {
        self.check_limit()?;
        let (changes, triggers) = (self.changes(), self.firing());
        let Self {
            options,
            delivery,
            spool,
            tables,
        } = self;
        if changes.total() == 0 {
            return Ok(changes);
        }
        let mut execute = |statements: &str| match statements {
            "" => Ok(()),
            _ => target.execute(statements),
        };
        execute(&session::begin(delivery, &tables))?;
        let mut replay = spool.replay()?;
        for table in tables.iter().filter(|table| table.is_written()) {
            stage::load(table, &mut replay, &mut execute)?;
        }
        // A trigger may write to any table, even one that needed no repair.
        let is_watched = |table: &&Table| table.is_written() || !triggers.is_empty();
        let watched: Vec<&Table> = tables.iter().filter(is_watched).collect();
        execute(&session::lock(&watched))?;
        execute(&program::program(
            &tables,
            &watched,
            &triggers,
            options.triggers,
            delivery,
        ))?;
        for table in watched.iter().filter(|_| delivery != Delivery::Script) {
            check(target, table, &triggers)?;
        }
        // A rollback does not undo this, so it comes last.
        if let Some(advance) =
            session::advance(&tables).filter(|_| options.sequences == Sequences::Advance)
        {
            target.execute(&advance)?;
        }
        match delivery {
            Delivery::CallersTransaction => target.execute(&stage::drop_all(&tables))?,
            Delivery::OwnTransaction | Delivery::Script => target.commit(session::COMMIT)?,
        }
        Ok(changes)
    }

    /// The triggers and rules that the writes may set off, in words.
    fn firing(&self) -> Vec<String> {
        let fires = |table: &&Table| table.is_written() && self.options.triggers == Triggers::Fire;
        let hooks = self
            .tables
            .iter()
            .filter(fires)
            .flat_map(|table| &table.facts.hooks);
        let mut words: Vec<String> = hooks
            .map(|hook| {
                format!(
                    "{} \"{}\"",
                    if hook.is_rule { "rule" } else { "trigger" },
                    hook.name
                )
            })
            .collect();
        words.sort();
        words.dedup();
        words
    }
}

/// Scans a table as it will be committed. The source's totals are known from the comparison.
fn check(target: &mut dyn Target, table: &Table, triggers: &[String]) -> Result<()> {
    let ((key, expected), (source, as_compared)) = (table.expected, &table.source);
    let within_reach = target.holds_sources()
        && b"rp".contains(&source.table.kind)
        && (table.facts.inherited || !triggers.is_empty());
    let mut totals = |rows| target.scan(rows, Spec::new(key, rows, Goal::Totals));
    if totals(&table.rows)? != expected {
        return Err(Refusal::Unequal { table, triggers }.into());
    } else if within_reach && totals(source)? != *as_compared {
        return Err(Refusal::SourceChanged(&source.table.display_name).into());
    }
    Ok(())
}
