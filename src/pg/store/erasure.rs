//! Erasing part of a record for good, whatever becomes of the transaction.

use super::Stored;
use crate::pg::transaction;
use pgrx::pg_sys;

/// Names the copy of the database in which an erasure would hold. A clone, a promoted standby and
/// a recovery to an earlier time each have another name. A standby, which cannot erase, has none.
pub fn history() -> Option<[u8; 16]> {
    // SAFETY: a backend has its database, and outside recovery a timeline.
    let (database, timeline) = unsafe {
        if pg_sys::RecoveryInProgress() {
            return None;
        }
        #[cfg(feature = "pg14")]
        let timeline = pg_sys::ThisTimeLineID;
        #[cfg(not(feature = "pg14"))]
        let timeline = pg_sys::GetWALInsertionTimeLine();
        (pg_sys::MyDatabaseId.to_u32(), timeline)
    };
    let place = u64::from(timeline) << 32 | u64::from(database);
    Some((u128::from(place) << 64 | u128::from(transaction::cluster())).to_le_bytes())
}

impl Stored<'_> {
    /// Zeroes the last bytes of a record that is too short to be toasted, and waits until that is on
    /// disk. As with a sequence, every snapshot sees it at once, and no rollback undoes it.
    pub fn erase_end(&self, length: usize) {
        assert!(history().is_some() && (length..=128).contains(&self.bytes().len()));
        let (relation, (block, offset)) = (self.store.relation.0, self.place());
        // SAFETY: the scan's pin keeps the row on its page, and the lock keeps out other writers. The
        // record is the row's last column, and is inline. After an error, the abort lets go of the page.
        unsafe {
            let buffer = pg_sys::ReadBuffer(relation, block);
            pg_sys::LockBuffer(buffer, pg_sys::BUFFER_LOCK_EXCLUSIVE as i32);
            let change = pg_sys::GenericXLogStart(relation);
            let page = pg_sys::GenericXLogRegisterBuffer(change, buffer, 0);
            let item = *pg_sys::PageGetItemId(page, offset);
            let end = (item.lp_off() + item.lp_len()) as usize;
            page.add(end - length).write_bytes(0, length);
            let logged = pg_sys::GenericXLogFinish(change);
            pg_sys::UnlockReleaseBuffer(buffer);
            pg_sys::XLogFlush(logged);
        }
    }
}
