//! Numbers by their remainders modulo many small primes, eight primes to a vector.
//!
//! A coefficient of a product of polynomials is below 2²² Q² before it is reduced. The remainders
//! determine it, so polynomials can be multiplied modulo each small prime by itself. Remainders
//! are kept times 2³², for Montgomery's multiplication, and below a small multiple of their prime.

use crate::encoding::field::Residue;
use sketchdiff_sketches::vector::{Cpu, Kernel, Lanes};
use std::array::from_fn;
use std::sync::{LazyLock, OnceLock};

/// Each prime has roots of unity of the order 2 to this power.
pub const ORDER_BITS: usize = 20;
/// The largest such primes below 2²⁹, without their low bits. Their product has 683 bits, and that
/// of the first 16 has 458.
const PRIMES: [[u64; 8]; 3] = [
    [507, 471, 448, 447, 442, 438, 427, 396],
    [391, 381, 370, 366, 360, 345, 343, 331],
    [315, 297, 291, 277, 262, 258, 246, 238],
];
/// Numbers pass to and from remainders in limbs of this many bits.
const LIMB: usize = 30;
/// Fractions of the primes' product have this many bits after the point.
const POINT: usize = 58;
/// The twiddle factors in each of two tables, whose products are all the others.
const TWIDDLES: usize = 1 << (ORDER_BITS / 2);

/// The groups of eight primes that a field of `words` words needs.
pub const fn groups(words: usize) -> usize {
    words.div_ceil(2)
}

const fn limbs(words: usize) -> usize {
    4 * groups(words) - 1
}

/// A number for each prime of a group, two to a word.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
pub struct Row([u64; 4]);

impl Row {
    fn new(each: impl Fn(usize) -> u64) -> Self {
        Self(from_fn(|at| each(2 * at) | each(2 * at + 1) << 32))
    }

    #[inline(always)]
    pub fn load<V: Lanes>(&self, lane: usize) -> V {
        V::load(&self.0[lane..])
    }

    #[inline(always)]
    pub fn store<V: Lanes>(&mut self, lane: usize, vector: V) {
        vector.store(&mut self.0[lane..]);
    }
}

/// Where each vector of a row starts.
#[inline(always)]
pub fn lanes<V: Lanes>() -> impl Iterator<Item = usize> {
    (0..4 / V::LANES).map(|vector| vector * V::LANES)
}

/// The instruction sets whose vectors fit in a row, the fastest first.
pub fn cpus() -> impl Iterator<Item = Cpu> {
    Cpu::available().filter(|cpu| cpu.lanes() <= 4)
}

pub static CPU: LazyLock<Cpu> = LazyLock::new(|| cpus().next().unwrap_or(Cpu::Portable));

fn prime(group: usize, at: usize) -> u64 {
    PRIMES[group][at] << ORDER_BITS | 1
}

fn power(base: u64, exponent: u64, modulus: u64) -> u64 {
    (0..32).rev().fold(1, |power, bit| {
        let factor = if exponent >> bit & 1 == 1 { base } else { 1 };
        power * power % modulus * (factor % modulus) % modulus
    })
}

/// Eight primes, and their roots of unity.
pub struct Group {
    primes: Row,
    /// −1/p modulo 2³².
    inverses: Row,
    twiddles: [Vec<Row>; 2],
}

pub static GROUPS: LazyLock<[Group; 3]> = LazyLock::new(|| from_fn(Group::new));

impl Group {
    fn new(group: usize) -> Self {
        let primes: [u64; 8] = from_fn(|at| prime(group, at));
        let roots = primes.map(|p| {
            let no_square = (2..p).find(|&base| power(base, p / 2, p) != 1);
            power(no_square.expect("half are not"), p >> ORDER_BITS, p)
        });
        // Bit k of a twiddle factor's number stands for a root of unity of order 2^(k + 2).
        let table = |bits: std::ops::Range<usize>| {
            let mut table = vec![primes.map(|p| (1 << 32) % p)];
            for bit in bits {
                let exponent = 1 << (ORDER_BITS - 2 - bit);
                let root: [u64; 8] = from_fn(|at| power(roots[at], exponent, primes[at]));
                for lower in 0..table.len() {
                    table.push(from_fn(|at| table[lower][at] * root[at] % primes[at]));
                }
            }
            table.iter().map(|row| Row::new(|at| row[at])).collect()
        };
        Self {
            primes: Row::new(|at| primes[at]),
            // p·(p − 2) is (p − 1)² − 1, and 2⁴⁰ divides that square.
            inverses: Row::new(|at| primes[at] - 2),
            twiddles: [0..ORDER_BITS / 2, ORDER_BITS / 2..ORDER_BITS - 1].map(table),
        }
    }

