//! How a server shows the values that this process cannot render.
//!
//! `to_jsonb` is best, but it runs whatever cast to `json` a type has, which may fail or leave part
//! of a value out, and it has limits of its own. Plain SQL can neither foresee nor catch that. So a
//! diff that meets it gives the column a plainer style, and starts again.

use super::record::Record;
use super::sorter::Sorter;
use crate::{Error, Host, Plan, Result, Row, Source, Which};
use sketchdiff_canon::{Scalar, Shape, json};
use sketchdiff_sketches::hash::Key;
use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicU8, Ordering::Relaxed};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Style {
    Json,
    /// The type's own text, as a string.
    Text,
    /// The same for a small value, and as [`Self::Summary`] for a large one.
    Short,
    /// The server renders nothing, and [`Row::summary`] stands in.
    Summary,
}

/// Each column's style. Both sources of a plan and all their clones share it, so that whatever
/// fetches a row again, as a recheck does, shows it as the diff did.
#[derive(Debug, Clone)]
pub(crate) struct Styles(Arc<[AtomicU8]>);

impl Styles {
    pub fn new(columns: usize, style: Style) -> Self {
        Self((0..columns).map(|_| AtomicU8::new(style as u8)).collect())
    }

    pub fn get(&self, column: usize) -> Style {
        match self.0.get(column).map(|style| style.load(Relaxed)) {
            None | Some(0) => Style::Json,
            Some(1) => Style::Text,
            Some(2) => Style::Short,
            Some(_) => Style::Summary,
        }
    }

    pub fn all(&self) -> Vec<Style> {
        (0..self.0.len()).map(|column| self.get(column)).collect()
    }

    /// A style only ever gets plainer, which bounds how often a diff starts again.
    fn lower(&self, column: usize, style: Style) {
        if let Some(own) = self.0.get(column) {
            own.fetch_max(style as u8, Relaxed);
        }
    }
}

/// Whether `to_jsonb` may run a cast. It looks for one for each type that is not built in, short of
/// arrays, composites and domains. That of `hstore` loses nothing.
fn may_cast(shape: &Shape) -> bool {
    match shape {
        Shape::Scalar(scalar) => matches!(
            scalar,
            Scalar::Sent(_) | Scalar::Printed(_) | Scalar::Label | Scalar::TextLike
        ),
        Shape::Range(_) | Shape::Multirange(_) => true,
        Shape::Array(element) => may_cast(element),
        Shape::Composite(fields) => fields.iter().any(|field| may_cast(&field.shape)),
    }
}

type Admit = fn(&Shape) -> bool;

/// The admitted columns that the server renders in a better style than `style`.
fn above(source: &Source, style: Style, admit: Admit) -> Vec<usize> {
    let is_chosen = |&column: &usize| {
        let shape = &source.columns[column].shape;
        !json::renders(shape) && admit(shape) && source.styles.get(column) < style
    };
    (0..source.columns.len()).filter(is_chosen).collect()
}

/// After a fetch has failed, gives a plainer style to the columns that are likeliest to be why.
pub(super) fn retreat(source: &Source, error: &Error) {
    use crate::Condition::*;
    let (is_bad_value, is_too_large) = match error.condition() {
        // These are no value's fault.
        Disconnected | Cancelled | Contention | WrongState | Unavailable => return,
        condition => (condition == BadValue, condition == TooLarge),
    };
    let is_container = |shape: &Shape| !matches!(shape, Shape::Scalar(_));
    let steps: [(bool, Style, Admit); 3] = [
        (true, Style::Text, may_cast),
        (is_too_large || is_bad_value, Style::Text, is_container),
        (is_too_large, Style::Short, |_| true),
    ];
    for (_, style, admit) in steps.into_iter().filter(|step| step.0) {
        let columns = above(source, style, admit);
        if !columns.is_empty() {
            return (columns.iter()).for_each(|&column| source.styles.lower(column, style));
        }
    }
}

/// Finds the columns in which a cast, or else a type's text, shows two different values alike.
pub(super) struct Lookalikes<'a> {
    columns: Vec<usize>,
    rows: [Row<'a>; 2],
    key: Key,
    /// The hash of each value, under its column and the hash of its JSON.
    sorter: Sorter<'a>,
    json: Vec<u8>,
}

impl<'a> Lookalikes<'a> {
    pub fn new(plan: &'a Plan, key: Key, host: &'a dyn Host) -> Self {
        let live = plan.sources.iter().find(|source| source.table.has_values());
        Self {
            columns: live.map_or(Vec::new(), |source| above(source, Style::Summary, may_cast)),
            rows: plan.sources.each_ref().map(Row::new),
            key,
            sorter: Sorter::new(host),
            json: Vec::new(),
        }
    }

    /// Notes a fetched row. `canonical` gives a column's canonical form.
    pub fn add<'v>(
        &mut self,
        which: Which,
        fetched: &[u8],
        canonical: impl Fn(usize) -> &'v [u8],
    ) -> Result<()> {
        if self.columns.is_empty() {
            return Ok(());
        }
        let row = &mut self.rows[which as usize];
        row.load(fetched)?;
        for &column in &self.columns {
            self.json.clear();
            row.json(column, &mut self.json)?;
            let mut key = [0; 18];
            key[..16].copy_from_slice(&self.key.hash(&self.json).to_be_bytes());
            key[16..].copy_from_slice(&(column as u16).to_be_bytes());
            self.sorter.push(&Record {
                key: &key,
                hash: self.key.hash(canonical(column)),
                which,
                copies: 1,
                row: &[],
            })?;
        }
        Ok(())
    }

    /// Gives each such column the next plainer style.
    pub fn finish(self) -> Result<()> {
        let styles = &self.rows[0].source().styles;
        let mut found = BTreeSet::new();
        let (mut sorted, mut last) = (self.sorter.finish()?, (Vec::new(), 0));
        while let Some(record) = sorted.peek() {
            if let [.., high, low] = *record.key
                && record.key == last.0
                && record.hash != last.1
            {
                found.insert(u16::from_be_bytes([high, low]).into());
            }
            record.key.clone_into(&mut last.0);
            last.1 = record.hash;
            sorted.advance()?;
        }
        for column in found {
            let plainer = match styles.get(column) {
                Style::Json => Style::Text,
                _ => Style::Summary,
            };
            styles.lower(column, plainer);
        }
        Ok(())
    }
}

impl Plan {
    /// Spares the servers all rendering, for a caller that shows no row.
    #[doc(hidden)]
    pub fn skip_rendering(&mut self) {
        let styles = Styles::new(self.sources[0].columns.len(), Style::Summary);
        (self.sources.iter_mut()).for_each(|source| source.styles = styles.clone());
    }
}
