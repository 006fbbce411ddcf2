//! One connection, with the shorthands that tests want. Values come back as Postgres prints them.

use std::fmt;
use std::sync::{Mutex, MutexGuard, PoisonError};

use postgres::{Client, NoTls, SimpleQueryMessage};

use crate::Endpoint;

/// An error from SQL or from the command.
#[derive(Clone, Debug)]
pub struct Refusal {
    /// Absent for the command, and for a lost connection.
    pub sqlstate: Option<String>,
    /// The message, detail, hint and context; or the command's standard error.
    pub text: String,
}

impl Refusal {
    /// Whether the text holds `words`, in any letter case.
    pub fn mentions(&self, words: &str) -> bool {
        self.text.to_lowercase().contains(&words.to_lowercase())
    }

    /// Panics unless the text holds each of `words`.
    #[track_caller]
    pub fn assert_mentions(&self, words: &[&str]) -> &Self {
        for word in words {
            assert!(self.mentions(word), "expected {word:?} in: {self}");
        }
        self
    }

    /// Panics if this has another SQLSTATE.
    #[track_caller]
    pub fn assert_sqlstate(&self, sqlstate: &str) -> &Self {
        assert_eq!(self.sqlstate.as_deref(), Some(sqlstate), "{self}");
        self
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.sqlstate {
            Some(sqlstate) => write!(f, "{sqlstate}: {}", self.text),
            None => f.write_str(&self.text),
        }
    }
}

impl From<postgres::Error> for Refusal {
    fn from(error: postgres::Error) -> Self {
        let text = match error.as_db_error() {
            Some(error) => {
                let parts = [
                    Some(error.message()),
                    error.detail(),
                    error.hint(),
                    error.where_(),
                ];
                parts.into_iter().flatten().collect::<Vec<_>>().join("\n")
            }
            None => format!("{error:?}"),
        };
        Self {
            sqlstate: error.code().map(|code| code.code().into()),
            text,
        }
    }
}

/// A connection. Every method takes any number of statements.
pub struct Session(Mutex<Client>);

impl Session {
    #[track_caller]
    pub fn open(endpoint: &Endpoint) -> Self {
        Self::try_open(endpoint).expect("the server takes connections")
    }

    pub fn try_open(endpoint: &Endpoint) -> Result<Self, Refusal> {
        Ok(Self(Mutex::new(Client::connect(
            &endpoint.conninfo(),
            NoTls,
        )?)))
    }

    /// The client underneath, for parameters and COPY.
    pub fn client(&self) -> MutexGuard<'_, Client> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The rows that `sql` gives, with a NULL as `NULL`.
    pub fn try_rows(&self, sql: &str) -> Result<Vec<Vec<String>>, Refusal> {
        let messages = self.client().simple_query(sql)?;
        let rows = messages.iter().filter_map(|message| match message {
            SimpleQueryMessage::Row(row) => Some(
                (0..row.len())
                    .map(|i| row.get(i).unwrap_or("NULL").into())
                    .collect(),
            ),
            _ => None,
        });
        Ok(rows.collect())
    }

    #[track_caller]
    pub fn rows(&self, sql: &str) -> Vec<Vec<String>> {
        match self.try_rows(sql) {
            Ok(rows) => rows,
            Err(refusal) => panic!("{refusal}\nin: {sql:.2000}"),
        }
    }

    #[track_caller]
    pub fn run(&self, sql: &str) {
        self.rows(sql);
    }

    /// The rows as `psql -At` prints them, cells joined by `|`.
    #[track_caller]
    pub fn lines(&self, sql: &str) -> Vec<String> {
        self.rows(sql).iter().map(|row| row.join("|")).collect()
    }

    /// The only row, as [`Self::lines`] gives it.
    #[track_caller]
    pub fn value(&self, sql: &str) -> String {
        let mut lines = self.lines(sql);
        assert_eq!(lines.len(), 1, "expected one row from: {sql:.2000}");
        lines.remove(0)
    }

    /// Whether a boolean expression is true.
    #[track_caller]
    pub fn holds(&self, condition: &str) -> bool {
        self.value(&format!("SELECT {condition}")) == "t"
    }

    /// The error that `sql` must raise.
    #[track_caller]
    pub fn refusal(&self, sql: &str) -> Refusal {
        match self.try_rows(sql) {
            Ok(rows) => panic!("expected an error, got {rows:.200?}\nin: {sql:.2000}"),
            Err(refusal) => refusal,
        }
    }
}