    #[inline(always)]
    pub fn moduli<V: Lanes>(&self, lane: usize) -> Moduli<V> {
        let (primes, inverses): (V, V) = (self.primes.load(lane), self.inverses.load(lane));
        Moduli {
            primes: [primes, primes.shift_right(32)],
            inverses: [inverses, inverses.shift_right(32)],
            twice: primes.add(primes),
        }
    }

    /// The square root of what block `number` of a transform takes z to the block's length to be.
    #[inline(always)]
    pub fn twiddle<V: Lanes>(&self, moduli: Moduli<V>, lane: usize, number: usize) -> V {
        let low = self.twiddles[0][number % TWIDDLES].load(lane);
        match number / TWIDDLES {
            0 => low,
            high => moduli.exact(moduli.multiply(low, self.twiddles[1][high].load(lane))),
        }
    }
}

/// Arithmetic modulo the prime p of each half of a lane. Pairs are for the low and the high halves.
#[derive(Clone, Copy)]
pub struct Moduli<V> {
    primes: [V; 2],
    inverses: [V; 2],
    twice: V,
}

impl<V: Lanes> Moduli<V> {
    /// Divides whole lanes by 2³², which leaves less than p more than their high halves.
    #[inline(always)]
    fn reduce(self, low: V, high: V) -> V {
        let low = low.add(low.mul_low(self.inverses[0]).mul_low(self.primes[0]));
        let high = high.add(high.mul_low(self.inverses[1]).mul_low(self.primes[1]));
        low.shift_right(32).xor(high)
    }

    /// Below 2p if a·b is below 8p², and below 3p if it is below 16p².
    #[inline(always)]
    pub fn multiply(self, a: V, b: V) -> V {
        self.reduce(a.mul_low(b), a.shift_right(32).mul_low(b.shift_right(32)))
    }

    /// From below 4p to below 2p.
    #[inline(always)]
    pub fn lower(self, a: V) -> V {
        a.min_halves(a.sub_halves(self.twice))
    }

    /// From below 2p to below p.
    #[inline(always)]
    fn exact(self, a: V) -> V {
        a.min_halves(a.sub_halves(self.primes[0]))
    }

    /// The sum and the difference, below 4p, of numbers below 2p.
    #[inline(always)]
    pub fn sum_and_difference(self, a: V, b: V) -> (V, V) {
        (a.add(b), a.add(self.twice).sub(b))
    }
}

/// The constants of the Chinese remainder theorem for one field. M is the product of its primes.
struct Basis {
    /// By group and limb, the limb's place value: for the low halves, and for the high ones.
    places: [[[Row; 2]; 11]; 3],
    /// By the bits of a transform's size and by group, the inverse of that size times M/p.
    scales: [[Row; 3]; ORDER_BITS + 1],
    /// For each prime, the limbs of M/p in the field, and then the fraction 1/p. Each group has the
    /// primes of its low halves first.
    cofactors: [[Row; 3]; 24],
    /// The limbs of −M in the field.
    wrap: [u64; 12],
}

#[inline(always)]
fn to_limbs<const N: usize>(Residue(words): Residue<N>) -> [u64; 12] {
    let mut limbs = [0; 12];
    for (at, limb) in limbs[..self::limbs(N)].iter_mut().enumerate() {
        let (word, shift) = (at * LIMB / 64, at * LIMB % 64);
        let above = if word + 1 < N { words[word + 1] } else { 0 };
        let both = u128::from(above) << 64 | u128::from(words[word]);
        *limb = (both >> shift) as u64 & ((1 << LIMB) - 1);
    }
    limbs
}

/// Here a limb may take its whole word.
#[inline(always)]
fn from_limbs<const N: usize>(limbs: [u64; 12]) -> Residue<N> {
    let mut columns = [0u128; N];
    for (at, &limb) in limbs[..self::limbs(N)].iter().enumerate() {
        columns[at * LIMB / 64] += u128::from(limb) << (at * LIMB % 64);
    }
    let (mut low, mut carry) = ([0; N], 0);
    for (word, column) in low.iter_mut().zip(columns) {
        carry += column;
        (*word, carry) = (carry as u64, carry >> 64);
    }
    Residue::fold([low, Residue::small(carry as u64).0])
}

