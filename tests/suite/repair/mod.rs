//! Repair, by `reconcile`, by `sync --apply` and by the printed script. The target is always the
//! left database.

mod constraints;
mod foreign_keys;
mod guards;
mod interruptions;
mod live;
mod replica;
mod roles;
mod snapshots;
mod spellings;
mod subscribers;
mod triggers;
mod values;
mod wide;

use std::process::Command;

use sketchdiff_testkit::quote::literal;
use sketchdiff_testkit::{Comparison, Database, Endpoint, Pair, Refusal, Session, command, stage};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Way {
    Reconcile,
    Apply,
    Script,
}

const WAYS: [Way; 3] = [Way::Reconcile, Way::Apply, Way::Script];
/// The ways that take many tables at once.
const COMMANDS: [Way; 2] = [Way::Apply, Way::Script];

/// What to repair, and how.
#[derive(Clone, Default)]
struct Job {
    /// Nothing for the whole database.
    tables: Option<Comparison>,
    /// Each by its name in SQL, and its value unless it is a flag.
    options: Vec<(&'static str, Option<&'static str>)>,
    /// Who logs in to the target, if not the superuser.
    role: Option<Endpoint>,
}

impl From<Comparison> for Job {
    fn from(tables: Comparison) -> Self {
        Self {
            tables: Some(tables),
            ..Self::default()
        }
    }
}

impl Job {
    fn of(table: &str) -> Self {
        Comparison::of(table).into()
    }

    fn with(mut self, name: &'static str, value: impl Into<Option<&'static str>>) -> Self {
        self.options.push((name, value.into()));
        self
    }

    fn target<'a>(&'a self, pair: &'a Pair) -> &'a Endpoint {
        self.role.as_ref().unwrap_or(pair.left.endpoint())
    }

    fn query(&self, pair: &Pair) -> String {
        let tables = self.tables.as_ref().expect("reconcile takes one table");
        let mut call = pair
            .told(tables)
            .sql_call("reconcile", Some(&pair.right.endpoint().conninfo()));
        for (name, value) in &self.options {
            call.insert_str(
                call.len() - 1,
                &format!(", {name} => {}", literal(value.unwrap_or("true"))),
            );
        }
        format!("select * from {call}")
    }

    fn sync(&self, source: &Endpoint, target: &Endpoint) -> Command {
        let mut sync = stage::sketchdiff();
        sync.args(["sync", &source.conninfo(), &target.conninfo()]);
        if let Some(mut tables) = self.tables.clone() {
            // The command names the source's table first.
            if let Some(source) = &mut tables.right_table {
                std::mem::swap(source, &mut tables.table);
            }
            sync.args(tables.command_arguments());
        }
        for (name, value) in &self.options {
            sync.arg(format!("--{}", name.replace('_', "-")))
                .args(value);
        }
        sync
    }

    /// What `sync` prints.
    fn command(&self, pair: &Pair, more: &[&str]) -> Result<String, Refusal> {
        let outcome = command::run(
            self.sync(pair.right.endpoint(), self.target(pair))
                .args(pair.hashing_flag())
                .args(more),
        );
        match outcome.code {
            Some(0) => Ok(outcome.stdout),
            code => {
                assert_eq!(
                    (code, &*outcome.stdout),
                    (Some(2), ""),
                    "{}",
                    outcome.stderr
                );
                Err(refusal(outcome.stderr))
            }
        }
    }

    fn run(&self, pair: &Pair, way: Way) -> Result<(), Refusal> {
        let target = self.target(pair);
        match way {
            Way::Reconcile => Session::open(target).try_rows(&self.query(pair)).map(drop),
            Way::Apply => self.command(pair, &["--apply"]).map(drop),
            Way::Script => target
                .run_script(&self.command(pair, &[])?)
                .map(drop)
                .map_err(refusal),
        }
    }

    /// Repairs, and has the oracle find no difference afterwards.
    fn verify(&self, pair: &Pair, way: Way) -> Result<(), String> {
        self.run(pair, way)
            .map_err(|refusal| format!("{way:?}: {refusal}"))?;
        let all = || {
            tables(&pair.right)
                .iter()
                .map(|table| Comparison::of(table))
                .collect()
        };
        for tables in self.tables.clone().map_or_else(all, |tables| vec![tables]) {
            if let [first, ..] = &pair.oracle(&tables)[..] {
                return Err(format!("{way:?}: {} still has {first:?}", tables.table));
            }
        }
        Ok(())
    }

    #[track_caller]
    fn check(&self, pair: &Pair, way: Way) {
        let source = contents(&pair.right);
        if let Err(report) = self.verify(pair, way) {
            panic!("{report}");
        }
        assert_eq!(contents(&pair.right), source, "{way:?} wrote to the source");
    }

    /// Panics unless the repair fails with each of `words`, and leaves every table as it was.
    #[track_caller]
    fn assert_refused(&self, pair: &Pair, way: Way, words: &[&str]) {
        let before = contents(&pair.left);
        match self.run(pair, way) {
            Ok(()) => panic!("{way:?} was not refused"),
            Err(refusal) => refusal.assert_mentions(words),
        };
        assert_eq!(contents(&pair.left), before, "{way:?}");
    }
}

fn refusal(text: String) -> Refusal {
    Refusal {
        sqlstate: None,
        text,
    }
}

fn tables(database: &Database) -> Vec<String> {
    database.lines(
        "select quote_ident(tablename) from pg_tables where schemaname = 'public' order by 1",
    )
}

/// Every row of every table.
fn contents(database: &Database) -> Vec<Vec<String>> {
    let rows = |table| database.lines(&format!("select r::text from {table} r order by 1"));
    tables(database).into_iter().map(rows).collect()
}

/// Two databases that ran `both`, and then each its own SQL.
fn pair(both: &str, target: &str, source: &str) -> Pair {
    let pair = Pair::new().remote_only();
    pair.on_both(both);
    pair.on_left(target);
    pair.on_right(source);
    pair
}

/// Repairs a fresh pair by each way, and hands it to `then`.
#[track_caller]
fn repairs(job: &Job, both: &str, source: &str, then: impl Fn(&Pair)) {
    for &way in ways(job) {
        let pair = pair(both, "", source);
        job.check(&pair, way);
        then(&pair);
    }
}

#[track_caller]
fn refuses(job: &Job, pair: &Pair, words: &[&str]) {
    for &way in ways(job) {
        job.assert_refused(pair, way, words);
    }
}

fn ways(job: &Job) -> &'static [Way] {
    if job.tables.is_some() {
        &WAYS
    } else {
        &COMMANDS
    }
}
