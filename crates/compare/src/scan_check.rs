//! Whether a scan read the rows of its snapshot.
//!
//! `TRUNCATE`, a rewriting `ALTER TABLE` and the swap of a table or a column for a new one all hide
//! rows from older snapshots. Unnoticed, that would make two different tables the same, or have a
//! repair delete every row.

use crate::catalog::Table;
use crate::sql::{self, Filter};
use crate::{Connection, Error, Result};

/// Queries that follow a scan on its connection, while the transaction holds the scan's locks.
#[derive(Debug, Clone)]
pub struct ScanCheck {
    named: String,
    /// Whether the scan may read other tables than the named ones. Only its locks say which.
    reaches_further: bool,
}

impl ScanCheck {
    pub fn new(tables: &[&Table], filter: Option<&Filter>) -> Self {
        Self {
            named: sql::scan_check::named(tables),
            reaches_further: filter.is_some() || !tables.iter().all(|table| table.stands_alone),
        }
    }

    pub fn queries(&self) -> Vec<String> {
        let locked = self.reaches_further.then(sql::scan_check::locked);
        [self.named.clone()].into_iter().chain(locked).collect()
    }

    /// Reads the answers to [`Self::queries`]. `gave_rows` says that each named table is known to
    /// have given some. A new file of such a table is from `VACUUM FULL` or its like, which hide none.
    pub fn finish(&self, link: &mut dyn Connection, gave_rows: bool) -> Result<()> {
        let mut changed = link.collect(|row| {
            let (name, is_altered, has_new_file) = (row.text()?, row.boolean()?, row.boolean()?);
            Ok((is_altered || (has_new_file && !gave_rows)).then_some(name))
        })?;
        if self.reaches_further {
            changed.extend(link.collect(|row| row.text().map(Some))?);
        }
        let first = changed.into_iter().flatten().next();
        first.map_or(Ok(()), |name| Err(Error::Rewritten(name)))
    }
}
