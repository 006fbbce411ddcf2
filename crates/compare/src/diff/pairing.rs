//! From sorted rows to differences: equal rows cancel, and what is left pairs up by key.

use super::sorter::Sorted;
use super::{Change, ColumnCheck, Counts, Difference};
use crate::plain::Remainder;
use crate::scan::Totals;
use crate::{Plan, Result, Row, Which};
use sketchdiff_sketches::hash::Key;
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
    /// Rows looked at ahead of those, to see whether they are within tolerance.
    candidates: [Row<'a>; 2],
    columns: ColumnCheck<'a>,
    key: Key,
    totals: [Totals; 2],
    remainder: Option<Remainder>,
    counts: Counts,
}

impl<'a> Differences<'a> {
    pub(crate) fn new(
        plan: &'a Plan,
        sorted: Sorted<'a>,
        key: Key,
        totals: [Totals; 2],
    ) -> Result<Self> {
        let [left, right] = &plan.sources;
        let mut differences = Self {
            plan,
            sorted,
            ahead: VecDeque::new(),
            spare: Vec::new(),
            mid_key: false,
            rows: [Row::new(left), Row::new(right)],
            candidates: [Row::new(left), Row::new(right)],
            columns: ColumnCheck::new(plan),
            key,
            totals,
            remainder: None,
            counts: Counts::default(),
        };
        differences.look_ahead()?;
        Ok(differences)
    }

    /// For totals that are of the fetched rows alone.
    pub(crate) fn beside(mut self, remainder: Remainder) -> Self {
        self.remainder = Some(remainder);
        self
    }

    /// The rows that [`Self::checksum`] leaves out, where the servers hashed them in plain SQL.
    #[doc(hidden)]
    pub fn remainder(&self) -> Option<&Remainder> {
        self.remainder.as_ref()
    }

    /// The rows that each table has.
    pub fn table_rows(&self) -> [i64; 2] {
        let more = self.remainder().map_or(0, Remainder::rows);
        self.totals.map(|totals| totals.rows.wrapping_add(more))
    }

    /// The key of this run's hashes, and one table's totals under it.
    pub fn checksum(&self, which: Which) -> (Key, Totals) {
        (self.key, self.totals[which as usize])
    }

    /// The differences read so far.
    pub fn counts(&self) -> Counts {
        self.counts
    }

    /// Whether no difference is left to read.
    pub fn is_empty(&self) -> bool {
        self.ahead.is_empty()
    }

    /// The next difference, in key order.
    pub fn read(&mut self) -> Result<Option<Difference<'_>>> {
        let is_pair = self.is_pair();
        self.mid_key = !is_pair && self.shares_key(1);
        let Some(first) = self.take()? else {
            return Ok(None);
        };
        let (mut change, copies) = match first.copies {
            copies @ 1.. => (Change::LeftOnly, copies),
            copies => (Change::RightOnly, -copies),
        };
        self.spare.push(first);
        if is_pair && let Some(second) = self.take()? {
            self.spare.push(second);
            change = Change::Changed;
        }
        self.look_ahead()?;
        self.counts.add(change, copies);
        let sides = [change != Change::RightOnly, change != Change::LeftOnly];
        let present = [0, 1].map(|side| sides[side].then_some(&self.rows[side]));
        let [left, right] = present.map(|row| row.filter(|row| row.source().table.has_values()));
        let has_key = |row: &&Row| !row.source().table.keys.is_empty();
        Ok(Some(Difference {
            plan: self.plan,
            change,
            copies,
            left,
            right,
            key_row: left.or(right).or(present[0].or(present[1]).filter(has_key)),
            changed_columns: match left.zip(right) {
                Some((left, right)) => self.columns.changed(left, right)?,
                None => &[],
            },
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
        (self.sorted.large_rows).load(&surplus.row, &mut self.rows[which as usize])?;
        Ok(Some(surplus))
    }

    /// Whether the row at `place` ahead has the key of the next one.
    fn shares_key(&self, place: usize) -> bool {
        let keyed = !self.plan.key().is_empty();
        keyed
            && self
                .ahead
                .get(place)
                .is_some_and(|row| row.key == self.ahead[0].key)
    }

    /// Where a key has more surplus rows than one a side, any pairing would be a guess.
    fn is_pair(&self) -> bool {
        let is_alone = !self.mid_key && self.shares_key(1) && !self.shares_key(2);
        is_alone
            && matches!(
                [self.ahead[0].copies, self.ahead[1].copies],
                [1, -1] | [-1, 1]
            )
    }

    /// Reads ahead, past any pairs that are within tolerance.
    fn look_ahead(&mut self) -> Result<()> {
        self.fill()?;
        while !self.plan.sources[0].tolerances.is_empty() && self.is_pair() {
            for surplus in self.ahead.range(..2) {
                let row = &mut self.candidates[usize::from(surplus.copies < 0)];
                self.sorted.large_rows.load(&surplus.row, row)?;
            }
            if !self
                .columns
                .changed(&self.candidates[0], &self.candidates[1])?
                .is_empty()
            {
                break;
            }
            self.spare.extend(self.ahead.drain(..2));
            self.fill()?;
        }
        Ok(())
    }

    fn fill(&mut self) -> Result<()> {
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
}
