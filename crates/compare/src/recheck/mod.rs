//! Telling replication lag from drift, by looking again at the rows that differed.
//!
//! A row that is written all the time may never be equal on both sides at one instant. So each look
//! records the state of a key on each side, and the key is cleared once the sides have shown the
//! same state, at whatever two times. A key that merely keeps changing is not.
//!
//! That clears lag, but proves no drift. A repair needs proof, and gets it from a `Vigil`.

mod history;
mod keys;
mod narrowed;
mod note;
mod probe;
mod session;
mod standing;
mod suspect;
mod versions;
mod vigil;
mod window;

pub use suspect::write;
#[doc(hidden)]
pub use {
    keys::Keys,
    note::{Note, NoteReader, Notes},
    session::Session,
    vigil::Vigil,
};

use crate::comparison::fresh_key;
use crate::database::TablePair;
use crate::diff::Difference;
use crate::scan::Totals;
use crate::spool::{Replay, Spool};
use crate::{Connection, Error, Host, Plan, Report, Result, Row, Which};
use ahash::{AHashMap, AHashSet};
use history::{History, Sighting};
use rand::seq::IndexedRandom;
use sketchdiff_canon::Encoder;
use sketchdiff_sketches::hash::Key;
use std::io::BufRead;
use std::time::{Duration, Instant};
use suspect::Suspect;
use window::Window;

/// The least pause after a pass in which nothing moved. A slower pass earns a longer one.
const PAUSE: Duration = Duration::from_millis(100);
/// The least time for which moving keys are followed between two passes.
const FOLLOW: Duration = Duration::from_millis(300);
/// The moving keys followed at once.
const MAX_FOLLOWED: usize = 64;
/// Bounds on the looks sent in one round trip.
const MAX_BURST: usize = 1024;
const MAX_BURST_BYTES: usize = 1 << 20;

/// The differences that persisted, in the order in which they were written.
pub struct Persistent<'a> {
    suspects: Replay<'a>,
    next: Option<Suspect>,
    failures: AHashMap<usize, Report>,
}

impl Persistent<'_> {
    /// Why the table at `place` could not be read again, if so.
    pub fn failure(&self, place: usize) -> Option<&Report> {
        self.failures.get(&place)
    }

    /// Gives `visit` the next difference of the table at `place`. Ask for tables in order.
    pub fn next_of<T>(
        &mut self,
        place: usize,
        plan: &Plan,
        visit: impl FnOnce(&Difference) -> T,
    ) -> Result<Option<T>> {
        while let Some(suspect) = self.next.take_if(|suspect| suspect.table <= place) {
            self.next = self.suspects.read()?;
            if suspect.table == place {
                return suspect.show(plan, visit).map(Some);
            }
        }
        Ok(None)
    }
}

/// Looks at `suspects`, which [`write()`] made table by table, until all are cleared or `patience`
/// runs out, and at least once. Each query on `sides` must see the latest committed rows.
/// `progress` hears how many are left after each pass.
pub fn run<'a>(
    mut sides: [&mut dyn Connection; 2],
    pairs: &[TablePair],
    suspects: Box<dyn BufRead + 'a>,
    patience: Duration,
    host: &dyn Host,
    progress: &dyn Fn(u64),
) -> Result<Persistent<'a>> {
    let started = Instant::now();
    let (mut watch, mut suspects) = (Watch::new(pairs, host), Replay::new(suspects));
    let time_left = || patience.saturating_sub(started.elapsed());
    for passes in 0.. {
        let (begun, mut rest) = (Instant::now(), Spool::new(host)?);
        // At first sight, every key seems to have moved.
        let follows = || passes > 0 && !time_left().is_zero();
        let pass = watch.pass(&mut sides, &mut suspects, &mut rest, &follows)?;
        suspects = rest.replay()?;
        progress(pass.left);
        if pass.left == 0 || (!pass.faulted && time_left().is_zero()) {
            break;
        } else if !pass.moved && !pass.faulted {
            sleep(begun.elapsed().max(PAUSE).min(time_left()), host)?;
        }
    }
    Ok(Persistent {
        next: suspects.read()?,
        suspects,
        failures: watch.failures,
    })
}

fn sleep(span: Duration, host: &dyn Host) -> Result<()> {
    let from = Instant::now();
    while let Some(rest) = span.checked_sub(from.elapsed()) {
        host.check()?;
        std::thread::sleep(rest.min(PAUSE));
    }
    Ok(())
}

/// Hashes some columns of a row of the table at a place.
struct Hasher {
    key: Key,
    canonical: Encoder,
}

impl Hasher {
    fn new(key: Key) -> Self {
        let canonical = Encoder::default();
        Self { key, canonical }
    }

    fn hash(&mut self, table: usize, row: &Row, columns: &[usize]) -> Result<u128> {
        self.canonical.clear();
        self.canonical.integer(table as i64);
        for &column in columns {
            row.encode(column, &mut self.canonical)?;
        }
        Ok(self.key.hash(self.canonical.bytes()))
    }
}

