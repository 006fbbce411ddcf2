//! Whether a table still stands for the rows that it stood for in the comparison.
//!
//! A [`crate::ScanCheck`] answers for the time since one snapshot. A repair of live tables takes
//! many, and between two of them a partition may be detached or a policy added.

use crate::catalog::Table;
use crate::extent::{self, Restriction};
use crate::{Connection, Result, sql};

/// The tables below this one, its columns, its query if it is a view, and the policies that apply.
#[derive(PartialEq)]
pub(super) struct Standing(String, Vec<Restriction>);

impl Standing {
    pub fn read(link: &mut dyn Connection, table: &Table) -> Result<Self> {
        let shape = link.query_one(sql::recheck::shape(table), |row| row.text())?;
        // The check of a table that stands alone looks for row security by itself.
        let restrictions = match table.stands_alone {
            true => None,
            false => extent::read(link, &[table])?.pop(),
        };
        let restrictions = restrictions.map(|extent| extent.restrictions);
        Ok(Self(shape, restrictions.unwrap_or_default()))
    }
}
