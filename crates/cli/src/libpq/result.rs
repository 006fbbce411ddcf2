//! What libpq says of a statement or a connection.

use pq_sys::{ExecStatusType, PGconn, PGresult};
use sketchdiff_compare::{Error, Report, Result};
use std::ffi::{CStr, c_char};

/// # Safety
/// `text` must be null or a C string.
pub unsafe fn string(text: *const c_char) -> Option<String> {
    (!text.is_null()).then(|| {
        // SAFETY: the caller vouches for it.
        unsafe { CStr::from_ptr(text) }
            .to_string_lossy()
            .trim_end()
            .to_owned()
    })
}

/// The outcome of one statement.
pub enum Outcome {
    /// It is done. A query gives the first value of its first row.
    Done(Option<String>),
    /// It is a COPY whose rows follow.
    Rows,
}

/// A field of an error or a notice, by its letter.
///
/// # Safety
/// `result` must be valid.
pub unsafe fn field(result: *const PGresult, letter: u8) -> Option<String> {
    // SAFETY: the caller vouches for it.
    unsafe { string(pq_sys::PQresultErrorField(result, letter.into())) }
}

/// # Safety
/// `connection` must be null or valid, and no other thread may use it meanwhile.
pub unsafe fn last_error(connection: *mut PGconn) -> String {
    // SAFETY: the caller vouches for it.
    unsafe { string(pq_sys::PQerrorMessage(connection)) }.unwrap_or_default()
}

/// # Safety
/// As for [`last_error`].
pub unsafe fn lost(connection: *mut PGconn) -> Error {
    // SAFETY: the caller vouches for it.
    let reason = unsafe { last_error(connection) };
    let reason = reason.lines().next().unwrap_or("the server closed it");
    Report::new("08006", format!("connection was lost: {reason}")).into()
}

/// Waits for the next statement's outcome, or gives `None` after the last.
///
/// # Safety
/// As for [`last_error`].
pub unsafe fn next_outcome(connection: *mut PGconn) -> Result<Option<Outcome>> {
    // SAFETY: the result is null or ours to read and clear.
    unsafe {
        let result = pq_sys::PQgetResult(connection);
        if result.is_null() {
            return match pq_sys::PQstatus(connection) {
                pq_sys::ConnStatusType::CONNECTION_OK => Ok(None),
                _ => Err(lost(connection)),
            };
        }
        let outcome = match pq_sys::PQresultStatus(result) {
            ExecStatusType::PGRES_COPY_OUT => Ok(Outcome::Rows),
            ExecStatusType::PGRES_COMMAND_OK | ExecStatusType::PGRES_EMPTY_QUERY => {
                Ok(Outcome::Done(None))
            }
            ExecStatusType::PGRES_TUPLES_OK => {
                let has_value = pq_sys::PQntuples(result) > 0 && pq_sys::PQnfields(result) > 0;
                let value = has_value.then(|| string(pq_sys::PQgetvalue(result, 0, 0)));
                Ok(Outcome::Done(value.flatten()))
            }
            _ => Err(match (field(result, b'C'), field(result, b'M')) {
                (Some(sqlstate), Some(message)) => Report {
                    sqlstate,
                    message,
                    detail: field(result, b'D'),
                    hint: field(result, b'H'),
                }
                .into(),
                _ => lost(connection),
            }),
        };
        pq_sys::PQclear(result);
        outcome.map(Some)
    }
}
