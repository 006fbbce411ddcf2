//! Where to connect, and as whom.

use std::process::Command;

use crate::{Postgres, Relay, command};

/// The only address that anything here listens on or connects to.
pub(crate) const LOOPBACK: &str = "127.0.0.1";

/// A database on this machine, and a login for it. No field needs quoting.
#[derive(Clone, Debug)]
pub struct Endpoint {
    pub port: u16,
    pub database: String,
    pub user: String,
    pub password: String,
}

impl Endpoint {
    /// As a `key=value` string.
    pub fn conninfo(&self) -> String {
        let Self {
            port,
            database,
            user,
            password,
        } = self;
        format!("host={LOOPBACK} port={port} dbname={database} user={user} password={password}")
    }

    /// As a URL.
    pub fn url(&self) -> String {
        let Self {
            port,
            database,
            user,
            password,
        } = self;
        format!("postgresql://{user}:{password}@{LOOPBACK}:{port}/{database}")
    }

    /// The same database, reached through a relay.
    pub fn through(&self, relay: &Relay) -> Self {
        Self {
            port: relay.port(),
            ..self.clone()
        }
    }

    /// Another database of the same server.
    pub fn with_database(&self, database: &str) -> Self {
        Self {
            database: database.into(),
            ..self.clone()
        }
    }

    /// A `psql` that connects here and stops at the first error.
    pub fn psql(&self) -> Command {
        // An earlier one prints only the last result of a `--command`.
        let least = Postgres::chosen().max(Postgres(15));
        let staged = Postgres::all().into_iter().find(|&one| one >= least);
        let mut psql = staged.unwrap_or_else(Postgres::chosen).program("psql");
        psql.args([
            "--no-psqlrc",
            "--quiet",
            "--set=ON_ERROR_STOP=1",
            "--dbname",
        ]);
        psql.arg(self.conninfo());
        psql
    }

    /// Feeds a script to `psql`, and gives what it printed, or its errors.
    pub fn run_script(&self, script: &str) -> Result<String, String> {
        let file = tempfile::NamedTempFile::new().expect("a temporary file");
        std::fs::write(&file, script).expect("room for the script");
        let outcome = command::run(self.psql().arg("--file").arg(file.path()));
        if outcome.code == Some(0) {
            Ok(outcome.stdout)
        } else {
            Err(outcome.stderr)
        }
    }

    /// SQL that makes this a foreign server of `wrapper`, for the current user.
    pub fn create_server(&self, name: &str, wrapper: &str) -> String {
        let Self {
            port,
            database,
            user,
            password,
        } = self;
        format!(
            "CREATE SERVER {name} FOREIGN DATA WRAPPER {wrapper}
                 OPTIONS (host '{LOOPBACK}', port '{port}', dbname '{database}');
             CREATE USER MAPPING FOR CURRENT_USER SERVER {name}
                 OPTIONS (user '{user}', password '{password}');"
        )
    }
}
