//! Running SQL inside the server, under the calling statement's snapshot and role.
//!
//! Each call has its own subtransaction, so an error comes back as a value.

use super::error::attempt;
use super::memory::Context;
use super::{Value, charset, datum};
use pgrx::pg_sys::{self, Datum};
use sketchdiff_compare::{Error, Report, Result};
use std::ffi::{CStr, CString, c_char};
use std::ptr::null_mut;

/// Takes the first column of each row, which must be `text` or `bytea`. NULL is empty.
pub type Sink<'a> = &'a mut dyn FnMut(&[u8]) -> Result<()>;

fn connected<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    attempt(|| {
        // SAFETY: after an error, the subtransaction's abort disconnects.
        unsafe { pg_sys::SPI_connect() };
        let result = work()?;
        // SAFETY: SPI is connected.
        unsafe { pg_sys::SPI_finish() };
        Ok(result)
    })
}

fn source(query: &str) -> *mut c_char {
    Context::current().cstring(&charset::from_utf8(query.as_bytes()))
}

fn checked(status: i32) -> Result<()> {
    match status {
        0.. => Ok(()),
        _ => Err(Report::new("XX000", format!("SPI failed with status {status}")).into()),
    }
}

/// Passes on the rows of the last SPI call.
fn drain(sink: Sink) -> Result<()> {
    // SAFETY: the table is null or holds `numvals` rows, and the first column's type is checked.
    unsafe {
        let table = pg_sys::SPI_tuptable.as_ref();
        let is_string = |table: &&pg_sys::SPITupleTable| {
            matches!(
                pg_sys::SPI_gettypeid(table.tupdesc, 1),
                pg_sys::TEXTOID | pg_sys::BYTEAOID
            )
        };
        let table = table
            .filter(is_string)
            .ok_or_else(|| Error::protocol("a query gave no strings"))?;
        for index in 0..table.numvals as usize {
            let mut is_null = false;
            let value =
                pg_sys::SPI_getbinval(*table.vals.add(index), table.tupdesc, 1, &mut is_null);
            sink(if is_null { &[] } else { datum::varlena(value) })?;
        }
    }
    Ok(())
}

/// Runs a query whose `$n` are `text` with exactly the given bytes.
pub fn select(query: &str, arguments: &[&[u8]], sink: Sink) -> Result<()> {
    connected(|| {
        let mut types = vec![pg_sys::TEXTOID; arguments.len()];
        let mut values: Vec<Datum> = arguments
            .iter()
            .filter_map(|bytes| Value::bytes(bytes).0)
            .collect();
        let count = arguments.len() as i32;
        // SAFETY: there are `count` types and values, none of them NULL.
        let status = unsafe {
            pg_sys::SPI_execute_with_args(
                source(query),
                count,
                types.as_mut_ptr(),
                values.as_mut_ptr(),
                null_mut(),
                true,
                0,
            )
        };
        checked(status)?;
        drain(sink)
    })
}

/// The one string that a query gives, or nothing if it gives no row.
pub fn select_one(query: &str, arguments: &[&[u8]]) -> Result<Option<Vec<u8>>> {
    let mut found = None;
    select(query, arguments, &mut |value| {
        found = Some(value.to_vec());
        Ok(())
    })?;
    Ok(found)
}

/// Runs statements that may write. Each sees what those before it did.
pub fn execute(statements: &str) -> Result<()> {
    connected(|| {
        // SAFETY: SPI is connected, and the text is a C string.
        checked(unsafe { pg_sys::SPI_execute(source(statements), false, 0) })
    })
}

/// Runs `work` under the snapshot that a new statement would get, so that its queries see what
/// [`execute`] has written.
pub fn with_new_snapshot<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    attempt(|| {
        // SAFETY: after an error, the subtransaction's abort pops the snapshot.
        unsafe {
            pg_sys::CommandCounterIncrement();
            pg_sys::PushCopiedSnapshot(pg_sys::GetTransactionSnapshot());
            pg_sys::UpdateActiveSnapshotCommandId();
        }
        let result = work()?;
        // SAFETY: the snapshot on top is the one pushed above.
        unsafe { pg_sys::PopActiveSnapshot() };
        Ok(result)
    })
}

/// An open cursor. It is found by name, since an abort may have closed it.
pub struct Cursor(CString);

impl Cursor {
    pub fn open(query: &str) -> Result<Self> {
        let options = pg_sys::CURSOR_OPT_NO_SCROLL as i32;
        // SAFETY: the call gives a named portal, or raises an error.
        connected(|| unsafe {
            let none = null_mut();
            let portal = pg_sys::SPI_cursor_open_with_args(
                none,
                source(query),
                0,
                null_mut(),
                null_mut(),
                none,
                true,
                options,
            );
            Ok(Self(CStr::from_ptr((*portal).name).to_owned()))
        })
    }

    pub(super) fn portal(&self) -> Result<pg_sys::Portal> {
        // SAFETY: the name is a C string.
        let portal = unsafe { pg_sys::SPI_cursor_find(self.0.as_ptr()) };
        if portal.is_null() {
            Err(Report::new("34000", "a cursor was closed").into())
        } else {
            Ok(portal)
        }
    }

    pub fn fetch(&mut self, rows: usize, sink: Sink) -> Result<()> {
        connected(|| {
            // SAFETY: the portal was just found.
            unsafe { pg_sys::SPI_cursor_fetch(self.portal()?, true, rows as _) };
            drain(sink)
        })
    }

    pub fn close(self) -> Result<()> {
        connected(|| {
            if let Ok(portal) = self.portal() {
                // SAFETY: the portal was just found.
                unsafe { pg_sys::SPI_cursor_close(portal) };
            }
            Ok(())
        })
    }
}
