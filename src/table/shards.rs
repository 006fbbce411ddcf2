//! The functions through which this server coordinates its shards. Anyone may call them: they reach
//! a shard only through `dblink`, as the caller.

use super::local::Local;
use super::remote::Remote;
use crate::pg::call::required;
use crate::pg::memory::Context;
use crate::pg::rows::record;
use crate::pg::{Call, Value, catalog, error};
use pgrx::pg_sys;
use sketchdiff_compare::extent::Restriction;
use sketchdiff_compare::scan::{Request, Spec};
use sketchdiff_compare::shards::{Coordinator, Route};
use sketchdiff_compare::sql::Filter;
use sketchdiff_compare::{Connection, Error, Result, Volume};
use std::cell::RefCell;
use std::mem::ManuallyDrop;
use std::rc::{Rc, Weak};

export! {
    "shard_describe" => describe,
    "shard_restrictions" => restrictions,
    "shard_open" => open,
    "shard_send" => send,
    "shard_sum" => sum,
    "shard_page" => page,
}

/// A comparison within one database has two. The rest allows for views that compare tables.
const MAX_COORDINATORS: usize = 8;

struct Entry {
    handle: i64,
    /// The role that made it. Its links are by that role's user mappings, and serve no other.
    role: pg_sys::Oid,
    /// It dangles once the transaction that made the entry has ended.
    transaction: Weak<()>,
    coordinator: Rc<RefCell<Coordinator>>,
}

thread_local! {
    /// Closing a link runs SQL, which a process that is exiting cannot. Its sockets close anyway.
    static ENTRIES: RefCell<ManuallyDrop<Vec<Entry>>> =
        const { RefCell::new(ManuallyDrop::new(Vec::new())) };
}

/// Closes the links of the entries that `is_over` picks.
fn close(is_over: impl Fn(&Entry) -> bool) {
    let over: Vec<Entry> =
        ENTRIES.with_borrow_mut(|entries| entries.extract_if(.., |entry| is_over(entry)).collect());
    drop(over);
}

/// When dropped, closes the links to shards that were opened since it was entered.
pub struct Scope(Vec<i64>);

impl Scope {
    pub fn enter() -> Self {
        Self(ENTRIES.with_borrow(|entries| entries.iter().map(|entry| entry.handle).collect()))
    }
}

impl Drop for Scope {
    fn drop(&mut self) {
        close(|entry| !self.0.contains(&entry.handle));
    }
}

fn connect(server: Option<&str>) -> Result<Box<dyn Connection>> {
    Ok(match server {
        Some(server) => Box::new(error::attempt(|| Remote::open(server)?.with_extension())?),
        None => Box::new(Local::default()),
    })
}

/// Runs `work` on the coordinator that the first argument names, which is made if it is new.
fn coordinate<T>(call: &Call, work: impl FnOnce(&mut Coordinator) -> Result<T>) -> Result<T> {
    let handle = required(call.bigint(0), "handle")?;
    let role = catalog::current_role();
    close(|entry| entry.transaction.strong_count() == 0);
    let coordinator = ENTRIES.with_borrow_mut(|entries| {
        let is_named = |entry: &&Entry| (entry.handle, entry.role) == (handle, role);
        if let Some(entry) = entries.iter().find(is_named) {
            return Ok(entry.coordinator.clone());
        } else if entries.len() == MAX_COORDINATORS {
            return Err(Error::Limit(format!(
                "a transaction may read at most {MAX_COORDINATORS} sets of shards at once"
            )));
        }
        let (alive, coordinator) = (Rc::new(()), Rc::new(Coordinator::new(connect).into()));
        entries.push(Entry {
            handle,
            role,
            transaction: Rc::downgrade(&alive),
            coordinator: Rc::clone(&coordinator),
        });
        Context::transaction().adopt(alive);
        Ok(coordinator)
    })?;
    let borrowed = coordinator.try_borrow_mut();
    work(&mut *borrowed.map_err(|_| Error::protocol("the shards are in use"))?)
}

fn relation(call: &Call) -> Result<u32> {
    required(call.oid(1), "relation").map(u32::from)
}

fn describe(call: &Call) -> Result<Value> {
    let facts = coordinate(call, |coordinator| coordinator.describe(relation(call)?))?;
    let (is_sharded, facts) = (facts.is_some(), facts.unwrap_or_default());
    let size = |bytes: u64| Value::bigint(i64::try_from(bytes).unwrap_or(i64::MAX));
    let names = (facts.keys.iter()).flat_map(|key| key.iter().map(String::as_str).chain([""]));
    let columns = [
        Value::boolean(is_sharded),
        facts.bytes.map(size).into(),
        size(facts.toast_bytes),
        Value::array(pg_sys::TEXTOID, names.map(|name| Ok(Value::text(name))))?,
    ];
    record(call, columns)
}

fn restrictions(call: &Call) -> Result<Value> {
    let (asked, found) = coordinate(call, |coordinator| {
        coordinator.restrictions(relation(call)?)
    })?;
    let asked = asked.into_iter().map(|oid| Ok(Value::bigint(oid.into())));
    let words: Vec<_> = found
        .into_iter()
        .flat_map(Restriction::into_words)
        .collect();
    let columns = [
        Value::array(pg_sys::INT8OID, asked)?,
        Value::array(
            pg_sys::TEXTOID,
            words.iter().map(|word| Ok(Value::text(word))),
        )?,
    ];
    record(call, columns)
}

fn open(call: &Call) -> Result<Value> {
    let columns = required(call.texts(2, "columns")?, "columns")?;
    let filter = call.text(3).as_deref().map(Filter::new).transpose()?;
    let route = coordinate(call, |coordinator| {
        coordinator.open(relation(call)?, &columns, filter.as_ref())
    })?;
    let on_shards = Value::boolean(route == Route::Shards);
    match route {
        Route::Fallback {
            reason,
            keep_filter,
        } => record(
            call,
            [on_shards, Value::text(reason), Value::boolean(keep_filter)],
        ),
        Route::Shards | Route::Plain => record(call, [on_shards, Value::NULL, Value::NULL]),
    }
}

fn send(call: &Call) -> Result<Value> {
    let query = required(call.text(1), "query")?;
    let volume = match required(call.boolean(2), "large")? {
        true => Volume::Large,
        false => Volume::Small,
    };
    coordinate(call, |coordinator| coordinator.send(&query, volume))?;
    Ok(Value::boolean(true))
}

fn sum(call: &Call) -> Result<Value> {
    let spec = Spec::from_bytes(required(call.bytes(1), "spec")?)?;
    let request = call.bytes(2).map(Request::from_bytes).transpose()?;
    let sum = coordinate(call, |coordinator| coordinator.sum(&spec, request.as_ref()))?;
    Ok(Value::bytes(&sum))
}

fn page(call: &Call) -> Result<Value> {
    Ok(Value::bytes(&coordinate(call, Coordinator::page)?))
}
