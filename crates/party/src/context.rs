//! What a party is given to work with.

use crate::memory::Account;
use crate::{Buffer, Charge, Error, ErrorKind, Reader, Result, Writer};
use sketchdiff_sketches::hash::Key;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

/// Called every few milliseconds by long loops. It stops one by unwinding.
pub type Poll = &'static (dyn Fn() + Sync);

/// Items sorted between two polls.
const SORT_RUN: usize = 1 << 18;
/// Cheap steps between two polls.
const TICKS: usize = 1 << 10;

/// A run's key, and one party's memory limit and poll. Clones share the limit.
#[derive(Clone)]
pub struct Context {
    key: Key,
    account: Arc<Account>,
    poll: Poll,
}

impl Context {
    /// Both parties need the same `key`, drawn at random for the run.
    pub fn new(key: Key, memory_limit: usize, poll: Poll) -> Self {
        let account = Arc::new(Account {
            limit: memory_limit.min(isize::MAX as usize),
            used: 0.into(),
            peak: 0.into(),
        });
        Self { key, account, poll }
    }

    /// The key that both parties share for this run.
    #[inline]
    pub fn key(&self) -> Key {
        self.key
    }

    /// An independent key for each `purpose` and `index`.
    pub fn subkey(&self, purpose: [u8; 8], index: u64) -> Key {
        Key::from(self.key.hash_words(&[u64::from_le_bytes(purpose), index]))
    }

    fn key_check(&self) -> [u8; 4] {
        (self.key.hash(b"check") as u32).to_le_bytes()
    }

    /// Opens a run with the protocol's version, and four bytes that stand for the key.
    pub fn greet(&self, version: u8, out: &mut Writer) {
        out.u8(version).bytes(&self.key_check());
    }

    /// Fails unless the other side has this `version` and this key.
    pub fn read_greeting(&self, version: u8, reader: &mut Reader) -> Result<()> {
        let theirs = reader.u8()?;
        if theirs != version {
            let message =
                format!("the two sides speak versions {theirs} and {version} of the protocol");
            return Err(
                Error::new(ErrorKind::Mismatch, message).with_hint("Upgrade the older side.")
            );
        }
        if reader.array()? != self.key_check() {
            return Err(Error::new(
                ErrorKind::Mismatch,
                "the two sides were given different keys",
            ));
        }
        Ok(())
    }

    /// The most memory that was in use at once.
    pub fn peak_memory(&self) -> usize {
        self.account.peak.load(Relaxed)
    }

    /// Gives the host a chance to cancel the run, which it does by unwinding.
    #[inline]
    pub fn poll(&self) {
        (self.poll)();
    }

    /// Polls now and then, in a loop whose steps take under some microseconds.
    #[inline]
    pub fn tick(&self, step: usize) {
        if step.is_multiple_of(TICKS) {
            self.poll();
        }
    }

    /// Counts memory that other code allocates.
    pub fn charge(&self, bytes: usize) -> Result<Charge> {
        let mut charge = Charge::new(&self.account);
        charge.add(bytes)?;
        Ok(charge)
    }

    /// An empty buffer that counts against this party's limit.
    pub fn buffer<T>(&self) -> Buffer<T> {
        Buffer::new(Charge::new(&self.account))
    }

    /// A [`Self::buffer`] of `length` copies of `item`.
    pub fn filled<T: Clone>(&self, length: usize, item: T) -> Result<Buffer<T>> {
        let mut buffer = self.buffer();
        buffer.resize(length, item)?;
        Ok(buffer)
    }

    /// A [`Self::buffer`] of `items`. It polls as it fills.
    pub fn collect<T>(&self, items: impl IntoIterator<Item = T>) -> Result<Buffer<T>> {
        let mut buffer = self.buffer();
        let ticking = items.into_iter().enumerate().map(|(step, item)| {
            self.tick(step);
            item
        });
        buffer.extend(ticking)?;
        Ok(buffer)
    }

    /// An empty message that counts against this party's limit while it is built.
    pub fn writer(&self) -> Writer {
        Writer::new(self.buffer())
    }

    /// [`Self::collect`], then [`Self::sort`].
    #[doc(hidden)]
    pub fn sorted<T: Ord>(&self, items: impl IntoIterator<Item = T>) -> Result<Buffer<T>> {
        let mut buffer = self.collect(items)?;
        self.sort(&mut buffer);
        Ok(buffer)
    }

    /// Sorts in place, in runs short enough to poll between.
    #[inline]
    pub fn sort<T: Ord>(&self, items: &mut [T]) {
        if items.len() <= SORT_RUN {
            return items.sort_unstable();
        }
        let mut runs = vec![items];
        while let Some(run) = runs.pop() {
            self.poll();
            if run.len() <= SORT_RUN {
                run.sort_unstable();
            } else {
                let (low, _, high) = run.select_nth_unstable(run.len() / 2);
                runs.extend([low, high]);
            }
        }
    }
}
