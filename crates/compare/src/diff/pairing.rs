//! From sorted rows to differences: equal rows cancel, and what is left pairs up by key.

use super::sorter::Sorted;
use super::{Change, Counts, Difference};
use crate::{Plan, Result, Row, Which};
use sketchdiff_canon::Encoder;
use std::collections::VecDeque;

/// A distinct row of which one side has more copies.
#[derive(Default)]
struct Surplus {
    key: Vec<u8>,
    /// Above 0 on the left.
    copies: i64,
    row: Vec<u8>,
}

/// The differences of two tables, read one at a time.
pub struct Differences<'a> {
    plan: &'a Plan,
    sorted: Sorted<'a>,
    /// Up to three rows ahead: enough to tell whether a key has exactly two.
    ahead: VecDeque<Surplus>,
    spare: Vec<Surplus>,
    /// Whether the next row has the key of the last one reported.
    mid_key: bool,
    rows: [Row<'a>; 2],
    /// Whether equal wire bytes mean equal values, for each column.
    same_shape: Vec<bool>,
    changed: Vec<usize>,
    canonical: [Encoder; 2],
    table_rows: [i64; 2],
    counts: Counts,
}

impl<'a> Differences<'a> {
    pub(super) fn new(plan: &'a Plan, sorted: Sorted<'a>, table_rows: [i64; 2]) -> Result<Self> {
        let [left, right] = &plan.sources;
        let mut differences = Self {
            plan,
            sorted,
            ahead: VecDeque::new(),
            spare: Vec::new(),
            mid_key: false,
            rows: [Row::new(left), Row::new(right)],
            same_shape: left
                .columns
                .iter()
                .zip(&right.columns)
                .map(|(a, b)| a.shape == b.shape)
                .collect(),
            changed: Vec::new(),
            canonical: Default::default(),
            table_rows,
            counts: Counts::default(),
        };
        differences.look_ahead()?;
        Ok(differences)
    }

    /// The rows that each table has.
    pub fn table_rows(&self) -> [i64; 2] {
        self.table_rows
    }

    /// The differences read so far.
    pub fn counts(&self) -> Counts {
        self.counts
    }

    /// Whether no difference is left to read.
    pub fn is_empty(&self) -> bool {
        self.ahead.is_empty()
    }

    pub fn read(&mut self) -> Result<Option<Difference<'_>>> {
        let Some(first) = self.take()? else {
            return Ok(None);
        };
        let keyed = !self.plan.key().is_empty();
        let shares_key = |place: usize| {
            keyed
                && self
                    .ahead
                    .get(place)
                    .is_some_and(|next| next.key == first.key)
        };
        // Where a key has more surplus rows than one a side, any pairing would be a guess.
        let is_pair = !self.mid_key
            && shares_key(0)
            && !shares_key(1)
            && first.copies.abs() == 1
            && self.ahead[0].copies == -first.copies;
        self.mid_key = !is_pair && shares_key(0);

        let (mut change, copies) = match first.copies {
            copies @ 1.. => (Change::LeftOnly, copies),
            copies => (Change::RightOnly, -copies),
        };
        self.spare.push(first);
        self.changed.clear();
        if is_pair && let Some(second) = self.take()? {
            self.spare.push(second);
            change = Change::Changed;
            self.find_changed_columns()?;
        }
        self.look_ahead()?;
        self.counts.add(change, copies);
        Ok(Some(Difference {
            plan: self.plan,
            change,
            copies,
            left: (change != Change::RightOnly).then_some(&self.rows[0]),
            right: (change != Change::LeftOnly).then_some(&self.rows[1]),
            changed_columns: &self.changed,
        }))
    }

    /// Reads the rest, and gives the counts of all.
    pub fn count(&mut self) -> Result<Counts> {
        while self.read()?.is_some() {}
        Ok(self.counts)
    }

    /// Takes the next surplus row, and loads it as its side's current one.
    fn take(&mut self) -> Result<Option<Surplus>> {
        let Some(surplus) = self.ahead.pop_front() else {
            return Ok(None);
        };
        let which = if surplus.copies > 0 {
            Which::Left
        } else {
            Which::Right
        };
        self.rows[which as usize].load(&surplus.row)?;
        Ok(Some(surplus))
    }

    fn look_ahead(&mut self) -> Result<()> {
        while self.ahead.len() < 3
            && let Some(hash) = self.sorted.peek().map(|record| record.hash)
        {
            let mut surplus = self.spare.pop().unwrap_or_default();
            surplus.copies = 0;
            while let Some(record) = self.sorted.peek().filter(|record| record.hash == hash) {
                let before = surplus.copies.signum();
                surplus.copies += record.which.sign() * record.copies;
                // Keep the row as the side with the surplus spells it.
                if surplus.copies != 0 && surplus.copies.signum() != before {
                    record.key.clone_into(&mut surplus.key);
                    record.row.clone_into(&mut surplus.row);
                }
                self.sorted.advance()?;
            }
            match surplus.copies {
                0 => self.spare.push(surplus),
                _ => self.ahead.push_back(surplus),
            }
        }
        Ok(())
    }

    fn find_changed_columns(&mut self) -> Result<()> {
        let [left, right] = &self.rows;
        for &column in &self.plan.shown {
            if self.same_shape[column] && left.wire(column) == right.wire(column) {
                continue;
            }
            for (row, out) in self.rows.iter().zip(&mut self.canonical) {
                out.clear();
                row.encode(column, out)?;
            }
            if self.canonical[0].bytes() != self.canonical[1].bytes() {
                self.changed.push(column);
            }
        }
        Ok(())
    }
}
