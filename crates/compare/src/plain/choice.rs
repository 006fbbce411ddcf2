//! Choosing between plain SQL and streaming, for a server that lacks the extension.

use crate::sql::plain as queries;
use crate::{Connection, Error, Result};
use std::fmt;
use std::str::FromStr;
use std::time::Instant;

/// What a side does that hashes in plain SQL, for people.
pub const IN_SQL: &str = "hashing its rows in plain SQL";

/// A link with a longer round trip, in seconds, leaves the data centre. Finding its speed would take
/// more bytes than most comparisons do.
const NEAR_ROUND_TRIP: f64 = 0.010;
/// The bytes of the trials of a near link. A longer one lets TCP come up to speed.
const LINK_TRIALS: [usize; 3] = [128 << 10, 512 << 10, 2 << 20];
/// A trial that takes so many seconds has said enough.
const LONG_TRIAL: f64 = 0.15;
const HASHING_TRIAL: usize = 200_000;

/// Where the user wants rows hashed.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Hashing {
    /// In the extension where there is one, and else by whichever of the next two is faster.
    #[default]
    Auto,
    /// In the extension where there is one, and else in plain SQL.
    Server,
    /// In the caller, from a stream of all rows.
    Client,
}

impl FromStr for Hashing {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        match name {
            "auto" => Ok(Self::Auto),
            "server" => Ok(Self::Server),
            "client" => Ok(Self::Client),
            _ => Err(Error::Argument(format!(
                "hashing must be auto, server or client, not \"{name}\""
            ))),
        }
    }
}

/// What the text of a query in plain SQL depends on.
#[derive(Debug, Clone)]
pub struct Dialect {
    server_encoding: String,
    client_encoding: String,
    pub(crate) version: i64,
    pub(super) work_mem: String,
}

impl Dialect {
    pub(crate) fn read(link: &mut dyn Connection) -> Result<Self> {
        link.query_one(queries::DIALECT.to_owned(), |row| {
            Ok(Self {
                server_encoding: row.text()?,
                client_encoding: row.text()?,
                version: row.integer()?,
                work_mem: row.text()?,
            })
        })
    }

    /// That in which the canonical form has this server's text.
    pub(crate) fn canonical_encoding(&self) -> &'static str {
        match &*self.server_encoding {
            "SQL_ASCII" => "SQL_ASCII",
            _ => "UTF8",
        }
    }

    /// Whether text is stored in that, and is never converted.
    pub(crate) fn sends_text_as_stored(&self) -> bool {
        [&self.server_encoding, &self.client_encoding] == [self.canonical_encoding(); 2]
    }

    /// In some releases before 14, such as 12.3, `hash_array_extended` loses the collation that text needs.
    pub(crate) fn hashes_text_arrays(&self) -> bool {
        self.version >= 140_000
    }

    pub(crate) fn has_trim_scale(&self) -> bool {
        self.version >= 130_000
    }
}

/// How a server without the extension is read, and why.
#[derive(Debug, Clone)]
pub struct Decision {
    /// Whether it hashes its rows in plain SQL, or else streams them.
    pub is_in_sql: bool,
    /// Words that follow "as".
    reason: String,
}

impl fmt::Display for Decision {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let manner = if self.is_in_sql {
            IN_SQL
        } else {
            "streaming its rows"
        };
        write!(f, "{manner}, as {}", self.reason)
    }
}

impl Decision {
    pub(crate) fn new(hashing: Hashing, link: &mut dyn Connection) -> Result<Self> {
        match hashing {
            Hashing::Auto => Self::measured(|query| {
                let started = Instant::now();
                link.query(query, |_| Ok(()))?;
                Ok(started.elapsed().as_secs_f64())
            }),
            _ => Ok(Self {
                is_in_sql: hashing == Hashing::Server,
                reason: "asked".to_owned(),
            }),
        }
    }

    /// `time` gives the seconds that a query takes. A busy machine only ever slows one, so the best counts.
    fn measured(mut time: impl FnMut(String) -> Result<f64>) -> Result<Self> {
        let mut best_of = |tries: usize, query: String| {
            (0..tries).try_fold(f64::MAX, |best, _| {
                time(query.clone()).map(|own| own.min(best))
            })
        };
        let round_trip = best_of(3, queries::PING.to_owned())?;
        if round_trip > NEAR_ROUND_TRIP {
            return Ok(Self {
                is_in_sql: true,
                reason: format!("a round trip takes {:.0} ms", round_trip * 1e3),
            });
        }
        let speed = |bytes: usize, seconds: f64| {
            bytes as f64 / 1e6 / (seconds - round_trip).max(seconds / 10.0)
        };
        let hashing = speed(HASHING_TRIAL, best_of(2, queries::trial(HASHING_TRIAL))?);
        let mut link = 0.0;
        for bytes in LINK_TRIALS {
            let seconds = best_of(1, queries::filler(bytes))?;
            link = speed(bytes, seconds).max(link);
            if link > hashing || seconds > LONG_TRIAL {
                break;
            }
        }
        Ok(Self {
            is_in_sql: link <= hashing,
            reason: format!(
                "the link carries {link:.0} MB/s and the server hashes {hashing:.0} MB/s"
            ),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// For a server that hashes 50 MB a second.
    fn decide(round_trip: f64, link: f64) -> Decision {
        let time = |query: String| {
            let sent = LINK_TRIALS
                .into_iter()
                .find(|&bytes| query == queries::filler(bytes));
            let hashed = if query.contains("sha256") {
                HASHING_TRIAL
            } else {
                0
            };
            Ok(round_trip + sent.unwrap_or(0) as f64 / link + hashed as f64 / 50e6)
        };
        Decision::measured(time).unwrap()
    }

    #[test]
    fn rows_are_streamed_only_over_a_near_link_that_is_faster_than_hashing() {
        for (round_trip, link, is_in_sql, reason) in [
            (0.0002, 1e9, false, "the server hashes 50 MB/s"),
            (0.001, 117e6, false, "the link carries 117 MB/s"),
            (0.001, 12e6, true, "the link carries 12 MB/s"),
            (0.05, 1e9, true, "a round trip takes 50 ms"),
        ] {
            let decision = decide(round_trip, link);
            assert_eq!(decision.is_in_sql, is_in_sql);
            assert!(decision.reason.contains(reason), "{}", decision.reason);
        }
    }
}
