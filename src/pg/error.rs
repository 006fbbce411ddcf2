//! Catching and raising server errors.

use super::memory::Context;
use super::{charset, error_text};
use pgrx::PgTryBuilder;
use pgrx::pg_sys::panic::CaughtError;
use pgrx::pg_sys::{self, ErrorData};
use sketchdiff_compare::{Error, Report, Result};
use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

unsafe extern "C-unwind" {
    /// pgrx's own binding would catch the error again.
    fn ThrowErrorData(error: *mut ErrorData);
}

/// Turns a server error or a panic into a value. The server is then fit only to raise an error:
/// use [`attempt`] to go on.
#[inline(always)]
pub fn catch<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    error_text::keeping(|| catch_unwind(AssertUnwindSafe(work)))
        .unwrap_or_else(|payload| Err(caught(payload)))
}

#[cold]
fn caught(payload: Box<dyn Any + Send>) -> Error {
    let describe = |caught| {
        let (CaughtError::PostgresError(error)
        | CaughtError::ErrorReport(error)
        | CaughtError::RustPanic { ereport: error, .. }) = caught;
        // The server takes this for a fault of its own, and never translates the message.
        if error
            .message()
            .starts_with("invalid memory alloc request size")
        {
            return Error::Limit("a value or a result would take more than 1 GB".to_owned());
        }
        let code = error.sql_error_code() as u32;
        Error::from(error_text::restored(Report {
            sqlstate: (0..5)
                .map(|place| char::from(b'0' + (code >> (6 * place) & 63) as u8))
                .collect(),
            message: error.message().to_owned(),
            detail: error.detail().map(str::to_owned),
            hint: error.hint().map(str::to_owned),
        }))
    };
    PgTryBuilder::new(AssertUnwindSafe(|| resume_unwind(payload)))
        .catch_others(describe)
        .execute()
}

/// Runs `work` in a subtransaction, so that the session can go on after an error.
pub fn attempt<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    // SAFETY: this is the sequence that PL/pgSQL uses for an exception block.
    unsafe {
        let (context, owner) = (pg_sys::CurrentMemoryContext, pg_sys::CurrentResourceOwner);
        pg_sys::BeginInternalSubTransaction(std::ptr::null());
        pg_sys::CurrentMemoryContext = context;
        let result = catch(work);
        match result {
            Ok(_) => pg_sys::ReleaseCurrentSubTransaction(),
            Err(_) => pg_sys::RollbackAndReleaseCurrentSubTransaction(),
        }
        (pg_sys::CurrentMemoryContext, pg_sys::CurrentResourceOwner) = (context, owner);
        result
    }
}

/// Copies an error into server memory, for [`raise`].
#[cold]
pub(super) fn prepare(failure: Error) -> Option<ErrorData> {
    let report = failure.report();
    let text = |text: &str| Context::current().cstring(&charset::from_utf8_lossy(text.as_bytes()));
    let digits = report.sqlstate.bytes().rev();
    let data = || ErrorData {
        sqlerrcode: digits.fold(0, |code, digit| {
            code << 6 | i32::from(digit.wrapping_sub(b'0') & 63)
        }),
        message: text(&report.message),
        detail: report.detail.as_deref().map_or(std::ptr::null_mut(), text),
        hint: report.hint.as_deref().map_or(std::ptr::null_mut(), text),
        ..ErrorData::default()
    };
    catch(|| Ok(data())).ok()
}

/// # Safety
/// This jumps over every frame up to the server's handler, so none may have anything to drop.
#[cold]
pub(super) unsafe fn raise(data: Option<ErrorData>) -> ! {
    let mut data = data.unwrap_or_else(|| ErrorData {
        message: c"out of memory while reporting an error"
            .as_ptr()
            .cast_mut(),
        ..ErrorData::default()
    });
    data.elevel = pgrx::PgLogLevel::ERROR as i32;
    (data.filename, data.funcname) = (c"sketchdiff".as_ptr(), c"raise".as_ptr());
    // SAFETY: the strings outlive the call, which copies them.
    unsafe { ThrowErrorData(&mut data) };
    unreachable!("an ERROR does not return")
}

/// Reports an error as a warning, and goes on.
pub fn warn(failure: Error) {
    tell(pgrx::PgLogLevel::WARNING, failure);
}

pub fn notice(report: &Report) {
    tell(pgrx::PgLogLevel::NOTICE, report.clone().into());
}

/// A message that reaches the client whatever `client_min_messages` is.
pub fn info(message: String) {
    tell(pgrx::PgLogLevel::INFO, Report::new("00000", message).into());
}

fn tell(level: pgrx::PgLogLevel, message: Error) {
    if let Some(mut data) = prepare(message) {
        data.elevel = level as i32;
        (data.filename, data.funcname) = (c"sketchdiff".as_ptr(), c"tell".as_ptr());
        // SAFETY: the strings outlive the call, which copies them.
        unsafe { pg_sys::ThrowErrorData(&mut data) };
    }
}

/// Keeps the text of the current statement, which may hold a password, out of `pg_stat_activity`
/// and out of the log line of any error raised before the statement ends.
pub fn hide_statement() {
    let shown = c"<sketchdiff: statement hidden, since it may hold a password>";
    // SAFETY: the server sets both anew for each statement, takes null to mean none, and copies
    // the string.
    unsafe {
        pg_sys::debug_query_string = std::ptr::null();
        pg_sys::pgstat_report_activity(pg_sys::BackendState::STATE_RUNNING, shown.as_ptr());
    }
}

/// Runs cleanup that a second cancellation must not cut short.
pub fn uninterrupted<T>(work: impl FnOnce() -> T) -> T {
    // SAFETY: a backend has one thread. An error inside zeroes the count, so it is put back whole.
    unsafe {
        let before = pg_sys::InterruptHoldoffCount;
        pg_sys::InterruptHoldoffCount = before + 1;
        let result = work();
        pg_sys::InterruptHoldoffCount = before;
        result
    }
}
