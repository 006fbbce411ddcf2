//! How a table's sketches were made, which any comparison with them must repeat.

use crate::catalog::Table;
use crate::plan::carried_words;
use crate::scan::{Cells, Totals};
use crate::{Choice, Error, Plan, Result, Source, Which};
use sketchdiff_sketches::hash::Key;
use sketchdiff_sketches::iblt::Layout;

/// The seed, capacity, key, columns and filter with which a snapshot's table was sketched, and its totals.
#[derive(Debug, Clone, PartialEq)]
pub struct Recording {
    pub(super) seed: i64,
    pub(super) capacity: u32,
    /// Cells a part. It is a power of two, so that snapshots of any two capacities can be compared.
    pub(super) part: usize,
    pub(super) key: Vec<String>,
    /// The words of key in each element, which are none unless the key is short.
    pub(super) key_words: usize,
    /// The table's columns that were left out.
    pub(super) omitted: Vec<String>,
    pub(super) filter: Option<String>,
    pub(super) only: bool,
    /// These tell it from a recording of other rows.
    pub(super) totals: Totals,
}

impl Recording {
    /// The names of the table's columns that were left out.
    #[doc(hidden)]
    pub fn omitted(&self) -> &[String] {
        &self.omitted
    }

    pub(super) fn hash_key(&self) -> Key {
        Key::from_seed(self.seed, *b"sd.snap1")
    }

    pub(super) fn layout(&self) -> Layout {
        Layout {
            hashes: Cells::HASHES,
            part: self.part,
            element_words: self.key_words + 1,
        }
    }
}

/// The words that a source's key takes, if all of its columns can be carried.
pub(super) fn key_words(source: &Source) -> Option<usize> {
    source
        .key
        .iter()
        .map(|&column| carried_words(&source.columns[column]))
        .sum()
}

impl Table {
    /// Whether its side has the rows' values, and not only sketches of them.
    pub(crate) fn has_values(&self) -> bool {
        self.recording.is_none()
    }

    /// Whether its sketches leave out the tables that inherit from it.
    pub(crate) fn is_recorded_apart(&self) -> bool {
        self.recording.as_ref().is_some_and(|made| made.only)
    }
}

impl Plan {
    /// Each side that is a snapshot.
    pub(super) fn recordings(&self) -> impl Iterator<Item = (Which, &Recording)> {
        let recording = |which| Some((which, self.source(which).table.recording.as_deref()?));
        Which::BOTH.into_iter().filter_map(recording)
    }

    /// The key under which rows must be hashed, if a side is a snapshot.
    pub(crate) fn recorded_key(&self) -> Option<Key> {
        let (_, recording) = self.recordings().next()?;
        Some(recording.hash_key())
    }
}

/// The user's choice, with the key and the columns that the snapshots were made with.
pub(crate) fn inherited_choice(tables: &mut [Table; 2], choice: &Choice) -> Choice {
    let mut choice = choice.clone();
    let recordings: Vec<_> = tables
        .iter()
        .filter_map(|table| table.recording.clone())
        .collect();
    for recording in recordings {
        choice.exclude_where_present.extend(recording.omitted);
        // A tracked sketch has another key than any snapshot.
        choice.tracked = false;
        choice.key.get_or_insert(recording.key);
        tables
            .iter_mut()
            .for_each(|table| table.only = recording.only);
    }
    choice
}

/// Refuses a plan that asks of a snapshot what it does not hold.
pub(crate) fn check_plan(plan: &Plan) -> Result<()> {
    for (which, recording) in plan.recordings() {
        let source = plan.source(which);
        let other = plan.source(which.other());
        let key = || {
            source
                .key
                .iter()
                .map(|&column| &source.columns[column].name)
        };
        let left_out = source
            .table
            .columns
            .iter()
            .find(|column| !source.columns.contains(column));
        let filter = source.filter.as_ref().map(|filter| filter.as_str().trim());
        let theirs = other.table.recording.as_deref();
        // A filter is SQL, so one from a file never runs unless the user gives it again.
        let complaint = if filter != recording.filter.as_deref() {
            match &recording.filter {
                Some(own) => format!("was made with a filter, which must be given again: {own}"),
                None => "was made without a filter".to_owned(),
            }
        } else if let Some(column) = left_out {
            format!(
                "was made with column \"{}\", which cannot be left out now",
                column.name
            )
        } else if !key().eq(&recording.key) {
            format!("was made with the key ({})", recording.key.join(", "))
        } else if !source.tolerances.is_empty() {
            "holds no values to compare within a tolerance".to_owned()
        } else if let Some(theirs) = theirs.filter(|theirs| theirs.seed != recording.seed) {
            format!(
                "has seed {}, and the other one has seed {}",
                recording.seed, theirs.seed
            )
        } else if theirs.is_some_and(|theirs| theirs.key_words != recording.key_words) {
            "and the other one differ in whether they hold the keys".to_owned()
        } else if recording.key_words > 0 && key_words(other) != Some(recording.key_words) {
            "holds its keys as integers, and the other side's are numeric".to_owned()
        } else {
            continue;
        };
        return Err(Error::Argument(format!("the snapshot {complaint}")).on(which));
    }
    Ok(())
}
