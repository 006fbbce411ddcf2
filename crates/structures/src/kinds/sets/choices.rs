//! How sets are made and shown, beyond what release 0.1.0 offers, and how a party is told of it.

use super::column::SetColumn;
use sketchdiff_compare::sql::identifier;
use sketchdiff_compare::{Report, Result};
use sketchdiff_party::{Error, Reader};
use sketchdiff_sets::ShingleUnit;

const UNITS: [ShingleUnit; 2] = [ShingleUnit::Word, ShingleUnit::Character];

/// By default, sets are arrays or groups, and are shown whole.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Choices {
    /// If there are any, a set is shown as a JSON object of these columns of its row. The set's own
    /// column stands for the set.
    pub return_columns: Vec<String>,
    /// Whether each list of elements is shown as its length.
    pub counts: bool,
    /// Makes the set of a text its hashed shingles, of this size and unit.
    pub shingles: Option<(i64, ShingleUnit)>,
    /// Whether a set that has a partner is cut short, as in [`super::Sets::diff_abridged`].
    pub abridged: bool,
}

/// A key of the object that shows a set.
#[derive(Debug, Clone)]
pub struct Returned {
    pub name: String,
    /// Whether its value is the set, and not the next in the row's label.
    pub is_set: bool,
}

/// What follows the parameters that release 0.1.0 reads.
#[derive(Debug, Clone, Default)]
pub struct Extras {
    /// Whether the right side speaks version 2 of the protocol.
    pub within_copy: bool,
    pub counts: bool,
    pub shingles: Option<(i64, ShingleUnit)>,
    pub returned: Vec<Returned>,
}

impl Extras {
    pub fn new(choices: &Choices, sets: &SetColumn) -> Result<Self> {
        let mut returned: Vec<Returned> = Vec::new();
        for written in &choices.return_columns {
            let name = sets.relation.column(written)?.name.clone();
            let is_set = name == sets.column.name;
            if let Some((group, _)) = &sets.group
                && !is_set
                && name != group.name
            {
                let message = format!("column \"{name}\" cannot be returned for a group of rows");
                let report = Report::new("42803", message)
                    .hint("Return the group column, and join the result to the table on it.");
                return Err(sets.relation.error(report));
            }
            if returned.iter().all(|earlier| earlier.name != name) {
                returned.push(Returned { name, is_set });
            }
        }
        Ok(Self {
            within_copy: false,
            counts: choices.counts,
            shingles: choices.shingles,
            returned,
        })
    }

    pub fn has_labels(&self) -> bool {
        self.returned.iter().any(|column| !column.is_set)
    }

    /// The expression for a row's label: the JSON of each returned column, as a `text[]`.
    pub fn label(&self) -> Option<String> {
        let columns = self.returned.iter().filter(|column| !column.is_set);
        let each = columns.map(|column| {
            let name = identifier(&column.name);
            format!("pg_catalog.to_jsonb({name})::pg_catalog.text")
        });
        (self.has_labels()).then(|| format!("ARRAY[{}]", Vec::from_iter(each).join(", ")))
    }

    /// Whether a left party of release 0.1.0 would fall short.
    pub fn needs_left(&self) -> bool {
        self.counts || self.shingles.is_some() || !self.returned.is_empty()
    }

    /// The same of a right one.
    pub fn needs_right(&self) -> bool {
        self.shingles.is_some() || self.has_labels()
    }

    /// It writes nothing where release 0.1.0 will do.
    pub fn write(&self, parameters: &mut Vec<u8>) {
        if !self.within_copy && !self.needs_left() {
            return;
        }
        let (size, unit) = self.shingles.unwrap_or_default();
        let unit = UNITS.iter().position(|&known| known == unit).unwrap_or(0);
        parameters.extend([self.within_copy.into(), self.counts.into(), unit as u8]);
        parameters.extend(size.to_le_bytes());
        for column in &self.returned {
            parameters.push(column.is_set.into());
            parameters.extend((column.name.len() as u16).to_le_bytes());
            parameters.extend(column.name.bytes());
        }
    }

    pub fn read(reader: &mut Reader) -> sketchdiff_party::Result<Self> {
        if reader.is_at_end() {
            return Ok(Self::default());
        }
        let (within_copy, counts) = (reader.u8()? != 0, reader.u8()? != 0);
        let (unit, size) = (UNITS[reader.number(1)?], reader.u64()?.cast_signed());
        let mut returned = Vec::new();
        while !reader.is_at_end() {
            if returned.len() == sketchdiff_canon::MAX_FIELDS {
                return Err(Error::malformed("it returns too many columns"));
            }
            let (is_set, length) = (reader.u8()? != 0, reader.array()?);
            let name = reader.bytes(u16::from_le_bytes(length).into())?;
            let name = String::from_utf8_lossy(name).into_owned();
            returned.push(Returned { name, is_set });
        }
        Ok(Self {
            within_copy,
            counts,
            shingles: (size != 0).then_some((size, unit)),
            returned,
        })
    }
}
