//! Snapshot files.

use super::server::{catalog, describe};
use super::side::Memory;
use super::{MEGABYTES, Process, TABLE, diff};
use crate::Target;
use sketchdiff_compare::catalog::Table;
use sketchdiff_compare::snapshot::{Snapshot, Writer};
use sketchdiff_compare::sql::Filter;
use sketchdiff_compare::{Choice, Comparison, Method, Plan, Side};
use std::io::Write;
use tempfile::NamedTempFile;

const CHECKSUM_BYTES: usize = 32;

fn choice(has_filter: bool) -> Choice {
    let mut choice = Choice::default();
    choice.filter = has_filter.then(|| Filter::new("true").unwrap());
    choice
}

/// A snapshot without its checksum.
fn content(table: &Table, choice: &Choice, rows: i64) -> Vec<u8> {
    let plan = Plan::new([table.clone(), table.clone()], choice).unwrap();
    let mut writer = Writer::new(Vec::new(), 4, 1, false).unwrap();
    writer.table(&mut Memory::new(0..rows, &[]), &plan).unwrap();
    let mut bytes = writer.finish().unwrap();
    bytes.truncate(bytes.len() - CHECKSUM_BYTES);
    bytes
}

fn seeds() -> Vec<Vec<u8>> {
    let mut keyless = choice(true);
    keyless.key = Some(Vec::new());
    vec![
        content(&TABLE, &choice(false), 3),
        content(&TABLE, &keyless, 3),
        content(&describe(&catalog(true)).unwrap(), &choice(false), 0),
    ]
}

fn open(content: &[u8]) -> Option<Snapshot> {
    let mut file = NamedTempFile::new().unwrap();
    file.write_all(&[content, blake3::hash(content).as_bytes()].concat())
        .unwrap();
    Snapshot::open(file.path()).ok()
}

/// An input is a snapshot without its checksum. It is compared with a table of the same columns.
pub const SNAPSHOT: Target = Target::new("snapshots", seeds, |content| {
    let mut snapshot = open(content)?;
    snapshot.chosen_tables();
    snapshot.list().ok()?;
    snapshot.resolve(&["t", "public.t"]).ok()?;
    let recorded = snapshot.describe(&[0]).ok()?.remove(&0)?.ok()?;
    let rows = if recorded.columns == TABLE.columns {
        1..5
    } else {
        0..0
    };
    let live = Table {
        recording: None,
        ..recorded.clone()
    };
    let plan = |has_filter| Plan::new([recorded.clone(), live.clone()], &choice(has_filter));
    let (plan, mut side) = (
        plan(false).or_else(|_| plan(true)).ok()?,
        Memory::new(rows, &[]),
    );
    let mut comparison = Comparison::new(&mut snapshot, &mut side, &Process);
    let estimate = comparison.estimate(&plan, &Method::Fast);
    diff(&mut comparison, &plan).and(estimate).ok().map(drop)
})
.megabytes(MEGABYTES);
