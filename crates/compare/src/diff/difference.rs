//! One reported difference, and its parts as JSON.

use crate::{Plan, Result, Row};
use sketchdiff_canon::json;

/// The way in which a row differs.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Change {
    /// Only the left table has it.
    LeftOnly,
    /// Only the right table has it.
    RightOnly,
    /// Both have its key, with other values.
    Changed,
}

impl Change {
    /// The word for it in results, such as `left_only`.
    pub fn name(self) -> &'static str {
        match self {
            Self::LeftOnly => "left_only",
            Self::RightOnly => "right_only",
            Self::Changed => "changed",
        }
    }
}

/// Differing rows by change, surplus copies included.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Counts {
    /// See [`Change::LeftOnly`].
    pub left_only: i64,
    /// See [`Change::RightOnly`].
    pub right_only: i64,
    /// Each pair of rows counts once.
    pub changed: i64,
}

impl Counts {
    /// Counts so many rows more.
    pub fn add(&mut self, change: Change, copies: i64) {
        *match change {
            Change::LeftOnly => &mut self.left_only,
            Change::RightOnly => &mut self.right_only,
            Change::Changed => &mut self.changed,
        } += copies;
    }

    /// The rows of all three kinds.
    pub fn total(self) -> i64 {
        self.left_only + self.right_only + self.changed
    }
}

/// A row that one side has too many of, or a pair of rows with one key.
#[derive(Debug, Clone, Copy)]
pub struct Difference<'a> {
    /// It says which column is which.
    pub plan: &'a Plan,
    /// The way in which it differs.
    pub change: Change,
    /// How many times it occurs. For a pair that is once.
    pub copies: i64,
    /// A snapshot's side has no rows.
    pub left: Option<&'a Row<'a>>,
    /// The same of the right side.
    pub right: Option<&'a Row<'a>>,
    /// One of those, or else a row with only the key in it, if a snapshot held that.
    pub key_row: Option<&'a Row<'a>>,
    /// Indexes of the columns that differ, in the left table's order. Without both rows it is empty.
    pub changed_columns: &'a [usize],
}

impl<'a> Difference<'a> {
    /// The row from which to read the key, if the table has one.
    pub fn keyed_row(&self) -> Option<&'a Row<'a>> {
        self.key_row.filter(|_| !self.plan.key().is_empty())
    }
}

/// Each column's name as a JSON string.
#[derive(Debug, Clone)]
pub struct JsonNames(Vec<Vec<u8>>);

impl JsonNames {
    /// Those of the plan's compared columns.
    pub fn new(plan: &Plan) -> Self {
        let quoted = |name: &str| {
            let mut out = Vec::new();
            json::string(name.as_bytes(), &mut out);
            out
        };
        Self(plan.sources[0].names().map(quoted).collect())
    }

    /// Appends some columns of a row as an object.
    pub fn object(&self, row: &Row, columns: &[usize], out: &mut Vec<u8>) -> Result<()> {
        self.object_of(columns, out, |column, out| row.json(column, out))
    }

    /// The same with the JSON that `value` appends for each column.
    #[doc(hidden)]
    #[inline]
    pub fn object_of(
        &self,
        columns: &[usize],
        out: &mut Vec<u8>,
        value: impl Fn(usize, &mut Vec<u8>) -> Result<()>,
    ) -> Result<()> {
        list(*b"{}", columns, out, |column, out| {
            out.extend_from_slice(&self.0[column]);
            out.push(b':');
            value(column, out)
        })
    }

    /// Appends the names of some columns as an array.
    pub fn array(&self, columns: &[usize], out: &mut Vec<u8>) -> Result<()> {
        list(*b"[]", columns, out, |column, out| {
            out.extend_from_slice(&self.0[column]);
            Ok(())
        })
    }
}

#[inline]
fn list(
    [open, close]: [u8; 2],
    columns: &[usize],
    out: &mut Vec<u8>,
    member: impl Fn(usize, &mut Vec<u8>) -> Result<()>,
) -> Result<()> {
    out.push(open);
    for (place, &column) in columns.iter().enumerate() {
        if place > 0 {
            out.push(b',');
        }
        member(column, out)?;
    }
    out.push(close);
    Ok(())
}
