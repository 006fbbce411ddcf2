//! The extension's own relations of keyed records, read and written below SQL.

mod erasure;

pub use erasure::history;

use super::heap::{Lock, Relation, Sight, Tuple};
use super::{Value, datum};
use pgrx::pg_sys::{self, Datum, Oid};
use sketchdiff_compare::{Report, Result};
use std::ffi::CStr;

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
        self.put(key, bytes, None);
    }

    /// Inserts a row, or else makes it the next version of the one at a place, which keeps it on that
    /// page if there is room. For that, the caller must hold the key's lock.
    pub fn put(&self, key: Oid, bytes: &[u8], replaced: Option<(u32, u16)>) {
        let mut values = [key.into(), Value::bytes(bytes).0.unwrap_or(Datum::null())];
        // SAFETY: `open` has checked the columns' types.
        unsafe {
            let description = (*self.relation.0).rd_att;
            let row =
                pg_sys::heap_form_tuple(description, values.as_mut_ptr(), [false; 2].as_mut_ptr());
            match replaced {
                None => pg_sys::CatalogTupleInsert(self.relation.0, row),
                Some((block, offset)) => {
                    let mut old = pg_sys::ItemPointerData::default();
                    pgrx::itemptr::item_pointer_set_all(&mut old, block, offset);
                    pg_sys::CatalogTupleUpdate(self.relation.0, &mut old, row);
                }
            }
            pg_sys::heap_freetuple(row);
        }
    }

    /// Whether a scan for `key` would come upon more than so many rows, dead ones included.
    pub fn has_more_than(&self, key: Oid, most: u64) -> Result<bool> {
        let mut count = 0;
        self.relation
            .scan(Some((self.index, key)), Sight::Any, |_| {
                count += 1;
                Ok(count <= most)
            })?;
        Ok(count > most)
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
                self.row.raw(),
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
        pgrx::itemptr::item_pointer_get_both(unsafe { (*self.row.raw()).t_self })
    }

    /// Whether the running transaction wrote it.
    pub fn is_own(&self) -> bool {
        // SAFETY: the row is alive. A frozen one gives an id that is nobody's.
        unsafe {
            let writer = pg_sys::submodules::htup::HeapTupleHeaderGetXmin((*self.row.raw()).t_data);
            pg_sys::TransactionIdIsCurrentTransactionId(writer)
        }
    }

    /// The caller must hold the key's lock.
    pub fn delete(&self) {
        // SAFETY: the row is this relation's.
        unsafe {
            pg_sys::simple_heap_delete(self.store.relation.0, &raw mut (*self.row.raw()).t_self)
        }
    }
}
