//! What a coordinator sends to a comparison, and what its shards send to it.

use super::replay::{END, Replay, answer, replay, tuple};
use super::server::{OID, catalog, described};
use super::side::Memory;
use super::{MEGABYTES, TABLE, plan, rows};
use crate::Target;
use crate::input::{join, pick};
use crate::targets::values::{array, field};
use sketchdiff_compare::catalog::Table;
use sketchdiff_compare::scan::{Goal, HashRange, Request, Spec};
use sketchdiff_compare::shards::{Coordinator, Route, Sharded};
use sketchdiff_compare::sql::Filter;
use sketchdiff_compare::{Choice, Mode, Row, Selection, Side, Source, Volume};
use sketchdiff_sketches::hash::Key;
use std::cell::RefCell;

/// An input is all that a coordinator sends: a description, a route, sums, and pages of rows.
pub const PAGES: Target = Target::new(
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

thread_local! {
    /// Where all of a coordinator's connections read.
    static NETWORK: RefCell<Replay> = RefCell::default();
}

/// The scan that `scene` stands for, and what is then asked of it.
fn question(scene: u8) -> (Source, Spec, Request) {
    let [source, _] = plan(&Choice::default()).sources;
    let (part, range) = (8, HashRange::ALL);
    let fold = Request::Fold { part: 4, known: 2 };
    let questions = [
        (Goal::Cells { part, range }, fold),
        (Goal::Estimator, Request::Whole),
        (Goal::Digest, Request::Whole),
    ];
    let (goal, request) = pick(&questions, scene);
    let spec = Spec::new(Key([1, 2]), &source, goal);
    (source, spec, request)
}

/// What the coordinator's own database and two shards say, in the order in which it reads them.
fn shard_answers(scene: u8) -> Vec<u8> {
    let names = array(&[b"id", b"note"]);
    let [leaf_a, leaf_b] = [b"a", b"b"].map(|on| tuple(&[&OID, on, on, b"t", &names, &names]));
    let leaves = answer([leaf_a, leaf_b]);
    let shipped = b"SELECT NULL FROM t WHERE ((note = 'x'))";
    let [step_a, step_b] = [b"a", b"b"].map(|on| tuple(&[on, &[1], shipped]));
    let (table, no_obstacle) = (join([tuple(&[&OID]), END, catalog(false)]), END);
    let collations = answer([tuple(&[b"note", b"C"])]);

    let (source, spec, request) = question(scene);
    let mut shard = Memory::new(0..2, &[]);
    shard.start_scans(&[(&source, spec)]).unwrap();
    let totals = shard.finish_scan().unwrap().to_bytes();
    shard.start_request(&request).unwrap();
    let sketch = shard.finish_request().unwrap();
    let [totals, sketch] = [&totals[..], &sketch].map(|bytes| answer([tuple(&[bytes])]));
    let fetched = answer(rows(0..2));

    let mut answers = vec![leaves.clone(), no_obstacle.clone(), table.clone(), table];
    answers.extend([leaves, catalog(false), step_a, step_b, END, no_obstacle]);
    answers.extend(vec![collations; 4]);
    answers.extend([END, totals, sketch, fetched].map(|each| join([&each, &each])));
    [vec![scene], join(answers)].concat()
}

/// An input is a scene's number, then all that a coordinator reads for one table.
pub const ANSWERS: Target = Target::new(
    "shard_answers",
    || Vec::from_iter((0..3).map(shard_answers)),
    |input| {
        let (&scene, answers) = input.split_first()?;
        let (source, spec, request) = question(scene);
        NETWORK.set(Replay::new(answers));
        let mut coordinator =
            Coordinator::new(|_| Ok(Box::new(NETWORK.with_borrow(Replay::clone))));
        let (oid, filter) = (source.table.oid, Filter::new("note = 'x'").unwrap());
        let columns = Vec::from_iter(source.columns.iter().map(|column| column.name.clone()));
        coordinator.describe(oid).ok()?;
        (coordinator.open(oid, &columns, Some(&filter)).ok()? == Route::Shards).then_some(())?;
        for request in [None, Some(&request)] {
            coordinator.send("SELECT", Volume::Small).unwrap();
            coordinator.sum(&spec, request).ok()?;
        }
        coordinator.send("SELECT", Volume::Large).unwrap();
        coordinator.page().ok().map(drop)
    },
)
.megabytes(MEGABYTES);
