//! Where the left's sets are in their table, for a repair.

use crate::RecordWriter;
use sketchdiff_party::{Buffer, Context, Error, Result};
use sketchdiff_repair::RowPlace;
use sketchdiff_sets::{Element, Names};

/// Stands for the NULL group. No text holds this byte.
pub const NULL_GROUP: &[u8] = b"\0";

/// The expression for a [`RowPlace`].
pub const ROW_PLACE: &str =
    "pg_catalog.oidsend(tableoid) OPERATOR(pg_catalog.||) pg_catalog.tidsend(ctid)";

pub struct Places {
    context: Context,
    /// Where each row is a set.
    rows: Buffer<RowPlace>,
    /// Where each row is an element: its set, and its hash.
    members: Buffer<(u32, u64, RowPlace)>,
    labels: Option<Names>,
}

impl Places {
    pub fn new(context: &Context) -> Self {
        Self {
            context: context.clone(),
            rows: context.buffer(),
            members: context.buffer(),
            labels: None,
        }
    }

    fn hash(&self, element: Element) -> u64 {
        let key = self.context.key();
        match element {
            Element::Integer(value) => key.hash(&value.to_le_bytes()) as u64,
            Element::Uuid(bytes) => key.hash(bytes) as u64,
            Element::Text(text) => key.hash(text.as_bytes()) as u64,
            _ => 0,
        }
    }

    /// Notes the next row, which is a whole set or one `member` of a set.
    pub fn add(&mut self, member: Option<(u32, Element)>, place: Option<&[u8]>) -> Result<()> {
        let place = place.and_then(|place| place.try_into().ok());
        let place = place.ok_or_else(|| Error::malformed("a row has no place"))?;
        match member {
            Some((set, element)) => self.members.push((set, self.hash(element), place)),
            None => self.rows.push(place),
        }
    }

    /// Ends the loading of groups, which have these `labels`.
    pub fn of_groups(mut self, labels: Names) -> Self {
        self.context.sort(&mut self.members);
        self.labels = Some(labels);
        self
    }

    /// Writes a set's group, and the places of its row or of the rows of its `removed` elements.
    pub fn write(&self, set: u32, removed: &[Element], out: &mut RecordWriter) -> Result<()> {
        let Some(labels) = &self.labels else {
            out.nullable(None::<&[u8]>).bytes(self.rows[set as usize]);
            return Ok(());
        };
        let mut places = self.context.buffer();
        for (step, copies) in removed.chunk_by(|a, b| a == b).enumerate() {
            self.context.tick(step + 1);
            let wanted = (set, self.hash(copies[0]));
            let first = self
                .members
                .partition_point(|&(set, hash, _)| (set, hash) < wanted);
            for (.., place) in self.members[first..].iter().take(copies.len()) {
                places.extend_from_slice(place)?;
            }
        }
        let label = Some(labels.get(set)).filter(|&label| label != NULL_GROUP);
        out.nullable(label).bytes(&*places);
        Ok(())
    }
}
