//! A difference that may yet go away, as it waits in a temporary file.

use crate::diff::{Change, ColumnCheck, Difference};
use crate::{Plan, Result, Row, spool};
use serde::{Deserialize, Serialize};
use serde_bytes::{ByteBuf, Bytes};

#[derive(Serialize, Deserialize)]
pub(super) struct Suspect {
    /// The table's place among the pairs.
    pub table: usize,
    pub copies: i64,
    pub rows: [Option<ByteBuf>; 2],
}

/// What is spooled as a [`Suspect`], with no copy of its rows.
pub(super) fn borrowed(table: usize, copies: i64, rows: [Option<&[u8]>; 2]) -> impl Serialize {
    (table, copies, rows.map(|row| row.map(Bytes::new)))
}

pub(super) fn of(place: usize, difference: &Difference) -> impl Serialize {
    let rows = [difference.left, difference.right].map(|row| row.map(Row::bytes));
    borrowed(place, difference.copies, rows)
}

/// Appends a difference in the table at `place`, for [`super::run`] to read.
pub fn write(place: usize, difference: &Difference, out: &mut Vec<u8>) {
    spool::append(&of(place, difference), out).expect("memory for a row");
}

impl Suspect {
    pub fn bytes(&self) -> usize {
        self.rows.iter().flatten().map(|row| row.len()).sum()
    }

    /// One of its rows, from which to read the key.
    pub fn row<'a>(&self, plan: &'a Plan) -> Result<Row<'a>> {
        let side = usize::from(self.rows[0].is_none());
        load(plan, side, self.rows[side].as_ref().map_or(&[], |row| row))
    }

    /// Gives `visit` the difference that this stands for.
    pub fn show<T>(&self, plan: &Plan, visit: impl FnOnce(&Difference) -> T) -> Result<T> {
        let [left, right] = [0, 1].map(|side| {
            let bytes = self.rows[side].as_deref();
            bytes.map(|bytes| load(plan, side, bytes)).transpose()
        });
        let (left, right, mut columns) = (left?, right?, ColumnCheck::new(plan));
        let (change, changed_columns) = match (&left, &right) {
            (Some(left), Some(right)) => (Change::Changed, columns.changed(left, right)?),
            (Some(_), None) => (Change::LeftOnly, &[][..]),
            (None, _) => (Change::RightOnly, &[][..]),
        };
        Ok(visit(&Difference {
            plan,
            change,
            copies: self.copies,
            left: left.as_ref(),
            right: right.as_ref(),
            key_row: left.as_ref().or(right.as_ref()),
            changed_columns,
        }))
    }
}

fn load<'a>(plan: &'a Plan, side: usize, bytes: &[u8]) -> Result<Row<'a>> {
    let mut row = Row::new(&plan.sources[side]);
    row.load(bytes).map(|()| row)
}

/// Whether two rows of one key differ by no more than the plan's tolerances.
pub(super) fn is_tolerated(plan: &Plan, [left, right]: &[Vec<u8>; 2]) -> Result<bool> {
    if plan.sources[0].tolerances.is_empty() {
        return Ok(false);
    }
    let (left, right) = (load(plan, 0, left)?, load(plan, 1, right)?);
    Ok(ColumnCheck::new(plan).changed(&left, &right)?.is_empty())
}
