//! A pairing of two graphs' vertices, and the edges that differ under it.

use super::adjacency::{Adjacency, Edits, ordered};
use crate::lists::NONE;
use sketchdiff_party::{Buffer, Context, Result};
use std::cmp::Reverse;

pub const LEFT: usize = 0;
pub const RIGHT: usize = 1;

/// The likeliest partners with which a swap is tried.
const CANDIDATES: usize = 8;

/// The smaller graph is padded with isolated vertices, so that each vertex can have a partner.
pub struct Pairing<'a> {
    pub context: &'a Context,
    pub graphs: [&'a Adjacency; 2],
    /// For each side, each vertex's partner, or [`NONE`] while it is *free*.
    pub partners: [Buffer<u32>; 2],
    /// The neighbours that may still be visited to improve it.
    pub work_left: usize,
    /// Zero for each right vertex, between two counts.
    votes: Buffer<u32>,
}

impl<'a> Pairing<'a> {
    /// Takes as much of `guess`, which has a right vertex for each left one, as is a pairing.
    pub fn new(graphs: [&'a Adjacency; 2], guess: &[u32]) -> Result<Self> {
        let context = &graphs[LEFT].context;
        let size = graphs[LEFT].len().max(graphs[RIGHT].len());
        let mut pairing = Self {
            context,
            graphs,
            partners: [context.filled(size, NONE)?, context.filled(size, NONE)?],
            work_left: 0,
            votes: context.filled(size, 0)?,
        };
        for (ours, &theirs) in (0..).zip(guess) {
            if pairing.partners[RIGHT].get(theirs as usize) == Some(&NONE) {
                pairing.join(ours, theirs);
            }
        }
        Ok(pairing)
    }

    pub fn vertices(&self) -> std::ops::Range<u32> {
        0..self.votes.len() as u32
    }

    #[inline]
    pub fn partner(&self, side: usize, vertex: u32) -> u32 {
        self.partners[side][vertex as usize]
    }

    #[inline]
    pub fn is_free(&self, side: usize, vertex: u32) -> bool {
        self.partner(side, vertex) == NONE
    }

    pub fn join(&mut self, ours: u32, theirs: u32) {
        self.partners[LEFT][ours as usize] = theirs;
        self.partners[RIGHT][theirs as usize] = ours;
    }

    /// Frees a left vertex and its partner, and gives the partner.
    pub fn part(&mut self, ours: u32) -> u32 {
        let theirs = std::mem::replace(&mut self.partners[LEFT][ours as usize], NONE);
        self.partners[RIGHT][theirs as usize] = NONE;
        theirs
    }

    #[inline]
    pub fn spend(&mut self, work: usize) {
        self.context.poll();
        self.work_left = self.work_left.saturating_sub(work);
    }

    /// Pairs those of these vertices that are free, in order of degree.
    pub fn complete(&mut self, vertices: [&[u32]; 2]) -> Result<()> {
        let single = |side: usize| {
            let free = vertices[side].iter().filter(|&&at| self.is_free(side, at));
            (self.context).sorted(free.map(|&at| (self.graphs[side].degree(at), at)))
        };
        let (ours, theirs) = (single(LEFT)?, single(RIGHT)?);
        for (ours, theirs) in ours.iter().zip(theirs.iter()) {
            self.join(ours.1, theirs.1);
        }
        Ok(())
    }

    pub fn is_kept(&self, a: u32, b: u32) -> bool {
        self.graphs[RIGHT].has(self.partner(LEFT, a), self.partner(LEFT, b))
    }

    /// The edges at a left vertex that the right has too.
    fn kept(&self, vertex: u32) -> usize {
        let around = self.graphs[LEFT].neighbours(vertex).iter();
        around.filter(|&&other| self.is_kept(vertex, other)).count()
    }

    /// Whether a left vertex loses or gains an edge.
    pub fn is_edited(&self, vertex: u32) -> bool {
        let degree = self.graphs[LEFT].degree(vertex);
        degree != self.graphs[RIGHT].degree(self.partner(LEFT, vertex))
            || degree != self.kept(vertex)
    }

    fn swap(&mut self, a: u32, b: u32) {
        let (first, second) = (self.partner(LEFT, a), self.partner(LEFT, b));
        self.join(a, second);
        self.join(b, first);
    }

    /// Swaps two left vertices' partners if more edges are then kept.
    fn try_swap(&mut self, a: u32, b: u32) -> bool {
        self.spend(4 * (self.graphs[LEFT].degree(a) + self.graphs[LEFT].degree(b)));
        let before = self.kept(a) + self.kept(b);
        self.swap(a, b);
        let better = self.kept(a) + self.kept(b) > before;
        if !better {
            self.swap(a, b);
        }
        better
    }

    /// The right vertices that touch the most partners of `vertex`'s neighbours.
    fn candidates(&mut self, vertex: u32, voted: &mut Buffer<u32>) -> Result<Vec<u32>> {
        let [left, right] = self.graphs;
        for &other in left.neighbours(vertex) {
            let around = right.neighbours(self.partner(LEFT, other));
            self.spend(around.len());
            for &candidate in around {
                if self.votes[candidate as usize] == 0 {
                    voted.push(candidate)?;
                }
                self.votes[candidate as usize] += 1;
            }
        }
        let mut best = Vec::with_capacity(CANDIDATES + 1);
        while let Some(candidate) = voted.pop() {
            let shared = std::mem::take(&mut self.votes[candidate as usize]);
            let gap = right.degree(candidate).abs_diff(left.degree(vertex));
            let entry = (Reverse(shared), gap, candidate);
            if best.get(CANDIDATES - 1).is_none_or(|last| entry < *last) {
                best.insert(best.partition_point(|better| *better < entry), entry);
                best.truncate(CANDIDATES);
            }
        }
        Ok(best.into_iter().map(|(.., candidate)| candidate).collect())
    }

    /// Swaps the partners of these left vertices with others' while that saves edits, and gives
    /// those others. No vertex may be free.
    pub fn improve(&mut self, vertices: &[u32]) -> Result<Buffer<u32>> {
        let (mut swapped, mut voted) = (self.context.buffer(), self.context.buffer());
        loop {
            let before = swapped.len();
            for &vertex in vertices {
                let degree = self.graphs[LEFT].degree(vertex);
                self.spend(2 * degree);
                // A swap that helps has a vertex in it that loses an edge.
                if self.work_left == 0 || self.kept(vertex) == degree {
                    continue;
                }
                for candidate in self.candidates(vertex, &mut voted)? {
                    let other = self.partner(RIGHT, candidate);
                    if other != vertex && self.try_swap(vertex, other) {
                        swapped.push(other)?;
                        break;
                    }
                }
            }
            if swapped.len() == before {
                return Ok(swapped);
            }
        }
    }

    pub fn edits(&self) -> Result<Edits> {
        let [left, right] = self.graphs;
        let mut edits = Edits::none(self.context);
        for (step, &(a, b)) in left.edges.iter().enumerate() {
            self.context.tick(step);
            (edits.removed).extend((!self.is_kept(a, b)).then_some((a, b)))?;
        }
        for (step, &(a, b)) in right.edges.iter().enumerate() {
            self.context.tick(step);
            let (a, b) = ordered((self.partner(RIGHT, a), self.partner(RIGHT, b)));
            edits.added.extend((!left.has(a, b)).then_some((a, b)))?;
        }
        self.context.sort(&mut edits.added);
        Ok(edits)
    }
}
