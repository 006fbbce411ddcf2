//! One pass over a table's rows. The extension's aggregate and the command's stream both feed it.

pub(crate) mod carried;
mod cells;
mod list;
mod page;
mod spec;
mod tally;
mod totals;
mod writer;

pub use cells::{Cells, HashRange};
#[doc(hidden)]
pub use page::Page;
pub use spec::{Goal, Request, Spec};
pub use totals::Totals;
pub use writer::RowWriter;

use crate::{Error, Result};
use list::List;
use sketchdiff_canon::Encoder;
use sketchdiff_sketches::bytes::Reader;
use sketchdiff_sketches::{Poll, Storage};
use tally::Tally;

/// Rows hashed and sketched at a time, unless they fill [`BATCH_BYTES`] first.
const BATCH_ROWS: usize = 128;
const BATCH_BYTES: usize = 1 << 15;

/// Something that takes canonical rows.
pub trait RowSink {
    /// How many each row has.
    fn columns(&self) -> usize;

    /// Takes in one row. `encode` writes the column with the given index, and is called in order.
    fn row(&mut self, encode: impl FnMut(usize, &mut Encoder) -> Result<()>) -> Result<()>;
}

/// Canonical rows that wait to be hashed.
#[derive(Default)]
struct Batch {
    rows: Encoder,
    ends: Vec<usize>,
    /// The carried key of each row.
    keys: Vec<u64>,
    /// The first place and the length of each run of rows at consecutive places, if places are known.
    runs: Vec<[u64; 2]>,
}

/// The first byte of what one process of a scan sends another: some listed rows, or all the rest.
const LISTED_ROWS: u8 = 0;
const LAST_PART: u8 = 1;
/// Listed rows are passed on once they take so many bytes.
const PART_BYTES: usize = 64 << 10;

/// A scan that is under way or done: its totals, and the sketch for its goal. `W` holds the sketch.
pub struct Scan<W = Vec<u64>> {
    spec: Spec,
    totals: Totals,
    tally: Tally<W>,
    batch: Batch,
    writer: RowWriter,
    columns: page::Columns,
}

impl<W: Storage> Scan<W> {
    /// One that has seen no row.
    pub fn new(spec: Spec) -> Result<Self> {
        Ok(Self::with(Tally::new(&spec)?, spec))
    }

    fn with(tally: Tally<W>, spec: Spec) -> Self {
        Self {
            totals: Totals::default(),
            tally,
            batch: Batch::default(),
            writer: spec.writer(),
            columns: page::Columns::default(),
            spec,
        }
    }

    /// One that lists its rows in place of adding them to cells, if about so many `rows` fit in
    /// `budget` bytes. Should more come, it turns to cells. Feed it by [`Self::page`].
    #[doc(hidden)]
    pub fn listing(spec: Spec, rows: u64, budget: usize) -> Result<Self> {
        let fits = |&cells: &Cells| rows < (budget / list::row_bytes(cells)) as u64;
        match spec.cells().filter(fits) {
            Some(cells) => Ok(Self::with(Tally::Listed(List::new(cells, budget)), spec)),
            None => Self::new(spec),
        }
    }

    /// Adds a row to the batch.
    #[inline(always)]
    fn write(&mut self, encode: impl FnMut(usize, &mut Encoder) -> Result<()>) -> Result<()> {
        let Batch {
            rows, ends, keys, ..
        } = &mut self.batch;
        if let Tally::Cells(table) = &self.tally {
            table.prefetch(ends.len());
        }
        self.writer.write(rows, encode)?;
        let bytes = rows.bytes();
        for &(column, word) in &self.spec.carried {
            keys.push(self.writer.word(bytes, column, word));
        }
        ends.push(bytes.len());
        Ok(())
    }

    #[inline(always)]
    fn flush_if_full(&mut self) -> Result<()> {
        match self.batch.ends.len() == BATCH_ROWS || self.batch.rows.position() >= BATCH_BYTES {
            true => self.flush(),
            false => Ok(()),
        }
    }

    /// The memory that its list takes, if it has all of its rows in one.
    #[doc(hidden)]
    pub fn listed_bytes(&self) -> Option<usize> {
        match &self.tally {
            Tally::Listed(list) => Some(list.bytes()),
            _ => None,
        }
    }

    /// The place of one listed row for each of these low words of hashes.
    #[doc(hidden)]
    pub fn places(&mut self, hashes: &[u64], poll: Poll) -> Result<Vec<u64>> {
        self.flush()?;
        Ok(self
            .tally
            .list()?
            .places(hashes.iter().copied().collect(), poll))
    }

