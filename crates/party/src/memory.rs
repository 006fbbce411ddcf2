//! Allocation that counts against a limit and fails without aborting.

use crate::{Error, ErrorKind, Result};
use std::ops::{Deref, DerefMut};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

#[derive(Debug)]
pub(crate) struct Account {
    pub limit: usize,
    pub used: AtomicUsize,
    pub peak: AtomicUsize,
}

/// Bytes that count against a party's limit until this is dropped.
#[derive(Debug)]
pub struct Charge {
    account: Arc<Account>,
    bytes: usize,
}

impl Charge {
    pub(crate) fn new(account: &Arc<Account>) -> Self {
        let account = Arc::clone(account);
        Self { account, bytes: 0 }
    }

    fn available(&self) -> usize {
        self.account
            .limit
            .saturating_sub(self.account.used.load(Relaxed))
    }

    /// Counts `bytes` more, or fails with [`ErrorKind::Limit`] and counts none.
    pub fn add(&mut self, bytes: usize) -> Result<()> {
        if bytes > self.available() {
            let limit = self.account.limit;
            let needed = self.account.used.load(Relaxed).saturating_add(bytes);
            let message = format!(
                "comparison needs at least {needed} bytes of memory, and the limit is {limit}"
            );
            return Err(Error::new(ErrorKind::Limit, message)
                .with_hint("Raise the memory limit, or compare fewer rows at a time."));
        }
        let used = self.account.used.fetch_add(bytes, Relaxed) + bytes;
        self.account.peak.fetch_max(used, Relaxed);
        self.bytes += bytes;
        Ok(())
    }
}

impl Drop for Charge {
    fn drop(&mut self) {
        self.account.used.fetch_sub(self.bytes, Relaxed);
    }
}

/// A vector whose capacity counts against a party's limit.
#[derive(Debug)]
pub struct Buffer<T> {
    items: Vec<T>,
    charge: Charge,
}

impl<T> Buffer<T> {
    pub(crate) fn new(charge: Charge) -> Self {
        let items = Vec::new();
        Self { items, charge }
    }

    /// Makes room for `additional` more items, unless the limit or the system refuses.
    #[inline]
    pub fn reserve(&mut self, additional: usize) -> Result<()> {
        if self.items.capacity() - self.items.len() >= additional {
            return Ok(());
        }
        self.grow(additional)
    }

    /// Doubles, but takes no more than a quarter of the free memory beyond what is asked for.
    #[cold]
    fn grow(&mut self, additional: usize) -> Result<()> {
        let (length, capacity, size) = (self.items.len(), self.items.capacity(), size_of::<T>());
        let spare = capacity.max(4).min(self.charge.available() / 4 / size);
        let wanted = length.saturating_add(additional).max(capacity + spare);
        let bytes = wanted.saturating_mul(size);
        self.charge.add(bytes.saturating_sub(self.charge.bytes))?;
        self.items.try_reserve_exact(wanted - length).map_err(|_| {
            Error::new(
                ErrorKind::OutOfMemory,
                format!("out of memory for {bytes} bytes"),
            )
        })
    }

    /// Appends `item`. It fails as [`Self::reserve`] does.
    #[inline]
    pub fn push(&mut self, item: T) -> Result<()> {
        self.reserve(1)?;
        self.items.push(item);
        Ok(())
    }

    /// Appends `items`. After an error, some of them may have been added.
    pub fn extend(&mut self, items: impl IntoIterator<Item = T>) -> Result<()> {
        let mut items = items.into_iter();
        self.reserve(items.size_hint().0)?;
        items.try_for_each(|item| self.push(item))
    }

    /// Takes the last item. Its room stays charged.
    pub fn pop(&mut self) -> Option<T> {
        self.items.pop()
    }

    /// Keeps the first `length` items. The room of the rest stays charged.
    pub fn truncate(&mut self, length: usize) {
        self.items.truncate(length);
    }

    /// Drops every item. Their room stays charged.
    pub fn clear(&mut self) {
        self.items.clear();
    }

    /// Keeps, in order, the items for which `keep` holds.
    pub fn retain(&mut self, keep: impl FnMut(&T) -> bool) {
        self.items.retain(keep);
    }

    /// Keeps the first of each run of items that have one key.
    pub fn dedup_by_key<K: PartialEq>(&mut self, mut key: impl FnMut(&T) -> K) {
        self.items.dedup_by_key(|item| key(item));
    }

    /// The vector, for code that adds at most `additional` items to it.
    pub fn with_room(&mut self, additional: usize) -> Result<&mut Vec<T>> {
        self.reserve(additional)?;
        Ok(&mut self.items)
    }

    /// The vector, and the charge to keep for as long as it lives.
    pub fn into_parts(self) -> (Vec<T>, Charge) {
        (self.items, self.charge)
    }
}

impl<T: Clone> Buffer<T> {
    /// Appends all of `items`, or on an error none.
    #[inline]
    pub fn extend_from_slice(&mut self, items: &[T]) -> Result<()> {
        self.with_room(items.len())?.extend_from_slice(items);
        Ok(())
    }

    /// Truncates to `length`, or grows to it with copies of `item`.
    pub fn resize(&mut self, length: usize, item: T) -> Result<()> {
        let additional = length.saturating_sub(self.items.len());
        self.with_room(additional)?.resize(length, item);
        Ok(())
    }
}

impl<T> Deref for Buffer<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        &self.items
    }
}

impl<T> DerefMut for Buffer<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.items
    }
}
