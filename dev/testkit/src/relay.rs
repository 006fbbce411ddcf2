//! A TCP relay on loopback that counts bytes, and can delay or slow them, or cut or freeze the link.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, Mutex, OnceLock, Weak, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use crate::endpoint::LOOPBACK;

/// Large, so that a bulk transfer costs few system calls.
const BUFFER_SIZE: usize = 256 * 1024;

/// How many reads a delayed link holds in flight before it pushes back.
const CHUNKS_IN_FLIGHT: usize = 256;

/// Forwards connections to one port until it is dropped.
pub struct Relay {
    port: u16,
    link: Arc<Link>,
}

struct Link {
    delay: Duration,
    /// In each direction, for all connections together, and when each is next free.
    seconds_a_byte: f64,
    busy_until: [Mutex<Instant>; 2],
    bytes: AtomicU64,
    /// The count of bytes past which nothing is forwarded. Zero once the link is cut.
    limit: AtomicU64,
    last_words: OnceLock<&'static str>,
    is_frozen: AtomicBool,
    sockets: Mutex<Vec<Weak<TcpStream>>>,
    openings: Mutex<Vec<[u8; 8]>>,
}

impl Relay {
    pub fn to(port: u16) -> Self {
        Self::with_latency(port, Duration::ZERO)
    }

    /// A relay that adds `round_trip` to each exchange, half in each direction.
    pub fn with_latency(target: u16, round_trip: Duration) -> Self {
        Self::slow(target, round_trip, f64::INFINITY)
    }

    /// One that also carries at most so many bits a second each way.
    pub fn slow(target: u16, round_trip: Duration, bits_a_second: f64) -> Self {
        let listener = TcpListener::bind((LOOPBACK, 0)).expect("a free port");
        let port = listener.local_addr().expect("a bound socket").port();
        let link = Arc::new(Link {
            delay: round_trip / 2,
            seconds_a_byte: 8.0 / bits_a_second,
            busy_until: [(); 2].map(|()| Mutex::new(Instant::now())),
            bytes: AtomicU64::new(0),
            limit: AtomicU64::new(u64::MAX),
            last_words: OnceLock::new(),
            is_frozen: AtomicBool::new(false),
            sockets: Mutex::default(),
            openings: Mutex::default(),
        });
        let shared = Arc::clone(&link);
        thread::spawn(move || {
            for client in listener
                .incoming()
                .flatten()
                .take_while(|_| !shared.is_cut())
            {
                if let Ok(server) = TcpStream::connect((LOOPBACK, target)) {
                    shared.join(client, server);
                }
            }
        });
        Self { port, link }
    }

    pub fn port(&self) -> u16 {
        self.port
    }

    /// The bytes received so far, in both directions.
    pub fn bytes(&self) -> u64 {
        self.link.bytes.load(SeqCst)
    }

    /// The first bytes from each client so far, which say what kind of connection it asks for.
    pub fn openings(&self) -> Vec<[u8; 8]> {
        self.link.openings.lock().expect("no holder panics").clone()
    }

    /// Drops every connection and takes no more.
    pub fn cut(&self) {
        self.link.cut();
    }

    /// Cuts the link in place of forwarding the read that takes the count past `bytes`.
    pub fn cut_after(&self, bytes: u64) {
        self.link.limit.fetch_min(bytes, SeqCst);
    }

    /// Forwards the read that holds these words, and then nothing more, though no connection ends.
    pub fn freeze_after(&self, words: &'static str) {
        self.link.last_words.get_or_init(|| words);
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        self.cut();
        // Wakes the listener, so that it sees the cut.
        let _ = TcpStream::connect((LOOPBACK, self.port));
    }
}

impl Link {
    fn is_cut(&self) -> bool {
        self.limit.load(SeqCst) == 0
    }

    fn cut(&self) {
        self.limit.store(0, SeqCst);
        let sockets = self.sockets.lock().expect("no holder panics");
        for socket in sockets.iter().filter_map(Weak::upgrade) {
            let _ = socket.shutdown(Shutdown::Both);
        }
    }

    fn join(self: &Arc<Self>, client: TcpStream, server: TcpStream) {
        let (client, server) = (Arc::new(client), Arc::new(server));
        let directions = [
            (client.clone(), server.clone(), true),
            (server, client, false),
        ];
        for (from, to, is_from_client) in directions {
            let _ = to.set_nodelay(true);
            self.sockets
                .lock()
                .expect("no holder panics")
                .push(Arc::downgrade(&from));
            let link = Arc::clone(self);
            thread::spawn(move || {
                let mut opening = [0; 8];
                if is_from_client && from.peek(&mut opening).is_ok() {
                    link.openings
                        .lock()
                        .expect("no holder panics")
                        .push(opening);
                }
                link.forward(&from, &to, is_from_client);
                let _ = to.shutdown(Shutdown::Write);
            });
        }
    }

    /// Copies one direction until it ends.
    fn forward(&self, from: &TcpStream, mut to: &TcpStream, is_from_client: bool) {
        if self.delay.is_zero() && self.seconds_a_byte == 0.0 {
            return self.receive(from, |chunk| to.write_all(chunk).is_ok());
        }
        // Reading goes on while earlier chunks wait, so that the delay does not limit bandwidth.
        let (queue, due) = mpsc::sync_channel::<(Instant, Vec<u8>)>(CHUNKS_IN_FLIGHT);
        thread::scope(|scope| {
            scope.spawn(move || {
                due.iter().try_for_each(|(when, chunk)| {
                    thread::sleep(when.saturating_duration_since(Instant::now()));
                    to.write_all(&chunk)
                })
            });
            self.receive(from, move |chunk| {
                let sent = self.take_turn(chunk.len(), is_from_client);
                queue.send((sent + self.delay, chunk.to_vec())).is_ok()
            });
        });
    }

    /// When so many more bytes will have gone onto the link.
    fn take_turn(&self, bytes: usize, is_from_client: bool) -> Instant {
        let mut busy_until = self.busy_until[usize::from(is_from_client)]
            .lock()
            .expect("no holder panics");
        *busy_until = Instant::now().max(*busy_until)
            + Duration::from_secs_f64(bytes as f64 * self.seconds_a_byte);
        *busy_until
    }

    fn receive(&self, mut from: &TcpStream, mut deliver: impl FnMut(&[u8]) -> bool) {
        let mut buffer = vec![0; BUFFER_SIZE];
        while let Ok(length @ 1..) = from.read(&mut buffer) {
            let total = self.bytes.fetch_add(length as u64, SeqCst) + length as u64;
            if total > self.limit.load(SeqCst) {
                return self.cut();
            }
            let chunk = &buffer[..length];
            let is_last = self.last_words.get().is_some_and(|words| {
                (chunk.windows(words.len())).any(|window| window == words.as_bytes())
            });
            if !self.is_frozen.fetch_or(is_last, SeqCst) && !deliver(chunk) {
                return;
            }
        }
        while self.is_frozen.load(SeqCst) && !self.is_cut() {
            thread::sleep(Duration::from_millis(20));
        }
    }
}
