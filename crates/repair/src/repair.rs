//! A repair from start to end.

use crate::error::Refusal;
use crate::gather::{Whole, ask, gather};
use crate::spool::Spool;
use crate::sql::{audit, program, replica, session, stage};
use crate::table::{Changes, Table};
use crate::{Delivery, Options, Sequences, Triggers};
use sketchdiff_compare::replication::{self, Feed, Fence, Work};
use sketchdiff_compare::scan::{Goal, Spec, Totals};
use sketchdiff_compare::{
    Comparison, Connection, Host, Lent, Plan, Result, Server, Side, Source, Volume, Which,
};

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

    /// Has `work` read this session's transaction and a new snapshot of the source, each on the
    /// side that it had in the comparison. Only a table that a subscription writes to needs it.
    fn reconnect(&mut self, _work: Work) -> Result<()> {
        Err(Refusal::NoSource.into())
    }

    /// Runs the statement that commits.
    fn commit(&mut self, statement: &str) -> Result<()> {
        self.execute(statement)
    }
}

/// What is known of logical replication into a table.
pub(crate) enum Replication {
    None,
    /// The differences may be lag.
    Unconfirmed(Box<Feed>),
    /// They are proved to be drift, and the table is locked.
    Confirmed,
}

pub struct Repair {
    options: Options,
    delivery: Delivery,
    spool: Spool,
    tables: Vec<Table>,
    /// One for each table.
    replication: Vec<Replication>,
    /// The OIDs of tables that are never at rest, so that no scan can show what triggers did to them.
    pub(crate) live_tables: Vec<u32>,
}

impl Repair {
    pub fn new(options: Options, delivery: Delivery, host: &dyn Host) -> Result<Self> {
        Ok(Self {
            options,
            delivery,
            spool: Spool::new(host)?,
            tables: Vec::new(),
            replication: Vec::new(),
            live_tables: Vec::new(),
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
        let table = self.gather(comparison, plan, target, None)?;
        let feed = match table.is_written() {
            true => find_feed(comparison, plan, target)?,
            false => None,
        };
        if let Some(feed) = feed.as_ref().filter(|_| table.changes.inserted > 0) {
            feed.check_inserts()?;
        }
        let unconfirmed = |feed| Replication::Unconfirmed(Box::new(feed));
        let (changes, replication) = (table.changes, feed.map_or(Replication::None, unconfirmed));
        self.push(comparison, target, table, replication)?;
        Ok(changes)
    }

    /// The same for some rows of a table, where the caller knows of its replication. A script may
    /// take several parts of one table, one after another.
    pub(crate) fn add_part(
        &mut self,
        comparison: &mut Comparison,
        plan: &Plan,
        target: Which,
        whole: Whole,
        replication: Replication,
    ) -> Result<Changes> {
        let part = self.gather(comparison, plan, target, Some(whole))?;
        // The guard against emptying such a child would notice only the last part.
        if part.changes.deleted > 0 && !part.rows.extent().folded().is_empty() {
            return Err(Refusal::PartOfFamily(part.title()).into());
        }
        let (changes, is_script) = (part.changes, self.delivery == Delivery::Script);
        let oids = |table: &Table| [table.rows.table.oid, table.source.0.table.oid];
        match self.tables.last_mut() {
            _ if !part.is_written() => {}
            Some(table) if is_script && oids(table) == oids(&part) => table.absorb(part),
            _ => self.push(comparison, target, part, replication)?,
        }
        Ok(changes)
    }

    fn gather(
        &mut self,
        comparison: &mut Comparison,
        plan: &Plan,
        target: Which,
        whole: Option<Whole>,
    ) -> Result<Table> {
        let table = gather(
            comparison,
            plan.clone(),
            target,
            whole,
            &self.options,
            &mut self.spool,
        )?;
        let number = self.tables.len() + 1;
        Ok(Table { number, ..table })
    }

    fn push(
        &mut self,
        comparison: &mut Comparison,
        target: Which,
        mut table: Table,
        replication: Replication,
    ) -> Result<()> {
        // Nothing else would keep a script from adding or removing the same copies twice.
        if self.delivery == Delivery::Script && table.is_written() && !table.is_unique() {
            table.checksum = Some(ask(comparison, target, |link| {
                link.start(vec![audit::checksum_as_text(&table)], Volume::Small)?;
                link.single(|row| row.text())
            })?);
        }
        self.tables.push(table);
        self.replication.push(replication);
        Ok(())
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
            replication,
            mut live_tables,
        } = self;
        if changes.total() == 0 {
            return Ok(changes);
        }
        let (mut fed, mut unfed) = (Vec::new(), Vec::new());
        for (table, replication) in tables.iter().zip(&replication) {
            match replication {
                Replication::Unconfirmed(feed) if delivery == Delivery::Script => {
                    return Err(replication::Refusal::Script.of(feed).into());
                }
                Replication::Unconfirmed(feed) if !table.facts.may_lock => {
                    return Err(replication::Refusal::CannotLock.of(feed).into());
                }
                Replication::Unconfirmed(feed) => fed.push((table, &**feed)),
                Replication::None if table.is_written() => unfed.push(table),
                _ => {}
            }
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
        execute(&match fed[..] {
            [] => session::lock(&watched),
            _ => replica::lock_beside_worker(&watched),
        })?;
        execute(&(session::take_turn(&unfed) + &replica::unsubscribed(&unfed)))?;
        confirm(target, &fed)?;
        let mut program =
            program::program(&tables, &watched, &triggers, options.triggers, delivery);
        live_tables.extend(fed.iter().map(|(table, _)| table.rows.table.oid));
        if !triggers.is_empty() && !live_tables.is_empty() {
            live_tables.extend(tables.iter().map(|table| table.rows.table.oid));
            let fence = Fence::new(&live_tables);
            program =
                fence.begin() + &program + &fence.check(changes.total(), &triggers.join(", "));
        }
        target.execute(&program)?;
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

/// The subscription by which the source's table reaches the target's, if any.
pub(crate) fn find_feed(
    comparison: &mut Comparison,
    plan: &Plan,
    target: Which,
) -> Result<Option<Feed>> {
    let tables = plan.sources.each_ref().map(|source| &source.table);
    let filter = plan.source(target.other()).filter.as_ref();
    Feed::find(comparison, tables, filter, target)
}

/// Fails unless the differences of these locked tables are drift, and not lag.
fn confirm(target: &mut dyn Target, fed: &[(&Table, &Feed)]) -> Result<()> {
    let feeds: Vec<&Feed> = fed.iter().map(|&(_, feed)| feed).collect();
    let mut is_unchanged = |place: usize, link: &mut dyn Connection| {
        let ((key, _), (rows, as_compared)) = (fed[place].0.expected, &fed[place].0.source);
        let mut source = Server::detect(Lent(link))?;
        source.start_scans(&[(rows, Spec::new(key, rows, Goal::Totals))])?;
        Ok(source.finish_scan()? == *as_compared)
    };
    replication::confirm(
        &feeds,
        &mut |work| target.reconnect(work),
        &mut is_unchanged,
    )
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
