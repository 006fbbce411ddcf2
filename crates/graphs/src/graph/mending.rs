//! Improving a pairing by making it again around the edges that differ.

use super::growing::Growth;
use super::pairing::{LEFT, Pairing, RIGHT};
use sketchdiff_party::{Buffer, Result};

/// The tries in a row that may save nothing.
const PATIENCE: usize = 48;
/// The most edited vertices around which one try works.
const CENTRES: usize = 96;
/// A try frees 2 to the power of less than this many vertices around each.
const REACHES: u64 = 7;

struct Mending<'p, 'a> {
    growth: Growth<'p, 'a>,
    /// Each left vertex's partner before the try.
    before: Buffer<u32>,
    /// Left vertices that lose or gain an edge. Each edit has an end among them.
    edited: Buffer<u32>,
    /// False for each left vertex, between two uses.
    marks: Buffer<bool>,
}

impl Mending<'_, '_> {
    /// The left's vertices that are nearest to some of the edited ones, in either graph.
    fn surroundings(&mut self) -> Result<Buffer<u32>> {
        let (reach, salt) = (1 << (self.growth.draw() % REACHES), self.growth.draw());
        let centres = self.edited.len().min(CENTRES);
        for at in 0..centres {
            let other = at + self.growth.draw() as usize % (self.edited.len() - at);
            self.edited.swap(at, other);
        }
        let centres = centres.div_ceil(1 << (self.growth.draw() % 3));
        let pairing = &*self.growth.pairing;
        let (mut found, mut ball) = (pairing.context.buffer(), Vec::with_capacity(reach));
        for &centre in &self.edited[..centres] {
            ball.clear();
            ball.push(centre);
            let mut next = 0;
            while let Some(&vertex) = ball.get(next) {
                for (side, at) in [(LEFT, vertex), (RIGHT, pairing.partner(LEFT, vertex))] {
                    let around = pairing.graphs[side].neighbours(at);
                    let (early, late) = around.split_at(salt as usize % (around.len() + 1));
                    for &other in late.iter().chain(early).take(reach) {
                        let other = [other, pairing.partner(side, other)][side];
                        if ball.len() < reach && !ball.contains(&other) {
                            ball.push(other);
                        }
                    }
                }
                next += 1;
            }
            found.extend_from_slice(&ball)?;
        }
        pairing.context.sort(&mut found);
        found.dedup_by_key(|&vertex| vertex);
        Ok(found)
    }

    /// Keeps the new partners of `start`, and of all that depend on it, unless they need more edits
    /// than the old ones. It gives the edits saved.
    fn settle(&mut self, start: u32) -> Result<usize> {
        let pairing = &mut *self.growth.pairing;
        let [left, right] = pairing.graphs;
        let before = |vertex: u32| self.before[vertex as usize];
        let mut group = pairing.context.collect([start])?;
        self.marks[start as usize] = true;
        let (mut next, mut saved) = (0, 0isize);
        while let Some(&vertex) = group.get(next) {
            pairing.spend(4 * left.degree(vertex));
            let has_moved = |other: u32| pairing.partner(LEFT, other) != before(other);
            for &other in left.neighbours(vertex) {
                let gain = isize::from(pairing.is_kept(vertex, other))
                    - isize::from(right.has(before(vertex), before(other)));
                // A kept edge saves two edits, and one within the group comes by twice.
                saved += gain * (2 - isize::from(other != vertex && has_moved(other)));
            }
            let heir = pairing.partner(RIGHT, before(vertex));
            for &other in left.neighbours(vertex).iter().chain([&heir]) {
                if has_moved(other) && !std::mem::replace(&mut self.marks[other as usize], true) {
                    group.push(other)?;
                }
            }
            next += 1;
        }
        for &vertex in group.iter() {
            self.marks[vertex as usize] = false;
            match saved {
                ..0 => pairing.join(vertex, self.before[vertex as usize]),
                _ => self.before[vertex as usize] = pairing.partner(LEFT, vertex),
            }
        }
        Ok(saved.max(0).cast_unsigned())
    }

    /// Makes one try, and gives the edits that it saves.
    fn attempt(&mut self) -> Result<usize> {
        let mut ours = self.surroundings()?;
        let pairing = &mut *self.growth.pairing;
        let context = pairing.context;
        let theirs = context.collect(ours.iter().map(|&vertex| pairing.part(vertex)))?;
        self.growth.pair([&ours, &theirs])?;
        let swapped = self.growth.pairing.improve(&ours)?;
        ours.extend_from_slice(&swapped)?;
        let mut saved = 0;
        for &vertex in ours.iter() {
            if self.growth.pairing.partner(LEFT, vertex) != self.before[vertex as usize] {
                saved += self.settle(vertex)?;
            }
        }
        self.edited.extend_from_slice(&ours)?;
        self.keep_edited();
        Ok(saved)
    }

    fn keep_edited(&mut self) {
        let pairing = &mut *self.growth.pairing;
        pairing.context.sort(&mut self.edited);
        self.edited.dedup_by_key(|&vertex| vertex);
        self.edited.retain(|&vertex| {
            pairing.spend(pairing.graphs[LEFT].degree(vertex) + 8);
            pairing.is_edited(vertex)
        });
    }
}

/// Tries to save `spare` edits, until that seems hopeless or the pairing's work runs out.
pub fn mend(pairing: &mut Pairing, mut spare: usize) -> Result<()> {
    let context = pairing.context;
    let mut mending = Mending {
        before: context.collect(pairing.partners[LEFT].iter().copied())?,
        edited: context.collect(pairing.vertices())?,
        marks: context.filled(pairing.vertices().len(), false)?,
        growth: Growth::new(pairing)?,
    };
    mending.keep_edited();
    let mut idle = 0;
    while spare > 0 && idle < PATIENCE && mending.growth.pairing.work_left > 0 {
        let saved = mending.attempt()?;
        idle = if saved > 0 { 0 } else { idle + 1 };
        spare = spare.saturating_sub(saved);
    }
    Ok(())
}
