//! A safe wrapper of one libpq connection.

use super::cancel::{Canceller, Insistence};
use super::connections::Connections;
use super::line::{Line, Raw};
use super::result::{self, Outcome, string};
use sketchdiff_compare::sql::secret;
use sketchdiff_compare::{Error, Report, Result};
use socket2::{SockRef, TcpKeepalive};
use std::collections::HashSet;
use std::ffi::{CStr, CString, c_char};
use std::os::fd::BorrowedFd;
use std::path::Path;
use std::ptr::{null, null_mut};
use std::sync::Arc;
use std::time::Duration;

/// The built-in libpq looks for a local server in `/tmp`. Debian's and Red Hat's listen here.
const DISTRIBUTION_SOCKETS: &CStr = c"/var/run/postgresql";

/// Where Debian's and Red Hat's libpq look for `pg_service.conf`. The built-in one looks under
/// `/usr/local/pgsql`.
const DISTRIBUTION_CONFIGURATION: [&str; 3] =
    ["/etc/postgresql-common", "/etc/sysconfig/pgsql", "/etc"];

/// The oldest major whose catalog and SQL have all that the queries use.
const OLDEST_MAJOR: i32 = 12;

/// Together these give up on a silent machine after about a minute.
const KEEPALIVES_IDLE: Duration = Duration::from_secs(30);
const KEEPALIVES_INTERVAL: Duration = Duration::from_secs(6);
const KEEPALIVES_COUNT: u32 = 6;
#[cfg(target_os = "linux")]
const TCP_USER_TIMEOUT: Duration = Duration::from_secs(66);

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

fn c_string(text: &str) -> Result<CString> {
    CString::new(text).map_err(|_| Error::Argument("text holds a zero byte".to_owned()))
}

/// Whom a connection has reached. It holds no password.
#[derive(Clone, Default)]
pub struct Identity {
    /// The database and its server, for people.
    pub name: String,
    pub role: String,
    /// The server's, as it gives it.
    pub version: String,
}

pub struct Client {
    pub line: Arc<Line>,
    pub identity: Identity,
    canceller: Arc<Canceller>,
    /// The last message of a COPY, which libpq allocated.
    message: *mut c_char,
    length: usize,
}

// SAFETY: the message is only memory.
unsafe impl Send for Client {}

impl Raw {
    fn attempt(
        connections: &Connections,
        target: &CStr,
        overrides: &[(&CStr, &CStr)],
    ) -> Result<Self> {
        // libpq passes over an empty value.
        let seconds = connections
            .time_left()
            .map(|left| (left.as_secs().min(1 << 30) + 1).to_string());
        let seconds = c_string(&seconds.unwrap_or_default())?;
        let given = [
            (c"fallback_application_name", c"sketchdiff"),
            (c"connect_timeout", &*seconds),
            (c"dbname", target),
            (c"client_encoding", c"UTF8"),
        ];
        let pairs = given
            .iter()
            .chain(overrides)
            .map(|(name, value)| (name.as_ptr(), value.as_ptr()));
        let (names, values): (Vec<_>, Vec<_>) = pairs.chain([(null(), null())]).unzip();
        Ok(Self {
            // SAFETY: both lists end in null, and libpq takes a null or failed connection anywhere.
            connection: unsafe { pq_sys::PQconnectdbParams(names.as_ptr(), values.as_ptr(), 1) },
            is_pinged: false,
            was_used: false,
        })
    }

    fn is_open(&self) -> bool {
        // SAFETY: the connection is null or ours.
        unsafe { pq_sys::PQstatus(self.connection) == pq_sys::ConnStatusType::CONNECTION_OK }
    }

