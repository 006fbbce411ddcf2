//! The arithmetic of one cell: a count, then one little-endian integer of several words.
//!
//! The integer is the sum of `copies × (element, check)`, with the check as its top word, and it
//! wraps. Dividing it by the count loses one top bit for each factor 2 of the count. Those bits
//! are the check's, so an element comes back whole however many copies a cell holds.

use crate::Sign;

/// The count, which is kept modulo 2³².
#[inline]
pub fn count(cell: &[u64]) -> i64 {
    (cell[0] as i32).into()
}

#[inline]
pub fn is_empty(cell: &[u64]) -> bool {
    count(cell) == 0 && cell[1..].iter().all(|&word| word == 0)
}

/// Adds or subtracts one cell.
#[inline(always)]
pub fn combine(cell: &mut [u64], other: &[u64], sign: Sign) {
    cell[0] = sign.apply(cell[0], other[0]);
    let mut carry = false;
    for (word, &term) in cell[1..].iter_mut().zip(&other[1..]) {
        (*word, carry) = match sign {
            Sign::Plus => word.carrying_add(term, carry),
            Sign::Minus => word.borrowing_sub(term, carry),
        };
    }
}

/// Sets `cell` to one that holds `copies` of `element` and nothing else.
#[inline(always)]
pub fn fill(cell: &mut [u64], element: &[u64], check: u64, copies: i64) {
    cell[0] = copies.cast_unsigned();
    let sum = &mut cell[1..];
    sum[..element.len()].copy_from_slice(element);
    sum[element.len()] = check;
    if copies.unsigned_abs() != 1 {
        let mut carry = 0;
        for word in sum.iter_mut() {
            (*word, carry) = word.carrying_mul(copies.unsigned_abs(), carry);
        }
    }
    if copies < 0 {
        negate(sum);
    }
}

#[inline(always)]
fn negate(sum: &mut [u64]) {
    let mut borrow = false;
    for word in sum {
        (*word, borrow) = 0u64.borrowing_sub(*word, borrow);
    }
}

/// Sets `sum` to the cell's sum over its count, which must not be zero. If the cell holds one
/// distinct element, all but the last word are that element.
#[inline(always)]
pub fn divide(cell: &[u64], sum: &mut [u64]) {
    let copies = count(cell);
    sum.copy_from_slice(&cell[1..]);
    if copies < 0 {
        negate(sum);
    }
    if copies.unsigned_abs() != 1 {
        divide_exactly(sum, copies.unsigned_abs());
    }
}

fn divide_exactly(sum: &mut [u64], divisor: u64) {
    let twos = divisor.trailing_zeros();
    let odd = divisor >> twos;
    // Newton's iteration doubles the correct low bits, from 3.
    let inverse = (0..5).fold(odd, |x, _| {
        x.wrapping_mul(2u64.wrapping_sub(odd.wrapping_mul(x)))
    });
    let mut owed = 0;
    for at in 0..sum.len() {
        let above = sum.get(at + 1).copied().unwrap_or(0);
        let shifted = ((u128::from(above) << 64 | u128::from(sum[at])) >> twos) as u64;
        let (rest, borrow) = shifted.overflowing_sub(owed);
        sum[at] = rest.wrapping_mul(inverse);
        owed = sum[at].carrying_mul(odd, 0).1 + u64::from(borrow);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn division_undoes_any_number_of_copies() {
        let elements = [[0, 0], [u64::MAX, u64::MAX], [1 << 63, 1], [12345, 1 << 63]];
        let counts = [1, -1, 2, -2, 3, 96, -1000, 1 << 30, i32::MAX, i32::MIN];
        for element in elements {
            for copies in counts {
                let (mut cell, mut sum) = ([0; 4], [0; 3]);
                fill(&mut cell, &element, 0xfeed_f00d_dead_beef, copies.into());
                divide(&cell, &mut sum);
                assert_eq!(sum[..2], element, "{copies} copies");
            }
        }
    }
}
