//! How a table's estimator and cells are stored, in about the room that its rows call for.
//!
//! A small table has few counters that are not zero, and fewer rows than cells. Its rows are listed, and
//! put into cells again when they are read, so the other side may still differ by the whole capacity.

use crate::scan::Cells;
use sketchdiff_sketches::bytes::{Reader, put_words};
use sketchdiff_sketches::iblt::Layout;
use sketchdiff_sketches::{Error, Result, estimator};

const CELLS: u8 = 0;
const LISTED: u8 = 1;
/// The estimator's bytes are taken two at a time, as its counters are.
const PAIRS: usize = estimator::BYTES / 2;

/// A table's sketches.
pub struct Body {
    pub estimator: Vec<u8>,
    pub cells: Vec<u64>,
}

impl Body {
    /// The most bytes that one is stored in.
    pub fn max_bytes(layout: Layout) -> usize {
        2 + 4 * PAIRS + 1 + layout.bytes()
    }

    pub fn write(&self, layout: Layout, rows: i64) -> Result<Vec<u8>> {
        let pairs = (0u16..).zip(self.estimator.as_chunks::<2>().0);
        let set = Vec::from_iter(pairs.filter(|(_, pair)| **pair != [0; 2]));
        let mut out = (set.len() as u16).to_le_bytes().to_vec();
        for (index, pair) in set {
            out.extend(index.to_le_bytes().iter().chain(pair));
        }
        match self.listed(layout, rows)? {
            Some(elements) => {
                out.push(LISTED);
                put_words(&mut out, &elements);
            }
            None => {
                out.push(CELLS);
                layout.write(&self.cells, &mut out);
            }
        }
        Ok(out)
    }

    /// Each row's element, if the cells give them all away and they take less room.
    fn listed(&self, layout: Layout, rows: i64) -> Result<Option<Vec<u64>>> {
        if rows.unsigned_abs() >= (layout.bytes() / (8 * layout.element_words)) as u64 {
            return Ok(None);
        }
        let mut rest = self.cells.clone();
        let items = layout.peel(&mut rest, Cells::mark, &|| ())?;
        let mut items = Vec::from_iter(items.iter());
        let copies = items
            .iter()
            .map(|(_, copies)| u128::from(copies.cast_unsigned()));
        if !layout.is_empty(&rest) || copies.sum::<u128>() != rows.unsigned_abs().into() {
            return Ok(None);
        }
        items.sort_unstable();
        let each = items
            .iter()
            .map(|(element, copies)| element.repeat(*copies as usize));
        Ok(Some(each.flatten().collect()))
    }

    /// Reads what a file of some `version` stores. It takes any bytes.
    pub fn read(bytes: &[u8], layout: Layout, version: u16) -> Result<Self> {
        let mut reader = Reader::new(bytes);
        let (estimator, form) = match version {
            1 => (reader.take(estimator::BYTES)?.to_vec(), CELLS),
            _ => (read_pairs(&mut reader)?, reader.u8()?),
        };
        let mut cells = vec![0; layout.words()];
        match form {
            CELLS => layout.read(&mut reader, &mut cells)?,
            LISTED => {
                let mut element = vec![0; layout.element_words];
                while reader.remaining() > 0 {
                    reader.words(&mut element)?;
                    layout.add(&mut cells, &element, &[Cells::mark(&element)], 1);
                }
            }
            _ => return Err(Error::damaged("a table's cells have an unknown form")),
        }
        reader.finish().map(|()| Self { estimator, cells })
    }
}

fn read_pairs(reader: &mut Reader) -> Result<Vec<u8>> {
    let mut pairs = vec![[0; 2]; PAIRS];
    for _ in 0..reader.u16()? {
        let pair = pairs.get_mut(usize::from(reader.u16()?));
        *pair.ok_or_else(|| Error::damaged("a counter is out of range"))? = reader.array()?;
    }
    Ok(pairs.into_flattened())
}
