//! The results of scans, kept in this backend until the transaction ends, so that the other side
//! can ask for more of one without a second scan and without creating anything.

use super::pages::Origin;
use crate::pg::catalog;
use crate::pg::memory::{Context, HeapWords};
use pgrx::pg_sys::Oid;
use sketchdiff_compare::scan::Scan;
use sketchdiff_compare::{Error, Result};
use std::any::Any;
use std::cell::{Cell, RefCell};
use std::rc::Rc;

/// A comparison within one database holds two. The rest allows for views that compare tables.
const MAX_HELD: usize = 8;

/// A handle and the role that chose it, so that one role cannot ask for what another holds.
type Key = (i64, Oid);

fn key(handle: i64) -> Key {
    (handle, catalog::current_role())
}

/// A scan of a table.
pub struct Scanned {
    pub scan: Scan<HeapWords>,
    /// Only a scan of pages has one.
    pub origin: Option<Rc<Origin>>,
}

type Held = Rc<RefCell<dyn Any>>;

thread_local! {
    /// This is never borrowed across a check for interrupts. A backend that is told to exit ends
    /// its transaction from inside that check, and a panic then restarts the server.
    static HELD: RefCell<Vec<(Key, Held)>> = const { RefCell::new(Vec::new()) };
    /// Whether this transaction has its [`ReleaseAll`].
    static WATCHED: Cell<bool> = const { Cell::new(false) };
}

/// Dropped with the transaction's memory.
struct ReleaseAll;

impl Drop for ReleaseAll {
    fn drop(&mut self) {
        WATCHED.set(false);
        HELD.take();
    }
}

pub fn release(handle: i64) {
    HELD.with_borrow_mut(|held| held.retain(|(other, _)| *other != key(handle)));
}

pub fn hold(handle: i64, scan: impl Any) -> Result<()> {
    if HELD.with_borrow(Vec::len) == MAX_HELD {
        return Err(Error::Limit(format!(
            "a transaction may hold at most {MAX_HELD} scans at once"
        )));
    }
    if !WATCHED.get() {
        Context::transaction().adopt(ReleaseAll);
        WATCHED.set(true);
    }
    HELD.with_borrow_mut(|held| held.push((key(handle), Rc::new(RefCell::new(scan)))));
    Ok(())
}

pub fn with<H: Any, T>(handle: i64, work: impl FnOnce(&mut H) -> Result<T>) -> Result<T> {
    let found = HELD.with_borrow(|held| {
        held.iter()
            .find(|(other, _)| *other == key(handle))
            .cloned()
    });
    let mut scan = found.as_ref().map(|(_, scan)| scan.borrow_mut());
    match scan.as_mut().and_then(|scan| scan.downcast_mut()) {
        Some(scan) => work(scan),
        None => Err(Error::protocol(
            "no scan is held; a pooler must keep a transaction on one server",
        )),
    }
}

/// The memory that the held scans' lists of rows take.
pub fn listed_bytes() -> usize {
    let own = |(_, held): &(Key, Held)| {
        held.try_borrow()
            .ok()?
            .downcast_ref::<Scanned>()?
            .scan
            .listed_bytes()
    };
    HELD.with_borrow(|held| held.iter().filter_map(own).sum())
}

/// Runs `work`, and releases what it held.
pub fn scoped<T>(work: impl FnOnce() -> T) -> T {
    let before = HELD.with_borrow(Vec::len);
    let result = work();
    HELD.with_borrow_mut(|held| held.truncate(before));
    result
}
