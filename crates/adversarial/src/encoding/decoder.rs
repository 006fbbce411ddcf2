//! The fast decoder of section 4.2, extended to weights of both signs.
//!
//! With both signs, a crowded cell can look like a sparse one. So a cell only proposes an entry,
//! and the entry is taken out if that lowers the *load*: the sum of all cells' complexities. The
//! graph makes some entry do so until none is left; `docs/internals/formats-adversarial.md` has the
//! proof.

use super::cell::{self, Entry, Solver};
use super::codeword::Codeword;
use super::field::Residue;
use crate::error::filled;
use sketchdiff_sketches::{Poll, Result};
use std::collections::BTreeMap;

/// The entries that the top codeword seems to hold, or `None` if they are more than `bound`.
/// The caller re-encodes them.
pub fn decode<const N: usize>(
    top: Codeword,
    sums: &[[u64; N]],
    bound: u64,
    poll: Poll,
) -> Result<Option<Vec<Entry<N>>>> {
    if top.is_one_cell() {
        // No crowded cell can mislead here, as one cell has room for the whole bound.
        let entries = cell::entries(sums, poll)?;
        return Ok((entries.len() as u64 <= bound).then_some(entries));
    }
    let mut found = BTreeMap::new();
    let mut rest = Remainder::new(top.fold(sums, top.level, poll)?, poll)?;
    if rest.load > bound * top.graph.degree {
        return Ok(None);
    }
    while rest.load > 0 {
        // Fewer than 2·load/D elements are left, and a level must have room for twice as many.
        let room = (4 * rest.load).div_ceil(top.graph.degree);
        let lower = top.graph.levels().filter(|level| level.capacity >= room);
        if let Some(level) = lower.last()
            && level.bits < rest.codeword.level.bits
        {
            rest = Remainder::new(rest.codeword.fold(&rest.sums, level, poll)?, poll)?;
        }
        let before = rest.load;
        for at in 0..rest.complexities.len() {
            for (point, weight) in rest.proposals(at, poll)? {
                if rest.take_out((point, weight), poll) {
                    let total = found.entry(point).or_insert(Residue::ZERO);
                    *total = *total + weight;
                }
            }
            // Only an input beyond the bound gets here. Its list must not outgrow the codeword.
            if found.len() > sums.len() {
                return Ok(None);
            }
        }
        if rest.load == before && before > 0 {
            return Ok(None);
        }
    }
    found.retain(|_, weight| *weight != Residue::ZERO);
    Ok((found.len() as u64 <= bound).then(|| found.into_iter().collect()))
}

/// The codeword of what is not yet decoded.
struct Remainder<const N: usize> {
    codeword: Codeword,
    sums: Vec<[u64; N]>,
    complexities: Vec<u32>,
    load: u64,
    solver: Solver<N>,
}

impl<const N: usize> Remainder<N> {
    fn new((codeword, sums): (Codeword, Vec<[u64; N]>), poll: Poll) -> Result<Self> {
        let mut solver = Solver::default();
        let mut complexities = filled(0, sums.len() / codeword.width)?;
        for (complexity, cell) in complexities.iter_mut().zip(sums.chunks(codeword.width)) {
            poll();
            *complexity = solver.complexity(cell, poll) as u32;
        }
        Ok(Self {
            codeword,
            sums,
            load: complexities.iter().copied().map(u64::from).sum(),
            complexities,
            solver,
        })
    }

    fn proposals(&mut self, at: usize, poll: Poll) -> Result<Vec<Entry<N>>> {
        if self.complexities[at] == 0 {
            return Ok(Vec::new());
        }
        poll();
        let width = self.codeword.width;
        self.solver.entries(&self.sums[at * width..][..width], poll)
    }

    /// Subtracts `entry` if that lowers the load.
    fn take_out(&mut self, (point, weight): Entry<N>, poll: Poll) -> bool {
        let Codeword {
            graph,
            width,
            element_words,
            ..
        } = self.codeword;
        let Some(element) = cell::element(point, element_words) else {
            return false;
        };
        let mut edges = vec![0; self.codeword.degree()];
        graph.edges(&element[..element_words]).fill(&mut edges);
        let (mut term, mut trial) = (vec![[0; N]; width], vec![[0; N]; width]);
        cell::fill(&mut term, (point, -weight));

        let mut load = self.load;
        let mut changes = Vec::with_capacity(edges.len());
        for (part, edge) in edges.into_iter().enumerate() {
            poll();
            let at = self.codeword.position(part, edge);
            trial.copy_from_slice(&self.sums[at * width..][..width]);
            cell::add(&mut trial, &term);
            let complexity = self.solver.complexity(&trial, poll) as u32;
            load = load + u64::from(complexity) - u64::from(self.complexities[at]);
            changes.push((at, complexity));
        }
        if load >= self.load {
            return false;
        }
        self.load = load;
        for (at, complexity) in changes {
            cell::add(&mut self.sums[at * width..][..width], &term);
            self.complexities[at] = complexity;
        }
        true
    }
}
