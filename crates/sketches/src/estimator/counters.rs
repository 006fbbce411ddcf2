//! The estimator's words: the totals, then four 16-bit counters a word, level by level.

use crate::bytes::{Reader, put_words};
use crate::totals::{self, TOTALS};
use crate::{Error, Result, Sign};

pub const LEVELS: usize = 30;
/// The counters in one level.
pub const COLUMNS: usize = 128;
const COUNTERS: usize = LEVELS * COLUMNS;

/// The words of an estimator. All zero is the empty one.
pub const WORDS: usize = TOTALS + COUNTERS / 4;
/// The length of what [`write()`] writes.
pub const BYTES: usize = WORDS * 8;

/// Each counter's modulus: the primes below 2¹⁶, from the largest down. One shared prime would
/// lose every value with that many surplus copies.
pub static PRIMES: [u16; COUNTERS] = {
    let mut composite = [false; 1 << 16];
    let mut factor = 2;
    while factor < 1 << 8 {
        let mut multiple = factor * factor;
        while !composite[factor] && multiple < 1 << 16 {
            composite[multiple] = true;
            multiple += factor;
        }
        factor += 1;
    }
    let (mut primes, mut found, mut number) = ([0; COUNTERS], 0, u16::MAX);
    while found < COUNTERS {
        if !composite[number as usize] {
            primes[found] = number;
            found += 1;
        }
        number -= 1;
    }
    primes
};

#[inline]
pub fn counter(words: &[u64], at: usize) -> u16 {
    (words[TOTALS + at / 4] >> (at % 4 * 16)) as u16
}

/// Adds `term`, which is at most the counter's prime.
#[inline]
fn bump(words: &mut [u64], at: usize, term: u64) {
    let (old, prime) = (u64::from(counter(words, at)), u64::from(PRIMES[at]));
    let new = (old + term).min((old + term).wrapping_sub(prime));
    words[TOTALS + at / 4] ^= (old ^ new) << (at % 4 * 16);
}

/// Adds `copies` of the value behind each hash. The hashes must be uniform in all 128 bits.
///
/// # Panics
/// Like every function here, if `words` is shorter than [`WORDS`].
pub fn add_hashes(words: &mut [u64], hashes: &[u128], copies: i64) {
    totals::add(words, hashes, copies);
    let words = &mut words[..WORDS];
    match copies {
        1 => add_weights(words, hashes, |weight, _| weight),
        -1 => add_weights(words, hashes, |weight, prime| prime - weight),
        _ => add_weights(words, hashes, |weight, prime| {
            weight * copies.rem_euclid(prime.cast_signed()).cast_unsigned() % prime
        }),
    }
}

#[inline(always)]
fn add_weights(words: &mut [u64], hashes: &[u128], term: impl Fn(u64, u64) -> u64) {
    for &hash in hashes {
        let level = (hash as u32 | 1 << (LEVELS - 1)).trailing_zeros() as usize;
        let at = level * COLUMNS + (hash >> 32) as usize % COLUMNS;
        let prime = u64::from(PRIMES[at]);
        let weight = 1 + (((hash >> 96) as u64 * (prime - 1)) >> 32);
        bump(words, at, term(weight, prime));
    }
}

/// Adds to one counter a sum that was made elsewhere, of random weights of the elements that fall in it.
pub fn add_weight(words: &mut [u64], level: usize, column: usize, weight: u64) {
    let at = level.min(LEVELS - 1) * COLUMNS + column % COLUMNS;
    bump(words, at, weight % u64::from(PRIMES[at]));
}

/// Adds or subtracts another estimator.
pub fn combine(words: &mut [u64], other: &[u64], sign: Sign) {
    totals::combine(words, other, sign);
    let (words, other) = (&mut words[..WORDS], &other[..WORDS]);
    for (at, &prime) in PRIMES.iter().enumerate() {
        let term = match sign {
            Sign::Plus => counter(other, at),
            Sign::Minus => prime - counter(other, at),
        };
        bump(words, at, term.into());
    }
}

/// Appends [`BYTES`] bytes.
pub fn write(words: &[u64], out: &mut Vec<u8>) {
    put_words(out, &words[..WORDS]);
}

/// Reads and checks what [`write()`] wrote.
pub fn read(reader: &mut Reader, words: &mut [u64]) -> Result<()> {
    reader.words(&mut words[..WORDS])?;
    if (0..COUNTERS).any(|at| counter(words, at) >= PRIMES[at]) {
        return Err(Error::damaged("a counter is not below its modulus"));
    }
    Ok(())
}