    fn last_error(&self) -> String {
        // SAFETY: as above.
        unsafe { result::last_error(self.connection) }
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

    fn identity(&self) -> Identity {
        // SAFETY: each gives null or a string that lives as long as the connection.
        unsafe {
            let [database, host, port, role] =
                [pq_sys::PQdb, pq_sys::PQhost, pq_sys::PQport, pq_sys::PQuser]
                    .map(|part| string(part(self.connection)).unwrap_or_default());
            let version = string(pq_sys::PQparameterStatus(
                self.connection,
                c"server_version".as_ptr(),
            ));
            Identity {
                name: format!("{database} at {host}:{port}"),
                role,
                version: version.unwrap_or_default(),
            }
        }
    }

    /// The options that have a value, from the string, a service file or the environment.
    fn given_options(&self) -> HashSet<String> {
        // SAFETY: the options are null or end in one without a keyword, and are freed once.
        unsafe {
            let (options, mut given) = (pq_sys::PQconninfo(self.connection), HashSet::new());
            let mut option = options;
            while let Some(keyword) = option.as_ref().and_then(|option| string(option.keyword)) {
                given.extend(
                    string((*option).val)
                        .filter(|value| !value.is_empty())
                        .map(|_| keyword),
                );
                option = option.add(1);
            }
            pq_sys::PQconninfoFree(options);
            given
        }
    }

    /// Whether no host was named, and no server has a socket where libpq then looks.
    fn took_default_socket(&self) -> bool {
        !self
            .given_options()
            .iter()
            .any(|name| name.starts_with("host"))
            && self.last_error().contains("Is the server running locally")
    }

    /// Has the system give up on a silent machine, unless the user has said when. A default in the
    /// connection string would override a service file. A Unix socket refuses this, and does not need it.
    fn bound_silence(&self) {
        let is_own = |name: &String| name.starts_with("keepalives") || name == "tcp_user_timeout";
        if self.given_options().iter().any(is_own) {
            return;
        }
        // SAFETY: the connection is open.
        let socket = unsafe { BorrowedFd::borrow_raw(pq_sys::PQsocket(self.connection)) };
        let socket = SockRef::from(&socket);
        let keepalive = (TcpKeepalive::new().with_time(KEEPALIVES_IDLE))
            .with_interval(KEEPALIVES_INTERVAL)
            .with_retries(KEEPALIVES_COUNT);
        let _ = socket.set_tcp_keepalive(&keepalive);
        #[cfg(target_os = "linux")]
        let _ = socket.set_tcp_user_timeout(Some(TCP_USER_TIMEOUT));
    }
}

impl Client {
    /// Connects by a URL, a `key=value` string or a database's name.
    pub fn connect(connections: &Connections, side: &str) -> Result<Self> {
        if secret::is_foreign_url(side) {
            let reason = "a connection URL must start with postgresql:// or postgres://";
            return Err(Error::Argument(reason.to_owned()));
        }
        let target = c_string(side)?;
        let mut raw = Raw::attempt(connections, &target, &[])?;
        if !raw.is_open() && raw.took_default_socket() {
            // The first attempt has found any password that is filed under `localhost`.
            // SAFETY: it gives null or a string that lives as long as the connection.
            let password = unsafe { string(pq_sys::PQpass(raw.connection)) };
            let password = c_string(&password.unwrap_or_default())?;
            let overrides = [(c"host", DISTRIBUTION_SOCKETS), (c"password", &password)];
            raw = Raw::attempt(connections, &target, &overrides)?;
        }
        if !raw.is_open() {
            let reason = secret::scrub(&raw.last_error(), side);
            return Err(Report::new("08001", format!("could not connect: {reason}")).into());
        }
        raw.check_version()?;
        raw.bound_silence();
        // SAFETY: the connection is open.
        let canceller = unsafe { Canceller::new(raw.connection) };
        connections.add(&canceller);
        Ok(Self {
            identity: raw.identity(),
            line: Line::new(raw, connections),
            canceller,
            message: null_mut(),
            length: 0,
        })
    }

    /// Sends statements, and does not wait for them.
    pub fn send(&mut self, statements: &str) -> Result<()> {
        let mut raw = self.line.raw();
        if self.line.connections.is_overdue() {
            return Err(Error::Cancelled);
        }
        while raw.is_pinged {
            raw.is_pinged = self.next_outcome(&raw)?.is_some();
        }
        raw.was_used = true;
        // SAFETY: the connection is ours while it is locked, and libpq copies the string.
        unsafe {
            match pq_sys::PQsendQuery(raw.connection, c_string(statements)?.as_ptr()) {
                1 => Ok(()),
                _ => Err(result::lost(raw.connection)),
            }
        }
    }

    /// Waits for the next statement's outcome, or gives `None` after the last.
    pub fn outcome(&mut self) -> Result<Option<Outcome>> {
        self.next_outcome(&self.line.raw())
    }

    fn next_outcome(&self, raw: &Raw) -> Result<Option<Outcome>> {
        // SAFETY: the connection is ours while it is locked.
        unsafe {
            self.line
                .wait(raw, || pq_sys::PQisBusy(raw.connection) == 0)?;
            result::next_outcome(raw.connection)
        }
    }

    /// Waits for a COPY's next message, or gives `false` after its last.
    #[inline]
    pub fn next_message(&mut self) -> Result<bool> {
        let (raw, mut length) = (self.line.raw(), 0);
        // SAFETY: the old message is null or libpq's, and each call sets the new one or null.
        unsafe {
            pq_sys::PQfreemem(std::mem::replace(&mut self.message, null_mut()).cast());
            self.line.wait(&raw, || {
                length = pq_sys::PQgetCopyData(raw.connection, &mut self.message, 1);
                length != 0
            })?;
            if length == 0 {
                length = pq_sys::PQgetCopyData(raw.connection, &mut self.message, 0);
            }
            self.length = length.max(0) as usize;
            match length {
                ..-1 => Err(result::lost(raw.connection)),
                _ => Ok(length >= 0),
            }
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
        self.canceller.cancel_briefly();
    }

    /// Cancels now, and again and again until the result is stopped.
    pub fn keep_cancelling(&self) -> Insistence {
        self.canceller.insist()
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        // SAFETY: it is null or ours, and is not used again.
        unsafe { pq_sys::PQfreemem(self.message.cast()) };
    }
}
