//! The `xor_sketch` type: the totals, a size estimate, a checksum of the whole set, and the cells.

use super::table::Table;
use crate::bytes::Reader;
use crate::hash::Key;
use crate::load::Load;
use crate::size_estimate::{self, SIZE_ESTIMATE};
use crate::totals::{self, TOTALS};
use crate::{
    Carrier, Decode, Decoded, Error, Items, Poll, Result, Scheme, Settings, Sign, ValueClass,
};
use serde_json::Value;

const MAX_CAPACITY: u32 = 1_000_000_000;
/// The cells that peeling needs for 1,000 elements, with 3 hashes and up.
const CELLS_A_THOUSAND: [u64; 5] = [1222, 1295, 1425, 1570, 1721];

/// Where the two words of the checksum start. From there on, words combine by XOR.
const CHECKSUM: usize = TOTALS + SIZE_ESTIMATE;
const CELLS: usize = CHECKSUM + 2;

/// A sketch of a set, in which a second copy of a value cancels the first.
///
/// Decoding lists the values with an odd number of copies, and cannot tell their side. If there
/// are none, yet the multiset is not empty, it gives an error rather than an empty list.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct XorSketch {
    capacity: u32,
    seed: i64,
    hashes: u8,
    part: u32,
}

/// The cells a part that list `capacity` elements at least 99 times in 100.
fn part(capacity: u32, hashes: u32) -> u32 {
    let elements = u64::from(capacity);
    let threshold = elements * CELLS_A_THOUSAND[hashes as usize - 3] / 1000;
    let mut part = (threshold + 4 * elements.isqrt()).div_ceil(hashes.into()) + 8;
    // Two elements that share all their cells never peel. Keep that under 1 in 400.
    let pairs = u128::from(elements) * u128::from(elements - 1) / 2;
    while u128::from(part).saturating_pow(hashes) < 400 * pairs {
        part += 1;
    }
    part as u32
}

fn toggle_checksum(words: &mut [u64], hashes: &[u128]) {
    let all = hashes.iter().fold(0, |all, hash| all ^ hash);
    words[CHECKSUM] ^= all as u64;
    words[CHECKSUM + 1] ^= (all >> 64) as u64;
}

impl XorSketch {
    fn table(&self) -> Table {
        Table {
            key: Key::from_seed(self.seed, *b"sd.xors1"),
            hashes: self.hashes.into(),
            part: self.part as usize,
        }
    }

    fn cells(&self) -> usize {
        usize::from(self.hashes) * self.part as usize
    }

    fn decode_as<const WIDTH: usize>(&self, words: &mut [u64], poll: Poll) -> Result<Decoded> {
        let (table, zero) = (self.table(), [0; WIDTH]);
        let empty = words[CELLS..]
            .chunks_exact(WIDTH)
            .filter(|cell| *cell == zero);
        let load = Load::from_empty(empty.count(), self.cells(), table.part);

        let found = table.peel::<WIDTH>(&mut words[CELLS..], poll)?;
        table
            .key
            .in_batches(found.as_flattened(), WIDTH, |_, hashes| {
                poll();
                toggle_checksum(words, hashes);
            });
        let mut items = Items::new(WIDTH);
        // Zero leaves no trace in the cells, so it is what remains of the checksum.
        if words[CHECKSUM..CELLS] != [0, 0] {
            toggle_checksum(words, &[table.key.hash_words(&zero)]);
            items.push(&zero, 1)?;
        }
        if words[CHECKSUM..].iter().any(|&word| word != 0) {
            let load = load.unwrap_or_else(|| size_estimate::load(&words[TOTALS..]));
            let capacity = self.capacity.into();
            let needed = load.next_capacity(capacity);
            return Ok(Decoded::Overflow { capacity, needed });
        }
        for element in &found {
            items.push(element, 1)?;
        }
        if items.is_empty() && words[..TOTALS] != [0; TOTALS] {
            return Err(Error::Unsupported(
                "xor_sketch holds only duplicates, which cancel in pairs: \
                 aggregate distinct values, or use an iblt"
                    .into(),
            ));
        }
        Ok(Decoded::Items(items))
    }
}

impl Scheme for XorSketch {
    const NAME: &'static str = "xor_sketch";
    const CODE: u8 = 2;
    const VERSION: u8 = 1;

    fn new(settings: &Settings) -> Result<Self> {
        settings.allow_only(&["hashes"])?;
        let capacity = settings.capacity("capacity", 1..=MAX_CAPACITY)?;
        let hashes = settings.integer("hashes", 3..=7)?.unwrap_or(3);
        Ok(Self {
            capacity,
            seed: settings.seed,
            hashes: hashes as u8,
            part: part(capacity, hashes),
        })
    }

    fn parameters(&self) -> Vec<(&'static str, Value)> {
        vec![
            ("capacity", self.capacity.into()),
            ("seed", self.seed.into()),
            ("hashes", self.hashes.into()),
            ("cells", self.cells().into()),
        ]
    }

    fn write_parameters(&self, out: &mut Vec<u8>) {
        out.extend(self.capacity.to_le_bytes());
        out.extend(self.seed.to_le_bytes());
        out.push(self.hashes);
        out.extend(self.part.to_le_bytes());
    }

    fn read_parameters(reader: &mut Reader) -> Result<Self> {
        let settings = Settings::new(reader.u32()?.into(), reader.i64()?);
        let scheme = Self::new(&settings.with_option("hashes", reader.u8()?))?;
        if reader.u32()? != scheme.part {
            return Err(Error::damaged("its cells do not fit its capacity"));
        }
        Ok(scheme)
    }

    fn carrier(&self, class: ValueClass) -> Result<Carrier> {
        Carrier::fixed(class, Self::NAME)
    }

    fn words(&self, carrier: Carrier) -> u128 {
        CELLS as u128 + self.cells() as u128 * carrier.words() as u128
    }

    fn add(&self, carrier: Carrier, words: &mut [u64], elements: &[u64], copies: i64, poll: Poll) {
        let table = self.table();
        table
            .key
            .in_batches(elements, carrier.words(), |batch, hashes| {
                poll();
                totals::add(words, hashes, copies);
                size_estimate::add(&mut words[TOTALS..], hashes, copies);
                if copies % 2 != 0 {
                    toggle_checksum(words, hashes);
                    match carrier {
                        Carrier::Integer => table.toggle::<1>(&mut words[CELLS..], batch, hashes),
                        _ => table.toggle::<2>(&mut words[CELLS..], batch, hashes),
                    }
                }
            });
    }

    fn combine(&self, _: Carrier, words: &mut [u64], other: &[u64], sign: Sign) {
        totals::combine(words, other, sign);
        size_estimate::combine(&mut words[TOTALS..], &other[TOTALS..], sign);
        for (word, term) in words[CHECKSUM..].iter_mut().zip(&other[CHECKSUM..]) {
            *word ^= term;
        }
    }

    fn contents(&self, _: Carrier, words: &[u64]) -> Vec<(&'static str, Value)> {
        totals::contents(words)
    }
}

impl Decode for XorSketch {
    const TELLS_COPIES: bool = false;

    fn decode(&self, carrier: Carrier, words: &mut [u64], poll: Poll) -> Result<Decoded> {
        match carrier {
            Carrier::Integer => self.decode_as::<1>(words, poll),
            _ => self.decode_as::<2>(words, poll),
        }
    }
}
