//! Theorem 4.3: the right sends its fingerprint, and the left tries ever larger changes until one
//! of them has it.

use super::adjacency::{Adjacency, Edits, Pair};
use super::canonical::{fingerprint, too_symmetric};
use super::tiny::{self, TINY};
use sketchdiff_party::{Reader, Result, Writer};
use sketchdiff_sketches::hash::split_mix;

/// The most vertices that scheme `exhaustive` takes on either side.
pub const MAX_EXHAUSTIVE_VERTICES: usize = 32;
/// The changes that a search may try. One whose fingerprint it takes counts as many.
pub const WORK: u64 = 400_000_000;
/// The same for a search that only tries to better a known answer.
pub const BRIEF_WORK: u64 = WORK / 16;

/// What the right says of its graph.
pub struct Target {
    edges: usize,
    loops: usize,
    /// A hash of the degrees, which rules out most changes at once.
    degrees: u64,
    fingerprint: u128,
    edge_bits: u64,
}

fn degree_hash(degree: usize) -> u64 {
    if degree == 0 {
        0
    } else {
        split_mix(0, degree as u64)
    }
}

fn degrees_hash(graph: &Adjacency) -> u64 {
    graph
        .vertices()
        .map(|vertex| degree_hash(graph.degree(vertex)))
        .fold(0, u64::wrapping_add)
}

impl Target {
    fn is_met(&self, graph: &Adjacency, edits: &Edits) -> Result<bool> {
        let changed = graph.edited(&edits.removed, &edits.added)?;
        Ok(fingerprint(&changed)?.ok_or_else(too_symmetric)? == self.fingerprint)
    }

    /// `None` for a graph too symmetric to fingerprint.
    pub fn of(graph: &Adjacency) -> Result<Option<Self>> {
        Ok(fingerprint(graph)?.map(|fingerprint| Self {
            edges: graph.edges.len(),
            loops: graph.loops(),
            degrees: degrees_hash(graph),
            fingerprint,
            edge_bits: tiny::edge_bits(graph),
        }))
    }

    /// Writes no bytes for a graph that has none.
    pub fn write(graph: &Adjacency, out: &mut Writer) -> Result<()> {
        if let Some(target) = Self::of(graph)? {
            out.number(target.edges)
                .number(target.loops)
                .u64(target.degrees)
                .u128(target.fingerprint)
                .varint(target.edge_bits);
        }
        Ok(())
    }

    pub fn read(reply: &[u8]) -> Result<Option<Self>> {
        let read = |reader: &mut Reader| {
            let edges = reader.number(usize::MAX / 4)?;
            Ok(Self {
                edges,
                loops: reader.number(edges)?,
                degrees: reader.u64()?,
                fingerprint: reader.u128()?,
                edge_bits: reader.varint()?,
            })
        };
        (!reply.is_empty())
            .then(|| Reader::whole(reply, read))
            .transpose()
    }
}

pub enum Found {
    Edits(Edits),
    Nothing,
    /// The search ran past its limit.
    TooLong,
}

/// Pairs of vertices, of which a change picks a fixed number.
struct Pool {
    pairs: Vec<Pair>,
    /// What picking a pair does to its vertices' degrees.
    step: isize,
}

struct Search<'a> {
    graph: &'a Adjacency,
    target: &'a Target,
    /// Edges and loops to remove, then edges and loops to add.
    pools: [Pool; 4],
    degrees: [usize; MAX_EXHAUSTIVE_VERTICES],
    hashes: [u64; MAX_EXHAUSTIVE_VERTICES + 1],
    degrees_hash: u64,
    work: u64,
    most_work: u64,
    fingerprint_work: u64,
}

