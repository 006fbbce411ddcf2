//! One connection as all but its user see it, and the waiting for its server.
//!
//! A wait ends at the run's deadline, and as soon as the other side of the comparison is lost.

use super::connections::Connections;
use super::result::{self, Outcome};
use pq_sys::{PGTransactionStatusType, PGconn, PGresult};
use sketchdiff_compare::pace::SCANNED;
use sketchdiff_compare::{Error, Result, Which};
use std::ffi::{c_int, c_void};
use std::ptr::null_mut;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::thread;
use std::time::{Duration, Instant};

/// The longest wait on the socket. TLS may hold bytes that it does not show.
const LOOK_MILLISECONDS: c_int = 100;
/// A transaction that is kept alive is idle for at most twice this long.
const PING_EVERY: Duration = Duration::from_millis(250);

#[cfg(target_os = "linux")]
const HANG_UP: libc::c_short = libc::POLLRDHUP;
#[cfg(not(target_os = "linux"))]
const HANG_UP: libc::c_short = libc::POLLHUP;

type Listener = Box<dyn Fn(f64) + Send>;

pub struct Line {
    raw: Mutex<Raw>,
    socket: c_int,
    pub(super) connections: Connections,
    pub(super) traffic: AtomicU64,
    /// Whether statements give up soon on a lock.
    pub(super) is_impatient: AtomicBool,
    partner: Mutex<Option<(Which, Weak<Line>)>>,
    /// Hears the share of a scan that is done.
    listener: Mutex<Option<Listener>>,
}

/// The connection itself, which may be null or failed.
pub(super) struct Raw {
    pub connection: *mut PGconn,
    /// Whether the answer to a ping is yet to be read.
    pub is_pinged: bool,
    /// Whether a message was sent since the last turn to ping.
    pub was_used: bool,
}

// SAFETY: a connection may move between threads, as long as one uses it at a time.
unsafe impl Send for Raw {}

