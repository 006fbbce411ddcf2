//! Reading back a value that a sketch carries in its type's binary form. Anyone may have written
//! both the type's name and the bytes.

use crate::pg::catalog::{self, Type};
use crate::pg::memory::Context;
use crate::pg::{charset, datum};
use pgrx::pg_sys::{self, Oid};
use sketchdiff_canon::{Error, Result};

/// The server allocates for as many members as these types claim to have, before it reads any.
/// With each is the place of that number, and how many members a byte can hold.
const COUNTED: [(&str, usize, usize); 7] = [
    ("path", 1, 1),
    ("polygon", 0, 1),
    ("pg_snapshot", 0, 1),
    ("txid_snapshot", 0, 1),
    ("tsquery", 0, 1),
    ("tsvector", 0, 1),
    ("varbit", 0, 8),
];

fn claims_too_much(type_name: &str, wire: &[u8]) -> bool {
    // A canonical form calls `bit` by the name of `varbit`.
    type_name == "bit"
        || COUNTED.iter().any(|&(name, at, density)| {
            let count = wire.get(at..).and_then(<[u8]>::first_chunk);
            let count = count.map_or(0, |count| u32::from_be_bytes(*count) as usize);
            name == type_name && count > density * wire.len()
        })
}

/// The text of a value of the named type, which must be on the search path.
pub fn print_received(type_name: &str, wire: &[u8]) -> Result<Vec<u8>> {
    let context = Context::current();
    let name = context.cstring(&charset::from_utf8(type_name.as_bytes()));
    // SAFETY: the name is a C string.
    let type_oid = unsafe { pg_sys::TypenameGetTypid(name) };
    if type_oid == Oid::INVALID {
        return Err(Error::Malformed("its type is not on the search path"));
    }
    // A canonical form takes domains and containers apart.
    let is_plain =
        matches!(catalog::classify(type_oid), Ok(Type::Scalar { oid, .. }) if oid == type_oid);
    if !is_plain || claims_too_much(type_name, wire) {
        return Err(Error::Malformed("it is not a value of its type"));
    }
    let length = i32::try_from(wire.len()).map_err(|_| Error::TooLarge)?;
    let mut buffer = pg_sys::StringInfoData {
        data: context.cstring(wire),
        len: length,
        maxlen: length + 1,
        cursor: 0,
    };
    let (mut function, mut parameter) = Default::default();
    // SAFETY: a receive function checks its bytes, and gives a value of its type.
    unsafe {
        pg_sys::getTypeBinaryInputInfo(type_oid, &mut function, &mut parameter);
        let value = charset::with_utf8_client(|| {
            pg_sys::OidReceiveFunctionCall(function, &mut buffer, parameter, -1)
        });
        Ok(datum::print(value, type_oid))
    }
}
