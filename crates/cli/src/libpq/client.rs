//! A safe wrapper of one libpq connection.

use super::cancel::{Canceller, Insistence};
use super::connections::Connections;
use pq_sys::{ConnStatusType, ExecStatusType, PGconn, PGresult};
use sketchdiff_compare::sql::secret;
use sketchdiff_compare::{Error, Report, Result};
use std::ffi::{CStr, CString, c_char, c_void};
use std::path::Path;
use std::ptr::{null, null_mut};
use std::sync::Arc;

/// The built-in libpq looks for a local server in `/tmp`. Debian's and Red Hat's listen here.
const DISTRIBUTION_SOCKETS: &CStr = c"/var/run/postgresql";

/// Where Debian's and Red Hat's libpq look for `pg_service.conf`. The built-in one looks under
/// `/usr/local/pgsql`.
const DISTRIBUTION_CONFIGURATION: [&str; 3] =
    ["/etc/postgresql-common", "/etc/sysconfig/pgsql", "/etc"];

/// The oldest major whose catalog and SQL have all that the queries use.
const OLDEST_MAJOR: i32 = 12;

/// Points libpq at the system's service file, unless the user has.
///
/// # Safety
/// The process must have one thread.
pub unsafe fn find_system_configuration() {
    const VARIABLE: &str = "PGSYSCONFDIR";
    let has_services = |folder: &&str| Path::new(folder).join("pg_service.conf").is_file();
    if std::env::var_os(VARIABLE).is_none()
        && let Some(folder) = DISTRIBUTION_CONFIGURATION.into_iter().find(has_services)
    {
        // SAFETY: no other thread can be reading the environment.
        unsafe { std::env::set_var(VARIABLE, folder) };
    }
}

/// # Safety
/// `text` must be null or a C string.
unsafe fn string(text: *const c_char) -> Option<String> {
    (!text.is_null()).then(|| {
        // SAFETY: the caller vouches for it.
        unsafe { CStr::from_ptr(text) }
            .to_string_lossy()
            .trim_end()
            .to_owned()
    })
}

fn c_string(text: &str) -> Result<CString> {
    CString::new(text).map_err(|_| Error::Argument("text holds a zero byte".to_owned()))
}

/// The outcome of one statement.
pub enum Outcome {
    /// It is done. A query gives the first value of its first row.
    Done(Option<String>),
    /// It is a COPY whose rows follow.
    Rows,
}

pub struct Client {
    connection: *mut PGconn,
    canceller: Arc<Canceller>,
    /// The last message of a COPY, which libpq allocated.
    message: *mut c_char,
    length: usize,
}

// SAFETY: a connection may move between threads, as long as one uses it at a time.
unsafe impl Send for Client {}

impl Client {
    /// Connects by a URL, a `key=value` string or a database's name.
    pub fn connect(connections: &Connections, side: &str) -> Result<Self> {
        if secret::is_foreign_url(side) {
            let reason = "a connection URL must start with postgresql:// or postgres://";
            return Err(Error::Argument(reason.to_owned()));
        }
        let target = c_string(side)?;
        let mut client = Self::attempt(&target, &[]);
        if !client.is_open() && client.took_default_socket() {
            // The first attempt has found any password that is filed under `localhost`.
            // SAFETY: it gives null or a string that lives as long as the connection.
            let password = c_string(
                &unsafe { string(pq_sys::PQpass(client.connection)) }.unwrap_or_default(),
            )?;
            client = Self::attempt(
                &target,
                &[(c"host", DISTRIBUTION_SOCKETS), (c"password", &password)],
            );
        }
        if !client.is_open() {
            let reason = secret::scrub(&client.last_error(), side);
            return Err(Report::new("08001", format!("could not connect: {reason}")).into());
        }
        client.check_version()?;
        unsafe extern "C" fn ignore(_: *mut c_void, _: *const c_char) {}
        // SAFETY: the connection is open.
        unsafe { pq_sys::PQsetNoticeProcessor(client.connection, Some(ignore), null_mut()) };
        connections.add(&client.canceller);
        Ok(client)
    }

    fn attempt(target: &CStr, overrides: &[(&CStr, &CStr)]) -> Self {
        let given = [
            (c"fallback_application_name", c"sketchdiff"),
            (c"dbname", target),
            (c"client_encoding", c"UTF8"),
        ];
        let pairs = given
            .iter()
            .chain(overrides)
            .map(|(name, value)| (name.as_ptr(), value.as_ptr()));
        let (names, values): (Vec<_>, Vec<_>) = pairs.chain([(null(), null())]).unzip();
        // SAFETY: both lists end in null, and libpq takes a null or failed connection anywhere.
        let (connection, canceller) = unsafe {
            let connection = pq_sys::PQconnectdbParams(names.as_ptr(), values.as_ptr(), 1);
            (connection, Canceller::new(connection))
        };
        Self {
            connection,
            canceller,
            message: null_mut(),
            length: 0,
        }
    }

    fn check_version(&self) -> Result<()> {
        // SAFETY: the connection is ours.
        let version = unsafe { pq_sys::PQserverVersion(self.connection) };
        let major = match version / 10_000 {
            // Zero is a proxy that does not tell.
            0 | OLDEST_MAJOR.. => return Ok(()),
            major @ 10.. => major.to_string(),
            first => format!("{first}.{}", version / 100 % 100),
        };
        let message = format!(
            "the server runs PostgreSQL {major}, and sketchdiff needs {OLDEST_MAJOR} or later"
        );
        Err(Report::new("0A000", message).into())
    }

