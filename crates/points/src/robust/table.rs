//! A table of key-value pairs in which equal keys cancel even if their values do not.
//!
//! A cell is a count, a sum of keys, a sum of their checks, and a sum for each coordinate. Keys
//! are summed modulo a prime, so that any count divides out. The other sums wrap. Narrow sums
//! are the four signed digits of a word in base 2¹⁶, so that adding words adds them all.

use sketchdiff_party::{Buffer, Context, Result};
use sketchdiff_sketches::Sign;
use sketchdiff_sketches::hash::{scale, split_mix};
use sketchdiff_sketches::mersenne::{PRIME, inverse, residue, times};

/// The cells of a key (the paper's q), one in each part.
const HASHES: usize = 3;
const COUNT: usize = 0;
const KEY: usize = 1;
const CHECK: usize = 2;
/// The words before a cell's sums of coordinates.
pub const HEAD: usize = 3;
/// The narrow sums in a word.
const LANES: usize = 4;

/// Distinct keys, each with its signed copies and the mean of their values.
pub struct Entries {
    pub keys: Buffer<(u64, i64)>,
    pub values: Buffer<f64>,
}

impl Entries {
    pub fn new(context: &Context) -> Self {
        Self {
            keys: context.buffer(),
            values: context.buffer(),
        }
    }

    pub fn value(&self, at: usize) -> &[f64] {
        let width = self.values.len() / self.keys.len();
        &self.values[at * width..][..width]
    }

    /// The key-value pairs, of both signs.
    pub fn pairs(&self) -> usize {
        let copies = self.keys.iter().map(|key| key.1.unsigned_abs() as usize);
        copies.fold(0, usize::saturating_add)
    }
}

/// The shape of a table. Its words are passed to each method.
#[derive(Debug, Clone, Copy)]
pub struct Table {
    /// The cells in each part.
    pub part: usize,
    pub dimensions: usize,
    /// Whether a sum of coordinates takes 16 bits, and not 64.
    pub is_narrow: bool,
    pub salt: u64,
}

impl Table {
    /// The key that a 64-bit hash stands for.
    #[inline]
    pub fn key(hash: u64) -> u64 {
        hash % PRIME
    }

    pub fn cells(self) -> usize {
        HASHES * self.part
    }

    fn width(self) -> usize {
        HEAD + self
            .dimensions
            .div_ceil(if self.is_narrow { LANES } else { 1 })
    }

    pub fn words(self) -> usize {
        self.cells() * self.width()
    }

    #[inline]
    fn positions(self, key: u64) -> [usize; HASHES] {
        let within = |part: usize| scale(split_mix(key ^ self.salt, part as u64), self.part);
        std::array::from_fn(|part| part * self.part + within(part))
    }

    #[inline]
    fn check(salt: u64, key: u64, copies: i64) -> u64 {
        split_mix(key ^ salt, HASHES as u64).wrapping_mul(copies as u64)
    }

    /// The first words of a cell that holds each of `hashes`.
    pub fn head(context: &Context, salt: u64, hashes: &[u64]) -> [u64; HEAD] {
        let mut head = [0; HEAD];
        for (step, key) in hashes.iter().copied().map(Self::key).enumerate() {
            context.tick(step);
            combine_cell(&mut head, &[1, key, Self::check(salt, key, 1)], Sign::Plus);
        }
        head
    }

    /// The sum of each coordinate in `cell`.
    fn sums(self, cell: &[u64]) -> impl Iterator<Item = f64> {
        let mut rest = 0;
        (0..self.dimensions).map(move |at| {
            if !self.is_narrow {
                return cell[HEAD + at] as i64 as f64;
            }
            if at % LANES == 0 {
                rest = cell[HEAD + at / LANES];
            }
            let digit = rest as i16;
            rest = rest.wrapping_sub(digit as u64) >> 16;
            digit.into()
        })
    }

    /// What each cell of a peeled table has left of its sums, which is the noise of what cancelled.
    pub fn leftovers(self, table: &[u64]) -> impl Iterator<Item = impl Iterator<Item = f64>> {
        let cells = table.chunks_exact(self.width());
        cells.map(move |cell| self.sums(cell))
    }

