//! What a side says of its data beyond the tables that it lists. Only a live database has any.

use super::Side;
use crate::catalog::{Listed, Table};
use crate::extent::descendants::Descendants;
use crate::{Fields, Result, Volume, sql};
use ahash::AHashMap;

/// The data that is not in listed tables.
#[derive(Default)]
pub(crate) struct OtherData {
    /// Each with its number in [`sql::catalog::other_data`].
    pub relations: Vec<(Listed, i64)>,
    pub large_objects: u64,
}

/// A partition, and the schema and name of each table above it.
pub(crate) type Partition = (Listed, Vec<(String, String)>);

impl dyn Side + '_ {
    fn rows<T>(
        &mut self,
        query: String,
        read: impl FnMut(&mut Fields) -> Result<T>,
    ) -> Result<Vec<T>> {
        (self.link()).map_or(Ok(Vec::new()), |link| link.query(query, read))
    }

    pub(crate) fn other_data(&mut self) -> Result<OtherData> {
        let Some(link) = self.link() else {
            return Ok(OtherData::default());
        };
        link.start(sql::catalog::other_data(), Volume::Small)?;
        Ok(OtherData {
            relations: link.collect(|row| Ok((Listed::read(row)?, row.integer()?)))?,
            large_objects: link.single(|row| row.integer())?.unsigned_abs(),
        })
    }

    pub(crate) fn other_tables(&mut self) -> Result<Vec<Listed>> {
        self.rows(sql::catalog::other_tables(), Listed::read)
    }

    pub(crate) fn partitions(&mut self) -> Result<Vec<Partition>> {
        self.rows(sql::catalog::partitions(), |row| {
            let (table, schemas, names) = (Listed::read(row)?, row.texts()?, row.texts()?);
            Ok((table, schemas.into_iter().zip(names).collect()))
        })
    }

    pub(crate) fn descendants(&mut self, roots: &[u32]) -> Result<Descendants> {
        let mut descendants = Descendants::default();
        if !roots.is_empty() {
            self.rows(sql::extent::descendants(roots), |row| descendants.add(row))?;
        }
        Ok(descendants)
    }

    /// The condition on the rows of each partition that has one.
    pub(crate) fn bounds(&mut self, partitions: &[u32]) -> Result<AHashMap<u32, String>> {
        if partitions.is_empty() {
            return Ok(AHashMap::new());
        }
        let each = self.rows(sql::extent::bounds(partitions), |row| {
            Ok(Some(row.oid()?).zip(row.optional_text()?))
        })?;
        Ok(each.into_iter().flatten().collect())
    }

    /// Whether it has a table of this one's schema and name. A role can be asked this of a schema
    /// that it may not use, where looking the name up would fail.
    pub(crate) fn has_table(&mut self, table: &Table) -> Result<bool> {
        match self.link() {
            Some(link) => link.query_one(sql::extent::exists(table), |row| row.boolean()),
            None => Ok(self.resolve(&[&table.sql_name()])? != [None]),
        }
    }
}