    /// The database and its server, for people.
    pub fn name(&self) -> String {
        // SAFETY: each gives null or a string that lives as long as the connection.
        let [database, host, port] = [pq_sys::PQdb, pq_sys::PQhost, pq_sys::PQport]
            .map(|part| unsafe { string(part(self.connection)) }.unwrap_or_default());
        format!("{database} at {host}:{port}")
    }

    fn is_open(&self) -> bool {
        // SAFETY: the connection is null or ours.
        unsafe { pq_sys::PQstatus(self.connection) == ConnStatusType::CONNECTION_OK }
    }

    /// Whether no host was named, and no server has a socket where libpq then looks.
    fn took_default_socket(&self) -> bool {
        // SAFETY: the options end in one without a keyword, and are freed once.
        let host_named = unsafe {
            let options = pq_sys::PQconninfo(self.connection);
            let (mut option, mut named) = (options, options.is_null());
            while let Some(keyword) = option.as_ref().and_then(|option| string(option.keyword)) {
                named |= keyword.starts_with("host")
                    && string((*option).val).is_some_and(|host| !host.is_empty());
                option = option.add(1);
            }
            pq_sys::PQconninfoFree(options);
            named
        };
        !host_named && self.last_error().contains("Is the server running locally")
    }

    fn last_error(&self) -> String {
        // SAFETY: the connection is null or ours.
        unsafe { string(pq_sys::PQerrorMessage(self.connection)) }.unwrap_or_default()
    }

    fn lost(&self) -> Error {
        let reason = self.last_error();
        Report::new(
            "08006",
            format!(
                "connection was lost: {}",
                reason.lines().next().unwrap_or_default()
            ),
        )
        .into()
    }

    /// Sends statements, and does not wait for them.
    pub fn send(&mut self, statements: &str) -> Result<()> {
        // SAFETY: the connection is ours, and libpq copies the string.
        match unsafe { pq_sys::PQsendQuery(self.connection, c_string(statements)?.as_ptr()) } {
            1 => Ok(()),
            _ => Err(self.lost()),
        }
    }

    /// Waits for the next statement's outcome, or gives `None` after the last.
    pub fn outcome(&mut self) -> Result<Option<Outcome>> {
        // SAFETY: the result is null or ours to read and clear.
        unsafe {
            let result = pq_sys::PQgetResult(self.connection);
            if result.is_null() {
                return if self.is_open() {
                    Ok(None)
                } else {
                    Err(self.lost())
                };
            }
            let outcome = match pq_sys::PQresultStatus(result) {
                ExecStatusType::PGRES_COPY_OUT => Ok(Outcome::Rows),
                ExecStatusType::PGRES_COMMAND_OK => Ok(Outcome::Done(None)),
                ExecStatusType::PGRES_TUPLES_OK => {
                    let has_value = pq_sys::PQntuples(result) > 0 && pq_sys::PQnfields(result) > 0;
                    Ok(Outcome::Done(
                        has_value
                            .then(|| string(pq_sys::PQgetvalue(result, 0, 0)))
                            .flatten(),
                    ))
                }
                _ => Err(self.failure(result)),
            };
            pq_sys::PQclear(result);
            outcome.map(Some)
        }
    }

    /// # Safety
    /// `result` must be valid.
    unsafe fn failure(&self, result: *const PGresult) -> Error {
        // SAFETY: the caller vouches for the result.
        let field = |code: u8| unsafe { string(pq_sys::PQresultErrorField(result, code.into())) };
        match (field(b'C'), field(b'M')) {
            (Some(sqlstate), Some(message)) => Report {
                sqlstate,
                message,
                detail: field(b'D'),
                hint: field(b'H'),
            }
            .into(),
            _ => self.lost(),
        }
    }

    /// Waits for a COPY's next message, or gives `false` after its last.
    #[inline]
    pub fn next_message(&mut self) -> Result<bool> {
        // SAFETY: the old message is null or libpq's, and the call sets the new one or null.
        let length = unsafe {
            pq_sys::PQfreemem(std::mem::replace(&mut self.message, null_mut()).cast());
            pq_sys::PQgetCopyData(self.connection, &mut self.message, 0)
        };
        self.length = length.max(0) as usize;
        if length < -1 {
            Err(self.lost())
        } else {
            Ok(length >= 0)
        }
    }

    #[inline]
    pub fn message(&self) -> &[u8] {
        if self.message.is_null() {
            return &[];
        }
        // SAFETY: libpq gave this many bytes, which stay until the next message.
        unsafe { std::slice::from_raw_parts(self.message.cast(), self.length) }
    }

    pub fn cancel(&self) {
        self.canceller.cancel();
    }

    /// Cancels now, and again and again until the result is stopped.
    pub fn keep_cancelling(&self) -> Insistence {
        self.canceller.insist()
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        // SAFETY: both are null or ours, and are not used again.
        unsafe {
            pq_sys::PQfreemem(self.message.cast());
            pq_sys::PQfinish(self.connection);
        }
    }
}
