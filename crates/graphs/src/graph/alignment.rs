//! From a pairing of vertices to the edges that differ, once the left holds both graphs.
//!
//! Any pairing gives edits that make the graphs isomorphic, but a poor one gives too many. So the
//! pairing is first improved, and its edits are then refused unless there are grounds to trust it.

use super::adjacency::{Adjacency, Edits, ordered};
use super::canonical::fingerprint;
use super::growing;
use crate::lists::NONE;
use sketchdiff_party::{Buffer, Error, Result};
use std::cmp::Reverse;

/// Neighbours that the improvement may visit: a fixed number, and more for each edge.
const WORK: usize = 1 << 26;
const WORK_PER_EDGE: usize = 512;
/// The likeliest partners with which a swap is tried.
const CANDIDATES: usize = 8;
/// Edits that are not proven fewest must leave this many edges alone for each that they touch.
const KEPT_PER_EDIT: usize = 8;
/// The kept edges must have this mean degree. In sparser graphs, branches can stand in for others.
const MEAN_DEGREE: usize = 3;
/// A vertex that changes must keep this many edges, and as many for each that it trades for another.
const ANCHORING: usize = 3;

/// A bijection between the two graphs' vertices. The smaller graph is padded with isolated ones.
struct Alignment<'a> {
    left: &'a Adjacency,
    right: &'a Adjacency,
    to_right: Buffer<u32>,
    to_left: Buffer<u32>,
    work: usize,
}

impl<'a> Alignment<'a> {
    /// Completes `to_right` by pairing the rest in order of degree.
    fn new(left: &'a Adjacency, right: &'a Adjacency, mut to_right: Buffer<u32>) -> Result<Self> {
        let (context, size) = (&left.context, left.len().max(right.len()));
        to_right.resize(size, NONE)?;
        let mut to_left = context.filled(size, NONE)?;
        for (vertex, partner) in (0..).zip(to_right.iter_mut()) {
            match to_left.get_mut(*partner as usize) {
                Some(slot @ &mut NONE) => *slot = vertex,
                _ => *partner = NONE,
            }
        }
        let single = |graph: &Adjacency, partners: &[u32]| {
            let single = (0..size as u32).filter(|&vertex| partners[vertex as usize] == NONE);
            context.sorted(single.map(|vertex| (graph.degree(vertex), vertex)))
        };
        for (&(_, ours), &(_, theirs)) in single(left, &to_right)?
            .iter()
            .zip(single(right, &to_left)?.iter())
        {
            (to_right[ours as usize], to_left[theirs as usize]) = (theirs, ours);
        }
        Ok(Self {
            left,
            right,
            to_right,
            to_left,
            work: 0,
        })
    }

    fn is_kept(&self, a: u32, b: u32) -> bool {
        self.right
            .has(self.to_right[a as usize], self.to_right[b as usize])
    }

    /// The edges at `vertex` that the right has too.
    fn kept(&self, vertex: u32) -> usize {
        self.left
            .neighbours(vertex)
            .iter()
            .filter(|&&other| self.is_kept(vertex, other))
            .count()
    }

    /// The edges that `vertex` keeps, loses and gains.
    fn balance(&self, vertex: u32) -> [usize; 3] {
        let kept = self.kept(vertex);
        [
            kept,
            self.left.degree(vertex) - kept,
            self.right.degree(self.to_right[vertex as usize]) - kept,
        ]
    }

    fn swap(&mut self, a: u32, b: u32) {
        self.to_left.swap(
            self.to_right[a as usize] as usize,
            self.to_right[b as usize] as usize,
        );
        self.to_right.swap(a as usize, b as usize);
    }

    /// Swaps two vertices' partners if more edges are then kept.
    fn try_swap(&mut self, a: u32, b: u32) -> bool {
        self.work += 8 * (self.left.degree(a) + self.left.degree(b));
        let before = self.kept(a) + self.kept(b);
        self.swap(a, b);
        let better = self.kept(a) + self.kept(b) > before;
        if !better {
            self.swap(a, b);
        }
        better
    }

    /// The right vertices that touch the most partners of `vertex`'s neighbours.
    fn candidates(
        &mut self,
        vertex: u32,
        votes: &mut [u32],
        voted: &mut Buffer<u32>,
    ) -> Result<Vec<u32>> {
        for (step, &other) in self.left.neighbours(vertex).iter().enumerate() {
            self.left.context.tick(step);
            let around = self.right.neighbours(self.to_right[other as usize]);
            self.work += around.len();
            for &candidate in around {
                if votes[candidate as usize] == 0 {
                    voted.push(candidate)?;
                }
                votes[candidate as usize] += 1;
            }
        }
        let mut best = Vec::with_capacity(CANDIDATES + 1);
        while let Some(candidate) = voted.pop() {
            let shared = std::mem::take(&mut votes[candidate as usize]);
            let entry = (
                Reverse(shared),
                self.right
                    .degree(candidate)
                    .abs_diff(self.left.degree(vertex)),
                candidate,
            );
            best.insert(best.partition_point(|better| *better < entry), entry);
            best.truncate(CANDIDATES);
        }
        Ok(best.into_iter().map(|(.., candidate)| candidate).collect())
    }

