//! Reading tables below SQL: with no check of privileges, and under any snapshot.

use pgrx::pg_sys::{self, Oid};
use sketchdiff_compare::Result;
use std::ffi::CStr;
use std::marker::PhantomData;

#[derive(Clone, Copy)]
pub enum Lock {
    Read = pg_sys::AccessShareLock as isize,
    Write = pg_sys::RowExclusiveLock as isize,
    /// Waits for all writers, and keeps them out.
    NoWriters = pg_sys::ShareRowExclusiveLock as isize,
}

/// An open table. Its lock stays until the transaction ends.
pub struct Relation(pub(super) pg_sys::Relation);

/// A row of an open table.
#[derive(Clone, Copy)]
pub struct Tuple<'a> {
    raw: pg_sys::HeapTuple,
    row_type: Oid,
    table: PhantomData<&'a Relation>,
}

impl Tuple<'_> {
    pub fn raw(self) -> pg_sys::HeapTuple {
        self.raw
    }

    pub fn row_type(self) -> Oid {
        self.row_type
    }
}

/// Which rows a scan sees.
#[derive(Clone, Copy)]
pub enum Sight {
    /// Those that the running statement does.
    Statement,
    /// All that are committed or this transaction's own, at any isolation level. Such a scan
    /// takes no part in the checks of serializable transactions.
    Newest,
    /// Every version that a scan comes upon, dead ones too. Their values must not be read.
    Any,
}

impl Relation {
    pub fn open(oid: Oid, lock: Lock) -> Self {
        // SAFETY: it raises an error for what is no table.
        Self(unsafe { pg_sys::table_open(oid, lock as i32) })
    }

    pub(super) fn class(&self) -> &pg_sys::FormData_pg_class {
        // SAFETY: an open relation has its catalog row.
        unsafe { &*(*self.0).rd_rel }
    }

    pub fn oid(&self) -> Oid {
        self.class().oid
    }

    pub fn row_type(&self) -> Oid {
        self.class().reltype
    }

    /// Whether it is an ordinary table, which holds its rows itself.
    pub fn is_ordinary(&self) -> bool {
        self.class().relkind as u8 == b'r'
    }

    /// The name of a column that is computed as it is read, and so is NULL in stored rows.
    pub fn virtual_column(&self) -> Option<String> {
        // SAFETY: an open relation has a description, and a name ends in a zero byte.
        unsafe {
            let description = pgrx::PgTupleDesc::from_pg_unchecked((*self.0).rd_att);
            let mut columns = description.iter().filter(|column| !column.attisdropped);
            let found = columns.find(|column| column.attgenerated as u8 == b'v')?;
            Some(super::catalog::name(found.attname.data.as_ptr()))
        }
    }

    /// Raises an error if a statement that is still running reads or writes the table.
    pub fn check_not_in_use(&self, action: &CStr) {
        // SAFETY: the relation is open.
        unsafe { pg_sys::CheckTableNotInUse(self.0, action.as_ptr()) }
    }

    /// # Safety
    /// `raw` must be a row of this table that outlives the result.
    pub(super) unsafe fn tuple(&self, raw: pg_sys::HeapTuple) -> Tuple<'_> {
        Tuple {
            raw,
            row_type: self.row_type(),
            table: PhantomData,
        }
    }

    /// Passes on each row that the running statement sees, in an ordinary table.
    pub fn each(&self, mut visit: impl FnMut(Tuple) -> Result<()>) -> Result<()> {
        assert!(self.is_ordinary());
        self.scan(None, Sight::Statement, |row| visit(row).map(|()| true))
    }

    /// `lookup` is an index on the first column, an `oid`, with the value to find. The scan ends
    /// when `visit` gives `false`.
    pub(super) fn scan(
        &self,
        lookup: Option<(Oid, Oid)>,
        sight: Sight,
        mut visit: impl FnMut(Tuple) -> Result<bool>,
    ) -> Result<()> {
        let (index, value) = lookup.unwrap_or_default();
        let mut key = pg_sys::ScanKeyData::default();
        // SAFETY: the relation has storage, callers have an active snapshot, and a row lives until
        // the next is read. After an error, the abort ends the scan.
        unsafe {
            let snapshot = match sight {
                Sight::Statement => pg_sys::GetActiveSnapshot(),
                Sight::Newest => &raw mut pg_sys::SnapshotSelfData,
                Sight::Any => &raw mut pg_sys::SnapshotAnyData,
            };
            let equal = pg_sys::BTEqualStrategyNumber as u16;
            pg_sys::ScanKeyInit(&mut key, 1, equal, pg_sys::F_OIDEQ.into(), value.into());
            let keys = lookup.is_some();
            let scan =
                pg_sys::systable_beginscan(self.0, index, keys, snapshot, keys.into(), &mut key);
            let mut going = Ok(true);
            while let Ok(true) = going {
                super::check_interrupts();
                let row = pg_sys::systable_getnext(scan);
                going = match row.is_null() {
                    true => Ok(false),
                    false => visit(self.tuple(row)),
                };
            }
            pg_sys::systable_endscan(scan);
            going.map(drop)
        }
    }
}

impl Drop for Relation {
    fn drop(&mut self) {
        // After an error, the abort closes it.
        if !std::thread::panicking() {
            // SAFETY: the relation is open.
            unsafe { pg_sys::table_close(self.0, pg_sys::NoLock as i32) };
        }
    }
}

/// Whether the current role owns a table, or `None` if there is no such table.
pub fn owns(table: Oid) -> Option<bool> {
    // SAFETY: the first call takes any OID, and the second any that exists.
    unsafe {
        (!pg_sys::get_rel_name(table).is_null()).then(|| {
            #[cfg(any(feature = "pg14", feature = "pg15"))]
            return pg_sys::pg_class_ownercheck(table, pg_sys::GetUserId());
            #[cfg(not(any(feature = "pg14", feature = "pg15")))]
            pg_sys::object_ownercheck(pg_sys::RelationRelationId, table, pg_sys::GetUserId())
        })
    }
}
