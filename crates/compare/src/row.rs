//! A fetched row: each column in wire form, then an array of texts: the JSON of the columns that
//! only the server renders, and the source's extras.

use crate::{Error, Result, Source};
use sketchdiff_canon::wire::{Tuple, array_parts};
use sketchdiff_canon::{Encoder, json};
use std::ops::Range;

/// A row with its fields found. It is reused from row to row.
#[derive(Debug)]
pub struct Row<'a> {
    source: &'a Source,
    /// For each column, the index in `spans` of the server's JSON for it, if it has one.
    rendered: Vec<Option<usize>>,
    /// The length of the array of texts.
    texts: usize,
    bytes: Vec<u8>,
    spans: Vec<Option<Range<usize>>>,
}

fn texts(source: &Source) -> usize {
    let columns = source.columns.iter();
    let by_server = columns.filter(|column| !json::renders(&column.shape));
    by_server.count() + source.extras.len()
}

impl<'a> Row<'a> {
    /// The fields in a row that is fetched from `source`.
    pub(crate) fn fields(source: &Source) -> usize {
        source.columns.len() + usize::from(texts(source) > 0)
    }

    /// One that has nothing loaded yet.
    pub fn new(source: &'a Source) -> Self {
        let mut places = source.columns.len()..;
        let by_server = source
            .columns
            .iter()
            .map(|column| !json::renders(&column.shape));
        Self {
            source,
            rendered: by_server
                .map(|by_server| by_server.then(|| places.next()).flatten())
                .collect(),
            texts: texts(source),
            bytes: Vec::new(),
            spans: Vec::new(),
        }
    }

    /// Takes the bytes that [`crate::Side::next_row`] gave.
    pub fn load(&mut self, bytes: &[u8]) -> Result<()> {
        self.load_with(bytes.len(), |own, _| {
            own.extend_from_slice(bytes);
            Ok(())
        })
    }

    /// The same for the `length` bytes that `fill` appends.
    #[inline]
    pub(crate) fn load_with(
        &mut self,
        length: usize,
        fill: impl FnOnce(&mut Vec<u8>, usize) -> Result<()>,
    ) -> Result<()> {
        self.bytes.clear();
        self.spans.clear();
        (self.bytes.try_reserve(length)).map_err(|_| sketchdiff_canon::Error::TooLarge)?;
        fill(&mut self.bytes, length)?;
        let bytes = &self.bytes[..];
        let span = |field: Option<&[u8]>| {
            let field = field?;
            let start = field.as_ptr().addr() - bytes.as_ptr().addr();
            Some(start..start + field.len())
        };
        let columns = self.rendered.len();
        let mut fields = Tuple::new(bytes, columns + usize::from(self.texts > 0))?;
        for _ in 0..columns {
            self.spans.push(span(fields.field()?));
        }
        if self.texts > 0 {
            for text in array_parts(fields.field()?.unwrap_or_default())?.1 {
                self.spans.push(span(text?));
            }
            if self.spans.len() != columns + self.texts {
                return Err(Error::protocol("a row's texts do not fit its columns"));
            }
        }
        Ok(())
    }

    /// Where it is from.
    pub fn source(&self) -> &'a Source {
        self.source
    }

    /// What [`Self::load`] was given.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// A column in binary wire form, or `None` for NULL.
    #[inline]
    pub fn wire(&self, column: usize) -> Option<&[u8]> {
        self.spans[column].clone().map(|span| &self.bytes[span])
    }

    /// The value of one of [`Source::extras`], or `None` for NULL.
    pub fn extra(&self, index: usize) -> Option<&[u8]> {
        self.wire(self.spans.len() - self.source.extras.len() + index)
    }

    /// Appends a column's canonical form.
    #[inline]
    pub fn encode(&self, column: usize, out: &mut Encoder) -> Result<()> {
        Ok(out.wire(&self.source.columns[column].shape, self.wire(column))?)
    }

    /// Appends a column as `to_jsonb` renders it, wherever that shows its value.
    #[inline]
    pub fn json(&self, column: usize, out: &mut Vec<u8>) -> Result<()> {
        match self.rendered[column].map(|place| self.wire(place)) {
            Some(Some(rendered)) => {
                json::make_room(rendered.len(), out)?;
                json::verbatim(rendered, out);
            }
            Some(None) => self.summary(column, out)?,
            None => json::render(&self.source.columns[column].shape, self.wire(column), out)?,
        }
        Ok(())
    }

    /// Appends a JSON string that stands for a value too large to show, and tells it from others.
    #[doc(hidden)]
    pub fn summary(&self, column: usize, out: &mut Vec<u8>) -> Result<()> {
        let Some(wire) = self.wire(column) else {
            out.extend_from_slice(b"null");
            return Ok(());
        };
        let mut canonical = Encoder::default();
        self.encode(column, &mut canonical)?;
        let hash = sketchdiff_canon::hash(canonical.bytes());
        out.extend(format!("\"<{} bytes, fingerprint ", wire.len()).bytes());
        out.extend(json::uuid(&hash.as_chunks().0[0]).iter().chain(b">\""));
        Ok(())
    }
}
