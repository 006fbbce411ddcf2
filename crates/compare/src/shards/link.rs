//! The coordinator's connection to one shard, or to its own database.

use crate::catalog::{self, Table};
use crate::sql::shards as queries;
use crate::{Connection, Error, Fields, Report, Result};
use ahash::AHashMap;

pub struct Link {
    /// The foreign server, or none for the coordinator's own database.
    server: Option<String>,
    connection: Box<dyn Connection>,
    /// By qualified name.
    tables: AHashMap<String, Table>,
}

/// Says on which shard an error arose.
pub fn blame(server: Option<&str>, error: Error) -> Error {
    let report = match error {
        Error::Cancelled => return error,
        Error::On(_, inner) => inner.report(),
        other => other.report(),
    };
    let message = match server {
        Some(server) => format!("shard \"{server}\": {}", report.message),
        None => report.message.clone(),
    };
    Report { message, ..report }.into()
}

impl Link {
    pub fn new(server: Option<&str>, connection: Box<dyn Connection>) -> Self {
        Self {
            server: server.map(str::to_owned),
            connection,
            tables: AHashMap::new(),
        }
    }

    /// Works on the connection, and names the shard in any error.
    pub fn with<T>(&mut self, work: impl FnOnce(&mut dyn Connection) -> Result<T>) -> Result<T> {
        work(&mut *self.connection).map_err(|error| blame(self.server.as_deref(), error))
    }

    pub fn query<T>(
        &mut self,
        query: String,
        read: impl FnMut(&mut Fields) -> Result<T>,
    ) -> Result<Vec<T>> {
        self.with(|connection| connection.query(query, read))
    }

    /// Describes those of the named tables that are not yet known, all together.
    pub fn learn(&mut self, names: &[&str]) -> Result<()> {
        let mut names = names.to_vec();
        names.retain(|name| !self.tables.contains_key(*name));
        if names.is_empty() {
            return Ok(());
        }
        let found = self.with(|connection| {
            let oids = catalog::resolve(connection, &names)?;
            let present: Vec<u32> = oids.iter().flatten().copied().collect();
            let described = catalog::describe(connection, &present)?;
            let each = names.iter().zip(oids).map(|(&name, oid)| {
                match oid.and_then(|oid| described.get(&oid)) {
                    Some(Ok(table)) => Ok((name.to_owned(), table.clone())),
                    Some(Err(error)) => Err(error.report().into()),
                    None => Err(Error::NoTable(name.to_owned())),
                }
            });
            each.collect::<Result<Vec<_>>>()
        })?;
        self.tables.extend(found);
        Ok(())
    }

    /// A table that [`Self::learn`] has described.
    pub fn table(&self, name: &str) -> Result<&Table> {
        (self.tables.get(name)).ok_or_else(|| Error::NoTable(name.to_owned()))
    }

    /// The rules by which each column of strings is ordered.
    pub fn collations(&mut self, relation: u32) -> Result<AHashMap<String, String>> {
        let pairs = self.query(queries::collations(relation), |row| {
            Ok((row.text()?, row.text()?))
        })?;
        Ok(pairs.into_iter().collect())
    }
}
