//! Adds many entries to one cell, for far less than a product a sum each.

use super::cell::Entry;
use super::field::Residue;
use super::polynomial::{collect, divide, sum_of_fractions, zeros};
use sketchdiff_sketches::{Poll, Result};

/// The entries that [`by_dot_products`] takes at a time.
const FEW: usize = 64;
/// A larger batch would gain little, and take hundreds of megabytes.
const MOST: usize = 1 << 16;
/// The narrowest cell, and the fewest entries, for which [`by_division`] pays.
const WIDE_ENOUGH: usize = 128;
const ENOUGH: usize = 32;

/// The number of entries that are best added at once to a cell of `width` sums.
pub fn size(width: usize) -> usize {
    (width / 2).next_power_of_two().clamp(FEW, MOST)
}

/// Adds up to [`size`] entries.
pub fn add<const N: usize>(cell: &mut [[u64; N]], entries: &[Entry<N>], poll: Poll) {
    let divides = cell.len() >= WIDE_ENOUGH && entries.len() >= ENOUGH;
    // The slower way needs next to no memory.
    if !divides || by_division(cell, entries, poll).is_err() {
        for few in entries.chunks(FEW) {
            by_dot_products(cell, few, poll);
        }
    }
}

/// The sums are the coefficients of 1/z, 1/z² and so on in the sum of weight/(z − x). So they are
/// the quotient when that one fraction's numerator is raised by the width. On an error the cell is
/// as it was.
fn by_division<const N: usize>(
    cell: &mut [[u64; N]],
    entries: &[Entry<N>],
    poll: Poll,
) -> Result<()> {
    let points = collect(entries.iter().map(|entry| entry.0))?;
    let weights = collect(entries.iter().map(|entry| entry.1))?;
    let (numerator, denominator) = sum_of_fractions(&points, &weights, poll)?;
    let mut raised = zeros(cell.len() + points.len())?;
    raised[cell.len()..][..numerator.len()].copy_from_slice(&numerator);
    let (quotient, _) = divide(raised, &denominator, poll)?;
    for (sum, term) in cell.iter_mut().rev().zip(quotient) {
        *sum = (Residue(*sum) + term).0;
    }
    Ok(())
}

/// With m near the square root of the width, sum number i·m + j gains the dot product of the
/// weight·x^(i·m) and the xʲ. That is several times faster than one reduced product a power.
fn by_dot_products<const N: usize>(cell: &mut [[u64; N]], entries: &[Entry<N>], poll: Poll) {
    let times = |factors: &mut [Residue<N>], others: &[Residue<N>]| {
        (factors.iter_mut().zip(others)).for_each(|(factor, &other)| *factor = *factor * other);
    };
    let (points, mut high_powers): (Vec<_>, Vec<_>) = entries.iter().copied().unzip();
    let step = cell.len().isqrt();
    let mut leap = vec![Residue::ONE; points.len()];
    let mut low_powers = Vec::with_capacity(step * points.len());
    for _ in 0..step {
        low_powers.extend_from_slice(&leap);
        times(&mut leap, &points);
    }
    for sums in cell.chunks_mut(step) {
        poll();
        for (sum, low) in sums.iter_mut().zip(low_powers.chunks(points.len())) {
            *sum = (Residue(*sum) + Residue::dot(&high_powers, low)).0;
        }
        times(&mut high_powers, &leap);
    }
}
