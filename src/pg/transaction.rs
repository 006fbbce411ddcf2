//! The running transaction: its snapshots, and the cluster that it is in.

use pgrx::pg_sys;
use std::ffi::CStr;

/// Runs `work` as a statement that sees all that is committed by now, at any isolation level, and
/// all that this transaction has done.
pub fn with_newest_snapshot<T>(work: impl FnOnce() -> T) -> T {
    // SAFETY: a transaction is running. After an error, the abort pops the snapshot.
    unsafe {
        pg_sys::CommandCounterIncrement();
        pg_sys::PushActiveSnapshot(pg_sys::GetLatestSnapshot());
        let result = work();
        pg_sys::PopActiveSnapshot();
        pg_sys::CommandCounterIncrement();
        result
    }
}

/// Whether all statements of the transaction share one snapshot.
pub fn snapshot_is_fixed() -> bool {
    // SAFETY: a backend has one thread.
    unsafe { pg_sys::XactIsoLevel >= pg_sys::XACT_REPEATABLE_READ as i32 }
}

/// The cluster's system identifier, which its standbys share and `pg_upgrade` changes.
pub fn cluster() -> u64 {
    // SAFETY: a backend has read the control file.
    unsafe { pg_sys::GetSystemIdentifier() }
}

/// Raises an error in a read-only transaction, and so on a standby.
pub fn check_writable(action: &CStr) {
    // SAFETY: the name is a C string.
    unsafe { pg_sys::PreventCommandIfReadOnly(action.as_ptr()) }
}
