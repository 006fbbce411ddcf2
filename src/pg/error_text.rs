//! The words of a server error in a database that is not in UTF-8.
//!
//! pgrx reads an error's strings as UTF-8 and then has the server forget them. So they are copied
//! earlier, by a callback that the server runs as it raises the error.

use super::{charset, error};
use pgrx::pg_sys::{self, ErrorContextCallback, ErrorData};
use sketchdiff_compare::Report;
use std::cell::Cell;
use std::ffi::{CStr, c_char, c_void};

// pgrx's own bindings would turn an error into a panic, which must not leave a callback.
unsafe extern "C-unwind" {
    fn CopyErrorData() -> *mut ErrorData;
    fn FreeErrorData(error: *mut ErrorData);
    fn geterrcode() -> i32;
}

thread_local! {
    /// The message, detail and hint of the last error, in the database's encoding.
    static LAST: Cell<[Option<Vec<u8>>; 3]> = const { Cell::new([None, None, None]) };
}

/// Runs `work`, which must not unwind, and keeps the words of the errors that it meets.
#[inline(always)]
pub fn keeping<T>(work: impl FnOnce() -> T) -> T {
    // SAFETY: a backend has one thread, and the callback leaves the stack before its frame ends.
    unsafe {
        let previous = pg_sys::error_context_stack;
        let mut callback = ErrorContextCallback {
            previous,
            callback: Some(keep),
            arg: std::ptr::null_mut(),
        };
        pg_sys::error_context_stack = &raw mut callback;
        let result = work();
        pg_sys::error_context_stack = previous;
        result
    }
}

/// # Safety
/// The server must be reporting a message.
unsafe extern "C-unwind" fn keep(_: *mut c_void) {
    // SAFETY: the copy is made outside the error's own context, as the server requires. Each of its
    // strings is null or a C string.
    unsafe {
        if charset::is_utf8() || geterrcode() == pgrx::PgSqlErrorCode::ERRCODE_OUT_OF_MEMORY as i32
        {
            return;
        }
        let before = pg_sys::CurrentMemoryContext;
        pg_sys::CurrentMemoryContext = pg_sys::TopMemoryContext;
        let error = CopyErrorData();
        pg_sys::CurrentMemoryContext = before;
        let bytes =
            |text: *const c_char| (!text.is_null()).then(|| CStr::from_ptr(text).to_bytes());
        let parts = [(*error).message, (*error).detail, (*error).hint].map(|part| bytes(part));
        // `dblink` passes on another server's words as they come, and we ask for them in UTF-8.
        let is_utf8 = bytes((*error).funcname) == Some(b"dblink_res_error")
            && parts
                .iter()
                .flatten()
                .all(|part| str::from_utf8(part).is_ok());
        if (*error).elevel == pgrx::PgLogLevel::ERROR as i32 {
            LAST.set(parts.map(|part| part.filter(|_| !is_utf8).map(<[u8]>::to_vec)));
        }
        FreeErrorData(error);
    }
}

/// Puts the right words into the report of an error that has just been caught.
pub fn restored(mut report: Report) -> Report {
    let parts = [
        Some(&mut report.message),
        report.detail.as_mut(),
        report.hint.as_mut(),
    ];
    for (part, kept) in parts.into_iter().zip(LAST.take()) {
        if let (Some(part), Some(kept)) = (part, kept)
            && *part == String::from_utf8_lossy(&kept)
            && let Ok(words) = error::catch(|| Ok(charset::to_string(&kept)))
        {
            *part = words;
        }
    }
    report
}
