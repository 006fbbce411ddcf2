//! The prime fields of 2¹²⁸ − 159, 2¹⁹² − 237 and 2³²⁰ − 197 elements (the paper's GF(Q)).

use std::ops::{Add, Mul, Neg, Sub};

/// A number below the prime, in `N` little-endian words.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Residue<const N: usize>(pub [u64; N]);

#[inline(always)]
fn add_words<const N: usize>(mut sum: [u64; N], term: [u64; N]) -> ([u64; N], bool) {
    let mut carry = false;
    for (word, term) in sum.iter_mut().zip(term) {
        (*word, carry) = word.carrying_add(term, carry);
    }
    (sum, carry)
}

#[inline(always)]
fn subtract_words<const N: usize>(mut rest: [u64; N], term: [u64; N]) -> ([u64; N], bool) {
    let mut borrow = false;
    for (word, term) in rest.iter_mut().zip(term) {
        (*word, borrow) = word.borrowing_sub(term, borrow);
    }
    (rest, borrow)
}

impl<const N: usize> Residue<N> {
    /// The distance from the prime up to 2^(64·N).
    const GAP: u64 = match N {
        2 => 159,
        3 => 237,
        5 => 197,
        _ => panic!("no field has this size"),
    };
    pub const ZERO: Self = Self::small(0);
    pub const ONE: Self = Self::small(1);

    #[inline(always)]
    pub const fn small(value: u64) -> Self {
        let mut words = [0; N];
        words[0] = value;
        Self(words)
    }

    /// The number in `low`, which must be below the prime.
    pub fn from_words(low: &[u64]) -> Self {
        Self(std::array::from_fn(|at| low.get(at).copied().unwrap_or(0)))
    }

    pub fn is_reduced(self) -> bool {
        !add_words(self.0, Self::small(Self::GAP).0).1
    }

    /// Reduces `words` + `carry`·2^(64·N), which must be below twice the prime.
    #[inline(always)]
    fn reduce(words: [u64; N], carry: bool) -> Self {
        let (words, _) = add_words(words, Self::small(Self::GAP * u64::from(carry)).0);
        // Only a number whose top word is full can still reach the prime.
        if words[N - 1] == u64::MAX {
            let (less_prime, reached) = add_words(words, Self::small(Self::GAP).0);
            if reached {
                return Self(less_prime);
            }
        }
        Self(words)
    }

    /// The sum of the products of `a` and `b`, place by place. It reduces once, at the end.
    pub fn dot(a: &[Self], b: &[Self]) -> Self {
        Self::dot_inline(a, b)
    }

    /// [`Self::dot`] with no loops, for a few terms.
    pub fn dot_of<const TERMS: usize>(a: [Self; TERMS], b: [Self; TERMS]) -> Self {
        Self::dot_inline(&a, &b)
    }

    #[inline(always)]
    fn dot_inline(a: &[Self], b: &[Self]) -> Self {
        let mut halves = [[0; N]; 2];
        let (mut sum, mut overflows) = (0u128, 0u64);
        for (column, word) in halves.as_flattened_mut().iter_mut().enumerate() {
            for at in column.saturating_sub(N - 1)..N.min(column + 1) {
                for (a, b) in a.iter().zip(b) {
                    let product = u128::from(a.0[at]) * u128::from(b.0[column - at]);
                    let overflow;
                    (sum, overflow) = sum.overflowing_add(product);
                    overflows += u64::from(overflow);
                }
            }
            *word = sum as u64;
            (sum, overflows) = (sum >> 64 | u128::from(overflows) << 64, 0);
        }
        // What is left is below the number of products, and counts in units of GAP².
        let above = sum * u128::from(Self::GAP * Self::GAP);
        Self::fold(halves) + Self::from_words(&[above as u64, (above >> 64) as u64])
    }

    /// Reduces a number of twice the words.
    #[inline(always)]
    pub fn fold([mut low, high]: [[u64; N]; 2]) -> Self {
        let mut top = 0;
        for (word, term) in low.iter_mut().zip(high) {
            (*word, top) = term.carrying_mul_add(Self::GAP, *word, top);
        }
        let (sum, carry) = add_words(low, Self::small(top * Self::GAP).0);
        Self::reduce(sum, carry)
    }

