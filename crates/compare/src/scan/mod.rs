//! One pass over a table's rows. The extension's aggregate and the command's stream both feed it.

pub(crate) mod carried;
mod cells;
mod spec;
mod tally;
mod totals;
mod writer;

pub use cells::{Cells, HashRange};
pub use spec::{Goal, Request, Spec};
pub use totals::Totals;
pub use writer::RowWriter;

use crate::{Error, Result};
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
}

/// A scan that is under way or done: its totals, and the sketch for its goal. `W` holds the sketch.
pub struct Scan<W = Vec<u64>> {
    spec: Spec,
    totals: Totals,
    tally: Tally<W>,
    batch: Batch,
    writer: RowWriter,
}

impl<W: Storage> Scan<W> {
    /// One that has seen no row.
    pub fn new(spec: Spec) -> Result<Self> {
        Ok(Self {
            totals: Totals::default(),
            tally: Tally::new(&spec)?,
            batch: Batch::default(),
            writer: spec.writer(),
            spec,
        })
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
        self.tally.answer(request, poll)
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
        let Batch { rows, ends, keys } = &mut self.batch;
        if let Tally::Cells(table) = &self.tally {
            table.prefetch(ends.len());
        }
        self.writer.write(rows, encode)?;
        let bytes = rows.bytes();
        for &(column, word) in &self.spec.carried {
            keys.push(self.writer.word(bytes, column, word));
        }
        ends.push(bytes.len());
        if ends.len() == BATCH_ROWS || bytes.len() >= BATCH_BYTES {
            self.flush()?;
        }
        Ok(())
    }
}
