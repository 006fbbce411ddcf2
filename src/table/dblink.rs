//! One `dblink` connection. It is used through SQL, so `dblink`'s own checks of privilege apply.

use crate::pg::spi::{self, Sink};
use crate::pg::{charset, check_interrupts, error, settings};
use sketchdiff_compare::sql::{EQ, identifier, one_line, secret};
use sketchdiff_compare::{CANCEL_AGAIN_AFTER, Error, Report, Result, Which};
use std::collections::VecDeque;
use std::time::{Duration, Instant};

/// Each poll reads at most one buffer from the socket, so a few go by between sleeps.
const POLLS_A_SLEEP: usize = 32;
const SHORTEST_SLEEP: Duration = Duration::from_micros(50);
const LONGEST_SLEEP: Duration = Duration::from_millis(4);

pub struct Dblink {
    schema: String,
    name: String,
    /// For each statement sent and not yet read, whether its rows are wanted.
    unread: VecDeque<bool>,
    /// Whether the link is yet to say that it has no more results.
    open_ended: bool,
}

impl Dblink {
    /// Connects to a foreign server or by a connection string.
    pub fn connect(remote: &str) -> Result<Self> {
        let schema = schema().map_err(|error| error.on(Which::Left))?;
        let name = format!("sketchdiff_{:016x}", rand::random::<u64>());
        let arguments = [name.as_bytes(), &charset::from_utf8(remote.as_bytes())];
        let query = format!("SELECT {schema}.dblink_connect($1, $2)");
        // Only in English can an error be searched for the pieces of a password.
        let connected = settings::under(&[("lc_messages", "C")], || {
            spi::select_one(&query, &arguments)
        });
        connected.map_err(|error| Error::from(connect_report(error.report(), remote)))?;
        Ok(Self {
            schema,
            name,
            unread: VecDeque::new(),
            open_ended: false,
        })
    }

    /// Calls a `dblink` function on this connection, with more arguments as exact bytes.
    fn call(&self, function: &str, argument: Option<&str>) -> Result<String> {
        let arguments: Vec<&[u8]> = [&*self.name]
            .into_iter()
            .chain(argument)
            .map(str::as_bytes)
            .collect();
        let list = if argument.is_some() { "$1, $2" } else { "$1" };
        let query = format!(
            "SELECT {}.dblink_{function}({list})::pg_catalog.text",
            self.schema
        );
        let result = spi::select_one(&query, &arguments)?.unwrap_or_default();
        Ok(String::from_utf8_lossy(&result).into_owned())
    }

    /// Sends statements in one message. Each is paired with whether its rows are wanted.
    pub fn send(&mut self, statements: Vec<(String, bool)>) -> Result<()> {
        self.finish()?;
        let (texts, wanted): (Vec<_>, VecDeque<_>) = statements.into_iter().unzip();
        if self.call("send_query", Some(&texts.join(";\n")))? != "1" {
            let reason = self.call("error_message", None)?;
            return Err(Report::new("08006", format!("connection was lost: {reason}")).into());
        }
        (self.unread, self.open_ended) = (wanted, true);
        Ok(())
    }

    /// Reads the next wanted result, which has one `text` column.
    pub fn receive(&mut self, sink: Sink) -> Result<()> {
        loop {
            let wanted = self
                .unread
                .pop_front()
                .ok_or_else(|| Error::protocol("no query was started"))?;
            let read = if wanted {
                self.result(sink)
            } else {
                self.result(&mut |_| Ok(()))
            };
            if wanted || read.is_err() {
                return read;
            }
        }
    }

    fn result(&mut self, sink: Sink) -> Result<()> {
        self.wait(|| ())?;
        self.ready_result(sink)
    }

