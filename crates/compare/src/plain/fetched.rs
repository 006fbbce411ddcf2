//! Rows that are fetched with their hashes, and what their sums prove of all other rows.

use super::{finish, joined, start};
use crate::scan::{Goal, Spec, Totals};
use crate::sql::plain::Hasher;
use crate::{Connection, Error, Result, Row, Volume, Which};
use sketchdiff_canon::Encoder;
use sketchdiff_canon::wire::Tuple;
use sketchdiff_sketches::hash::Key;

/// Takes the last field off each row of [`Hasher::fetch`], and adds up the hashes in it.
#[derive(Default)]
pub(crate) struct Trailers {
    /// Of each side.
    pub totals: [Totals; 2],
    row: Vec<u8>,
}

impl Trailers {
    /// The row with only its first `fields`, and the number of its copies.
    pub fn take(&mut self, which: Which, row: &[u8], fields: usize) -> Result<(&[u8], i64)> {
        let mut tuple = Tuple::new(row, fields + 1)?;
        (0..fields).try_for_each(|_| tuple.field().map(drop))?;
        let trailer = tuple.field()?.unwrap_or_default();
        let (words, rest) = trailer.as_chunks();
        let (hash, copies) = match (words, rest) {
            (&[high, low], []) => ([high, low], 1),
            (&[high, low, copies], []) if i64::from_be_bytes(copies) > 0 => {
                ([high, low], i64::from_be_bytes(copies))
            }
            _ => return Err(Error::protocol("a row has no hash")),
        };
        let hash = joined(hash.map(|word| i64::from_be_bytes(word).into()));
        self.totals[which as usize].count(hash, copies);
        self.row.clear();
        (self.row.try_reserve(row.len())).map_err(|_| sketchdiff_canon::Error::TooLarge)?;
        self.row.extend((fields as u16).to_be_bytes());
        self.row
            .extend_from_slice(&row[2..row.len() - 4 - trailer.len()]);
        Ok((&self.row, copies))
    }
}

/// The rows that a diff in plain SQL has proved the same, and so did not fetch.
#[derive(Debug, Clone)]
pub struct Remainder {
    hashers: [Hasher; 2],
    /// The locators of all other rows.
    batches: Vec<Vec<i64>>,
    key: Key,
    totals: Totals,
}

impl Remainder {
    pub(super) fn new(
        hashers: [Hasher; 2],
        batches: Vec<Vec<i64>>,
        key: Key,
        totals: Totals,
    ) -> Self {
        Self {
            hashers: hashers.map(Hasher::without_extras),
            batches,
            key,
            totals,
        }
    }

    /// How many they are.
    pub fn rows(&self) -> i64 {
        self.totals.rows
    }

    /// Reads one side's table again. If these rows are as they were, it gives the totals of all others, as
    /// [`crate::diff::Differences::checksum`] does.
    pub fn others(&self, link: &mut dyn Connection, which: Which) -> Result<Option<Totals>> {
        let (hasher, mut trailers) = (&self.hashers[which as usize], Trailers::default());
        let source = hasher.source();
        let mut writer = Spec::new(self.key, source, Goal::Totals).writer();
        let (mut others, mut canonical, fields) =
            (Totals::default(), Encoder::default(), Row::fields(source));
        for query in self
            .batches
            .iter()
            .flat_map(|locators| hasher.fetch(locators))
        {
            link.start(vec![query], Volume::Large)?;
            while let Some(row) = link.next_row()? {
                let (row, copies) = trailers.take(which, row, fields)?;
                writer.write_fetched(&mut canonical, source, row, fields)?;
                others.count(self.key.hash(canonical.bytes()), copies);
            }
        }
        start(link, [(source, hasher.totals())])?;
        let rest = finish(link, source)?.totals - trailers.totals[which as usize];
        Ok((rest == self.totals).then_some(others))
    }
}
