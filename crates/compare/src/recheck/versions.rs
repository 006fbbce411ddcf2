//! The versions of rows, which tell a row that stood still from one that changed and changed back.

use crate::scan::Totals;
use crate::{Connection, Error, Result, sql};
use serde::{Deserialize, Serialize};

/// Where one version of a row lies.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Place {
    table: u32,
    /// A foreign table has none.
    file: u32,
    block: u32,
    slot: u32,
}

impl Place {
    /// Reads what [`sql::recheck::version`] gives.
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
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Seen {
    #[serde(with = "SpooledTotals")]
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
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Totals")]
struct SpooledTotals {
    rows: i64,
    sum: u128,
}

/// Says of each old and new place whether updates alone led from the one to the other.
///
/// An update links a version to the next, and `currtid2` follows the links to the latest, or gives
/// back its argument if the row was deleted. A snapshot from before the old versions were read must
/// still be held, or their places may have been used again. The row may move on between two calls,
/// so they are tried several times.
pub(super) fn are_updates(link: &mut dyn Connection, moves: &[[Place; 2]]) -> Result<Vec<bool>> {
    let tables = Vec::from_iter(moves.iter().map(|[old, _]| old.table));
    let places =
        [0, 1].map(|at| Vec::from_iter(moves.iter().map(|one| one[at].tid().unwrap_or_default())));
    link.query(sql::recheck::are_updates(&tables, places), |row| {
        row.boolean()
    })
}

#[cfg(test)]
mod tests {
    use super::Place;

    #[test]
    fn a_place_is_read_from_a_version() {
        let place = Place::parse(b"16400 16401 (7,65535) 900").unwrap();
        assert_eq!(place.tid().unwrap(), "(7,65535)");
        assert!(Place::parse(b"16400 16401").is_err());
    }
}
