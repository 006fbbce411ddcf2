//! The edges that differ, once the left holds both graphs.
//!
//! Any pairing of the vertices gives edits that make the graphs isomorphic, but a poor one gives
//! too many, and the best is NP-hard to find. This takes the best of a few guesses, and improves it.

use super::adjacency::{Adjacency, Edits};
use super::growing::Growth;
use super::pairing::{LEFT, Pairing};
use super::{degree_neighborhood, mending, pieces};
use sketchdiff_party::{Error, ErrorKind, Result};
use std::cmp::Reverse;

/// Neighbours that each stage may visit: a fixed number, and more for each edge.
const WORK: usize = 1 << 25;
const WORK_PER_EDGE: usize = 512;
/// Growing a pairing may take so many times that, since the later stages cannot make up for it.
const FIRST_GROWTH: usize = 8;
/// The mean degree from which vertices are also paired by their neighbours' degrees.
const DENSE: usize = 8;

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

/// A pairing with its edits.
struct Attempt<'a> {
    pairing: Pairing<'a>,
    edits: Edits,
}

fn work([left, right]: [&Adjacency; 2]) -> usize {
    WORK + WORK_PER_EDGE * left.edges.len().max(right.edges.len())
}

impl<'a> Attempt<'a> {
    /// Pairs the vertices that `guess` leaves out, and makes the swaps that help.
    fn new(graphs: [&'a Adjacency; 2], guess: &[u32]) -> Result<Self> {
        let mut pairing = Pairing::new(graphs, guess)?;
        let context = pairing.context;
        let free = |side| context.collect(pairing.vertices().filter(|&v| pairing.is_free(side, v)));
        let [ours, theirs] = [0, 1].map(free);
        pairing.work_left = FIRST_GROWTH * work(graphs);
        Growth::new(&mut pairing)?.pair([&ours?, &theirs?])?;
        pairing.work_left = work(graphs);
        pairing.improve(&context.collect(pairing.vertices())?)?;
        let edits = pairing.edits()?;
        Ok(Self { pairing, edits })
    }

    /// How many edits over `bound` it might do without. All lists of edits have the same parity.
    fn spare(&self, bound: usize) -> usize {
        self.edits.len().saturating_sub(bound) & !1
    }

    fn or(self, other: Self) -> Self {
        std::cmp::min_by_key(self, other, |attempt| attempt.edits.len())
    }
}

fn are_isomorphic(left: &Adjacency, right: &Adjacency) -> Result<bool> {
    if left.surroundings_hash()? != right.surroundings_hash()? {
        return Ok(false);
    }
    match pieces::hash(left)?.zip(pieces::hash(right)?) {
        Some((ours, theirs)) => Ok(ours == theirs),
        None => Err(Error::new(
            ErrorKind::Ambiguous,
            "the graphs are too regular to tell whether they are isomorphic",
        )
        .with_hint("If the two copies share their vertex ids, compare the edge tables with diff.")),
    }
}

/// The edits from `left` to `right`. `guess` has a partner for each left vertex, or is empty.
pub fn align(left: &Adjacency, right: &Adjacency, guess: &[u32]) -> Result<Edits> {
    let (graphs, mut bound) = ([left, right], degree_bound(left, right)?);
    let mut best = Attempt::new(graphs, guess)?;
    if bound == 0 && best.edits.len() > 0 {
        if are_isomorphic(left, right)? {
            return Ok(Edits::none(&left.context));
        }
        bound = 1;
    }
    if best.spare(bound) > 0 && !guess.is_empty() {
        best = best.or(Attempt::new(graphs, &[])?);
    }
    // In a dense graph a few changes leave no vertex with the same surroundings.
    if best.spare(bound) > left.len() / 8 && 2 * left.edges.len() >= DENSE * left.len() {
        let guess = degree_neighborhood::nearest(left, right)?;
        best = best.or(Attempt::new(graphs, &guess)?);
    }
    if let spare @ 1.. = best.spare(bound) {
        best.pairing.work_left = work(graphs);
        mending::mend(&mut best.pairing, spare)?;
        best.edits = best.pairing.edits()?;
    }
    best.edits.minimal = best.spare(bound) == 0;
    let Attempt { pairing, edits } = best;
    let changed = left.edited(&edits.removed, &edits.added)?;
    if changed.digest(|vertex| pairing.partner(LEFT, vertex)) != right.digest(|vertex| vertex) {
        return Err(Error::unverified(
            "the changed graph does not have the other side's hash",
        ));
    }
    Ok(edits)
}
