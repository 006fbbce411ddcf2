//! Whether a table still stands for the rows that it stood for in the comparison.
//!
//! A [`crate::ScanCheck`] answers for the time since one snapshot. A repair of live tables takes
//! many, and between two of them a partition may be detached or a policy added.

use crate::catalog::Table;
use crate::extent::{self, Restriction};
use crate::sql::builtin_operators;
use crate::{Connection, Result, Volume};

/// The tables below this one, its columns, its query if it is a view, and the policies that apply.
#[derive(PartialEq)]
pub(super) struct Standing(String, Vec<Restriction>);

impl Standing {
    pub fn read(link: &mut dyn Connection, table: &Table) -> Result<Self> {
        let query = builtin_operators(&format!(
            "WITH RECURSIVE tree (oid) AS (
               SELECT '{0}'::pg_catalog.oid
               UNION SELECT inhrelid FROM pg_catalog.pg_inherits, tree WHERE inhparent == tree.oid)
             SELECT pg_catalog.concat(ARRAY(SELECT oid FROM tree ORDER BY oid),
               ARRAY(SELECT ROW(attname, atttypid, atttypmod) FROM pg_catalog.pg_attribute
                     WHERE attrelid == '{0}' AND attnum >> 0 ORDER BY attnum),
               ARRAY(SELECT xmin FROM pg_catalog.pg_rewrite WHERE ev_class == '{0}' AND ev_type == '1'))",
            table.oid
        ));
        link.start(vec![query], Volume::Small)?;
        let shape = link.single(|row| row.text())?;
        // The check of a table that stands alone looks for row security by itself.
        let restrictions = match table.stands_alone {
            true => None,
            false => extent::read(link, &[table])?.pop(),
        };
        let restrictions = restrictions.map(|extent| extent.restrictions);
        Ok(Self(shape, restrictions.unwrap_or_default()))
    }
}
