//! Arithmetic modulo the prime 2⁶¹ − 1.

/// The modulus.
pub const PRIME: u64 = (1 << 61) - 1;

/// `a × b + c`, reduced.
#[inline]
pub fn multiply_add(a: u64, b: u64, c: u64) -> u64 {
    let fold = |number: u128| (number & u128::from(PRIME)) + (number >> 61);
    fold(fold(u128::from(a) * u128::from(b) + u128::from(c))) as u64 % PRIME
}

/// `a × b`, reduced.
#[inline]
pub fn times(a: u64, b: u64) -> u64 {
    multiply_add(a, b, 0)
}

/// The residue of a number that may be negative.
#[inline]
pub fn residue(number: i64) -> u64 {
    number.rem_euclid(PRIME as i64) as u64
}

/// The inverse of a residue other than 0.
pub fn inverse(a: u64) -> u64 {
    if a == 1 || a == PRIME - 1 {
        return a;
    }
    (0..61)
        .rev()
        .fold(1, |power, bit| match (PRIME - 2) >> bit & 1 {
            1 => times(times(power, power), a),
            _ => times(power, power),
        })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_agrees_with_wide_division() {
        let edges = [0, 1, 2, 1 << 40, PRIME - 1, PRIME, PRIME + 1, u64::MAX];
        for (a, b) in edges.into_iter().flat_map(|a| edges.map(|b| (a, b))) {
            for c in edges {
                let whole = u128::from(a) * u128::from(b) + u128::from(c);
                assert_eq!(u128::from(multiply_add(a, b, c)), whole % u128::from(PRIME));
            }
        }
        for number in [1, -1, 2, -7, i64::MAX, i64::MIN] {
            assert_eq!(times(residue(number), inverse(residue(number))), 1);
        }
    }
}
