//! The rows that a server sends: its catalog, and the shards' sums and pages.

use super::{MEGABYTES, Process, TABLE, diff, plan, rows};
use crate::Target;
use crate::input::{join, pieces};
use crate::targets::values::{array, field};
use sketchdiff_compare::catalog::Table;
use sketchdiff_compare::scan::{Goal, Request, Spec};
use sketchdiff_compare::shards::Sharded;
use sketchdiff_compare::{
    Choice, Comparison, Connection, Error, Mode, Plan, Result, Row, Selection, Server, Side, Volume,
};
use sketchdiff_sketches::hash::Key;
use std::collections::VecDeque;

const OID: [u8; 4] = [0, 0, 0, 9];
/// Ends a query's rows.
pub const END: Vec<u8> = Vec::new();

pub fn tuple(values: &[&[u8]]) -> Vec<u8> {
    let fields = values.iter().flat_map(|value| field(value));
    (values.len() as u16)
        .to_be_bytes()
        .into_iter()
        .chain(fields)
        .collect()
}

/// Gives the pieces of an input as rows, whatever it is asked. Only the checks that follow a scan
/// get none, which says that they pass.
pub struct Replay<'a> {
    /// For each unanswered query, whether it is such a check.
    checks: VecDeque<bool>,
    rows: std::vec::IntoIter<&'a [u8]>,
    row: &'a [u8],
}

impl<'a> Replay<'a> {
    pub fn new(input: &'a [u8]) -> Self {
        let rows = Vec::from_iter(pieces(input)).into_iter();
        Self {
            checks: VecDeque::new(),
            rows,
            row: &[],
        }
    }
}

fn replay(input: &[u8], mode: Mode) -> Server<Replay<'_>> {
    Server::new(Replay::new(input), mode)
}

impl Connection for Replay<'_> {
    fn start(&mut self, queries: Vec<String>, _: Volume) -> Result<()> {
        let is_check = |query: &String| query.contains("pg_relation_filenode");
        self.checks = queries.iter().map(is_check).collect();
        Ok(())
    }

    fn advance(&mut self) -> Result<bool> {
        self.row = match self.checks.front() {
            Some(true) => &[],
            _ => self.rows.next().ok_or(Error::Cancelled)?,
        };
        if self.row.is_empty() {
            self.checks.pop_front();
        }
        Ok(!self.row.is_empty())
    }

    fn row(&self) -> &[u8] {
        self.row
    }

    fn reset(&mut self) -> Result<()> {
        Ok(())
    }
}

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

fn described(side: &mut dyn Side) -> Option<Table> {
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
        let scan = join(rows(0..2).into_iter().chain([END]));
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

/// An input is all that a coordinator sends: a description, a route, sums, and pages of rows.
pub const SHARDS: Target = Target::new(
    "shard_pages",
    || {
        let page = |more: u8| {
            let rows = rows(0..2).into_iter();
            let framed =
                rows.flat_map(|row| [&(row.len() as u32).to_le_bytes(), &row[..]].concat());
            tuple(&[&Vec::from_iter([more].into_iter().chain(framed))])
        };
        let (sent, totals) = (tuple(&[]), tuple(&[&[0; 24]]));
        let replies = [
            tuple(&[&[1], &[0; 8], &[0; 8], &array(&[b"id", b""])]),
            tuple(&[&[1], b""]),
            sent.clone(),
            totals.clone(),
            sent.clone(),
            totals,
            sent,
            page(1),
            page(0),
        ];
        let mut catalog = catalog(false);
        let kind = memchr::memmem::find(&catalog, &field(b"r")).unwrap();
        catalog[kind + 4] = b'p';
        vec![join(
            [catalog]
                .into_iter()
                .chain(replies.into_iter().flat_map(|row| [row, END])),
        )]
    },
    |input| {
        let mut side = Sharded::new(replay(input, Mode::Extension), |_| ());
        let [mut source, _] = plan(&Choice::default()).sources;
        source.table = Table {
            columns: TABLE.columns.clone(),
            ..described(&mut side)?
        };
        side.start_scans(&[(&source, Spec::new(Key([0; 2]), &source, Goal::Digest))])
            .ok()?;
        side.finish_scan().ok()?;
        side.start_request(&Request::Whole).ok()?;
        side.finish_request().ok()?;
        side.start_rows(&source, &Selection::All).ok()?;
        let mut row = Row::new(&source);
        while let Some(bytes) = side.next_row().ok()? {
            row.load(bytes).ok()?;
        }
        Some(())
    },
);
