//! Setting up the two sides for a table-level function, and taking them down whatever happens.

use super::held;
use super::local::Local;
use super::remote::Remote;
use super::shards;
use crate::pg::call::required;
use crate::pg::spill::TemporaryFile;
use crate::pg::{Call, catalog, check_interrupts, error, settings};
use sketchdiff_compare::shards::Sharded;
use sketchdiff_compare::sql::session::NO_JIT;
use sketchdiff_compare::sql::{Filter, secret};
use sketchdiff_compare::{
    Choice, Comparison, Connection, Error, Hashing, Host, Mode, Plan, Report, Result, Server, Side,
    Spill, Tolerances, Which,
};
use std::ffi::CStr;

pub struct Backend;

impl Host for Backend {
    fn check(&self) -> Result<()> {
        check_interrupts();
        Ok(())
    }

    fn spill(&self) -> Result<Box<dyn Spill>> {
        Ok(Box::new(TemporaryFile::new()))
    }

    fn notice(&self, notice: &Report) {
        error::notice(notice);
    }

    fn warn(&self, warning: &Report) {
        error::warn(warning.clone().into());
    }
}

/// Reads a `remote` argument. Do this first, so that no error logs a password with the statement.
pub fn remote_argument(call: &Call, index: usize) -> Option<String> {
    let remote = call.text(index);
    // `right_table` comes just before it, and so gets a connection string that was given by position.
    let table = index.checked_sub(1).and_then(|index| call.text(index));
    if remote.as_deref().is_some_and(secret::has_password)
        || table.as_deref().is_some_and(secret::is_misplaced)
    {
        error::hide_statement();
    }
    remote
}

/// Whether the call has this argument, and it is true. A function of an earlier version may lack it.
pub fn is_set(call: &Call, name: &CStr) -> bool {
    call.index_of(name).and_then(|index| call.boolean(index)) == Some(true)
}

/// Runs `work` with this database on the left, and `remote` or this database on the right.
pub fn with_sides<T>(
    remote: Option<&str>,
    hashing: Hashing,
    work: impl FnOnce(&mut Comparison) -> Result<T>,
) -> Result<T> {
    let _links = shards::Scope::enter();
    let here = || {
        Sharded::new(
            Server::new(Local::default(), Mode::Extension),
            error::notice,
        )
    };
    let mut right: Box<dyn Side> = match remote {
        Some(remote) => {
            let server = error::attempt(|| far_server(remote, hashing));
            Box::new(Sharded::new(
                server.map_err(|error| error.on(Which::Right))?,
                error::notice,
            ))
        }
        None => Box::new(here()),
    };
    let mut left = here();
    read_only(|| work(&mut Comparison::new(&mut left, &mut *right, &Backend)))
}

fn far_server(remote: &str, hashing: Hashing) -> Result<Server<Remote>> {
    let link = Remote::open(remote)?;
    let mode = if link.has_extension() {
        Mode::Extension
    } else {
        Mode::Stream
    };
    let mut server = Server::new(link, mode);
    if let Some(decision) = server
        .hash(hashing, None)?
        .filter(|_| hashing == Hashing::Auto)
    {
        error::notice(&Report::new(
            "00000",
            format!("right side: no extension to use: {decision}"),
        ));
    }
    Ok(server)
}

/// Reads `hashing`. A function of an earlier version lacks it.
pub fn hashing(call: &Call) -> Result<Hashing> {
    match call.index_of(c"hashing") {
        Some(index) => required(call.text(index), "hashing")?.parse(),
        None => Ok(Hashing::Auto),
    }
}

/// The same as [`with_sides`], for work on the connections to two databases with the extension.
pub fn with_connections<T>(
    remote: Option<&str>,
    work: impl FnOnce(&mut dyn Connection, &mut dyn Connection) -> Result<T>,
) -> Result<T> {
    with_links(remote, Remote::with_extension, work)
}

/// The same for any other database that `admit` passes.
pub fn with_links<T>(
    remote: Option<&str>,
    admit: fn(Remote) -> Result<Remote>,
    work: impl FnOnce(&mut dyn Connection, &mut dyn Connection) -> Result<T>,
) -> Result<T> {
    let open = |remote| error::attempt(|| admit(Remote::open(remote)?));
    let mut right: Box<dyn Connection> = match remote {
        Some(remote) => Box::new(open(remote).map_err(|error| error.on(Which::Right))?),
        None => Box::new(Local::default()),
    };
    read_only(|| work(&mut Local::default(), &mut *right))
}

fn read_only<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    // The subtransaction leaves the server fit to close the link after any error or cancellation.
    held::scoped(|| {
        error::attempt(|| {
            settings::forbid_writes();
            settings::under(&[NO_JIT], || settings::pinned(work))
        })
    })
}

/// Runs `work` on the tables that the call's first seven arguments choose: `left_table`,
/// `right_table`, `remote`, `key_columns`, `include_columns`, `exclude_columns` and `row_filter`.
/// It also reads `tracked`, `visible_rows` and `hashing`.
pub fn with_tables<T>(
    call: &Call,
    work: impl FnOnce(&mut Comparison, &Plan) -> Result<T>,
) -> Result<T> {
    with_tolerant_tables(call, || Ok(Tolerances::default()), work)
}

/// The same as [`with_tables`], for a diff.
pub fn with_tolerant_tables<T>(
    call: &Call,
    tolerances: impl FnOnce() -> Result<Tolerances>,
    work: impl FnOnce(&mut Comparison, &Plan) -> Result<T>,
) -> Result<T> {
    let remote = remote_argument(call, 2);
    let left = catalog::relation_name(required(call.oid(0), "left_table")?)
        .map_err(|error| error.on(Which::Left))?;
    let right = match (call.text(1), &remote) {
        (Some(right), _) => right,
        (None, Some(_)) => left.clone(),
        (None, None) => {
            return Err(Error::Argument(
                "give right_table, remote or both to compare with".to_owned(),
            ));
        }
    };
    let mut choice = Choice::default();
    choice.key = call.texts(3, "key_columns")?;
    choice.include = call.texts(4, "include_columns")?;
    choice.exclude = call.texts(5, "exclude_columns")?.unwrap_or_default();
    choice.filter = call.text(6).as_deref().map(Filter::new).transpose()?;
    choice.tolerances = tolerances()?;
    choice.tracked = is_set(call, c"tracked");
    choice.visible_rows = is_set(call, c"visible_rows");
    with_sides(remote.as_deref(), hashing(call)?, |comparison| {
        let plan = comparison.plan([&left, &right], &choice)?;
        work(comparison, &plan)
    })
}
