//! Our sketches and their peers, behind one trait. All hold 64-bit values.

use crate::clock::median;
use crate::values;
use riblt::{CodedSymbol, RandomMapping, Symbol, UnmanagedRatelessIBLT};
use sketchdiff_sketches::{Carrier, Decode, Decoded, Scheme, Settings, Sign, Sketch};

pub trait Contender: Clone {
    const NAME: &'static str;

    fn empty(capacity: usize) -> Self;
    fn add(&mut self, values: &[u64]);
    fn subtract(&mut self, other: &Self);
    fn bytes(&self) -> usize;
}

pub trait Lister: Contender {
    /// How many values it lists, if it can.
    fn list(self) -> Option<usize>;
}

/// The values that an aggregate hands over at a time.
const BATCH: usize = 128;

impl<S: Scheme> Contender for Sketch<S> {
    const NAME: &'static str = S::NAME;

    fn empty(capacity: usize) -> Self {
        let mut sketch = Self::new(&Settings::new(capacity as i64, 0)).unwrap();
        sketch.open(Carrier::Integer).unwrap();
        sketch
    }

    fn add(&mut self, values: &[u64]) {
        for batch in values.chunks(BATCH) {
            Sketch::add(self, Carrier::Integer, batch, 1, &|| ()).unwrap();
        }
    }

    fn subtract(&mut self, other: &Self) {
        self.combine(other, Sign::Minus).unwrap();
    }

    fn bytes(&self) -> usize {
        self.to_bytes().unwrap().len()
    }
}

impl<S: Decode> Lister for Sketch<S> {
    fn list(self) -> Option<usize> {
        match self.decode(&|| ()).unwrap() {
            Decoded::Items(items) => Some(items.len()),
            Decoded::Overflow { .. } => None,
        }
    }
}

/// Minisketch's implementation number for carry-less multiplication.
const CLMUL: u32 = 1;

pub struct Minisketch(minisketch_rs::Minisketch);

/// The crate's own `clone` returns a null sketch here: its copy of minisketch labels the 64-bit
/// carry-less field as having 63 bits. That also makes its `serialized_size` too small.
impl Clone for Minisketch {
    fn clone(&self) -> Self {
        let mut copy = Self::empty(self.0.capacity());
        copy.subtract(self);
        copy
    }
}

impl Contender for Minisketch {
    const NAME: &'static str = "minisketch";

    fn empty(capacity: usize) -> Self {
        let sketch = minisketch_rs::Minisketch::try_new(64, CLMUL, capacity);
        Self(sketch.expect("minisketch lacks CLMUL: run in dev/bench/sketches, on x86-64 Linux"))
    }

    fn add(&mut self, values: &[u64]) {
        values.iter().for_each(|&value| self.0.add(value));
    }

    fn subtract(&mut self, other: &Self) {
        self.0.merge(&other.0).unwrap();
    }

    fn bytes(&self) -> usize {
        8 * self.0.capacity()
    }
}

impl Lister for Minisketch {
    fn list(self) -> Option<usize> {
        self.0.decode(&mut vec![0; self.0.capacity()]).ok()
    }
}

#[derive(Debug, Clone)]
struct Word(u64);

impl Symbol for Word {
    const BYTE_ARRAY_LENGTH: usize = 8;

    fn encode_to_bytes(&self) -> Vec<u8> {
        self.0.to_le_bytes().to_vec()
    }

    fn decode_from_bytes(bytes: &Vec<u8>) -> Self {
        Self(u64::from_le_bytes(bytes[..].try_into().unwrap()))
    }
}

/// As many of `riblt`'s coded symbols as a difference typically needs. The crate's own encoder
/// never makes fewer than 1,024, which would count against it.
#[derive(Clone)]
pub struct Riblt(Vec<CodedSymbol<Word>>);

impl Riblt {
    /// Past this difference its decoder, which is quadratic, takes too long.
    pub const LISTS: usize = 10_000;

    pub fn with_symbols(symbols: usize) -> Self {
        Self(vec![CodedSymbol::new(); symbols])
    }

    /// The symbols that list `values`, to within 2%.
    pub fn symbols_for(values: &[u64]) -> usize {
        let mut all = Self::with_symbols(3 * values.len() + 200);
        all.add(values);
        let mut symbols = values.len() * 5 / 4;
        while Self(all.0[..symbols].to_vec()).list().is_none() {
            symbols += symbols.div_ceil(50);
        }
        symbols
    }
}

impl Contender for Riblt {
    const NAME: &'static str = "riblt";

    fn empty(capacity: usize) -> Self {
        let trial = |seed| Self::symbols_for(&values(capacity, seed)) as f64;
        Self::with_symbols(match capacity {
            ..=1000 => median((0..9).map(trial).collect()) as usize,
            // The limit that its authors prove.
            _ => capacity * 135 / 100,
        })
    }

    /// Takes the steps of the crate's encoder, whose `apply` needs a type that it does not export.
    fn add(&mut self, values: &[u64]) {
        let symbols = self.0.len();
        for value in values.iter().copied().map(Word) {
            let (bytes, hash) = (value.encode_to_bytes(), value.hash_());
            for at in RandomMapping::new(&value).take_while(|&at| at < symbols) {
                let symbol = &mut self.0[at];
                symbol
                    .sum
                    .iter_mut()
                    .zip(&bytes)
                    .for_each(|(sum, byte)| *sum ^= byte);
                symbol.hash ^= hash;
                symbol.count += 1;
            }
        }
    }

    fn subtract(&mut self, other: &Self) {
        self.0 = self
            .0
            .iter()
            .zip(&other.0)
            .map(|(a, b)| a.collapse(b))
            .collect();
    }

    /// A sum, a hash and a count of 8 bytes each.
    fn bytes(&self) -> usize {
        24 * self.0.len()
    }
}

impl Lister for Riblt {
    fn list(self) -> Option<usize> {
        let mut decoder = UnmanagedRatelessIBLT {
            coded_symbols: self.0,
        };
        let found = decoder.peel_all_symbols().len();
        decoder.is_empty().then_some(found)
    }
}

/// The seconds a value that the crate's own encoder takes to make at least `symbols` symbols.
pub fn riblt_encoder_seconds(values: &[u64], symbols: usize) -> f64 {
    let words = values.iter().copied().map(Word);

    let seconds = crate::clock::seconds(
        || (),
        |()| {
            let mut encoder = riblt::RatelessIBLT::new(words.clone());
            encoder.extend_coded_symbols(symbols - 1);
            encoder.coded_symbols
        },
    );
    seconds / values.len() as f64
}