    /// The binary digits of this number, from the highest.
    pub fn digits(self) -> impl Iterator<Item = bool> {
        (0..64 * N)
            .rev()
            .map(move |at| self.0[at / 64] >> (at % 64) & 1 == 1)
    }

    /// (Q + 1) / `divisor`, rounded down. The divisor is at least 2.
    pub fn successor_over(divisor: u64) -> Self {
        let (mut words, _) = subtract_words([0; N], Self::small(Self::GAP - 1).0);
        words.iter_mut().rev().fold(0, |rest, word| {
            let both = rest << 64 | u128::from(*word);
            *word = (both / u128::from(divisor)) as u64;
            both % u128::from(divisor)
        });
        Self(words)
    }

    /// Takes the exponent four bits at a time.
    fn power(self, exponent: Self) -> Self {
        let mut small = [Self::ONE; 16];
        for at in 1..16 {
            small[at] = small[at - 1] * self;
        }
        (0..16 * N).rev().fold(Self::ONE, |power, at| {
            let digit = exponent.0[at / 16] >> (at % 16 * 4) & 15;
            (0..4).fold(power, |power, _| power * power) * small[digit as usize]
        })
    }

    pub fn inverse(self) -> Self {
        self.power(-Self::small(2))
    }

    /// Only for a prime that is 3 modulo 4, as the cells' are.
    pub fn square_root(self) -> Option<Self> {
        let root = self.power(Self::successor_over(4));
        (root * root == self).then_some(root)
    }
}

impl<const N: usize> Add for Residue<N> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        let (sum, carry) = add_words(self.0, other.0);
        Self::reduce(sum, carry)
    }
}

impl<const N: usize> Sub for Residue<N> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        let (rest, borrow) = subtract_words(self.0, other.0);
        let gap = if borrow { Self::GAP } else { 0 };
        Self(subtract_words(rest, Self::small(gap).0).0)
    }
}

impl<const N: usize> Neg for Residue<N> {
    type Output = Self;

    fn neg(self) -> Self {
        Self::ZERO - self
    }
}

impl<const N: usize> Mul for Residue<N> {
    type Output = Self;

    #[inline]
    fn mul(self, other: Self) -> Self {
        let mut halves = [[0; N]; 2];
        let product = halves.as_flattened_mut();
        for (at, factor) in self.0.into_iter().enumerate() {
            let mut carry = 0;
            for (word, term) in product[at..].iter_mut().zip(other.0) {
                (*word, carry) = factor.carrying_mul_add(term, *word, carry);
            }
            product[at..][N] = carry;
        }
        Self::fold(halves)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn obeys_the_field_laws<const N: usize>() {
        let seeds = [0, 1, 2, 237, u64::MAX].map(Residue::<N>::small);
        let mut values: Vec<_> = seeds.into_iter().flat_map(|x| [x, -x]).collect();
        values.extend(seeds.map(Residue::inverse));
        for &a in &values {
            // Fermat's test, which a composite modulus would fail.
            assert!(a == Residue::ZERO || a * a.inverse() == Residue::ONE);
            let products = values.iter().map(|&b| a * b);
            let sum = products.fold(Residue::ZERO, Add::add);
            assert_eq!(Residue::dot(&vec![a; values.len()], &values), sum);
            assert_eq!(
                Residue::dot(&[a; 300], &[a; 300]),
                a * a * Residue::small(300)
            );
            for &b in &values {
                assert!([a + b, a - b, a * b].iter().all(|x| x.is_reduced()));
                assert_eq!(a + b - b, a);
                let by_doubling =
                    b.digits().fold(
                        Residue::ZERO,
                        |sum, digit| {
                            if digit { sum + sum + a } else { sum + sum }
                        },
                    );
                assert_eq!(a * b, by_doubling);
            }
        }
    }

    #[test]
    fn every_field_obeys_the_field_laws() {
        obeys_the_field_laws::<2>();
        obeys_the_field_laws::<3>();
        obeys_the_field_laws::<5>();
    }
}