impl Basis {
    fn of<const N: usize>() -> &'static Self {
        static BASES: [OnceLock<Basis>; 2] = [const { OnceLock::new() }; 2];
        const { assert!(N == 3 || N == 5) };
        BASES[groups(N) - 2].get_or_init(Self::new::<N>)
    }

    fn new<const N: usize>() -> Self {
        let others = |p| {
            let all = (0..8 * groups(N)).map(|at| prime(at / 8, at % 8));
            all.filter(move |&other| other != p)
        };
        let cofactor = |p| others(p).fold(Residue::<N>::ONE, |m, q| m * Residue::small(q));
        let place = |group, limb: usize, half| {
            let value = |at| power(2, (LIMB * limb + 64) as u64, prime(group, 2 * at + half));
            Row(from_fn(value))
        };
        let scale = |bits: usize, p| power(others(p).fold(1 << bits, |m, q| m * q % p), p - 2, p);
        Self {
            places: from_fn(|group| from_fn(|limb| from_fn(|half| place(group, limb, half)))),
            scales: from_fn(|bits| from_fn(|group| Row::new(|at| scale(bits, prime(group, at))))),
            cofactors: from_fn(|at| {
                let p = prime(at / 8, at % 4 * 2 + at / 4 % 2);
                let mut words = to_limbs(cofactor(p));
                words[limbs(N)] = (1 << POINT) / p;
                from_fn(|part| Row(words.as_chunks().0[part]))
            }),
            wrap: to_limbs(-cofactor(1)),
        }
    }
}

/// Writes the remainders of `numbers`, below 4p, at the start of each group's share of `rows`.
pub struct Split<'a, const N: usize> {
    pub numbers: &'a [Residue<N>],
    pub rows: &'a mut [Row],
}

impl<const N: usize> Kernel for Split<'_, N> {
    #[inline(always)]
    fn run<V: Lanes>(self) {
        let (basis, all) = (Basis::of::<N>(), &*GROUPS);
        let size = self.rows.len() / groups(N);
        for (at, &number) in self.numbers.iter().enumerate() {
            let limbs = &to_limbs(number)[..limbs(N)];
            for (group, places) in basis.places[..groups(N)].iter().enumerate() {
                for lane in lanes::<V>() {
                    let (mut low, mut high) = (V::splat(0), V::splat(0));
                    for (&limb, place) in limbs.iter().zip(places) {
                        low = low.add(V::splat(limb).mul_low(place[0].load(lane)));
                        high = high.add(V::splat(limb).mul_low(place[1].load(lane)));
                    }
                    let remainders = all[group].moduli(lane).reduce(low, high);
                    self.rows[group * size + at].store(lane, remainders);
                }
            }
        }
    }
}

/// Reads `numbers`, from number `first` on, out of rows that were transformed and transformed
/// back. That has multiplied them by their count, and negated their places.
pub struct Join<'a, const N: usize> {
    pub rows: &'a [Row],
    pub first: usize,
    pub numbers: &'a mut [Residue<N>],
}

impl<const N: usize> Kernel for Join<'_, N> {
    #[inline(always)]
    fn run<V: Lanes>(self) {
        let (basis, all) = (Basis::of::<N>(), &*GROUPS);
        let size = self.rows.len() / groups(N);
        let scales = &basis.scales[size.ilog2() as usize];
        for (at, number) in (self.first..).zip(self.numbers) {
            // The number is the sum of these multiples of each M/p, less a multiple of M.
            let mut multiples = [0; 24];
            for group in 0..groups(N) {
                let row = &self.rows[group * size + (at.wrapping_neg() & (size - 1))];
                for lane in lanes::<V>() {
                    let moduli = all[group].moduli::<V>(lane);
                    let both = moduli.multiply(row.load(lane), scales[group].load(lane));
                    let both = moduli.exact(both);
                    both.store(&mut multiples[8 * group + lane..]);
                    both.shift_right(32)
                        .store(&mut multiples[8 * group + 4 + lane..]);
                }
            }
            let mut words = [0; 12];
            for lane in lanes::<V>() {
                let mut sums = [V::splat(0); 3];
                for (&multiple, cofactor) in multiples[..8 * groups(N)].iter().zip(&basis.cofactors)
                {
                    let multiple = V::splat(multiple);
                    for (sum, part) in sums[..groups(N)].iter_mut().zip(cofactor) {
                        *sum = sum.add(multiple.mul_low(part.load(lane)));
                    }
                }
                for (part, sum) in sums.into_iter().enumerate() {
                    sum.store(&mut words[4 * part + lane..]);
                }
            }
            // The number is far smaller than M, so the sum is close to that multiple.
            let wraps = (words[limbs(N)] + (1 << (POINT - 1))) >> POINT;
            for (word, limb) in words[..limbs(N)].iter_mut().zip(basis.wrap) {
                *word += wraps * limb;
            }
            *number = from_limbs(words);
        }
    }
}
