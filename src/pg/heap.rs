//! Reading and writing tables below SQL: with no check of privileges, and under any snapshot.

use super::{Value, datum};
use pgrx::pg_sys::{self, Datum, Oid};
use sketchdiff_compare::{Report, Result};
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
}

impl Relation {
    pub fn open(oid: Oid, lock: Lock) -> Self {
        // SAFETY: it raises an error for what is no table.
        Self(unsafe { pg_sys::table_open(oid, lock as i32) })
    }

    fn class(&self) -> &pg_sys::FormData_pg_class {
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
    fn scan(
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

/// One of the extension's relations of `(oid, bytea)`, with an index on the first column.
pub struct Store {
    relation: Relation,
    index: Oid,
}

/// A row of a [`Store`].
pub struct Stored<'a> {
    store: &'a Store,
    row: Tuple<'a>,
}

impl Store {
    pub fn open(name: &CStr, index: &CStr, lock: Lock) -> Result<Self> {
        // SAFETY: the names are C strings, and an open relation has a description.
        let (store, types) = unsafe {
            let schema = pg_sys::get_namespace_oid(c"sketchdiff".as_ptr(), false);
            let [table, index] =
                [name, index].map(|name| pg_sys::get_relname_relid(name.as_ptr(), schema));
            let relation = Relation::open(table, lock);
            let description = pgrx::PgTupleDesc::from_pg_unchecked((*relation.0).rd_att);
            let types: Vec<Oid> = description.iter().map(|column| column.atttypid).collect();
            (Self { relation, index }, types)
        };
        let has_storage = store.relation.class().relkind as u8 == b'm';
        if !has_storage || types != [pg_sys::OIDOID, pg_sys::BYTEAOID] {
            let message = format!("{name:?} is not the relation that the extension made");
            return Err(Report::new("42809", message).into());
        }
        Ok(store)
    }

    pub fn insert(&self, key: Oid, bytes: &[u8]) {
        let mut values = [key.into(), Value::bytes(bytes).0.unwrap_or(Datum::null())];
        // SAFETY: `open` has checked the columns' types.
        unsafe {
            let description = (*self.relation.0).rd_att;
            let row =
                pg_sys::heap_form_tuple(description, values.as_mut_ptr(), [false; 2].as_mut_ptr());
            pg_sys::CatalogTupleInsert(self.relation.0, row);
            pg_sys::heap_freetuple(row);
        }
    }

    /// Passes on the rows under `key`, until `visit` gives `false`.
    pub fn each(
        &self,
        key: Oid,
        sight: Sight,
        mut visit: impl FnMut(Stored) -> Result<bool>,
    ) -> Result<()> {
        let lookup = Some((self.index, key));
        let visit = |row: Tuple| visit(Stored { store: self, row });
        self.relation.scan(lookup, sight, visit)
    }

    /// Takes the lock on `key` until the transaction ends, and says whether it has it.
    pub fn lock(&self, key: Oid, wait: bool) -> bool {
        // SAFETY: the tag is filled in as the server does for an object of a catalog.
        unsafe {
            let tag = pg_sys::LOCKTAG {
                locktag_field1: pg_sys::MyDatabaseId.to_u32(),
                locktag_field2: pg_sys::RelationRelationId.to_u32(),
                locktag_field3: key.to_u32(),
                locktag_field4: u16::from_be_bytes(*b"sd"),
                locktag_type: pg_sys::LockTagType::LOCKTAG_OBJECT as u8,
                locktag_lockmethodid: pg_sys::DEFAULT_LOCKMETHOD as u8,
            };
            pg_sys::LockAcquire(&tag, pg_sys::ExclusiveLock as i32, false, !wait)
                != pg_sys::LockAcquireResult::LOCKACQUIRE_NOT_AVAIL
        }
    }
}

impl Stored<'_> {
    /// A large value is copied into the current context.
    pub fn bytes(&self) -> &[u8] {
        let (mut values, mut nulls) = ([Datum::null(); 2], [true; 2]);
        // SAFETY: the store has two columns, of which the second is a `bytea`.
        unsafe {
            let description = (*self.store.relation.0).rd_att;
            pg_sys::heap_deform_tuple(
                self.row.raw,
                description,
                values.as_mut_ptr(),
                nulls.as_mut_ptr(),
            );
            if nulls[1] {
                &[]
            } else {
                datum::varlena(values[1])
            }
        }
    }

    /// Tells it from the other rows that a scan sees.
    pub fn place(&self) -> (u32, u16) {
        // SAFETY: the row is alive.
        pgrx::itemptr::item_pointer_get_both(unsafe { (*self.row.raw).t_self })
    }

    /// Whether the running transaction wrote it.
    pub fn is_own(&self) -> bool {
        // SAFETY: the row is alive. A frozen one gives an id that is nobody's.
        unsafe {
            let writer = pg_sys::submodules::htup::HeapTupleHeaderGetXmin((*self.row.raw).t_data);
            pg_sys::TransactionIdIsCurrentTransactionId(writer)
        }
    }

    /// The caller must hold the key's lock.
    pub fn delete(&self) {
        // SAFETY: the row is this relation's.
        unsafe {
            pg_sys::simple_heap_delete(self.store.relation.0, &raw mut (*self.row.raw).t_self)
        }
    }
}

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

/// Raises an error in a read-only transaction, and so on a standby.
pub fn check_writable(action: &CStr) {
    // SAFETY: the name is a C string.
    unsafe { pg_sys::PreventCommandIfReadOnly(action.as_ptr()) }
}

/// Whether the current role owns a table, or `None` if there is no such table.
pub fn owns(table: Oid) -> Option<bool> {
    // SAFETY: the first call takes any OID, and the second any that exists.
    unsafe {
        (!pg_sys::get_rel_name(table).is_null()).then(|| {
            #[cfg(feature = "pg15")]
            return pg_sys::pg_class_ownercheck(table, pg_sys::GetUserId());
            #[cfg(not(feature = "pg15"))]
            pg_sys::object_ownercheck(pg_sys::RelationRelationId, table, pg_sys::GetUserId())
        })
    }
}
