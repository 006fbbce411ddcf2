//! The one-round protocols. Each is a list of levels: tables that hold an encoding of every set.
//!
//! `naive` has one level of whole sets, `nested` (Algorithm 1) one level of child tables, and
//! `cascade` (Algorithm 2) a level for each doubling of the child tables.

use crate::child::ChildTable;
use crate::family::MAX_COUNT;
use crate::index::Index;
use crate::ledger::Ledger;
use crate::table::{Table, roomy, salt, tight};
use crate::{Collection, Protocol};
use sketchdiff_party::{Buffer, Context, Error, Reader, Result, Writer};
use sketchdiff_sketches::Items;
use sketchdiff_sketches::hash::{Key, split_mix};

/// An encoding starts with the set's id and size.
const HEAD: usize = 2;
/// Words encoded at a time.
const BATCH_WORDS: usize = 1 << 12;
/// Words compared before an index is worth building.
const ALL_PAIRS_WORK: usize = 1 << 27;
/// The most cells of a child that go into the index.
const INDEXED_CELLS: usize = 48;
/// The partners, likeliest first, with which a child is decoded.
const TRIES: usize = 4;

/// What a one-round message allows for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Plan {
    pub protocol: Protocol,
    /// Differing sets, on both sides together (twice the paper's d̂).
    pub sets: usize,
    /// Differing elements in all sets (d).
    pub total: usize,
    /// Differing elements in one set.
    pub each: usize,
    /// Elements in the largest set (h).
    pub largest: usize,
}

#[derive(Debug, Clone, Copy)]
pub struct Level {
    pub table: Table,
    /// `None` if the level holds whole sets.
    child: Option<ChildTable>,
}

impl Plan {
    pub fn levels(&self, key: Key, attempt: u8) -> Vec<Level> {
        let level = |number: usize, sets, child: Option<_>| {
            let salt = salt(key, attempt, number as u8);
            let child = child.map(|layout| ChildTable {
                layout,
                salt: !salt,
            });
            let layout = roomy(sets, HEAD + child.map_or(self.largest, ChildTable::words));
            Level {
                table: Table { layout, salt },
                child,
            }
        };
        let each = self.each.min(2 * self.largest);
        match self.protocol {
            Protocol::Nested => return vec![level(0, self.sets, Some(roomy(each, 1)))],
            Protocol::Cascade => {}
            _ => return vec![level(0, self.sets, None)],
        }
        let (mut levels, mut sets, mut capacity) = (Vec::new(), self.sets, 2);
        loop {
            // What one level fails to decode falls to the next, so only the last needs room.
            let child = if capacity < each {
                tight(capacity, 1)
            } else {
                roomy(each, 1)
            };
            let whole = 2 * child.cells() >= self.largest;
            levels.push(level(levels.len(), sets, (!whole).then_some(child)));
            if whole || capacity >= each {
                return levels;
            }
            sets = self.sets.min(self.total / capacity);
            capacity *= 2;
        }
    }

    /// The length of the message.
    pub fn bytes(&self) -> usize {
        let levels = self.levels(Key([0, 0]), 0);
        levels.iter().fold(0, |sum, level| {
            level.table.layout.bytes().saturating_add(sum)
        })
    }

    pub fn write(&self, out: &mut Writer) {
        out.u8(self.protocol as u8)
            .number(self.sets)
            .number(self.total);
        out.number(self.each).number(self.largest);
    }

    pub fn read(reader: &mut Reader) -> Result<Self> {
        let protocol = Protocol::from_code(reader.u8()?).filter(|protocol| protocol.is_one_round());
        Ok(Self {
            protocol: protocol.ok_or_else(|| Error::malformed("its protocol is unknown"))?,
            sets: reader.number(2 * MAX_COUNT)?,
            total: reader.number(MAX_COUNT)?,
            each: reader.number(MAX_COUNT)?,
            largest: reader.number(MAX_COUNT)?,
        })
    }
}

impl Level {
    /// Adds `copies` of each set, given with its id. A level of whole sets leaves out any too
    /// large for it.
    pub fn add<'a>(
        self,
        context: &Context,
        cells: &mut [u64],
        sets: impl Iterator<Item = (u64, &'a [u64])>,
        copies: i64,
    ) -> Result<()> {
        let width = self.table.layout.element_words;
        // Adding a batch allocates one cell.
        let _charge = context.charge(self.table.layout.cell_words() * 8)?;
        let (mut batch, mut scratch) = (context.buffer(), context.buffer());
        for (id, set) in sets {
            let start = batch.len() + HEAD;
            batch.extend_from_slice(&[id, set.len() as u64])?;
            batch.resize(start + width - HEAD, 0)?;
            match self.child {
                Some(child) => child.pack(context, set, &mut scratch, &mut batch[start..])?,
                None if set.len() <= width - HEAD => {
                    batch[start..][..set.len()].copy_from_slice(set)
                }
                None => {}
            }
            if batch.len() >= BATCH_WORDS {
                self.table.add(cells, &batch, copies, &|| context.poll());
                batch.clear();
            }
        }
        self.table.add(cells, &batch, copies, &|| context.poll());
        Ok(())
    }

