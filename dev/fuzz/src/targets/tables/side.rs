//! A comparison with a side whose totals, sketches and rows are damaged.

use super::scan::Scarce;
use super::{MEGABYTES, Process, diff, plan, rows, tracked};
use crate::limits::poll;
use crate::{Damage, Target};
use ahash::AHashMap;
use sketchdiff_canon::wire::Tuple;
use sketchdiff_compare::catalog::{Listed, Table};
use sketchdiff_compare::scan::{Request, RowSink, Scan, Spec, Totals};
use sketchdiff_compare::tracked::Tracking;
use sketchdiff_compare::{
    Choice, Comparison, Error, Method, MethodOptions, Result, Selection, Side, Source,
};
use std::ops::Range;

/// A table in memory, which has no catalog. Each reply passes through `damage`.
pub struct Memory {
    rows: Vec<Vec<u8>>,
    damage: Damage,
    scan: Option<Scan<Scarce>>,
    fetched: usize,
    reply: Vec<u8>,
}

impl Memory {
    pub fn new(ids: Range<i64>, edits: &[u8]) -> Self {
        Self {
            rows: rows(ids),
            damage: Damage::new(edits, 6),
            scan: None,
            fetched: 0,
            reply: Vec::new(),
        }
    }

    fn scan(&mut self) -> Result<&mut Scan<Scarce>> {
        self.scan
            .as_mut()
            .ok_or_else(|| Error::protocol("no scan has run"))
    }
}

impl Side for Memory {
    fn resolve(&mut self, _: &[&str]) -> Result<Vec<Option<u32>>> {
        Ok(Vec::new())
    }

    fn list(&mut self) -> Result<Vec<Listed>> {
        Ok(Vec::new())
    }

    fn describe(&mut self, _: &[u32]) -> Result<AHashMap<u32, Result<Table>>> {
        Ok(AHashMap::new())
    }

    fn start_scans(&mut self, scans: &[(&Source, Spec)]) -> Result<()> {
        let (source, spec) = &scans[0];
        let scan = self.scan.insert(Scan::new(spec.clone())?);
        for row in &self.rows {
            let mut fields = Tuple::new(row, source.columns.len())?;
            scan.row(|column, out| Ok(out.wire(&source.columns[column].shape, fields.field()?)?))?;
        }
        Ok(())
    }

    fn step_scan(&mut self) -> Result<bool> {
        Ok(false)
    }

    fn finish_scan(&mut self) -> Result<Totals> {
        let totals = self.scan()?.totals()?;
        Totals::from_bytes(&self.damage.pass(&totals.to_bytes()))
    }

    fn start_request(&mut self, request: &Request) -> Result<()> {
        self.reply = self.scan()?.answer(request, &poll)?;
        Ok(())
    }

    fn finish_request(&mut self) -> Result<Vec<u8>> {
        Ok(self.damage.pass(&self.reply))
    }

    /// A side may give more rows than are asked for, and this one gives all.
    fn start_rows(&mut self, _: &Source, _: &Selection) -> Result<()> {
        self.fetched = 0;
        Ok(())
    }

    fn next_row(&mut self) -> Result<Option<&[u8]>> {
        let Some(row) = self.rows.get(self.fetched) else {
            return Ok(None);
        };
        self.fetched += 1;
        self.reply = self.damage.pass(row);
        Ok(Some(&self.reply))
    }

    fn finish_tracking(&mut self) -> Result<Tracking> {
        Ok(Tracking::Current(tracked::header(true)))
    }

    fn start_tracked(&mut self, source: &Source, spec: &Spec) -> Result<()> {
        self.start_scans(&[(source, spec.clone())])
    }

    fn reset(&mut self) -> Result<()> {
        Ok(())
    }
}

/// Four diffs, and then an estimate by each method.
const SCENES: u8 = 7;

/// An input is a scene's number, then damage to the right side's replies.
pub const REPLIES: Target = Target::new(
    "scan_replies",
    || Vec::from_iter((0..SCENES).map(|scene| [&[scene], &Damage::NONE[..]].concat())),
    |input| {
        let (&scene, edits) = input.split_first()?;
        let mut choice = Choice::default();
        let mut surplus = 2;
        let method = match scene % SCENES {
            4 => Some(Method::Fast),
            5 => Some(Method::Digest),
            6 => Some(Method::Adversarial(MethodOptions {
                error_probability: Some(0.5),
                ..MethodOptions::default()
            })),
            scene => {
                choice.key = (scene == 1).then(Vec::new);
                choice.tracked = scene == 2;
                // Too many for the first fold.
                surplus = if scene == 3 { 70 } else { surplus };
                None
            }
        };
        let (mut left, mut right) = (Memory::new(0..3, &[]), Memory::new(1..3 + surplus, edits));
        let is_slight = right.damage.is_slight();
        let (mut comparison, plan) = (
            Comparison::new(&mut left, &mut right, &Process),
            plan(&choice),
        );
        if let Some(method) = method {
            return comparison.estimate(&plan, &method).ok().map(drop);
        }
        let counts = diff(&mut comparison, &plan).ok()?;
        let is_true = [counts.left_only, counts.right_only, counts.changed] == [1, surplus, 0];
        assert!(is_true || !is_slight, "damage was believed");
        Some(())
    },
)
.megabytes(MEGABYTES);