    /// Has `send` carry what is gathered to the [`Self::take_in`] of a scan that was made alike: any
    /// listed rows that are worth a message, and if this `is_last`, everything.
    #[doc(hidden)]
    pub fn pass_on(
        &mut self,
        is_last: bool,
        send: &mut dyn FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        let totals = is_last.then(|| self.totals()).transpose()?;
        if let Tally::Listed(list) = &mut self.tally
            && let Some(part) = list.drain(LISTED_ROWS, if is_last { 0 } else { PART_BYTES })
        {
            send(&part)?;
        }
        let Some(totals) = totals else {
            return Ok(());
        };
        let mut part = [&[LAST_PART], &totals.to_bytes()[..]].concat();
        if self.listed_bytes().is_none() {
            self.tally.write(&mut part)?;
        }
        send(&part)
    }

    /// Adds a part that [`Self::pass_on`] has sent, and says whether that was its sender's last.
    #[doc(hidden)]
    pub fn take_in(&mut self, part: &[u8]) -> Result<bool> {
        let mut reader = Reader::new(part);
        if reader.u8()? == LISTED_ROWS {
            return self
                .tally
                .add_listed(&self.spec, &part[1..])
                .map(|()| false);
        }
        self.totals = self.totals + Totals::from_bytes(reader.take(Totals::BYTES)?)?;
        if reader.remaining() > 0 {
            let mut other = Tally::new(&self.spec)?;
            other.read(&mut reader)?;
            self.tally.merge(&mut other)?;
        }
        Ok(true)
    }

    /// What it was asked for.
    pub fn spec(&self) -> &Spec {
        &self.spec
    }

    #[inline(never)]
    fn flush(&mut self) -> Result<()> {
        let batch = &mut self.batch;
        if batch.ends.is_empty() {
            return Ok(());
        }
        let mut hashes = [0; BATCH_ROWS];
        let hashes = &mut hashes[..batch.ends.len()];
        self.spec
            .key
            .hash_many(batch.rows.bytes(), &batch.ends, hashes);
        hashes.iter().for_each(|&hash| self.totals.count(hash, 1));
        self.tally.add(batch, hashes)?;
        batch.rows.clear();
        batch.ends.clear();
        batch.keys.clear();
        batch.runs.clear();
        Ok(())
    }

    /// Those of the rows so far.
    pub fn totals(&mut self) -> Result<Totals> {
        self.flush()?;
        Ok(self.totals)
    }

    /// Answers a request about the rows so far.
    pub fn answer(&mut self, request: &Request, poll: Poll) -> Result<Vec<u8>> {
        self.flush()?;
        match *request {
            Request::Resize { part, range } => {
                let cells = Cells::new(self.spec.carried.len(), part, range);
                self.tally.list()?.resize(cells).map(|()| Vec::new())
            }
            _ => self.tally.answer(request, poll),
        }
    }

    /// The spec and all that was gathered, for another process of the same server.
    pub fn to_bytes(&mut self) -> Result<Vec<u8>> {
        let totals = self.totals()?;
        let mut out = Self::preamble(&self.spec, totals);
        self.tally.write(&mut out)?;
        Ok(out)
    }

    /// What comes before the sketch in [`Self::to_bytes`].
    pub(crate) fn preamble(spec: &Spec, totals: Totals) -> Vec<u8> {
        let spec = spec.to_bytes();
        let mut out = (spec.len() as u32).to_le_bytes().to_vec();
        out.extend(spec);
        out.extend(totals.to_bytes());
        out
    }

    /// Reads what [`Self::to_bytes`] wrote. It takes any bytes.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let mut reader = Reader::new(bytes);
        let length = reader.u32()? as usize;
        let mut scan = Self::new(Spec::from_bytes(reader.take(length)?)?)?;
        scan.totals = Totals::from_bytes(reader.take(Totals::BYTES)?)?;
        scan.tally.read(&mut reader)?;
        reader.finish()?;
        Ok(scan)
    }

    /// Takes in what another scan under the same spec has gathered.
    pub fn merge(&mut self, other: &mut Self) -> Result<()> {
        if self.spec != other.spec {
            return Err(Error::protocol("the parts of a scan differ in their specs"));
        }
        self.totals = self.totals + other.totals()?;
        self.tally.merge(&mut other.tally)
    }
}

impl<W: Storage> RowSink for Scan<W> {
    fn columns(&self) -> usize {
        self.spec.columns
    }

    #[inline(always)]
    fn row(&mut self, encode: impl FnMut(usize, &mut Encoder) -> Result<()>) -> Result<()> {
        self.write(encode)?;
        self.flush_if_full()
    }
}