impl Search<'_> {
    #[inline]
    fn shift(&mut self, (a, b): Pair, step: isize) {
        for vertex in [a, b].into_iter().take(if a == b { 1 } else { 2 }) {
            let degree = &mut self.degrees[vertex as usize];
            let before = std::mem::replace(degree, degree.wrapping_add_signed(step));
            self.degrees_hash = self
                .degrees_hash
                .wrapping_sub(self.hashes[before])
                .wrapping_add(self.hashes[*degree]);
        }
    }

    fn edits(&self, slots: &[(usize, usize)], picks: &[usize]) -> Result<Edits> {
        let mut edits = Edits::none(&self.graph.context);
        for (&(pool, _), &pick) in slots.iter().zip(picks) {
            let list = if pool < 2 {
                &mut edits.removed
            } else {
                &mut edits.added
            };
            list.push(self.pools[pool].pairs[pick])?;
        }
        edits.removed.sort_unstable();
        edits.added.sort_unstable();
        Ok(edits)
    }

    /// Tries every change that picks `counts` pairs from the pools.
    fn try_all(&mut self, counts: [usize; 4]) -> Result<Found> {
        if counts
            .iter()
            .zip(&self.pools)
            .any(|(&count, pool)| count > pool.pairs.len())
        {
            return Ok(Found::Nothing);
        }
        // Each pick's pool, and the picks from that pool that follow it.
        let slots: Vec<_> = (0..4)
            .flat_map(|pool| (0..counts[pool]).rev().map(move |later| (pool, later)))
            .collect();
        let (mut picks, mut next) = (Vec::with_capacity(slots.len()), 0);
        loop {
            self.graph.context.tick(self.work as usize);
            self.work += 1;
            if self.work > self.most_work {
                return Ok(Found::TooLong);
            }
            match slots.get(picks.len()) {
                Some(&(pool, later)) if next + later < self.pools[pool].pairs.len() => {
                    self.shift(self.pools[pool].pairs[next], self.pools[pool].step);
                    picks.push(next);
                    next = if later == 0 { 0 } else { next + 1 };
                    continue;
                }
                None if self.degrees_hash == self.target.degrees => {
                    self.work += self.fingerprint_work;
                    let edits = self.edits(&slots, &picks)?;
                    if self.target.is_met(self.graph, &edits)? {
                        return Ok(Found::Edits(edits));
                    }
                }
                _ => {}
            }
            let Some(last) = picks.pop() else {
                return Ok(Found::Nothing);
            };
            let pool = &self.pools[slots[picks.len()].0];
            self.shift(pool.pairs[last], -pool.step);
            next = last + 1;
        }
    }
}

/// The fewest edits that give `target`, on `vertices` vertices, if at most `most` do.
pub fn search(
    graph: &Adjacency,
    vertices: usize,
    target: &Target,
    (most, most_work): (usize, u64),
) -> Result<Found> {
    if vertices <= TINY {
        let edits = tiny::search(graph, vertices, target.edge_bits)?;
        let found = edits.len() <= most && target.is_met(graph, &edits)?;
        return Ok(if found {
            Found::Edits(edits)
        } else {
            Found::Nothing
        });
    }
    let pool = |present: bool, looped: bool| {
        let all = (0..vertices as u32).flat_map(|high| (0..=high).map(move |low| (low, high)));
        let pairs = all
            .filter(|&(a, b)| graph.has(a, b) == present && (a == b) == looped)
            .collect();
        Pool {
            pairs,
            step: if present { -1 } else { 1 },
        }
    };
    let mut search = Search {
        graph,
        target,
        pools: [
            pool(true, false),
            pool(true, true),
            pool(false, false),
            pool(false, true),
        ],
        degrees: std::array::from_fn(|vertex| graph.degree(vertex as u32)),
        hashes: std::array::from_fn(degree_hash),
        degrees_hash: degrees_hash(graph),
        work: 0,
        most_work,
        fingerprint_work: 4 * (vertices as u64).pow(3),
    };
    // The counts force some edits. Every further removal comes with an addition.
    let ours = [graph.edges.len() - graph.loops(), graph.loops()];
    let theirs = [target.edges - target.loops, target.loops];
    let forced: usize = (0..2).map(|kind| ours[kind].abs_diff(theirs[kind])).sum();
    for swaps in (0..=graph.edges.len()).take_while(|swaps| forced + 2 * swaps <= most) {
        for loops in 0..=swaps.min(ours[1]) {
            let extra = [swaps - loops, loops];
            let removed = |kind: usize| ours[kind].saturating_sub(theirs[kind]) + extra[kind];
            let added = |kind: usize| theirs[kind].saturating_sub(ours[kind]) + extra[kind];
            match search.try_all([removed(0), removed(1), added(0), added(1)])? {
                Found::Nothing => {}
                found => return Ok(found),
            }
        }
    }
    Ok(Found::Nothing)
}
