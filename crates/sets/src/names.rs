//! Byte strings, each stored once and found by its hash.

use hashbrown::HashTable;
use sketchdiff_party::{Buffer, Charge, Context, Error, ErrorKind, Result};

/// Distinct byte strings, numbered from 0 in the order of their arrival.
pub struct Names {
    bytes: Buffer<u8>,
    /// Each name's hash, and where it ends.
    entries: Buffer<(u64, usize)>,
    table: HashTable<u32>,
    table_charge: Charge,
    context: Context,
}

impl Names {
    /// An empty list, which counts against the context's memory limit.
    pub fn new(context: &Context) -> Result<Self> {
        Ok(Self {
            bytes: context.buffer(),
            entries: context.buffer(),
            table: HashTable::new(),
            table_charge: context.charge(0)?,
            context: context.clone(),
        })
    }

    /// The number of names, which is also the number that the next new one gets.
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// Whether no name has been added.
    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// The name with this `number`, which is below [`Self::len`].
    #[inline]
    pub fn get(&self, number: u32) -> &[u8] {
        let start = number
            .checked_sub(1)
            .map_or(0, |last| self.entries[last as usize].1);
        &self.bytes[start..self.entries[number as usize].1]
    }

    /// The number of `name`, if it has been added.
    pub fn find(&self, name: &[u8]) -> Option<u32> {
        let hash = self.context.key().hash(name) as u64;
        self.table
            .find(hash, |&number| self.get(number) == name)
            .copied()
    }

    /// The number of `name`, which is added if it is new.
    pub fn intern(&mut self, name: &[u8]) -> Result<u32> {
        let hash = self.context.key().hash(name) as u64;
        match self.table.find(hash, |&number| self.get(number) == name) {
            Some(&number) => Ok(number),
            None => self.insert(hash, name),
        }
    }

    /// The bytes of all names together.
    pub(crate) fn total_bytes(&self) -> usize {
        self.bytes.len()
    }

    #[inline]
    pub(crate) fn number_of(&self, code: u64) -> Option<u32> {
        let has_code = |&number: &u32| self.entries[number as usize].0 == code;
        self.table.find(code, has_code).copied()
    }

    #[inline]
    pub(crate) fn by_code(&self, code: u64) -> Option<&[u8]> {
        self.number_of(code).map(|number| self.get(number))
    }

    /// Stores `name` under a hash of the caller's, which no other name may have.
    #[inline]
    pub(crate) fn define(&mut self, code: u64, name: &[u8]) -> Result<()> {
        match self.by_code(code) {
            Some(known) if known == name => Ok(()),
            Some(_) => Err(crate::element::collision()),
            None => self.insert(code, name).map(drop),
        }
    }

    fn insert(&mut self, hash: u64, name: &[u8]) -> Result<u32> {
        let number = crate::family::next_number(self.len())?;
        if self.table.len() == self.table.capacity() {
            self.grow()?;
        }
        self.entries.reserve(1)?;
        self.bytes.extend_from_slice(name)?;
        self.entries.push((hash, self.bytes.len()))?;
        self.table
            .insert_unique(hash, number, |&number| self.entries[number as usize].0);
        Ok(number)
    }

    /// Rebuilds the table at twice the size, in an order that reads the hashes in sequence.
    #[cold]
    fn grow(&mut self) -> Result<()> {
        let capacity = (self.len() * 2).max(14);
        // A bucket takes 5 bytes, and 7 in 8 are used.
        let charge = self.context.charge(capacity * 6 + 32)?;
        let hash_of = |&number: &u32| self.entries[number as usize].0;
        let mut table = HashTable::new();
        let reserved = table.try_reserve(capacity, hash_of);
        reserved
            .map_err(|_| Error::new(ErrorKind::OutOfMemory, "out of memory for a hash table"))?;
        for (number, &(hash, _)) in self.entries.iter().enumerate() {
            self.context.tick(number);
            table.insert_unique(hash, number as u32, hash_of);
        }
        (self.table, self.table_charge) = (table, charge);
        Ok(())
    }
}
