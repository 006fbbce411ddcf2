//! What the test files share.
#![allow(dead_code, reason = "each test file uses a part")]

use sketchdiff_adversarial::{Options, Plan, Private, Side, Verdict, exchange};
use sketchdiff_sketches::{Poll, Scheme, Settings, Sketch, ValueClass};
use std::collections::HashSet;

pub const NEVER: Poll = &|| ();

/// Adds integers as the scheme holds them: exactly, or by the hash of their bytes.
pub fn add<S: Scheme>(sketch: &mut Sketch<S>, class: ValueClass, values: &[i64], copies: i64) {
    let (carrier, _) = sketch.plan(class).unwrap();
    let mut elements = vec![0; values.len() * carrier.words()];
    for (element, value) in elements.chunks_mut(carrier.words()).zip(values) {
        let (bytes, hash) = (value.to_le_bytes(), blake3::hash(&value.to_le_bytes()));
        let packed = match carrier.words() {
            1 => &bytes,
            words => &hash.as_bytes()[..8 * words],
        };
        carrier.pack(packed, element).unwrap();
    }
    sketch.add(carrier, &elements, copies, NEVER).unwrap();
}

pub fn built<S: Scheme>(settings: &Settings, values: &[i64]) -> Sketch<S> {
    let mut sketch = Sketch::new(settings).unwrap();
    add(&mut sketch, ValueClass::Integer, values, 1);
    sketch
}

/// One side of a table comparison, scanned by two workers that pass their sketches as bytes.
pub fn scanned(plan: &Plan, side: Side, rows: &[i64]) -> Sketch<Private> {
    let mut whole: Sketch<Private> = exchange::accept(&exchange::invitation(plan, side)).unwrap();
    let template = whole.to_bytes().unwrap();
    for share in rows.chunks(rows.len() / 2 + 1) {
        let mut worker = Sketch::<Private>::from_bytes(&template).unwrap();
        add(&mut worker, ValueClass::Other, share, 1);
        let sent = Sketch::<Private>::from_bytes(&worker.to_bytes().unwrap()).unwrap();
        whole
            .combine(&sent, sketchdiff_sketches::Sign::Plus)
            .unwrap();
    }
    whole
}

/// What a driver does for `method => 'adversarial'`.
pub fn compare(
    tables: [&[i64]; 2],
    bound: Option<i64>,
    ratio: Option<f64>,
    options: Options,
) -> Verdict {
    let rows = tables.map(|table| table.len() as u64);
    let plan = Plan::for_tables(rows, bound, ratio, options).unwrap();
    let left = scanned(&plan, Side::Rows, tables[0]);
    let right = scanned(&plan, Side::Columns, tables[1]);
    let ledger = &mut HashSet::new();
    let relay = |message: Vec<u8>, side| exchange::respond(side, &message, ledger, NEVER).unwrap();
    let last = [&left, &right, &left].into_iter().fold(Vec::new(), relay);
    let verdict = Verdict::from_bytes(&last).unwrap();
    assert_eq!(verdict.counts().map(i64::cast_unsigned), rows);
    verdict
}
