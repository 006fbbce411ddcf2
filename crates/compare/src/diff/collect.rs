//! Fetching the differing rows from both sides into one sorter.

use super::record::Record;
use super::rendering::{self, Lookalikes};
use super::sorter::{Sorted, Sorter};
use crate::plain::Trailers;
use crate::plan::carried_words;
use crate::scan::{Goal, RowWriter, Spec, Totals};
use crate::{Comparison, Error, Host, Plan, Result, Row, Selection, Source, Which};
use ahash::AHashMap;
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
    /// Of the rows taken so far from each side.
    totals: [Totals; 2],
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
            totals: Default::default(),
            fields,
            canonical: Encoder::default(),
            writer: Spec::new(key, plan.source(Which::Left), Goal::Totals).writer(),
            order: Vec::new(),
        }
    }

    pub fn key(&self) -> Key {
        self.key
    }

    /// The left side's less the right side's.
    pub fn totals(&self) -> Totals {
        self.totals[0] - self.totals[1]
    }

    pub fn each_side(&self) -> [Totals; 2] {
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
        self.drain(comparison, [true; 2], |own, which, row| {
            own.take(which, row, |_| Some(1))
        })
    }

    /// Takes the rows of each side's queries, which bring the hashes that its server gave them.
    pub fn fetch_hashed(
        &mut self,
        comparison: &mut Comparison,
        queries: [Vec<String>; 2],
        trailers: &mut Trailers,
    ) -> Result<()> {
        comparison.on_both(|which, side| {
            side.start_rows(
                self.plan.source(which),
                &Selection::Queries(&queries[which as usize]),
            )
        })?;
        self.drain(comparison, [true; 2], |own, which, row| {
            let (row, copies) = (trailers.take(which, row, own.fields[which as usize]))
                .map_err(|error| error.on(which))?;
            own.take(which, row, |_| Some(copies))
        })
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
        self.drain(comparison, open, |own, which, row| {
            own.take(which, row, |hash| {
                wanted[which as usize].remove(&(hash as u64))
            })
        })
    }

    /// Reads the open sides in turn.
    fn drain(
        &mut self,
        comparison: &mut Comparison,
        mut open: [bool; 2],
        mut take: impl FnMut(&mut Self, Which, &[u8]) -> Result<()>,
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
                    take(self, which, row)?;
                }
            }
        }
        Ok(())
    }

    /// Hashes a row as a scan does. `copies` says by the hash how many times it counts, if at all.
    fn take(
        &mut self,
        which: Which,
        row: &[u8],
        copies: impl FnOnce(u128) -> Option<i64>,
    ) -> Result<()> {
        let (source, fields) = (self.plan.source(which), self.fields[which as usize]);
        (self
            .writer
            .write_fetched(&mut self.canonical, source, row, fields))
        .map_err(|error| error.on(which))?;
        let hash = self.key.hash(self.canonical.bytes());
        let Some(copies) = copies(hash) else {
            return Ok(());
        };
        self.totals[which as usize].count(hash, copies);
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