    /// Adds `copies` of each point under its hash, as whole numbers of 1 / `per_unit`.
    pub fn add(
        self,
        table: &mut [u64],
        hashes: impl Iterator<Item = u64>,
        points: &[f64],
        per_unit: f64,
        copies: i64,
    ) {
        let (mut term, factor) = (vec![copies as u64; self.width()], residue(copies));
        for (hash, point) in hashes.zip(points.chunks_exact(self.dimensions)) {
            let key = Self::key(hash);
            term[KEY] = if factor == 1 { key } else { times(key, factor) };
            term[CHECK] = Self::check(self.salt, key, copies);
            let sum = |x: &f64| {
                let rounded = (x * per_unit + 0.5f64.copysign(*x)) as i64;
                rounded.wrapping_mul(copies) as u64
            };
            let words = term[HEAD..].iter_mut();
            if self.is_narrow {
                let pack = |word: u64, x| (word << 16).wrapping_add(sum(x));
                let runs = words.zip(point.chunks(LANES));
                runs.for_each(|(word, run)| *word = run.iter().rev().fold(0, pack));
            } else {
                words.zip(point).for_each(|(word, x)| *word = sum(x));
            }
            for position in self.positions(key) {
                combine_cell(&mut table[position * term.len()..], &term, Sign::Plus);
            }
        }
    }

    pub fn combine(self, table: &mut [u64], other: &[u64], sign: Sign) {
        let cells = table.chunks_exact_mut(self.width());
        for (cell, term) in cells.zip(other.chunks_exact(self.width())) {
            combine_cell(cell, term, sign);
        }
    }

    /// Whether every sum of keys is in range, as the arithmetic needs.
    pub fn is_valid(self, table: &[u64]) -> bool {
        let mut cells = table.chunks_exact(self.width());
        cells.all(|cell| cell[KEY] < PRIME)
    }

    /// The copies that were added, less those taken away.
    pub fn total(self, table: &[u64]) -> i64 {
        self.counts(table)
            .take(self.part)
            .fold(0, i64::wrapping_add)
    }

    fn counts(self, table: &[u64]) -> impl Iterator<Item = i64> {
        let cells = table.chunks_exact(self.width());
        cells.map(|cell| cell[COUNT] as i64)
    }

    /// About how many pairs the table holds, or more if keys repeat.
    pub fn load(self, table: &[u64]) -> f64 {
        let mean = self.total(table) as f64 / self.part as f64;
        let squares = self
            .counts(table)
            .map(|count| (count as f64 - mean).powi(2));
        (squares.sum::<f64>() / HASHES as f64).max(mean.abs() * self.part as f64)
    }

    /// The key of which the cell at `position` holds nothing but copies.
    fn sole_key(self, cell: &[u64], position: usize) -> Option<u64> {
        let copies = Some(cell[COUNT] as i64).filter(|&copies| copies != 0)?;
        let key = times(cell[KEY], inverse(residue(copies)));
        let belongs = self.positions(key).contains(&position);
        (belongs && cell[CHECK] == Self::check(self.salt, key, copies)).then_some(key)
    }

    /// Lists the table, unless it holds too much. Cells are peeled in the order in which they come
    /// to hold one key, which is what keeps a value's error from spreading far (Lemma 3.10).
    pub fn peel(
        self,
        context: &Context,
        table: &mut [u64],
        per_unit: f64,
    ) -> Result<Option<Entries>> {
        let width = self.width();
        let sole = |table: &[u64], at: usize| self.sole_key(&table[at * width..], at);
        let mut queue = context.buffer();
        for position in 0..self.cells() {
            context.tick(position);
            queue.extend(sole(table, position).map(|_| position))?;
        }
        let (mut entries, mut term, mut next) = (Entries::new(context), vec![0; width], 0);
        // A true peel empties a cell for good. Only a forged table can go on for longer.
        while next < queue.len() && entries.keys.len() < self.cells() {
            context.tick(next);
            let position = queue[next];
            next += 1;
            let Some(key) = sole(table, position) else {
                continue;
            };
            term.copy_from_slice(&table[position * width..][..width]);
            let copies = term[COUNT] as i64;
            entries.keys.push((key, copies))?;
            let mean = |sum| sum / copies as f64 / per_unit + 0.0;
            entries.values.extend(self.sums(&term).map(mean))?;
            for touched in self.positions(key) {
                combine_cell(&mut table[touched * width..], &term, Sign::Minus);
                queue.extend(sole(table, touched).map(|_| touched))?;
            }
        }
        let mut cells = table.chunks_exact(width);
        Ok(cells
            .all(|cell| cell[..HEAD] == [0; HEAD])
            .then_some(entries))
    }
}

/// Adds or subtracts `term` at the start of `cell`.
#[inline]
fn combine_cell(cell: &mut [u64], term: &[u64], sign: Sign) {
    let keys = match sign {
        Sign::Plus => cell[KEY] + term[KEY],
        Sign::Minus => cell[KEY] + PRIME - term[KEY],
    };
    for (word, &term) in cell.iter_mut().zip(term) {
        *word = sign.apply(*word, term);
    }
    cell[KEY] = if keys >= PRIME { keys - PRIME } else { keys };
}