    fn ready_result(&mut self, sink: Sink) -> Result<()> {
        let query = format!(
            "SELECT line FROM {}.dblink_get_result($1) AS result (line pg_catalog.text)",
            self.schema
        );
        // With the default, `dblink` would pass each batch of a cursor through a file.
        let roomy = [("work_mem", "32MB")];
        // The statements after one that fails give no result.
        settings::under(&roomy, || {
            spi::select(&query, &[self.name.as_bytes()], sink)
        })
        .inspect_err(|_| self.unread.clear())
    }

    /// Waits until a result can be read without blocking, since a blocked read cannot be cancelled.
    /// `meanwhile` runs between polls.
    fn wait(&self, mut meanwhile: impl FnMut()) -> Result<()> {
        let poll = format!(
            "SELECT 'ready' FROM pg_catalog.generate_series(1, {POLLS_A_SLEEP}) \
             WHERE {}.dblink_is_busy($1) OPERATOR(pg_catalog.=) 0 LIMIT 1",
            self.schema
        );
        let mut pause = SHORTEST_SLEEP;
        while spi::select_one(&poll, &[self.name.as_bytes()])?.is_none() {
            std::thread::sleep(pause);
            check_interrupts();
            meanwhile();
            pause = (pause + pause / 8).min(LONGEST_SLEEP);
        }
        Ok(())
    }

    /// Reads whatever was sent to its end.
    fn finish(&mut self) -> Result<()> {
        while self.unread.pop_front().is_some() {
            self.result(&mut |_| Ok(()))?;
        }
        if std::mem::take(&mut self.open_ended) {
            self.result(&mut |_| Ok(()))?;
        }
        Ok(())
    }

    /// Stops what is running, and drops its results and its error.
    pub fn abandon(&mut self) -> Result<()> {
        self.cancel();
        let mut cancelled = Instant::now();
        while self.open_ended {
            // An error while waiting is this backend's own cancellation, which must not be dropped.
            self.wait(|| {
                if cancelled.elapsed() > CANCEL_AGAIN_AFTER {
                    self.cancel();
                    cancelled = Instant::now();
                }
            })?;
            self.open_ended = self.unread.pop_front().is_some();
            match self.ready_result(&mut |_| Ok(())) {
                Err(error) if error.is_fatal() => return Err(error),
                _ => {}
            }
        }
        Ok(())
    }

    fn cancel(&self) {
        if !self.unread.is_empty() && self.call("is_busy", None).is_ok_and(|busy| busy == "1") {
            // If this fails, the other server still notices when the connection closes.
            let _ = self.call("cancel_query", None);
        }
    }
}

impl Drop for Dblink {
    fn drop(&mut self) {
        // Closing the connection rolls its transaction back. There is no one to tell of a failure.
        let _ = error::catch(|| {
            error::uninterrupted(|| {
                self.cancel();
                self.call("disconnect", None)
            })
        });
    }
}

/// The quoted schema of the extension `dblink`, which only a superuser can create. No other function
/// of that name is ever called.
fn schema() -> Result<String> {
    let query = one_line(&format!("SELECT n.nspname::pg_catalog.text FROM pg_catalog.pg_extension e, pg_catalog.pg_namespace n
         WHERE n.oid {EQ} e.extnamespace AND e.extname {EQ} 'dblink'"));
    let name = spi::select_one(&query, &[])?.ok_or_else(|| {
        Report::new(
            "42704",
            "extension \"dblink\" is not installed in this database",
        )
        .hint("Run CREATE EXTENSION dblink on the left side, which calls the other.")
    })?;
    Ok(identifier(&charset::to_string(&name)))
}

/// `dblink` gives the cause of a failed connection only as a detail, and may quote the string.
fn connect_report(mut report: Report, remote: &str) -> Report {
    if report.sqlstate == "08001"
        && let Some(cause) = report.detail.take()
    {
        report.message = match remote.contains(['=', ':']) || !cause.starts_with("missing \"=\"") {
            true => format!("{}: {cause}", report.message),
            false => format!("foreign server \"{remote}\" does not exist"),
        };
    }
    report.message = secret::scrub(&report.message, remote);
    report
}
