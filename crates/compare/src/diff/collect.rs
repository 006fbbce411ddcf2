//! Fetching the differing rows from both sides into one sorter.

use super::record::Record;
use super::rendering::{self, Lookalikes};
use super::sorter::{Sorted, Sorter};
use crate::plan::carried_words;
use crate::scan::{Goal, RowWriter, Spec, Totals};
use crate::{Comparison, Error, Host, Plan, Result, Row, Selection, Source, Which};
use ahash::AHashMap;
use sketchdiff_canon::wire::Tuple;
use sketchdiff_canon::{Encoder, Scalar, Shape, literal, order_key};
use sketchdiff_sketches::Items;
use sketchdiff_sketches::hash::Key;

/// Rows taken from one side before the other has its turn.
const ROWS_A_TURN: usize = 256;
/// Rows without a key are listed in the order of this many of their first bytes.
const KEYLESS_ORDER_BYTES: usize = 48;

pub(crate) struct Collector<'a> {
    plan: &'a Plan,
    key: Key,
    sorter: Sorter<'a>,
    lookalikes: Lookalikes<'a>,
    /// Of the rows taken so far, left less right.
    totals: Totals,
    /// The fields in a fetched row of each side.
    fields: [usize; 2],
    canonical: Encoder,
    writer: RowWriter,
    order: Vec<u8>,
}

impl<'a> Collector<'a> {
    pub fn new(plan: &'a Plan, key: Key, host: &'a dyn Host) -> Self {
        let fields = plan.sources.each_ref().map(Row::fields);
        Self {
            plan,
            key,
            sorter: Sorter::new(host),
            lookalikes: Lookalikes::new(plan, key, host),
            totals: Totals::default(),
            fields,
            canonical: Encoder::default(),
            writer: Spec::new(key, plan.source(Which::Left), Goal::Totals).writer(),
            order: Vec::new(),
        }
    }

    pub fn key(&self) -> Key {
        self.key
    }

    pub fn totals(&self) -> Totals {
        self.totals
    }

    pub fn into_sorted(self) -> Result<Sorted<'a>> {
        self.lookalikes.finish()?;
        self.sorter.finish()
    }

    /// Takes what stands for a row of a snapshot. It does not count in the totals.
    pub fn add_placeholder(
        &mut self,
        which: Which,
        key: &[u8],
        hash: u64,
        copies: i64,
        row: &[u8],
    ) -> Result<()> {
        self.sorter.push(&Record {
            key,
            hash: hash.into(),
            which,
            copies,
            row,
        })
    }

    /// Takes every row of both tables.
    pub fn fetch_all(&mut self, comparison: &mut Comparison) -> Result<()> {
        comparison
            .on_both(|which, side| side.start_rows(self.plan.source(which), &Selection::All))?;
        self.drain(comparison, [true; 2], |_, _| Some(1))
    }

    /// Takes one copy of the row behind each element, from the side that has too many.
    pub fn fetch(&mut self, comparison: &mut Comparison, items: &Items) -> Result<()> {
        let mut wanted = [AHashMap::new(), AHashMap::new()];
        let open = comparison.on_both(|which, side| {
            let source = self.plan.source(which);
            let mut own: Vec<_> = items
                .iter()
                .filter(|(_, copies)| copies.signum() == which.sign())
                .collect();
            own.sort_unstable();
            let hash = |element: &[u64]| element[element.len() - 1];
            wanted[which as usize].extend(
                own.iter()
                    .map(|(element, copies)| (hash(element), copies.abs())),
            );
            if own.is_empty() {
                return Ok(false);
            } else if source.carries_key
                && own[0].0.len() > 1
                && side.abilities().looks_up_keys
                && !side.has_listed(source, self.key)
            {
                let mut keys = Vec::new();
                for (element, _) in own {
                    key_literals(source, element, &mut keys)?;
                }
                side.start_rows(source, &Selection::Keys(&keys))?;
            } else {
                let hashes: Vec<u64> = own.iter().map(|(element, _)| hash(element)).collect();
                side.start_rows(
                    source,
                    &Selection::Hashes {
                        key: self.key,
                        hashes: &hashes,
                        one_copy: true,
                    },
                )?;
            }
            Ok(true)
        })?;
        self.drain(comparison, open, |which, hash| {
            wanted[which as usize].remove(&(hash as u64))
        })
    }

    /// Reads the open sides in turn. `copies` says how many times a row counts, if at all.
    fn drain(
        &mut self,
        comparison: &mut Comparison,
        mut open: [bool; 2],
        mut copies: impl FnMut(Which, u128) -> Option<i64>,
    ) -> Result<()> {
        comparison.host.phase("fetching rows");
        while open != [false; 2] {
            comparison.host.check()?;
            for which in Which::BOTH {
                for _ in 0..ROWS_A_TURN {
                    if !open[which as usize] {
                        break;
                    }
                    let row = (comparison.on(which, |side| side.next_row()))
                        .inspect_err(|error| rendering::retreat(self.plan.source(which), error));
                    let Some(row) = row? else {
                        open[which as usize] = false;
                        break;
                    };
                    let hash = self.hash(which, row).map_err(|error| error.on(which))?;
                    if let Some(copies) = copies(which, hash) {
                        self.keep(which, row, hash, copies)?;
                    }
                }
            }
        }
        Ok(())
    }

    /// Hashes a row as a scan does, and leaves its canonical form in `self.canonical`.
    fn hash(&mut self, which: Which, row: &[u8]) -> Result<u128> {
        let columns = &self.plan.source(which).columns;
        let mut fields = Tuple::new(row, self.fields[which as usize])?;
        self.canonical.clear();
        self.writer.write(&mut self.canonical, |column, out| {
            Ok(out.wire(&columns[column].shape, fields.field()?)?)
        })?;
        Ok(self.key.hash(self.canonical.bytes()))
    }

    fn keep(&mut self, which: Which, row: &[u8], hash: u128, copies: i64) -> Result<()> {
        self.totals.count(hash, which.sign() * copies);
        let canonical = |column| &self.canonical.bytes()[self.writer.span(column)];
        self.lookalikes.add(which, row, canonical)?;
        let keyless = self.plan.key().is_empty();
        self.order.clear();
        for &column in if keyless {
            &self.plan.shown
        } else {
            self.plan.key()
        } {
            order_key(
                &self.canonical.bytes()[self.writer.span(column)],
                &mut self.order,
            );
            if keyless && self.order.len() >= KEYLESS_ORDER_BYTES {
                self.order.truncate(KEYLESS_ORDER_BYTES);
                break;
            }
        }
        self.sorter.push(&Record {
            key: &self.order,
            hash,
            which,
            copies,
            row,
        })
    }
}

/// Appends the literal of each column of the key that an element carries.
fn key_literals(source: &Source, mut element: &[u64], keys: &mut Vec<String>) -> Result<()> {
    for column in source.key.iter().map(|&column| &source.columns[column]) {
        let words = carried_words(column).and_then(|words| element.split_off(..words));
        keys.push(match (&column.shape, words) {
            (Shape::Scalar(Scalar::Moment(moment)), Some(&[count])) => {
                String::from_utf8_lossy(&literal::moment(*moment, count.cast_signed())).into_owned()
            }
            (_, Some(&[integer])) => integer.cast_signed().to_string(),
            (_, Some(&[first, second])) => {
                format!("{:016x}{:016x}", first.swap_bytes(), second.swap_bytes())
            }
            _ => return Err(Error::protocol("a sketch does not carry the key")),
        });
    }
    Ok(())
}
