//! A repair from start to end.

use crate::error::Refusal;
use crate::gather::gather;
use crate::sql::{audit, fence, program, replica, session, stage};
use crate::table::{Changes, Expected, Table};
use crate::{Delivery, Options, Sequences, Triggers};
use sketchdiff_compare::replication::{self, Feed, Links, Work};
use sketchdiff_compare::scan::{Goal, Spec, Totals};
use sketchdiff_compare::spool::Spool;
use sketchdiff_compare::{
    Comparison, Connection, Error, Host, Lent, Plan, Result, Server, Side, Source, Which,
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
    #[doc(hidden)]
    fn reconnect(&mut self, _work: Work) -> Result<()> {
        Err(Refusal::NoSource.into())
    }

    /// The same as [`Self::scan`], for a table that only `test` can judge.
    #[doc(hidden)]
    fn passes(
        &mut self,
        _rows: &Source,
        _test: &dyn Fn(&mut dyn Connection) -> Result<bool>,
    ) -> Result<bool> {
        Err(Error::protocol("the target cannot be read"))
    }

    /// Runs the statement that commits.
    fn commit(&mut self, statement: &str) -> Result<()> {
        self.execute(statement)
    }
}

/// What is known of logical replication into a table.
pub enum Replication {
    None,
    /// The differences may be lag.
    Unconfirmed(Box<Feed>),
    /// They are proved to be drift, and the table is locked.
    Confirmed,
    /// Why its changes may be counted, but not made.
    Refused(Error),
}

impl Replication {
    /// Fails if the table's changes could never be made beside its subscription.
    pub fn find(links: &mut dyn Links, table: &Table, target: Which) -> Result<Self> {
        if !table.is_written() {
            return Ok(Self::None);
        }
        let Some(feed) = find_feed(links, [&table.rows, &table.source], target)? else {
            return Ok(Self::None);
        };
        if table.changes.inserted > 0 {
            feed.check_inserts()?;
        }
        Ok(Self::Unconfirmed(Box::new(feed)))
    }
}

/// The changes to some tables of one database, which are made together or not at all.
pub struct Repair {
    pub(crate) options: Options,
    delivery: Delivery,
    has_begun: bool,
    /// That of its first table.
    first_number: usize,
    pub(crate) spool: Spool,
    tables: Vec<Table>,
    /// The OIDs of tables that are never at rest, so that no scan can show what triggers did to them.
    pub(crate) live_tables: Vec<u32>,
}

