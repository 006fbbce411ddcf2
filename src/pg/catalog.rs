//! Look-ups in the server's catalog caches.

use super::charset;
use pgrx::pg_sys::{self, Oid};
use sketchdiff_canon::{Scalar, TypeFacts};
use sketchdiff_compare::{Error, Report, Result};
use std::ffi::{CStr, c_char};

/// One level of a type, with its domains taken away.
pub enum Type {
    Scalar {
        oid: Oid,
        scalar: Scalar,
        length: i16,
    },
    Array {
        element: Oid,
    },
    Range {
        range: Oid,
        bound: Oid,
    },
    Multirange {
        range: Oid,
        bound: Oid,
    },
    /// A composite type, or `record`.
    Record(Oid),
}

/// # Safety
/// `name` must be a C string.
pub unsafe fn name(name: *const c_char) -> String {
    // SAFETY: the caller vouches for it.
    charset::to_string(unsafe { CStr::from_ptr(name) }.to_bytes())
}

/// Reads a copy of the fixed part of a cached catalog row.
///
/// # Safety
/// `Row` must be the row type of `cache`, which must have one OID as its key.
unsafe fn cached<Row: Copy>(cache: u32, oid: Oid) -> Option<Row> {
    // SAFETY: the tuple is pinned until it is released.
    unsafe {
        let tuple = pg_sys::SearchSysCache1(cache as i32, oid.into());
        if tuple.is_null() {
            return None;
        }
        let row = pg_sys::GETSTRUCT(tuple).cast::<Row>().read();
        pg_sys::ReleaseSysCache(tuple);
        Some(row)
    }
}

fn missing(what: &str, oid: Oid) -> Error {
    Report::new(
        "42704",
        format!("{what} with OID {} does not exist", oid.to_u32()),
    )
    .into()
}

pub fn classify(oid: Oid) -> Result<Type> {
    // SAFETY: these take any OID, and the cache and its row type match.
    unsafe {
        let oid = pg_sys::getBaseType(oid);
        let row: pg_sys::FormData_pg_type =
            cached(pg_sys::SysCacheIdentifier::TYPEOID, oid).ok_or_else(|| missing("type", oid))?;
        Ok(match row.typtype as u8 {
            b'c' => Type::Record(oid),
            _ if oid == pg_sys::RECORDOID => Type::Record(oid),
            b'r' => Type::Range {
                range: oid,
                bound: pg_sys::get_range_subtype(oid),
            },
            b'm' => {
                let range = pg_sys::get_multirange_range(oid);
                Type::Multirange {
                    range,
                    bound: pg_sys::get_range_subtype(range),
                }
            }
            _ if pg_sys::get_element_type(oid) != Oid::INVALID => Type::Array {
                element: row.typelem,
            },
            kind => {
                let scalar = Scalar::of(TypeFacts {
                    oid: oid.to_u32(),
                    name: &name(row.typname.data.as_ptr()),
                    is_enum: kind == b'e',
                    has_send: row.typsend != Oid::INVALID,
                });
                Type::Scalar {
                    oid,
                    scalar,
                    length: row.typlen,
                }
            }
        })
    }
}

pub fn enum_label(oid: Oid) -> Result<Vec<u8>> {
    // SAFETY: the cache and its row type match, and a name ends in a zero byte.
    unsafe {
        let row: pg_sys::FormData_pg_enum = cached(pg_sys::SysCacheIdentifier::ENUMOID, oid)
            .ok_or_else(|| missing("enum value", oid))?;
        Ok(charset::to_utf8(CStr::from_ptr(row.enumlabel.data.as_ptr()).to_bytes()).into_owned())
    }
}

/// A relation's qualified name, quoted where SQL needs it.
pub fn relation_name(oid: Oid) -> Result<String> {
    // SAFETY: the look-ups give null for what does not exist.
    unsafe {
        let relation = pg_sys::get_rel_name(oid);
        let schema = pg_sys::get_namespace_name(pg_sys::get_rel_namespace(oid));
        if relation.is_null() || schema.is_null() {
            return Err(Error::NoTable(format!("with OID {}", oid.to_u32())));
        }
        Ok(name(pg_sys::quote_qualified_identifier(schema, relation)))
    }
}

/// Whether a relation, which must exist, is neither temporary nor unlogged.
pub fn is_logged(oid: Oid) -> bool {
    // SAFETY: it raises an error for what does not exist.
    unsafe { pg_sys::get_rel_persistence(oid) as u8 == pg_sys::RELPERSISTENCE_PERMANENT }
}

/// The role whose privileges apply just now.
pub fn current_role() -> Oid {
    // SAFETY: a backend that runs a function has a role.
    unsafe { pg_sys::GetUserId() }
}

/// The qualified name of an object in `catalog`, as `pg_identify_object` gives it, or its number.
pub fn object_identity(catalog: u32, oid: Oid) -> String {
    let address = pg_sys::ObjectAddress {
        classId: catalog.into(),
        objectId: oid,
        objectSubId: 0,
    };
    // SAFETY: it gives null for an object that does not exist.
    unsafe {
        let identity = pg_sys::getObjectIdentity(&address, true);
        if identity.is_null() {
            oid.to_u32().to_string()
        } else {
            name(identity)
        }
    }
}
