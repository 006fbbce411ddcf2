//! A difference that may yet go away, as it waits in a temporary file.

use crate::diff::{Change, ColumnCheck, Difference};
use crate::{Error, Plan, Result, Row};
use std::io::{self, BufRead};

/// Stands for the length of a row that is not there.
const ABSENT: u64 = u64::MAX;

pub(super) struct Suspect {
    /// The table's place among the pairs.
    pub table: usize,
    pub copies: i64,
    pub rows: [Option<Vec<u8>>; 2],
}

/// Appends a difference in the table at `place`, for [`super::run`] to read.
pub fn write(place: usize, difference: &Difference, out: &mut Vec<u8>) {
    let rows = [difference.left, difference.right].map(|row| row.map(Row::bytes));
    write_parts(place, difference.copies, rows, out);
}

pub(super) fn write_parts(table: usize, copies: i64, rows: [Option<&[u8]>; 2], out: &mut Vec<u8>) {
    let [left, right] = rows.map(|row| row.map_or(ABSENT, |row| row.len() as u64));
    let header = [table as u64, copies.cast_unsigned(), left, right];
    out.extend(header.iter().flat_map(|word| word.to_le_bytes()));
    rows.iter()
        .flatten()
        .for_each(|row| out.extend_from_slice(row));
}

impl Suspect {
    pub fn read(from: &mut dyn BufRead) -> Result<Option<Self>> {
        Self::read_parts(from).map_err(Error::Spill)
    }

    fn read_parts(from: &mut dyn BufRead) -> io::Result<Option<Self>> {
        if from.fill_buf()?.is_empty() {
            return Ok(None);
        }
        let mut header = [[0; 8]; 4];
        from.read_exact(header.as_flattened_mut())?;
        let [table, copies, left, right] = header.map(u64::from_le_bytes);
        let mut row = |length| {
            let Some(mut row) = (length != ABSENT).then(Vec::new) else {
                return io::Result::Ok(None);
            };
            row.try_reserve_exact(length as usize)?;
            row.resize(length as usize, 0);
            from.read_exact(&mut row).map(|()| Some(row))
        };
        Ok(Some(Self {
            table: table as usize,
            copies: copies.cast_signed(),
            rows: [row(left)?, row(right)?],
        }))
    }

    pub fn bytes(&self) -> usize {
        self.rows.iter().flatten().map(Vec::len).sum()
    }

    /// One of its rows, from which to read the key.
    pub fn row<'a>(&self, plan: &'a Plan) -> Result<Row<'a>> {
        let side = usize::from(self.rows[0].is_none());
        load(plan, side, self.rows[side].as_deref().unwrap_or_default())
    }

    /// Appends it, for [`Self::read`].
    pub fn write(&self, out: &mut Vec<u8>) {
        let rows = self.rows.each_ref().map(Option::as_deref);
        write_parts(self.table, self.copies, rows, out);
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
