//! What a kind of sketch must define.

use crate::bytes::{Reader, put_words};
use crate::{Carrier, Result, Settings, ValueClass};
use serde_json::Value;

/// Called every few milliseconds by long loops. It stops one by unwinding.
pub type Poll<'a> = &'a dyn Fn();

/// Whether one sketch is added to another or subtracted from it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Sign {
    /// The copies of each value add up.
    Plus,
    /// What the two share cancels, and leaves their difference.
    Minus,
}

impl Sign {
    /// `a + b` or `a - b`, modulo 2⁶⁴.
    #[inline]
    pub fn apply(self, a: u64, b: u64) -> u64 {
        match self {
            Self::Plus => a.wrapping_add(b),
            Self::Minus => a.wrapping_sub(b),
        }
    }
}

/// The parameters of a sketch, and the linear map from multisets to words that they define.
///
/// All-zero words stand for the empty multiset. The words never depend on the order of operations.
pub trait Scheme: Clone + Sized + 'static {
    /// The name of the SQL type.
    const NAME: &'static str;
    /// The type's number in the header.
    const CODE: u8;
    /// The newest format version.
    const VERSION: u8;

    /// Checks a user's settings, and refuses an option that the scheme does not know.
    fn new(settings: &Settings) -> Result<Self>;

    /// Every parameter. Two sketches combine only if all are equal.
    fn parameters(&self) -> Vec<(&'static str, Value)>;

    /// Appends the scheme's part of the header.
    fn write_parameters(&self, out: &mut Vec<u8>);

    /// Reads what [`Self::write_parameters`] wrote, and checks it as [`Self::new`] would.
    fn read_parameters(reader: &mut Reader) -> Result<Self>;

    /// How values of `class` are held, or why they are not.
    fn carrier(&self, class: ValueClass) -> Result<Carrier>;

    /// Whether it also holds elements of this carrier, which depends on more than a class.
    fn admits(&self, _carrier: Carrier) -> bool {
        false
    }

    /// The words that the sketch takes in memory. The caller bounds it.
    fn words(&self, carrier: Carrier) -> u128;

    /// Adds `copies` of each of `elements`, which are `carrier.words()` words each.
    fn add(&self, carrier: Carrier, words: &mut [u64], elements: &[u64], copies: i64, poll: Poll);

    /// Adds or subtracts another sketch's words.
    fn combine(&self, carrier: Carrier, words: &mut [u64], other: &[u64], sign: Sign);

    /// The length of what [`Self::write_body`] writes.
    fn body_bytes(&self, carrier: Carrier) -> u128 {
        self.words(carrier) * 8
    }

    /// Appends the stored form of `words`. By default that is each word, little-endian.
    fn write_body(&self, _carrier: Carrier, words: &[u64], out: &mut Vec<u8>) {
        put_words(out, words);
    }

    /// Fills `words`, which start as zeros, from untrusted bytes that [`Self::write_body`] wrote.
    fn read_body(&self, _carrier: Carrier, reader: &mut Reader, words: &mut [u64]) -> Result<()> {
        reader.words(words)
    }

    /// Facts about the content, such as the number of values, for people to read.
    fn contents(&self, _carrier: Carrier, _words: &[u64]) -> Vec<(&'static str, Value)> {
        Vec::new()
    }
}

/// A scheme whose elements can be listed.
pub trait Decode: Scheme {
    /// Whether a list has each element's side and copies. If not, its copies are all 1.
    const TELLS_COPIES: bool = true;

    /// Lists the multiset, using `words` as scratch space. The list is never wrong or partial.
    fn decode(&self, carrier: Carrier, words: &mut [u64], poll: Poll) -> Result<Decoded>;
}

/// What came of listing a sketch.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Decoded {
    /// The whole multiset, with signed copies if [`Decode::TELLS_COPIES`].
    Items(Items),
    /// The sketch holds too much. One of capacity `needed` should do.
    Overflow {
        /// The capacity that this sketch has.
        capacity: u64,
        /// The capacity to try next.
        needed: u64,
    },
}

/// Elements of one size, each with a signed number of copies.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Items {
    element_words: usize,
    elements: Vec<u64>,
    copies: Vec<i64>,
}

impl Items {
    /// An empty list for elements of `element_words` words, which must be at least 1.
    pub fn new(element_words: usize) -> Self {
        Self {
            element_words,
            elements: Vec::new(),
            copies: Vec::new(),
        }
    }

    /// Appends an element, without merging it with an equal one. It fails for lack of memory.
    #[inline]
    pub fn push(&mut self, element: &[u64], copies: i64) -> Result<()> {
        debug_assert_eq!(element.len(), self.element_words);
        let reserved = self.elements.try_reserve(element.len());
        reserved
            .and(self.copies.try_reserve(1))
            .map_err(|_| crate::Error::OutOfMemory(self.elements.len() * 16))?;
        self.elements.extend_from_slice(element);
        self.copies.push(copies);
        Ok(())
    }

    /// The words of all elements, their width, and the copies of each.
    pub(crate) fn columns(&self) -> (&[u64], usize, &[i64]) {
        (&self.elements, self.element_words, &self.copies)
    }

    /// The number of elements, whatever their copies.
    pub fn len(&self) -> usize {
        self.copies.len()
    }

    /// Whether no element is listed. For a difference, the two sides are then equal.
    pub fn is_empty(&self) -> bool {
        self.copies.is_empty()
    }

    /// Each element, as [`Carrier::unpack`] takes it, with its copies.
    pub fn iter(&self) -> impl Iterator<Item = (&[u64], i64)> {
        let elements = self.elements.chunks_exact(self.element_words);
        elements.zip(self.copies.iter().copied())
    }
}