impl Repair {
    /// One with no table yet. The changes will wait in a file of the host's.
    pub fn new(options: Options, delivery: Delivery, host: &dyn Host) -> Result<Self> {
        Ok(Self {
            options,
            delivery,
            spool: Spool::new(host)?,
            tables: Vec::new(),
            has_begun: false,
            // A trigger may start one repair in the middle of another.
            first_number: match delivery {
                Delivery::CallersTransaction => rand::random_range(1 << 20..1 << 30),
                Delivery::OwnTransaction | Delivery::Script => 1,
            },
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
        let mut table = gather(
            comparison,
            plan,
            target,
            None,
            &self.options,
            &mut self.spool,
        )?;
        table.replication = Replication::find(comparison, &table, target)?;
        self.push(comparison, target, table)
    }

    /// The same for some rows of a table, where the caller knows of its replication and whether its
    /// source is empty. A script may take several parts of one table, one after another.
    pub(crate) fn add_part(
        &mut self,
        comparison: &mut Comparison,
        plan: &Plan,
        target: Which,
        is_source_empty: bool,
        replication: Replication,
    ) -> Result<Changes> {
        let (options, spool) = (&self.options, &mut self.spool);
        let part = gather(
            comparison,
            plan,
            target,
            Some(is_source_empty),
            options,
            spool,
        )?;
        // The guard against emptying such a child would notice only the last part.
        if part.changes.deleted > 0 && !part.rows.extent().folded().is_empty() {
            return Err(Refusal::PartOfFamily(part.title()).into());
        }
        let (changes, is_script) = (part.changes, self.delivery == Delivery::Script);
        let oids = |table: &Table| [table.rows.table.oid, table.source.table.oid];
        match self.tables.last_mut() {
            _ if !part.is_written() => {}
            Some(table) if is_script && oids(table) == oids(&part) => table.absorb(part),
            _ => {
                return self.push(
                    comparison,
                    target,
                    Table {
                        replication,
                        ..part
                    },
                );
            }
        }
        Ok(changes)
    }

    pub(crate) fn push(
        &mut self,
        links: &mut dyn Links,
        target: Which,
        mut table: Table,
    ) -> Result<Changes> {
        // Nothing else would keep a script from adding or removing the same copies twice.
        if self.delivery == Delivery::Script && table.is_written() && !table.is_unique() {
            let sum =
                (links.link(target)?).query_one(audit::checksum_as_text(&table), |row| row.text());
            table.checksum = Some(sum.map_err(|error| error.on(target))?);
        }
        let (number, changes) = (self.first_number + self.tables.len(), table.changes);
        self.tables.push(Table { number, ..table });
        Ok(changes)
    }

    /// Begins the transaction, unless that is done. [`Self::run`] does so by itself.
    #[doc(hidden)]
    pub fn begin(&mut self, target: &mut dyn Target) -> Result<()> {
        match std::mem::replace(&mut self.has_begun, true)
            || self.delivery == Delivery::CallersTransaction
        {
            true => Ok(()),
            false => target.execute(&session::begin(self.delivery, &self.tables)),
        }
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
    pub fn run(mut self, target: &mut dyn Target) -> Result<Changes> {
        self.check_limit()?;
        let (changes, triggers) = (self.changes(), self.firing());
        if changes.total() == 0 {
            return Ok(changes);
        }
        self.check_feeds()?;
        self.begin(target)?;
        let (options, delivery, tables) = (self.options, self.delivery, self.tables);
        let (mut fed, mut unfed) = (Vec::new(), Vec::new());
        for table in &tables {
            match &table.replication {
                Replication::Unconfirmed(feed) => fed.push((table, &**feed)),
                Replication::None if table.is_written() => unfed.push(table),
                _ => {}
            }
        }
        let mut execute = |statements: &str| match statements {
            "" => Ok(()),
            _ => target.execute(statements),
        };
        let mut replay = self.spool.replay()?;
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
        if !(triggers.is_empty() || (self.live_tables.is_empty() && fed.is_empty())) {
            (self.live_tables).extend(tables.iter().map(|table| table.rows.table.oid));
            program = fence::around(&program, &self.live_tables, changes.total(), &triggers);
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

    /// Fails if the differences of a table that a subscription writes to could not be told from lag.
    fn check_feeds(&mut self) -> Result<()> {
        for table in &mut self.tables {
            if let Replication::Refused(error) = &mut table.replication {
                return Err(std::mem::replace(error, Error::Cancelled));
            }
            let Replication::Unconfirmed(feed) = &table.replication else {
                continue;
            };
            if self.delivery == Delivery::Script {
                return Err(replication::Refusal::Script.of(feed).into());
            } else if !table.facts.may_lock {
                return Err(replication::Refusal::CannotLock.of(feed).into());
            }
        }
        Ok(())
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
    links: &mut dyn Links,
    [own, source]: [&Source; 2],
    target: Which,
) -> Result<Option<Feed>> {
    let mut tables = [&own.table, &source.table];
    tables.swap(0, target as usize);
    Feed::find(links, tables, source.filter.as_ref(), target)
}

/// Fails unless the differences of these locked tables are drift, and not lag.
fn confirm(target: &mut dyn Target, fed: &[(&Table, &Feed)]) -> Result<()> {
    let feeds: Vec<&Feed> = fed.iter().map(|&(_, feed)| feed).collect();
    let mut is_unchanged = |place: usize, link: &mut dyn Connection| match fed[place].0 {
        Table {
            expected: Expected::Test(test),
            ..
        } => test(Which::Right, link),
        Table {
            expected:
                Expected::Totals {
                    remainder: Some(remainder),
                    source,
                    ..
                },
            ..
        } => Ok(remainder.0.others(link, remainder.1.other())? == Some(*source)),
        Table {
            expected: Expected::Totals { key, source, .. },
            source: rows,
            ..
        } => {
            let mut side = Server::detect(Lent(link))?;
            side.start_scans(&[(rows, Spec::new(*key, rows, Goal::Totals))])?;
            Ok(side.finish_scan()? == *source)
        }
    };
    replication::confirm(
        &feeds,
        &mut |work| target.reconnect(work),
        &mut is_unchanged,
    )
}

/// Reads a table as it will be committed, and its source if the writes may have reached that.
fn check(target: &mut dyn Target, table: &Table, triggers: &[String]) -> Result<()> {
    let within_reach = target.holds_sources()
        && b"rp".contains(&table.source.table.kind)
        && (table.facts.inherited || !triggers.is_empty());
    // The target is the left side here, as it is of edits.
    let mut holds = |which: Which| {
        let rows = [&table.rows, &table.source][which as usize];
        match &table.expected {
            Expected::Test(test) => target.passes(rows, &|link| test(which, link)),
            Expected::Totals {
                key,
                target: own,
                source,
                remainder,
            } => {
                let expected = *[own, source][which as usize];
                let Some((remainder, side)) = remainder.as_deref() else {
                    return Ok(target.scan(rows, Spec::new(*key, rows, Goal::Totals))? == expected);
                };
                let side = [*side, side.other()][which as usize];
                target.passes(rows, &|link| {
                    Ok(remainder.others(link, side)? == Some(expected))
                })
            }
        }
    };
    if !holds(Which::Left)? {
        return Err(Refusal::Unequal { table, triggers }.into());
    } else if within_reach && !holds(Which::Right)? {
        return Err(Refusal::SourceChanged(&table.source.table.display_name).into());
    }
    Ok(())
}