    pub fn add_all(self, own: &Collection, cells: &mut [u64], copies: i64) -> Result<()> {
        self.add(
            &own.context,
            cells,
            own.ids.iter().copied().zip(own.sets.iter()),
            copies,
        )
    }

    /// Learns what it can from the right's `cells` for this level. The first level that lists in
    /// full opens the ledger. Later ones hold only the sets that are still missing.
    pub fn absorb<'a>(
        self,
        own: &'a Collection,
        cells: &mut [u64],
        ledger: &mut Option<Ledger<'a>>,
    ) -> Result<()> {
        let context = &own.context;
        if ledger.as_ref().is_some_and(Ledger::is_complete) {
            return Ok(());
        }
        self.add_all(own, cells, -1)?;
        if let Some(Ledger { recovered, .. }) = ledger {
            for (surplus, sign) in [(&recovered.left, 1), (&recovered.right, -1)] {
                for (set, &copies) in surplus.sets.iter().zip(surplus.copies.iter()) {
                    let id = crate::set_id(context.key(), set);
                    self.add(
                        context,
                        cells,
                        [(id, set)].into_iter(),
                        sign * i64::from(copies),
                    )?;
                }
            }
        }
        let (items, _charge) = self.table.peel(context, cells)?;
        if ledger.is_none() && self.table.layout.is_empty(cells) {
            let differing = items.iter().map(|(encoding, copies)| (encoding[0], copies));
            *ledger = Some(Ledger::new(own, differing)?);
        }
        ledger
            .as_mut()
            .map_or(Ok(()), |ledger| self.recover(ledger, &items))
    }

    fn recover(self, ledger: &mut Ledger, items: &Items) -> Result<()> {
        let mut partners = self
            .child
            .map(|child| Partners::new(ledger, child, items.len()))
            .transpose()?;
        for (encoding, _) in items.iter() {
            ledger.own.context.poll();
            let Some(position) = ledger.position(encoding[0]) else {
                continue;
            };
            let (size, body) = (
                encoding[1].min(MAX_COUNT as u64) as usize,
                &encoding[HEAD..],
            );
            ledger.wanted[position].size = size;
            match &mut partners {
                Some(partners) => partners.decode(ledger, position, body)?,
                None => _ = ledger.offer(position, &body[..size.min(body.len())])?,
            }
        }
        Ok(())
    }
}

/// The child tables of the left's differing sets, then that of the empty set.
struct Partners {
    child: ChildTable,
    tables: Buffer<u64>,
    index: Option<Index>,
}

/// A cell that no differing element touches is the same in both tables.
fn cell_keys(table: &[u64]) -> impl Iterator<Item = u64> {
    let filled = (0..)
        .zip(table.chunks_exact(2))
        .filter(|(_, cell)| cell != &[0, 0]);
    filled
        .map(|(place, cell)| split_mix(cell[1], place))
        .take(INDEXED_CELLS)
}

impl Partners {
    fn new(ledger: &Ledger, child: ChildTable, queries: usize) -> Result<Self> {
        let (context, sets, width) = (
            &ledger.own.context,
            &ledger.recovered.left.sets,
            child.words(),
        );
        let mut tables = context.filled((sets.len() + 1).saturating_mul(width), 0)?;
        let mut scratch = context.buffer();
        for (set, table) in sets.iter().zip(tables.chunks_exact_mut(width)) {
            context.poll();
            child.pack(context, set, &mut scratch, table)?;
        }
        let keys = |set: usize| cell_keys(&tables[set * width..][..width]);
        let crowded = tables.len().saturating_mul(queries) > ALL_PAIRS_WORK;
        let index = crowded
            .then(|| Index::new(context, sets.len(), keys))
            .transpose()?;
        Ok(Self {
            child,
            tables,
            index,
        })
    }

    fn decode(&mut self, ledger: &mut Ledger, position: usize, theirs: &[u64]) -> Result<()> {
        let (context, empty) = (&ledger.own.context, ledger.recovered.left.sets.len());
        let table = |set: usize| &self.tables[set * theirs.len()..][..theirs.len()];
        let unlike = |set: usize| {
            let cells = table(set).chunks_exact(2).zip(theirs.chunks_exact(2));
            let (mut unequal, mut counts) = (0u32, 0u64);
            for (ours, theirs) in cells {
                unequal += u32::from(ours != theirs);
                counts += u64::from((ours[0].wrapping_sub(theirs[0]) as i16).unsigned_abs());
            }
            (counts + u64::from(unequal), set)
        };
        let mut ranked = match &mut self.index {
            Some(index) => {
                let likely = index.likely(cell_keys(theirs), |_| true)?;
                context.collect(likely.into_iter().chain([empty]).map(unlike))?
            }
            None => context.collect((0..=empty).map(unlike))?,
        };
        if ranked.len() > TRIES {
            ranked.select_nth_unstable(TRIES);
            ranked.truncate(TRIES);
        }
        ranked.sort_unstable();
        for &(_, set) in ranked.iter() {
            let base = if set == empty {
                &[]
            } else {
                ledger.recovered.left.sets.get(set)
            };
            if let Some(candidate) = self.child.decode(context, theirs, table(set), base)?
                && ledger.offer(position, &candidate)?
            {
                break;
            }
        }
        Ok(())
    }
}
