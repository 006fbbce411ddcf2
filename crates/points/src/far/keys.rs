//! The keys that one round gives to points.

use crate::Points;
use crate::family::Family;
use sketchdiff_party::{Buffer, Context, Error, Reader, Result, Writer};
use sketchdiff_sets::{Collection, ElementType};

/// The bits of an entry in a key of several.
pub const ENTRY_BITS: usize = 4;
pub const PER_WORD: usize = 64 / ENTRY_BITS;
pub const MAX_ENTRIES: usize = 2048;
const ENTRY_MASK: u64 = (1 << ENTRY_BITS) - 1;

/// A key is one entry of 64 bits, or whole words of short entries (the paper's h).
#[derive(Debug, Clone, Copy)]
pub struct KeyShape {
    pub family: Family,
    pub entries: usize,
}

impl KeyShape {
    pub fn write(self, out: &mut Writer) {
        self.family.write(out.number(self.entries));
    }

    pub fn read(reader: &mut Reader, dimensions: usize) -> Result<Self> {
        let entries = reader.number(MAX_ENTRIES)?;
        if entries != 1 && (entries == 0 || !entries.is_multiple_of(PER_WORD)) {
            return Err(Error::malformed("its keys do not fill whole words"));
        }
        let family = Family::read(reader, dimensions)?;
        Ok(Self { family, entries })
    }

    pub fn words(self) -> usize {
        self.entries.div_ceil(PER_WORD)
    }

    /// The key of each of `rows` in round number `round`.
    pub fn keys(
        self,
        round: u8,
        points: &Points,
        rows: impl ExactSizeIterator<Item = usize>,
    ) -> Result<Keys> {
        let (context, dimensions) = (&points.context, points.dimensions());
        let key =
            |entry: usize| context.subkey(*b"far keys", u64::from(round) << 32 | entry as u64);
        let mut keys = Keys::new(context, self);
        if self.entries == 1 {
            keys.words = self.family.hash_rows(key(0), points, rows)?;
            return Ok(keys);
        }
        let _charge = context.charge(self.entries * self.family.bytes(dimensions))?;
        let draw = |entry| {
            context.poll();
            self.family.draw(key(entry), dimensions)
        };
        let functions: Vec<_> = (0..self.entries).map(draw).collect();
        points.in_chunks(rows, |chunk| {
            let start = keys.words.len();
            let end = start + chunk.len() / dimensions * self.words();
            keys.words.resize(end, 0)?;
            for (entry, function) in functions.iter().enumerate() {
                context.poll();
                let keys = keys.words[start..].chunks_exact_mut(self.words());
                for (key, hash) in keys.zip(function.hash(chunk)) {
                    set_entry(key, entry, hash);
                }
            }
            Ok(())
        })?;
        Ok(keys)
    }
}

#[inline]
pub fn set_entry(key: &mut [u64], entry: usize, value: u64) {
    key[entry / PER_WORD] |= (value & ENTRY_MASK) << (entry % PER_WORD * ENTRY_BITS);
}

/// A list of keys of one shape.
pub struct Keys {
    pub context: Context,
    pub shape: KeyShape,
    pub words: Buffer<u64>,
}

impl Keys {
    pub fn new(context: &Context, shape: KeyShape) -> Self {
        Self {
            context: context.clone(),
            shape,
            words: context.buffer(),
        }
    }

    pub fn len(&self) -> usize {
        self.words.len() / self.shape.words()
    }

    #[inline]
    pub fn get(&self, at: usize) -> &[u64] {
        &self.words[at * self.shape.words()..][..self.shape.words()]
    }

    pub fn iter(&self) -> impl Iterator<Item = &[u64]> {
        self.words.chunks_exact(self.shape.words())
    }

    /// The 64 bits by which both sides know a key.
    #[inline]
    pub fn name(&self, key: &[u64]) -> u64 {
        match self.shape.entries {
            1 => key[0],
            _ => self.context.key().hash_words(key) as u64,
        }
    }

    /// Each key once, in order of name.
    pub fn distinct(&self) -> Result<Self> {
        let mut distinct = Self::new(&self.context, self.shape);
        if self.shape.entries == 1 {
            distinct.words.extend_from_slice(&self.words)?;
            self.context.sort(&mut distinct.words);
            distinct.words.dedup_by_key(|&word| word);
            return Ok(distinct);
        }
        let names = self.iter().map(|key| self.name(key));
        let mut order = self.context.sorted(names.zip(0..))?;
        order.dedup_by_key(|&(name, _)| name);
        for (step, &(_, at)) in order.iter().enumerate() {
            self.context.tick(step);
            distinct.words.extend_from_slice(self.get(at))?;
        }
        Ok(distinct)
    }

    /// The keys that are `wanted`, each as the set of its entries paired with their places.
    pub fn collection(&self, wanted: impl Fn(usize) -> bool) -> Result<Collection> {
        let mut sets = Collection::new(&self.context, ElementType::Integer)?;
        for key in (0..self.len())
            .filter(|&at| wanted(at))
            .map(|at| self.get(at))
        {
            sets.add_codes(
                (0..self.shape.entries).map(|entry| match self.shape.entries {
                    1 => key[0],
                    _ => {
                        let value = key[entry / PER_WORD] >> (entry % PER_WORD * ENTRY_BITS);
                        (entry << ENTRY_BITS) as u64 | value & ENTRY_MASK
                    }
                }),
            )?;
        }
        Ok(sets)
    }

    /// Adds the key that [`Self::collection`] made this set from.
    pub fn push_set(&mut self, set: &[u64]) -> Result<()> {
        if set.len() != self.shape.entries {
            return Err(Error::malformed("a key has the wrong length"));
        }
        if let [word] = *set {
            return self.words.push(word);
        }
        let start = self.words.len();
        self.words.resize(start + self.shape.words(), 0)?;
        for (entry, &code) in set.iter().enumerate() {
            set_entry(&mut self.words[start..], entry, code);
        }
        Ok(())
    }
}
