//! Whether a scan read the rows of its snapshot.
//!
//! A scan takes its rows from the snapshot, but its files, partitions, columns, views and policies
//! from the latest commit. After DDL the two need not fit, and rows go missing or count twice. So a
//! scan passes only if the catalog that its snapshot shows is still the latest for all that it read.

use super::Extent;
use super::security::WAYS_ON;
use crate::catalog::Table;
use crate::sql::{Filter, scan_check as queries};
use crate::{Connection, Error, Report, Result};

/// Queries that follow a scan on its connection, while the transaction holds the scan's locks.
#[derive(Debug, Clone)]
pub struct ScanCheck {
    query: String,
    /// The role for which the server is told to fail rather than apply a policy. The catalog does
    /// not show which tables a function or a filter reads.
    unrestricted: Option<String>,
    /// Whether the answer to the query that tells it so is yet to be read.
    is_opening: bool,
}

impl ScanCheck {
    pub fn new(tables: &[&Table], filter: Option<&Filter>) -> Self {
        Self {
            query: queries::changed(tables, filter, false),
            unrestricted: None,
            is_opening: false,
        }
    }

    /// For a scan that is sent by [`Self::around`], and read after [`Self::begin`].
    #[doc(hidden)]
    pub fn of(table: &Table, filter: Option<&Filter>, extent: &Extent) -> Self {
        let reaches_further = filter.is_some() || !table.stands_alone;
        let role = extent.unrestricted_role().filter(|_| reaches_further);
        Self {
            query: queries::changed(&[table], filter, extent.is_restricted()),
            unrestricted: role.map(str::to_owned),
            is_opening: role.is_some(),
        }
    }

    pub fn queries(&self) -> Vec<String> {
        let restore = self
            .unrestricted
            .iter()
            .map(|_| queries::row_security("on"));
        restore.chain([self.query.clone()]).collect()
    }

    /// A scan's query, with those that go before and after it.
    pub(crate) fn around(&self, scan: String) -> Vec<String> {
        let opening = self
            .unrestricted
            .iter()
            .map(|_| queries::row_security("off"));
        opening.chain([scan]).chain(self.queries()).collect()
    }

    /// Reads up to the scan's own answer, unless that is done.
    pub(crate) fn begin(&mut self, link: &mut dyn Connection) -> Result<()> {
        if std::mem::take(&mut self.is_opening) {
            link.collect(|_| Ok(()))?;
        }
        Ok(())
    }

    /// Words the error of a scan that met a policy after all.
    pub(crate) fn explain(&self, error: Error) -> Error {
        match (&self.unrestricted, error) {
            (Some(role), Error::Server(report))
                if report.sqlstate == "42501" && report.message.contains("row-level security") =>
            {
                let message = format!(
                    "row security applies to role \"{role}\" on a table that a function or the filter reads: {}",
                    report.message
                );
                Report::new("42501", message).hint(WAYS_ON).into()
            }
            (_, error) => error,
        }
    }

    /// Reads the answers to [`Self::queries`]. Whether the scan gave rows makes no difference: those
    /// that `COPY FREEZE` loads are in every snapshot.
    pub fn finish(&self, link: &mut dyn Connection, _gave_rows: bool) -> Result<()> {
        if self.unrestricted.is_some() {
            link.collect(|_| Ok(()))?;
        }
        let changed = link.collect(|row| row.text())?.into_iter().next();
        changed.map_or(Ok(()), |name| Err(Error::Rewritten(name)))
    }
}