    /// Swaps partners while that saves edits. It is false if the work ran out first.
    fn improve(&mut self) -> Result<bool> {
        let context = &self.left.context;
        let limit = WORK + WORK_PER_EDGE * self.left.edges.len();
        let (mut votes, mut voted) = (context.filled(self.right.len(), 0)?, context.buffer());
        let mut improved = true;
        while std::mem::take(&mut improved) {
            for vertex in self.left.vertices() {
                context.poll();
                self.work += 4 * self.left.degree(vertex);
                if self.work > limit {
                    return Ok(false);
                }
                // A swap that helps has a vertex in it that loses an edge.
                if self.kept(vertex) < self.left.degree(vertex) {
                    let candidates = self.candidates(vertex, &mut votes, &mut voted)?;
                    improved |= candidates
                        .into_iter()
                        .any(|other| self.try_swap(vertex, self.to_left[other as usize]));
                }
            }
        }
        Ok(true)
    }

    fn edits(&self) -> Result<Edits> {
        let context = &self.left.context;
        let mut edits = Edits::none(context);
        for (step, &(a, b)) in self.left.edges.iter().enumerate() {
            context.tick(step);
            edits
                .removed
                .extend((!self.is_kept(a, b)).then_some((a, b)))?;
        }
        for (step, &(a, b)) in self.right.edges.iter().enumerate() {
            context.tick(step);
            let (a, b) = ordered((self.to_left[a as usize], self.to_left[b as usize]));
            edits
                .added
                .extend((!self.left.has(a, b)).then_some((a, b)))?;
        }
        context.sort(&mut edits.added);
        Ok(edits)
    }

    /// Whether the edits are few, and no vertex looks like one paired with a stranger.
    fn is_convincing(&self, edits: &Edits) -> bool {
        let anchored = |vertex: u32| {
            self.left.context.tick(vertex as usize);
            let [kept, lost, gained] = self.balance(vertex);
            match kept {
                _ if lost + gained == 0 => true,
                // It comes or goes whole.
                0 => lost.min(gained) == 0 && lost + gained > ANCHORING,
                _ => kept >= ANCHORING * lost.min(gained).max(1),
            }
        };
        let kept = self.left.edges.len() - edits.removed.len();
        kept >= KEPT_PER_EDIT * edits.len()
            && 2 * kept >= MEAN_DEGREE * self.left.len()
            && self.left.vertices().all(anchored)
    }
}

/// Edits that no pairing can do without: each moves two degrees by one.
fn degree_bound(left: &Adjacency, right: &Adjacency) -> Result<usize> {
    let sorted = |graph: &Adjacency| graph.sorted_by(|vertex| Reverse(graph.degree(vertex)));
    let (ours, theirs) = (sorted(left)?, sorted(right)?);
    let degree = |sorted: &[(Reverse<usize>, u32)], rank: usize| {
        sorted.get(rank).map_or(0, |&(Reverse(degree), _)| degree)
    };
    let gaps = (0..ours.len().max(theirs.len()))
        .map(|rank| degree(&ours, rank).abs_diff(degree(&theirs, rank)));
    Ok(gaps
        .sum::<usize>()
        .div_ceil(2)
        .max(left.edges.len().abs_diff(right.edges.len())))
}

/// A pairing, improved, with its edits.
struct Attempt<'a> {
    alignment: Alignment<'a>,
    edits: Edits,
    /// Whether no swap would improve it further.
    settled: bool,
}

impl<'a> Attempt<'a> {
    fn new(left: &'a Adjacency, right: &'a Adjacency, guess: Buffer<u32>) -> Result<Self> {
        let mut alignment = Alignment::new(left, right, guess)?;
        let settled = alignment.improve()?;
        Ok(Self {
            edits: alignment.edits()?,
            alignment,
            settled,
        })
    }

    /// Whether no fewer edits would do. All lists of edits have the same parity.
    fn meets(&self, bound: usize) -> bool {
        self.edits.len() <= bound + 1
    }
}

/// The edits from `left` to `right`, given a guess at each left vertex's partner, unless the
/// vertices cannot be told apart. Up to `accepted` edits need no other grounds.
pub fn align(
    left: &Adjacency,
    right: &Adjacency,
    guess: Buffer<u32>,
    accepted: usize,
) -> Result<Option<Edits>> {
    let mut bound = degree_bound(left, right)?;
    let mut best = Attempt::new(left, right, guess)?;
    if !best.meets(bound) {
        let second = Attempt::new(left, right, growing::guess(left, right)?)?;
        best = std::cmp::min_by_key(best, second, |attempt| attempt.edits.len());
    }
    if bound == 0 && best.edits.len() > 0 {
        match fingerprint(left)?.zip(fingerprint(right)?) {
            Some((ours, theirs)) if ours == theirs => return Ok(Some(Edits::none(&left.context))),
            Some(_) => bound = 1,
            None => return Ok(None),
        }
    }
    best.edits.minimal = best.meets(bound);
    let Attempt {
        alignment,
        edits,
        settled,
    } = best;
    if !(edits.minimal || edits.len() <= accepted || settled && alignment.is_convincing(&edits)) {
        return Ok(None);
    }
    let changed = left.edited(&edits.removed, &edits.added)?;
    if changed.digest(|vertex| alignment.to_right[vertex as usize]) != right.digest(|vertex| vertex)
    {
        return Err(Error::unverified(
            "the changed graph does not have the other side's hash",
        ));
    }
    Ok(Some(edits))
}
