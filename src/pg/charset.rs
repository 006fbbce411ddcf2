//! Between the database's encoding and UTF-8. A database in SQL_ASCII counts as UTF-8.

use super::error::catch;
use pgrx::pg_sys::{self, pg_enc};
use std::borrow::Cow;
use std::ffi::{CStr, c_char};

const UTF8: i32 = pg_enc::PG_UTF8 as i32;
const SQL_ASCII: i32 = pg_enc::PG_SQL_ASCII as i32;

fn database_encoding() -> i32 {
    // SAFETY: it reads a global.
    unsafe { pg_sys::GetDatabaseEncoding() }
}

/// Whether the database's strings need no conversion.
pub fn is_utf8() -> bool {
    matches!(database_encoding(), UTF8 | SQL_ASCII)
}

fn convert(
    bytes: &[u8],
    function: unsafe fn(*const c_char, i32, i32) -> *mut c_char,
) -> Cow<'_, [u8]> {
    let length = i32::try_from(bytes.len()).unwrap_or(i32::MAX);
    // SAFETY: both functions read `length` bytes, and give the input or a new C string.
    unsafe {
        let converted = function(bytes.as_ptr().cast(), length, UTF8);
        if std::ptr::eq(converted.cast(), bytes.as_ptr()) {
            return bytes.into();
        }
        let copy = CStr::from_ptr(converted).to_bytes().to_vec();
        pg_sys::pfree(converted.cast());
        copy.into()
    }
}

#[inline]
pub fn to_utf8(bytes: &[u8]) -> Cow<'_, [u8]> {
    if bytes.is_ascii() || is_utf8() {
        return bytes.into();
    }
    convert(bytes, pg_sys::pg_server_to_any)
}

pub fn to_string(bytes: &[u8]) -> String {
    String::from_utf8_lossy(&to_utf8(bytes)).into_owned()
}

/// As [`to_string`], with U+FFFD in place of all that is not ASCII if the bytes do not convert.
pub fn to_string_lossy(bytes: &[u8]) -> String {
    let ascii = |&byte: &u8| match byte.is_ascii() {
        true => char::from(byte),
        false => char::REPLACEMENT_CHARACTER,
    };
    // A failed conversion holds no resource, so it needs no subtransaction.
    catch(|| Ok(to_string(bytes))).unwrap_or_else(|_| bytes.iter().map(ascii).collect())
}

/// Raises an error unless the bytes are text that the database can hold.
pub fn from_utf8(bytes: &[u8]) -> Cow<'_, [u8]> {
    if (database_encoding() == SQL_ASCII || bytes.is_ascii()) && !bytes.contains(&0) {
        return bytes.into();
    }
    convert(bytes, pg_sys::pg_any_to_server)
}

/// Converts valid UTF-8, and spells a character that the database lacks as `<U+0416>`.
pub fn from_utf8_lossy(bytes: &[u8]) -> Cow<'_, [u8]> {
    if bytes.is_ascii() || is_utf8() {
        return bytes.into();
    }
    // A failed conversion holds no resource, so it needs no subtransaction.
    let converted = |bytes: &[u8]| catch(|| Ok(from_utf8(bytes).into_owned()));
    let one_by_one = |_| {
        let text = String::from_utf8_lossy(bytes);
        let spelled = |character: char| format!("<U+{:04X}>", u32::from(character)).into_bytes();
        let each = |character: char| {
            converted(character.to_string().as_bytes()).unwrap_or_else(|_| spelled(character))
        };
        text.chars().flat_map(each).collect()
    };
    converted(bytes).unwrap_or_else(one_by_one).into()
}

/// Runs a send or receive function as if the client spoke UTF-8.
pub fn with_utf8_client<T>(work: impl FnOnce() -> T) -> T {
    struct Restore(i32);
    impl Drop for Restore {
        fn drop(&mut self) {
            // SAFETY: the encoding was in use a moment ago, so it is prepared.
            unsafe { pg_sys::SetClientEncoding(self.0) };
        }
    }
    let wanted = if database_encoding() == SQL_ASCII {
        SQL_ASCII
    } else {
        UTF8
    };
    // SAFETY: these take any encoding, and report one that they cannot convert to.
    let _restore = unsafe {
        let before = pg_sys::pg_get_client_encoding();
        if before == wanted {
            return work();
        }
        if pg_sys::SetClientEncoding(wanted) < 0
            && (pg_sys::PrepareClientEncoding(wanted) < 0 || pg_sys::SetClientEncoding(wanted) < 0)
        {
            pgrx::ereport!(
                ERROR,
                pgrx::PgSqlErrorCode::ERRCODE_FEATURE_NOT_SUPPORTED,
                "the database's encoding does not convert to UTF8"
            );
        }
        Restore(before)
    };
    work()
}
