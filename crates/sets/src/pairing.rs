//! Pairing each set that only one side has with its nearest partner.

use crate::index::Index;
use crate::summary::Landmarks;
use crate::{Family, distance};
use sketchdiff_party::{Buffer, Context, Result};
use sketchdiff_sketches::hash::split_mix;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// Shared elements that an exact search may count, beyond a few for each element.
const EXACT_WORK: usize = 1 << 27;
/// How often a set may lose its partner to a nearer one before it takes the best that is free.
const PATIENCE: u32 = 16;
/// Sets up to this size are also found by their single elements in a quick search.
const SMALL: usize = 12;

/// Sets that one side has more copies of than the other, and how many more.
pub struct Surplus {
    /// The sets, as sorted codes.
    pub sets: Family,
    /// The surplus copies of each, in the same order.
    pub copies: Buffer<u32>,
}

impl Surplus {
    /// An empty surplus, which counts against the context's memory limit.
    pub fn new(context: &Context) -> Self {
        Self {
            sets: Family::new(context),
            copies: context.buffer(),
        }
    }

    /// Appends a set, whose codes may come in any order. It is not merged with an equal one.
    pub fn add(&mut self, set: impl IntoIterator<Item = u64>, copies: u32) -> Result<()> {
        self.sets.add(set)?;
        self.copies.push(copies)
    }
}

/// Copies of a left set and of a right set, by their positions. One may be missing.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Pair {
    /// A position in the left [`Surplus`], or `None` if the right set has no partner.
    pub left: Option<u32>,
    /// A position in the right one, or `None` if the left set has no partner.
    pub right: Option<u32>,
    /// How many copies are paired in this way.
    pub copies: u32,
}

/// One key an element, with repeats told apart, so that shared keys are shared elements.
fn element_keys(set: &[u64], salt: u64) -> impl Iterator<Item = u64> {
    let runs = set.chunk_by(u64::eq);
    runs.flat_map(move |run| {
        (0..run.len() as u64).map(move |copy| split_mix(split_mix(run[0] ^ salt, 0), copy))
    })
}

fn quick_keys(set: &[u64], salt: u64) -> impl Iterator<Item = u64> {
    let singles = if set.len() <= SMALL { set } else { &[] };
    Landmarks::of(set, salt)
        .keys()
        .chain(element_keys(singles, salt))
}

struct Search<'a> {
    right: &'a Family,
    index: Index,
    exact: bool,
    salt: u64,
}

impl<'a> Search<'a> {
    fn new(context: &Context, left: &Surplus, right: &'a Family) -> Result<Self> {
        let salt = context.subkey(*b"pairings", 0).0[0];
        let mut index = Index::new(context, right.len(), |set| {
            element_keys(right.get(set), salt)
        })?;
        let mut allowance = Some(EXACT_WORK);
        for (set, &copies) in left.sets.iter().zip(left.copies.iter()) {
            // Each copy may take a partner of its own, and so a search.
            let cost: usize = element_keys(set, salt).map(|key| index.cost(key)).sum();
            let cost = cost.saturating_mul(right.len().min(copies as usize));
            allowance = allowance.and_then(|rest| (rest + 8 * set.len()).checked_sub(cost));
        }
        let exact = allowance.is_some();
        if !exact {
            drop(index);
            index = Index::new(context, right.len(), |set| quick_keys(right.get(set), salt))?;
        }
        Ok(Self {
            right,
            index,
            exact,
            salt,
        })
    }

    /// The distance and position of the nearest free set that shares an element with `set`.
    fn nearest(&mut self, set: &[u64], free: &[u32]) -> Result<Option<(usize, usize)>> {
        let right = self.right;
        let apart = |other: usize| set.len() + right.get(other).len();
        let candidates = if self.exact {
            let sharing = self
                .index
                .all(element_keys(set, self.salt), |other| free[other] > 0)?;
            let best = sharing
                .min_by_key(|&(other, shared)| (apart(other).saturating_sub(2 * shared), other));
            best.map(|(other, _)| other).into_iter().collect()
        } else {
            self.index
                .likely(quick_keys(set, self.salt), |other| free[other] > 0)?
        };
        let measured = candidates
            .into_iter()
            .map(|other| (distance(set, right.get(other)), other));
        Ok(measured
            .filter(|&(distance, other)| distance < apart(other))
            .min())
    }
}

/// Pairs copies one to one, nearest first. Sets with no element in common stay single.
///
/// When very many pairs share elements, each set is measured only against likely partners.
pub fn pair(context: &Context, left: &Surplus, right: &Surplus) -> Result<Buffer<Pair>> {
    let mut search = Search::new(context, left, &right.sets)?;
    let mut left_free = context.collect(left.copies.iter().copied())?;
    let mut right_free = context.collect(right.copies.iter().copied())?;
    let mut offers = context.buffer();
    for (at, set) in left.sets.iter().enumerate() {
        if let Some((distance, other)) = search.nearest(set, &right_free)? {
            offers.push(Reverse((distance, at, other, 0)))?;
        }
    }
    // It never grows, as each left set has at most one offer in it.
    let (offers, _charge) = offers.into_parts();
    let mut offers = BinaryHeap::from(offers);

    let mut pairs = context.buffer();
    while let Some(Reverse((_, at, other, losses))) = offers.pop() {
        context.poll();
        let copies = left_free[at].min(right_free[other]);
        if copies > 0 {
            left_free[at] -= copies;
            right_free[other] -= copies;
            pairs.push(Pair {
                left: Some(at as u32),
                right: Some(other as u32),
                copies,
            })?;
        }
        let losses: u32 = losses + u32::from(copies == 0);
        if left_free[at] > 0
            && let Some((distance, other)) = search.nearest(left.sets.get(at), &right_free)?
        {
            let rank = if losses < PATIENCE { distance } else { 0 };
            offers.push(Reverse((rank, at, other, losses)));
        }
    }

    let singles = |(at, &copies): (u32, &u32)| (copies > 0).then_some((Some(at), copies));
    let gone = (0..).zip(left_free.iter()).filter_map(singles);
    pairs.extend(gone.map(|(left, copies)| Pair {
        left,
        right: None,
        copies,
    }))?;
    let new = (0..).zip(right_free.iter()).filter_map(singles);
    pairs.extend(new.map(|(right, copies)| Pair {
        left: None,
        right,
        copies,
    }))?;
    Ok(pairs)
}
