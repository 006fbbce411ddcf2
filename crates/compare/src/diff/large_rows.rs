//! Rows too large to carry through the sort. A merge holds a row from each of its runs, and pairing
//! looks several ahead, so such a row waits in a file, and a short reference is sorted in its place.

use crate::{Error, Host, Result, Row, Spill};

const LONGEST_SORTED: usize = 256 << 10;
/// Longer rows are sorted too until they take so much in all, so that a few need no file.
const LONGER_SORTED_BYTES: usize = 32 << 20;
/// It starts a reference. No row has so many fields.
const MARK: [u8; 2] = [0xff; 2];

#[derive(Default)]
pub(super) struct LargeRows {
    longer_sorted: usize,
    file: Option<Box<dyn Spill>>,
    length: u64,
}

impl LargeRows {
    /// What to sort in place of a row, if it is a large one. Put every row before loading any.
    #[inline]
    pub fn put(&mut self, row: &[u8], host: &dyn Host) -> Result<Option<Vec<u8>>> {
        if row.len() <= LONGEST_SORTED {
            return Ok(None);
        } else if self.longer_sorted + row.len() <= LONGER_SORTED_BYTES {
            self.longer_sorted += row.len();
            return Ok(None);
        }
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(host.spill()?),
        };
        file.write_all(row).map_err(Error::Spill)?;
        let span = [self.length, row.len() as u64];
        self.length += span[1];
        Ok(Some(
            [&MARK, span.map(u64::to_le_bytes).as_flattened()].concat(),
        ))
    }

    /// Loads a row from what was sorted for it.
    #[inline]
    pub fn load(&mut self, sorted: &[u8], row: &mut Row) -> Result<()> {
        let span = sorted.strip_prefix(&MARK).map(|span| span.as_chunks().0);
        let (Some(file), Some(&[start, length])) = (&mut self.file, span) else {
            return row.load(sorted);
        };
        row.load_with(u64::from_le_bytes(length) as usize, |bytes, length| {
            bytes.resize(length, 0);
            (file
                .seek_to(u64::from_le_bytes(start))
                .and_then(|()| file.read_exact(bytes)))
            .map_err(Error::Spill)
        })
    }
}
