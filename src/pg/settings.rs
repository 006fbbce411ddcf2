//! Running code under fixed settings.

use super::memory::Context;
use pgrx::pg_sys::{self, GucAction, GucContext, GucSource};
use sketchdiff_compare::SETTINGS;
use std::ffi::{CStr, CString};

/// Runs `work` under [`SETTINGS`], as a function's `SET` clause would.
pub fn pinned<T>(work: impl FnOnce() -> T) -> T {
    under(&SETTINGS, work)
}

/// The settings may be ones that only a superuser can make, so none may come from a user.
pub fn under<T>(settings: &[(&'static str, &'static str)], work: impl FnOnce() -> T) -> T {
    let text = |text: &str| Context::current().cstring(text.as_bytes());
    // SAFETY: the strings are C strings. After an error, the abort pops the nesting level.
    unsafe {
        let level = pg_sys::NewGUCNestLevel();
        for (name, value) in settings {
            let (context, source) = (GucContext::PGC_SUSET, GucSource::PGC_S_SESSION);
            pg_sys::set_config_option(
                text(name),
                text(value),
                context,
                source,
                GucAction::GUC_ACTION_SAVE,
                true,
                0,
                false,
            );
        }
        let result = work();
        pg_sys::AtEOXact_GUC(true, level);
        result
    }
}

/// Makes the current subtransaction read-only. Its end restores the mode.
pub fn forbid_writes() {
    // SAFETY: a backend has one thread.
    unsafe { pg_sys::XactReadOnly = true };
}

/// The value of a setting, which need not exist.
pub fn get(name: &str) -> Option<String> {
    let name = CString::new(name).ok()?;
    // SAFETY: the call gives null or a C string, which is copied at once.
    unsafe {
        let value = pg_sys::GetConfigOption(name.as_ptr(), true, false);
        (!value.is_null()).then(|| CStr::from_ptr(value).to_string_lossy().into_owned())
    }
}
