//! The versions of rows, which tell a row that stood still from one that changed and changed back.

use crate::catalog::Table;
use crate::scan::Totals;
use crate::sql::{self, array};
use crate::{Connection, Error, Result, Volume};

/// A row's table, file and place, and the transaction that wrote it. A view's rows have none.
pub(super) fn expression(table: &Table) -> Option<String> {
    let text = "pg_catalog.concat_ws(' ', tableoid, COALESCE(pg_catalog.pg_relation_filenode(tableoid), 0), ctid, xmin)";
    b"rpm".contains(&table.kind).then(|| text.to_owned())
}

/// Where one version of a row lies.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Place {
    table: u32,
    /// A foreign table has none.
    file: u32,
    block: u32,
    slot: u32,
}

impl Place {
    /// Reads what [`expression`] gives.
    pub fn parse(version: &[u8]) -> Result<Self> {
        let words = version.split(|byte| !byte.is_ascii_digit());
        let mut numbers = words.filter_map(|word| str::from_utf8(word).ok()?.parse().ok());
        let mut next = || (numbers.next()).ok_or_else(|| Error::protocol("a row has no version"));
        Ok(Self {
            table: next()?,
            file: next()?,
            block: next()?,
            slot: next()?,
        })
    }

    /// As a `tid`, if the row is in a file.
    pub fn tid(self) -> Option<String> {
        (self.file > 0).then(|| format!("({},{})", self.block, self.slot))
    }
}

/// What one side holds for one key.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Seen {
    pub rows: Totals,
    /// The sum of the hashes of the rows' versions.
    pub versions: u128,
    /// The hash of the last row's columns that are under the target's unique indexes.
    pub unique: u128,
    /// The hash of its large values.
    pub large: u128,
    /// That of the last row.
    pub place: Place,
}

impl Seen {
    pub const BYTES: usize = Totals::BYTES + 64;

    pub fn is_unmoved_since(&self, earlier: &Self) -> bool {
        (self.rows, self.versions) == (earlier.rows, earlier.versions)
    }

    /// Whether this may be a later version of the one row that was seen `earlier`, with the same
    /// values under every unique index.
    pub fn may_follow(&self, earlier: &Self) -> bool {
        let (new, old) = (self.place, earlier.place);
        [self.rows.rows, earlier.rows.rows] == [1, 1]
            && self.unique == earlier.unique
            && (new.table, new.file) == (old.table, old.file)
            && new.file > 0
            && new != old
    }

    /// Whether each side has one row, with the same unique values but not the same large ones.
    pub fn differs_in_large_values(&self, other: &Self) -> bool {
        [self.rows.rows, other.rows.rows] == [1, 1]
            && self.unique == other.unique
            && self.large != other.large
    }

    pub fn write(&self, out: &mut Vec<u8>) {
        let Place {
            table,
            file,
            block,
            slot,
        } = self.place;
        out.extend(self.rows.to_bytes());
        out.extend(
            [self.versions, self.unique, self.large]
                .map(u128::to_le_bytes)
                .as_flattened(),
        );
        out.extend(
            [table, file, block, slot]
                .map(u32::to_le_bytes)
                .as_flattened(),
        );
    }

    pub fn from_bytes(bytes: &[u8; Self::BYTES]) -> Result<Self> {
        let (rows, rest) = bytes.split_at(Totals::BYTES);
        let wide = |at: usize| u128::from_le_bytes(rest.as_chunks().0[at]);
        let narrow = |at: usize| u32::from_le_bytes(rest.as_chunks().0[12 + at]);
        Ok(Self {
            rows: Totals::from_bytes(rows)?,
            versions: wide(0),
            unique: wide(1),
            large: wide(2),
            place: Place {
                table: narrow(0),
                file: narrow(1),
                block: narrow(2),
                slot: narrow(3),
            },
        })
    }
}

/// Says of each old and new place whether updates alone led from the one to the other.
///
/// An update links a version to the next, and `currtid2` follows the links to the latest, or gives
/// back its argument if the row was deleted. A snapshot from before the old versions were read must
/// still be held, or their places may have been used again. The row may move on between two calls,
/// so they are tried several times.
pub(super) fn are_updates(link: &mut dyn Connection, moves: &[[Place; 2]]) -> Result<Vec<bool>> {
    let tables = array(moves.iter().map(|[old, _]| old.table.to_string()), "oid");
    let [old, new] = [0, 1].map(|at| {
        let each = moves.iter().map(|one| one[at].tid().unwrap_or_default());
        array(each, "tid")
    });
    let query = sql::recheck::are_updates(&tables, &old, &new);
    link.start(vec![query], Volume::Small)?;
    link.collect(|row| row.boolean())
}

#[cfg(test)]
mod tests {
    use super::{Place, Seen, Totals};

    #[test]
    fn what_was_seen_comes_back_from_its_bytes() {
        let seen = Seen {
            rows: Totals { rows: 2, sum: 3 },
            versions: u128::MAX,
            unique: 5,
            large: 6,
            place: Place::parse(b"16400 16401 (7,65535) 900").unwrap(),
        };
        let mut bytes = Vec::new();
        seen.write(&mut bytes);
        assert_eq!(Seen::from_bytes(&bytes.try_into().unwrap()).unwrap(), seen);
        assert_eq!(seen.place.tid().unwrap(), "(7,65535)");
        assert!(Place::parse(b"16400 16401").is_err());
    }
}
