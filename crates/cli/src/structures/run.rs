//! What these subcommands share: their arguments, their sides and their closing lines.

use crate::context::Context;
use crate::failure::Failure;
use crate::libpq::{Transaction, View};
use crate::observer::Event;
use crate::output::OUTPUT;
use crate::sides::at_once;
use crate::summary::{Outcome, Summary};
use crate::words::{self, harmless};
use clap::Args;
use sketchdiff_compare::sql::Filter;
use sketchdiff_compare::sql::split_unquoted;
use sketchdiff_compare::{Error, Mode, Result, Server, Which};
use sketchdiff_structures::{Session, Site, Tables, parse_memory_limit};

/// The rows to load.
#[derive(Args)]
pub struct Rows {
    /// The table or view, named as in SQL
    #[arg(short, long, value_name = "TABLE[=OTHER_TABLE]")]
    pub table: String,
    /// Take only the rows for which this SQL expression holds; times are read in UTC
    #[arg(long = "where", value_name = "EXPR", allow_hyphen_values = true)]
    pub filter: Option<String>,
    /// Say that the rows which row security shows to the role are the ones meant
    #[arg(long)]
    pub visible_rows: bool,
    /// The most memory for each side's rows, in its server or else in this process
    #[arg(long, value_name = "SIZE", default_value = "1GB", value_parser = parse_memory_limit)]
    pub memory_limit: usize,
    /// Print only results and errors
    #[arg(short, long, help_heading = OUTPUT)]
    pub quiet: bool,
}

/// Two databases and their rows.
#[derive(Args)]
pub struct Both {
    /// A connection URL, a key=value string or a database's name
    pub left: String,
    /// The same for the other database
    pub right: String,
    #[command(flatten)]
    pub rows: Rows,
}

/// One database and its rows.
#[derive(Args)]
pub struct One {
    /// A connection URL, a key=value string or a database's name
    pub side: String,
    #[command(flatten)]
    pub rows: Rows,
}

pub(crate) fn open(context: &Context, database: &str) -> Result<Server<Transaction>> {
    context.server(database, View::Snapshot)
}

/// Says what a side is, and where its rows go.
pub(crate) fn introduce(context: &Context, role: &str, server: &mut Server<Transaction>) {
    let manner = match server.mode() {
        Mode::Extension => "the extension holds its rows",
        Mode::Stream => "no extension to use: streaming its rows",
    };
    context.remark(&format!(
        "{role}: {} ({manner})",
        harmless(&server.connection().identity().name)
    ));
}

fn site(server: &mut Server<Transaction>) -> Site<'_> {
    let mode = server.mode();
    Site::new(server.connection(), mode)
}

impl Rows {
    pub(crate) fn tables(&self) -> Result<Tables> {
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

    pub(crate) fn session<'a>(
        &self,
        context: &'a Context,
        left: &'a mut Server<Transaction>,
        right: Option<&'a mut Server<Transaction>>,
    ) -> Session<'a> {
        let mut session = match right {
            Some(right) => Session::new(site(left), site(right)),
            None => Session::alone(site(left)),
        };
        session.memory_limit = self.memory_limit;
        session.visible_rows = self.visible_rows;
        session.host = Some(context);
        session
    }

    /// Says what the run came to, and what it cost.
    pub(crate) fn close(&self, context: &Context, result: &str) {
        context.event(Event::Finished(&Summary {
            results: vec![format!("{}: {result}", harmless(&self.table))],
            cost: Some(context.cost()),
            omissions: Default::default(),
        }));
    }

    fn conclude(&self, context: &Context, difference: Option<String>) -> Outcome {
        self.close(context, difference.as_deref().unwrap_or("the same"));
        Outcome::of(difference.is_some())
    }
}

/// What differs, for people, unless nothing does.
pub(crate) type Verdict = std::result::Result<Option<String>, Failure>;

/// The verdict on so many differences.
pub(crate) fn differing(count: u64, noun: &str) -> Option<String> {
    let verb = if count == 1 { "differs" } else { "differ" };
    (count > 0).then(|| format!("{} {verb}", words::counted(count, noun)))
}

impl Both {
    pub(crate) fn compare(
        &self,
        context: &Context,
        work: impl FnOnce(Session) -> Verdict,
    ) -> std::result::Result<Outcome, Failure> {
        let databases = [&self.left, &self.right];
        let [mut left, mut right] = at_once(|which| open(context, databases[which as usize]))?;
        introduce(context, "left", &mut left);
        introduce(context, "right", &mut right);
        let difference = work(self.rows.session(context, &mut left, Some(&mut right)))?;
        Ok(self.rows.conclude(context, difference))
    }
}

impl One {
    pub(crate) fn with_session<T, E: From<Error>>(
        &self,
        context: &Context,
        work: impl FnOnce(Session) -> std::result::Result<T, E>,
    ) -> std::result::Result<T, E> {
        if split_unquoted(&self.rows.table, '=').count() > 1 {
            let message = format!("expected one table, not '{}'", self.rows.table);
            return Err(Error::Argument(message).into());
        }
        let mut server = open(context, &self.side).map_err(|error| error.on(Which::Left))?;
        work(self.rows.session(context, &mut server, None))
    }

    pub(crate) fn compare(
        &self,
        context: &Context,
        work: impl FnOnce(Session) -> Verdict,
    ) -> std::result::Result<Outcome, Failure> {
        Ok(self
            .rows
            .conclude(context, self.with_session(context, work)?))
    }
}
