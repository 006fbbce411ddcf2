//! The rows that a plain server sends: its catalog, and then a table.

use super::replay::{END, answer, replay, tuple};
use super::{MEGABYTES, Process, diff, rows};
use crate::Target;
use crate::input::join;
use crate::targets::values::array;
use sketchdiff_compare::catalog::Table;
use sketchdiff_compare::{Choice, Comparison, Mode, Plan, Side};

pub const OID: [u8; 4] = [0, 0, 0, 9];

/// The answers to the four queries that describe a table. Its second column is a text, or else an
/// array of composites.
pub fn catalog(is_nested: bool) -> Vec<u8> {
    let [int8, text, range, pair, list] = [20, 25, 100, 101, 102].map(u32::to_be_bytes);
    let facts = |oid: &[u8], kind: &[u8], inside: &[&[u8]], names: &[&[u8]]| {
        tuple(&[
            oid,
            b"type",
            kind,
            &[1],
            &[1],
            &array(inside),
            &array(names),
        ])
    };
    join([
        tuple(&[
            &OID,
            b"public",
            b"t",
            b"public.t",
            b"r",
            &[0; 8],
            &[0; 8],
            &[1],
        ]),
        END,
        facts(&int8, b"b", &[], &[]),
        facts(&text, b"b", &[], &[]),
        facts(&range, b"r", &[&int8], &[]),
        facts(&pair, b"c", &[&range, &text], &[b"a", b"b"]),
        facts(&list, b"b", &[&pair], &[]),
        END,
        tuple(&[&OID, &array(&[b"id"])]),
        END,
        tuple(&[&OID, b"id", &int8, b"bigint", &[1]]),
        tuple(&[
            &OID,
            b"note",
            if is_nested { &list } else { &text },
            b"text",
            &[1],
        ]),
        END,
    ])
}

pub fn described(side: &mut dyn Side) -> Option<Table> {
    let oid = u32::from_be_bytes(OID);
    side.describe(&[oid]).ok()?.remove(&oid)?.ok()
}

pub fn describe(catalog: &[u8]) -> Option<Table> {
    described(&mut replay(catalog, Mode::Stream))
}

/// An input is all that a plain server sends in a diff with an empty table.
pub const CATALOG: Target = Target::new(
    "server_rows",
    || {
        let scan = answer(rows(0..2));
        let empty = join([catalog(true), END]);
        vec![join([catalog(false), scan.clone(), scan]), empty]
    },
    |input| {
        let mut left = replay(input, Mode::Stream);
        let table = described(&mut left)?;
        let plan = Plan::new([table.clone(), table], &Choice::default()).ok()?;
        let nothing = join([END, END, END]);
        let mut right = replay(&nothing, Mode::Stream);
        diff(&mut Comparison::new(&mut left, &mut right, &Process), &plan)
            .ok()
            .map(drop)
    },
)
.megabytes(MEGABYTES);
