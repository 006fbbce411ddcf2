//! The IBLT that plain SQL can build, which lists the locators whose rows differ.
//!
//! Each row adds a weight from its hash to one cell of each part, with that weight times each half of
//! its locator. All rows of a locator share their cells, so a changed row is one element and not two.
//! A cell that holds one locator gives it back by a division.

use super::padded;
use crate::Result;
use rand::Rng;
use sketchdiff_sketches::mersenne::{self, inverse, residue, times};

/// The modulus of a cell's sums.
pub const PRIME: i64 = mersenne::PRIME as i64;
const PARTS: usize = 3;

/// The sums of the weights, and of their products with a locator's low half and its high one.
type Cell = [i64; 3];

/// The size of a table of cells, and where each locator goes in it.
#[derive(Debug, Clone)]
pub struct Layout {
    /// The cells in each part.
    pub part: usize,
    /// For each part, what a locator's halves are multiplied by, and an offset.
    pub factors: [[i64; 3]; PARTS],
}

impl Layout {
    /// The prime of the arithmetic that picks a cell. Nothing in it overflows a `bigint`.
    pub const MODULUS: i64 = i32::MAX as i64;

    /// One with random factors, and room for so many locators but for a chance of under 1 in 100.
    pub fn new(locators: f64, random: &mut impl Rng) -> Self {
        Self {
            part: (0.44 * locators + 2.0 * locators.sqrt()) as usize + 8,
            factors: [(); PARTS].map(|()| [(); 3].map(|()| random.random_range(1..1 << 30))),
        }
    }

    pub fn cells(&self) -> usize {
        PARTS * self.part
    }

    /// The square keeps a run of keys from falling into a lattice of cells.
    fn positions(&self, locator: i64) -> [usize; PARTS] {
        let (low, high) = (locator & i64::from(u32::MAX), locator >> 32);
        std::array::from_fn(|part| {
            let [of_low, of_high, offset] = self.factors[part];
            let mixed = (low * of_low + high * of_high) % Self::MODULUS;
            let squared = mixed * (mixed + offset) % Self::MODULUS;
            part * self.part + squared.unsigned_abs() as usize % self.part
        })
    }

    /// The left side's cells less the right side's.
    fn subtract(&self, replies: [&[u8]; 2]) -> Result<Vec<Cell>> {
        let [left, right] = replies.map(|reply| padded(reply, size_of::<Cell>() * self.cells()));
        let replies = [left?, right?];
        let [left, right] =
            (replies.each_ref()).map(|reply| reply.as_chunks().0.as_chunks::<3>().0);
        let sum = |bytes: [u8; 8]| i64::from_be_bytes(bytes) % PRIME;
        let cell = |(left, right): (&[_; 3], &[_; 3])| {
            [0, 1, 2].map(|at| (sum(left[at]) - sum(right[at])).rem_euclid(PRIME))
        };
        Ok(left.iter().zip(right).map(cell).collect())
    }

    /// The locators in which two sides' cells differ, if all can be listed.
    pub fn peel(&self, replies: [&[u8]; 2]) -> Result<Option<Vec<i64>>> {
        let mut cells = self.subtract(replies)?;
        let (mut locators, mut waiting) = (Vec::new(), Vec::from_iter(0..cells.len()));
        // A true peel empties a cell for good. Only a forged table can go on for longer.
        while let Some(position) = waiting.pop().filter(|_| locators.len() < cells.len()) {
            let cell = cells[position];
            let Some(locator) = lone_locator(cell) else {
                continue;
            };
            let positions = self.positions(locator);
            if positions.contains(&position) {
                for touched in positions {
                    let before = cells[touched];
                    cells[touched] = [0, 1, 2].map(|at| (before[at] - cell[at]).rem_euclid(PRIME));
                }
                waiting.extend(positions);
                locators.push(locator);
            }
        }
        Ok(cells.iter().all(|&cell| cell == [0; 3]).then_some(locators))
    }
}

/// For a cell of several, both quotients are halves of a word only once in 2⁵⁸ times.
fn lone_locator([weight, low, high]: Cell) -> Option<i64> {
    let inverse = (weight != 0).then(|| inverse(residue(weight)))?;
    let [low, high] = [low, high].map(|sum| times(residue(sum), inverse).cast_signed());
    let low = u32::try_from(low).ok()?;
    let high = i32::try_from(high).or(i32::try_from(high - PRIME)).ok()?;
    Some(i64::from(high) << 32 | i64::from(low))
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::SeedableRng;
    use rand::rngs::StdRng;

    /// What a server sends for rows with these locators and weights.
    fn reply(layout: &Layout, rows: &[(i64, i64)]) -> Vec<u8> {
        let mut cells = vec![[0i128; 3]; layout.cells()];
        for &(locator, weight) in rows {
            for position in layout.positions(locator) {
                let factors = [1, locator & i64::from(u32::MAX), locator >> 32];
                for (sum, factor) in cells[position].iter_mut().zip(factors) {
                    *sum += i128::from(weight) * i128::from(factor);
                }
            }
        }
        let sums = cells.into_iter().flatten();
        sums.flat_map(|sum| ((sum % i128::from(PRIME)) as i64).to_be_bytes())
            .collect()
    }

    #[test]
    fn cells_list_exactly_the_locators_that_differ_or_say_that_they_cannot() {
        let (mut random, mut failures) = (StdRng::seed_from_u64(19), 0);
        for trial in 0..200 {
            let count = [1, 2, 9, 60, 400][trial % 5];
            let (first, step) =
                [(1, 1), (i64::MIN, 1 << 32), (i64::MAX, -3), (-5, 1 << 50)][trial % 4];
            let changed = Vec::from_iter((0..count).map(|number| first + number * step));
            let mut weighed = |locator| (locator, random.random_range(-1 << 30..1 << 30));
            let shared = Vec::from_iter((0..50).map(&mut weighed));
            let left = Vec::from_iter(
                changed
                    .iter()
                    .copied()
                    .map(&mut weighed)
                    .chain(shared.clone()),
            );
            // The first has a million copies on the right, and every third has none.
            let right = changed.iter().enumerate().filter(|(at, _)| at % 3 != 2);
            let mut right = Vec::from_iter(right.map(|(_, &one)| weighed(one)).chain(shared));
            right[0].1 *= 1_000_000;
            let layout = Layout::new(count as f64, &mut random);
            match layout
                .peel([&reply(&layout, &left), &reply(&layout, &right)])
                .unwrap()
            {
                None => failures += 1,
                Some(found) => {
                    let sorted = |list| std::collections::BTreeSet::from_iter(list);
                    assert_eq!(
                        (found.len(), sorted(found)),
                        (changed.len(), sorted(changed))
                    );
                }
            }
            let small = Layout::new(0.0, &mut random);
            let overfull = small.peel([&reply(&small, &left), &reply(&small, &[])]);
            assert_eq!(overfull.unwrap(), None);
        }
        assert!(failures <= 4, "{failures} failures");
    }
}