/// An error, and the table that it belongs to if it is known.
enum Fault {
    In(usize, Error),
    General(Error),
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        Self::General(error)
    }
}

#[derive(Default)]
struct Pass {
    left: u64,
    moved: bool,
    faulted: bool,
}

/// What lasts from pass to pass.
struct Watch<'a> {
    pairs: &'a [TablePair],
    host: &'a dyn Host,
    hasher: Hasher,
    history: History,
    /// The tables that have raised one error. A key may not have fitted a server's encoding.
    faulted: AHashSet<usize>,
    /// Those that have raised two.
    failures: AHashMap<usize, Report>,
    /// The tables in which a row that one side had too many of has left that side.
    churned: AHashSet<(usize, Which)>,
}

impl<'a> Watch<'a> {
    fn new(pairs: &'a [TablePair], host: &'a dyn Host) -> Self {
        Self {
            pairs,
            host,
            hasher: Hasher::new(fresh_key()),
            history: History::default(),
            faulted: AHashSet::new(),
            failures: AHashMap::new(),
            churned: AHashSet::new(),
        }
    }

    fn plan(&self, table: usize) -> Result<&'a Plan> {
        let plan = self.pairs.get(table).and_then(TablePair::plan);
        plan.ok_or_else(|| Error::protocol("a difference belongs to no table"))
    }

    fn hash(&mut self, table: usize, row: &Row, columns: &[usize]) -> Result<u128> {
        self.hasher.hash(table, row, columns)
    }

    fn record(&mut self, which: Which, identity: u128, rows: Totals) -> Sighting {
        let state = [&identity.to_le_bytes()[..], &rows.to_bytes()].concat();
        self.history.record(which, self.hasher.key.hash(&state))
    }

    /// Clears a key whatever the sides show. No state is likely to have the hash of its identity.
    fn settle(&mut self, identity: u128) {
        self.history.record(Which::Left, identity);
    }

    fn is_settled(&self, identity: u128) -> bool {
        self.history.has(identity)
    }

    /// Looks at every suspect once, and writes out those that stay.
    fn pass(
        &mut self,
        sides: &mut [&mut dyn Connection; 2],
        from: &mut Replay,
        to: &mut Spool,
        follows: &dyn Fn() -> bool,
    ) -> Result<Pass> {
        let (mut pass, mut rewritten) = (Pass::default(), None);
        while let Some(mut window) = Window::read(from, self)? {
            let is_whole = match self.examine(&mut window, sides, follows) {
                Ok(moved) => {
                    pass.moved |= moved;
                    self.churned.extend(window.vanished());
                    true
                }
                Err(Fault::In(table, error)) if !error.is_fatal() => {
                    if !self.faulted.insert(table) {
                        self.failures.insert(table, self.host.report(&error));
                    }
                    pass.faulted = true;
                    false
                }
                Err(Fault::In(_, error) | Fault::General(error)) => return Err(error),
            };
            for (which, side) in Which::BOTH.into_iter().zip(&mut *sides) {
                side.reset().map_err(|error| error.on(which))?;
            }
            pass.left += window.write(is_whole, &mut rewritten, self, to)?;
        }
        Ok(pass)
    }

    /// Looks at all of a window's keys, then follows some that moved, and says whether any did.
    fn examine(
        &mut self,
        window: &mut Window,
        sides: &mut [&mut dyn Connection; 2],
        follows: &dyn Fn() -> bool,
    ) -> std::result::Result<bool, Fault> {
        let begun = Instant::now();
        window.look(sides, &window.probes(&window.all(), self)?, 1, self)?;
        let moving = window.moving();
        if moving.is_empty() || !follows() {
            return Ok(false);
        }
        let (span, begun) = (begun.elapsed().max(FOLLOW), Instant::now());
        let chosen = moving.choose_multiple(&mut rand::rng(), MAX_FOLLOWED);
        let mut followed: Vec<usize> = chosen.copied().collect();
        followed.sort_unstable();
        // Looks in a burst catch neighbouring states whatever the link's latency. Its length varies,
        // so that the gaps between bursts cannot keep in step with the lag.
        let mut burst = 1;
        while !followed.is_empty() && begun.elapsed() < span && follows() {
            let (probes, sent) = (window.probes(&followed, self)?, Instant::now());
            let bytes: usize = probes.iter().map(|probe| probe.queries[0].len()).sum();
            let most = (MAX_BURST_BYTES / bytes).clamp(1, MAX_BURST);
            let times = rand::random_range(burst..2 * burst).min(most);
            window.look(sides, &probes, times, self)?;
            if sent.elapsed() < span / 2 {
                burst = (4 * burst).min(most);
            }
            followed.retain(|&number| window.is_open(number));
        }
        Ok(true)
    }
}
