//! What these subcommands share: their arguments, their sides and their closing lines.

use crate::arguments::OUTPUT;
use crate::failure::{Failure, say};
use crate::libpq::{self, Transaction, View};
use crate::output::{harmless, words};
use crate::process;
use crate::sides::at_once;
use clap::Args;
use sketchdiff_compare::sql::Filter;
use sketchdiff_compare::sql::split_unquoted;
use sketchdiff_compare::{Error, Mode, Result, Server, Which};
use sketchdiff_structures::{Session, Site, Tables, parse_memory_limit};
use std::time::Instant;

/// The rows to load.
#[derive(Args)]
pub struct Rows {
    /// The table or view, named as in SQL
    #[arg(short, long, value_name = "TABLE[=OTHER_TABLE]")]
    table: String,
    /// Take only the rows for which this SQL expression holds; times are read in UTC
    #[arg(long = "where", value_name = "EXPR", allow_hyphen_values = true)]
    filter: Option<String>,
    /// Say that the rows which row security shows to the role are the ones meant
    #[arg(long)]
    visible_rows: bool,
    /// The most memory for each side's rows, in its server or else in this process
    #[arg(long, value_name = "SIZE", default_value = "1GB", value_parser = parse_memory_limit)]
    memory_limit: usize,
    /// Print only results and errors
    #[arg(short, long, help_heading = OUTPUT)]
    quiet: bool,
}

/// Two databases and their rows.
#[derive(Args)]
pub struct Both {
    /// A connection URL, a key=value string or a database's name
    left: String,
    /// The same for the other database
    right: String,
    #[command(flatten)]
    pub rows: Rows,
}

/// One database and its rows.
#[derive(Args)]
pub struct One {
    /// A connection URL, a key=value string or a database's name
    side: String,
    #[command(flatten)]
    pub rows: Rows,
}

pub fn open(database: &str) -> Result<Server<Transaction>> {
    Server::detect(Transaction::open(database, View::Snapshot)?)
}

fn site(server: &mut Server<Transaction>) -> Site<'_> {
    let mode = server.mode();
    Site::new(server.connection(), mode)
}

impl Rows {
    pub fn tables(&self) -> Result<Tables> {
        let names = match split_unquoted(&self.table, '=').collect::<Vec<_>>()[..] {
            [name] => [name, name],
            [first, second] => [first, second],
            _ => ["", ""],
        };
        if names.contains(&"") {
            let message = format!("expected TABLE or TABLE=OTHER_TABLE, not '{}'", self.table);
            return Err(Error::Argument(message));
        }
        Ok(Tables {
            names: names.map(str::to_owned),
            filter: self.filter.as_deref().map(Filter::new).transpose()?,
        })
    }

    pub fn session<'a>(
        &self,
        left: &'a mut Server<Transaction>,
        right: Option<&'a mut Server<Transaction>>,
    ) -> Session<'a> {
        let mut session = match right {
            Some(right) => Session::new(site(left), site(right)),
            None => Session::alone(site(left)),
        };
        session.memory_limit = self.memory_limit;
        session.visible_rows = self.visible_rows;
        session.host = Some(&process::Process);
        session
    }

    pub fn tell(&self, line: &str) {
        if !self.quiet {
            say(line);
        }
    }

    /// Says what a side is, and where its rows go.
    pub fn introduce(&self, role: &str, server: &mut Server<Transaction>) {
        let manner = match server.mode() {
            Mode::Extension => "the extension holds its rows",
            Mode::Stream => "no extension to use: streaming its rows",
        };
        self.tell(&format!(
            "{role}: {} ({manner})",
            harmless(&server.connection().name())
        ));
    }

    /// Says what the run came to, and what it cost.
    pub fn close(&self, outcome: &str, started: Instant) {
        self.tell(&format!("{}: {outcome}", harmless(&self.table)));
        let (time, bytes) = (
            words::time(started.elapsed()),
            words::size(libpq::traffic()),
        );
        self.tell(&format!("{time}, {bytes} transferred"));
    }

    fn conclude(&self, difference: Option<String>, started: Instant) -> u8 {
        self.close(difference.as_deref().unwrap_or("the same"), started);
        difference.is_some().into()
    }
}

/// What differs, for people, unless nothing does.
pub type Verdict = std::result::Result<Option<String>, Failure>;

/// The verdict on so many differences.
pub fn differing(count: u64, noun: &str) -> Option<String> {
    let verb = if count == 1 { "differs" } else { "differ" };
    (count > 0).then(|| format!("{} {verb}", words::counted(count, noun)))
}

impl Both {
    /// Runs `work`, and gives the exit status.
    pub fn compare(
        &self,
        work: impl FnOnce(Session) -> Verdict,
    ) -> std::result::Result<u8, Failure> {
        let (started, databases) = (Instant::now(), [&self.left, &self.right]);
        let [mut left, mut right] = at_once(|which| open(databases[which as usize]))?;
        self.rows.introduce("left", &mut left);
        self.rows.introduce("right", &mut right);
        let difference = work(self.rows.session(&mut left, Some(&mut right)))?;
        Ok(self.rows.conclude(difference, started))
    }
}

impl One {
    pub fn with_session<T, E: From<Error>>(
        &self,
        work: impl FnOnce(Session) -> std::result::Result<T, E>,
    ) -> std::result::Result<T, E> {
        if split_unquoted(&self.rows.table, '=').count() > 1 {
            let message = format!("expected one table, not '{}'", self.rows.table);
            return Err(Error::Argument(message).into());
        }
        let mut server = open(&self.side).map_err(|error| error.on(Which::Left))?;
        work(self.rows.session(&mut server, None))
    }

    /// Runs `work`, and gives the exit status.
    pub fn compare(
        &self,
        work: impl FnOnce(Session) -> Verdict,
    ) -> std::result::Result<u8, Failure> {
        let started = Instant::now();
        Ok(self.rows.conclude(self.with_session(work)?, started))
    }
}