impl Drop for Raw {
    fn drop(&mut self) {
        // SAFETY: it is null or ours, and is not used again.
        unsafe { pq_sys::PQfinish(self.connection) };
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Waits for at most so long until some socket has one of its events, and says which do.
fn poll<const N: usize>(sockets: [(c_int, libc::c_short); N], milliseconds: c_int) -> [bool; N] {
    let mut sockets = sockets.map(|(fd, events)| libc::pollfd {
        fd,
        events,
        revents: 0,
    });
    // SAFETY: it is given that many. After a signal, they show no event.
    unsafe { libc::poll(sockets.as_mut_ptr(), N as _, milliseconds) };
    sockets.map(|socket| socket.revents != 0)
}

impl Line {
    /// Takes over an open connection.
    pub(super) fn new(raw: Raw, connections: &Connections) -> Arc<Self> {
        unsafe extern "C" fn hear(line: *mut c_void, notice: *const PGresult) {
            // SAFETY: libpq calls this only while the line's connection is read.
            let (line, message) = unsafe { (&*line.cast::<Line>(), result::field(notice, b'M')) };
            let share = message.and_then(|text| text.strip_prefix(SCANNED)?.parse::<f64>().ok());
            if let (Some(share @ 0.0..=1.0), Some(listener)) = (share, &*lock(&line.listener)) {
                listener(share);
            }
        }
        let connection = raw.connection;
        let line = Arc::new(Self {
            raw: Mutex::new(raw),
            // SAFETY: the connection is open.
            socket: unsafe { pq_sys::PQsocket(connection) },
            connections: connections.clone(),
            traffic: AtomicU64::new(0),
            is_impatient: AtomicBool::new(false),
            partner: Mutex::new(None),
            listener: Mutex::new(None),
        });
        // SAFETY: the line stays in place, and outlives its connection.
        unsafe {
            pq_sys::PQsetNoticeReceiver(
                connection,
                Some(hear),
                Arc::as_ptr(&line).cast_mut().cast(),
            )
        };
        line
    }

    /// The bytes of queries and rows that have crossed it.
    pub fn traffic(&self) -> u64 {
        self.traffic.load(Relaxed)
    }

    /// Has its statements give up soon on a lock, or not, from the next reset on.
    pub fn set_impatient(&self, is_impatient: bool) {
        self.is_impatient.store(is_impatient, Relaxed);
    }

    /// Has its waits fail once `partner` is lost, which is on that side. One thread must use both.
    pub fn watch(&self, partner: &Arc<Self>, which: Which) {
        *lock(&self.partner) = Some((which, Arc::downgrade(partner)));
    }

    /// Whether the server or the network has ended it.
    pub fn has_hung_up(&self) -> bool {
        poll([(self.socket, HANG_UP)], 0) == [true]
    }

    pub fn listen(&self, listener: impl Fn(f64) + Send + 'static) {
        *lock(&self.listener) = Some(Box::new(listener));
    }

    pub(super) fn raw(&self) -> MutexGuard<'_, Raw> {
        lock(&self.raw)
    }

    /// Reads from the server until `is_ready`, or until the connection fails, when a call that would
    /// block gives the reason at once.
    pub(super) fn wait(&self, raw: &Raw, mut is_ready: impl FnMut() -> bool) -> Result<()> {
        let mut reads = 0;
        while !is_ready() {
            self.look(if reads < 2 { 0 } else { LOOK_MILLISECONDS })?;
            // SAFETY: the connection is ours while it is locked.
            if unsafe { pq_sys::PQconsumeInput(raw.connection) } == 0 {
                break;
            }
            reads = 2.min(reads + 1);
        }
        Ok(())
    }

    /// Waits for at most so long until the server has sent something.
    fn look(&self, milliseconds: c_int) -> Result<()> {
        if self.connections.is_overdue() {
            return Err(Error::Cancelled);
        }
        let partner = lock(&self.partner)
            .as_ref()
            .and_then(|(which, line)| Some((*which, line.upgrade()?)));
        let theirs = partner.as_ref().map_or(-1, |(_, line)| line.socket);
        let [_, is_lost] = poll(
            [(self.socket, libc::POLLIN), (theirs, HANG_UP)],
            milliseconds,
        );
        match partner {
            Some((which, line)) if is_lost => Err(line.last_words().on(which)),
            _ => Ok(()),
        }
    }

    /// Why a connection that has hung up did so.
    fn last_words(&self) -> Error {
        let raw = self.raw();
        // SAFETY: the connection is ours while it is locked, and no call blocks at the end of its input.
        unsafe {
            loop {
                match result::next_outcome(raw.connection) {
                    Err(error) if error.is_fatal() => return error,
                    Ok(Some(Outcome::Rows)) => {
                        let mut row = null_mut();
                        while pq_sys::PQgetCopyData(raw.connection, &mut row, 0) > 0 {
                            pq_sys::PQfreemem(row.cast());
                        }
                    }
                    Ok(None) if pq_sys::PQconsumeInput(raw.connection) == 0 => {
                        return result::lost(raw.connection);
                    }
                    _ => {}
                }
            }
        }
    }

    /// Pings the server whenever a transaction is idle, so that it can tell a client that waits for
    /// another server from one that has fallen silent. That other may fall silent too, so the pings
    /// stop once no connection of the run has carried anything for `patience`.
    pub fn keep_alive(self: &Arc<Self>, patience: Duration) {
        let line = Arc::downgrade(self);
        thread::spawn(move || {
            let (mut traffic, mut moved) = (0, Instant::now());
            while let Some(line) = line.upgrade() {
                let before = std::mem::replace(&mut traffic, line.connections.traffic());
                if traffic != before || line.raw.try_lock().is_err() {
                    moved = Instant::now();
                }
                if let Ok(mut raw) = line.raw.try_lock()
                    && moved.elapsed() <= patience
                {
                    raw.ping();
                }
                drop(line);
                thread::sleep(PING_EVERY);
            }
        });
    }
}

impl Raw {
    /// It never waits.
    fn ping(&mut self) {
        let connection = self.connection;
        // SAFETY: the connection is ours.
        unsafe {
            if self.is_pinged && pq_sys::PQconsumeInput(connection) == 1 {
                while self.is_pinged && pq_sys::PQisBusy(connection) == 0 {
                    self.is_pinged = matches!(result::next_outcome(connection), Ok(Some(_)));
                }
            }
            let is_idle =
                pq_sys::PQtransactionStatus(connection) == PGTransactionStatusType::PQTRANS_INTRANS;
            if !std::mem::take(&mut self.was_used) && is_idle && !self.is_pinged {
                self.is_pinged = pq_sys::PQsendQuery(connection, c"".as_ptr()) == 1;
            }
        }
    }
}
