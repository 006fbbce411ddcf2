//! Pairing the free vertices of two graphs that the left holds, from the surest to the least sure.
//!
//! A free vertex is known by the paired vertices around it, and by its free surroundings. A changed
//! edge spoils the surroundings of many vertices, but not past a paired one. So each pass narrows
//! what is in doubt, and only the ends of the changed edges are left to a vote.

use super::pairing::{LEFT, Pairing, RIGHT};
use crate::lists::{NONE, shared_classes};
use sketchdiff_party::{Buffer, Result};
use sketchdiff_sketches::hash::split_mix;
use std::cmp::Reverse;

/// The colour of level 0 tells a vertex's paired neighbours, and is 0 if it has none. Level 1 adds
/// its degree, and each later level the colours that its free neighbours have one level below.
const DEEPEST: usize = 7;
/// The degree from which the neighbours' degrees are enough to pair a vertex with no paired one near.
const TELLING_DEGREE: usize = 5;

/// Vertices in order of their colours.
type Sorted = Buffer<(u64, u32)>;

/// One side's vertices that were free at the start of the pass.
struct Side {
    free: Buffer<u32>,
    /// Where each of them is in `free`.
    slots: Buffer<u32>,
    /// For each level, their colours.
    colours: [Buffer<u64>; DEEPEST + 1],
}

impl Side {
    #[inline]
    fn colour(&self, level: usize, vertex: u32) -> u64 {
        self.colours[level][self.slots[vertex as usize] as usize]
    }
}

pub struct Growth<'p, 'a> {
    pub pairing: &'p mut Pairing<'a>,
    sides: [Side; 2],
    /// The left's vertices that this pass has paired.
    joined: Buffer<u32>,
    /// Breaks ties, in another way each time.
    draws: u64,
}

impl<'p, 'a> Growth<'p, 'a> {
    pub fn new(pairing: &'p mut Pairing<'a>) -> Result<Self> {
        let context = pairing.context;
        let side = || -> Result<_> {
            Ok(Side {
                free: context.buffer(),
                slots: context.filled(pairing.vertices().len(), NONE)?,
                colours: std::array::from_fn(|_| context.buffer()),
            })
        };
        Ok(Self {
            sides: [side()?, side()?],
            joined: context.buffer(),
            draws: 0,
            pairing,
        })
    }

    /// A number that looks random, and is the same in every run.
    pub fn draw(&mut self) -> u64 {
        self.draws += 1;
        split_mix(0, self.draws)
    }

    /// Pairs these free vertices, of which the two sides have equally many.
    pub fn pair(&mut self, vertices: [&[u32]; 2]) -> Result<()> {
        for side in [LEFT, RIGHT] {
            let graph = self.pairing.graphs[side];
            let linked = vertices[side].iter().filter(|&&at| graph.degree(at) > 0);
            self.sides[side].free.clear();
            self.sides[side].free.extend(linked.copied())?;
        }
        let mut is_first = vertices[LEFT].len() == self.pairing.vertices().len();
        // Few paired neighbours can mislead, so some later tries put them to the vote.
        let trusts_little = !is_first && self.draw().is_multiple_of(2);
        while self.pairing.work_left > 0 && self.start_pass()? {
            self.join_alike_regions()?;
            for level in (2..=DEEPEST).rev() {
                self.join_unique(level, |degree| {
                    level == DEEPEST || is_first && (level > 2 || degree >= TELLING_DEGREE)
                })?;
            }
            is_first = false;
            if !trusts_little && 16 * self.joined.len() < self.sides[LEFT].free.len() {
                self.join_unique(1, |_| false)?;
            }
            if !trusts_little && self.joined.is_empty() {
                self.join_unique(0, |_| false)?;
            }
            if self.joined.is_empty() {
                self.join_by_vote()?;
            }
            if self.joined.is_empty() {
                self.join_afar()?;
            }
        }
        self.pairing.complete(vertices)
    }

    /// Colours the free vertices. It is false if a side has none.
    fn start_pass(&mut self) -> Result<bool> {
        self.joined.clear();
        for (side, state) in self.sides.iter_mut().enumerate() {
            let (pairing, graph) = (&*self.pairing, self.pairing.graphs[side]);
            let context = pairing.context;
            state.free.retain(|&vertex| pairing.is_free(side, vertex));
            for (slot, &vertex) in (0..).zip(state.free.iter()) {
                state.slots[vertex as usize] = slot;
            }
            state.colours.iter_mut().for_each(Buffer::clear);
            // Each vertex's free neighbours, by their slots, and where each list ends.
            let (mut around, mut ends, mut work) = (context.buffer(), context.buffer(), 0);
            for &vertex in state.free.iter() {
                context.poll();
                let mut anchors = 0u64;
                for &other in graph.neighbours(vertex) {
                    match pairing.partner(side, other) {
                        NONE => around.push(state.slots[other as usize])?,
                        partner => {
                            let name = [other, partner][side];
                            anchors = anchors.wrapping_add(split_mix(1, name.into()));
                        }
                    }
                }
                ends.push(around.len())?;
                work += graph.degree(vertex) + 8 * DEEPEST;
                let degree = 2 * graph.degree(vertex) + usize::from(graph.has(vertex, vertex));
                state.colours[0].push(anchors)?;
                state.colours[1].push(split_mix(anchors, degree as u64))?;
            }
            for level in 2..=DEEPEST {
                let (lower, higher) = state.colours.split_at_mut(level);
                let (below, mut start) = (&lower[level - 1], 0);
                for (slot, &end) in ends.iter().enumerate() {
                    context.tick(slot);
                    let others = around[std::mem::replace(&mut start, end)..end].iter();
                    let others = others.map(|&other| below[other as usize]);
                    let sum = others.fold(split_mix(below[slot], 0), u64::wrapping_add);
                    higher[0].push(split_mix(sum, 1))?;
                }
            }
            self.pairing.spend(work + around.len() * DEEPEST / 2);
        }
        Ok(self.sides.iter().all(|side| !side.free.is_empty()))
    }

    fn join(&mut self, ours: u32, theirs: u32) -> Result<()> {
        self.pairing.join(ours, theirs);
        self.joined.push(ours)
    }

    /// Those of `vertices` that are still free, in the order of their colours at `level`.
    fn sorted<'v>(
        &self,
        side: usize,
        level: usize,
        vertices: impl IntoIterator<Item = &'v u32>,
    ) -> Result<Sorted> {
        let free = (vertices.into_iter()).filter(|&&at| self.pairing.is_free(side, at));
        let coloured = free.map(|&at| (self.sides[side].colour(level, at), at));
        self.pairing.context.sorted(coloured)
    }

    fn join_single(&mut self, ours: &Sorted, theirs: &Sorted) -> Result<()> {
        for class in shared_classes(ours, theirs) {
            if let [&[(_, ours)], &[(_, theirs)]] = class {
                self.join(ours, theirs)?;
            }
        }
        Ok(())
    }

    /// From `joined[next]` on, pairs the neighbours that alone have their colour among them.
    fn spread(&mut self, mut next: usize, level: usize) -> Result<()> {
        let [left, right] = self.pairing.graphs;
        while let Some(&vertex) = self.joined.get(next) {
            self.pairing.spend(left.degree(vertex));
            let ours = self.sorted(LEFT, level, left.neighbours(vertex))?;
            if !ours.is_empty() {
                let partner = self.pairing.partner(LEFT, vertex);
                let theirs = self.sorted(RIGHT, level, right.neighbours(partner))?;
                self.join_single(&ours, &theirs)?;
            }
            next += 1;
        }
        Ok(())
    }

    /// Pairs the vertices whose colour occurs once on each side. One with no paired neighbour must
    /// be of a degree that `stands_alone`.
    fn join_unique(&mut self, level: usize, stands_alone: impl Fn(usize) -> bool) -> Result<()> {
        let [ours, theirs] = [LEFT, RIGHT].map(|side| {
            let (state, graph) = (&self.sides[side], self.pairing.graphs[side]);
            let is_known = |&&at: &&u32| state.colour(0, at) != 0 || stands_alone(graph.degree(at));
            self.sorted(side, level, state.free.iter().filter(is_known))
        });
        let start = self.joined.len();
        self.join_single(&ours?, &theirs?)?;
        match level {
            3.. => self.spread(start, level),
            _ => Ok(()),
        }
    }

    /// Each connected region of free vertices by its hash, with its vertices of the rarest colour.
    /// It lists them all if each touches the whole region, and else one.
    fn regions(&self, side: usize) -> Result<Sorted> {
        let (state, graph) = (&self.sides[side], self.pairing.graphs[side]);
        let context = self.pairing.context;
        let mut seen = context.filled(state.free.len(), false)?;
        let (mut regions, mut members) = (context.buffer(), context.buffer());
        let free_around = |vertex: u32| {
            let around = graph.neighbours(vertex).iter().copied();
            around.filter(move |&other| other != vertex && self.pairing.is_free(side, other))
        };
        for &start in state.free.iter() {
            let mut is_new =
                |at: u32| !std::mem::replace(&mut seen[state.slots[at as usize] as usize], true);
            let coloured = |vertex| (state.colour(DEEPEST, vertex), vertex);
            members.clear();
            members.extend(is_new(start).then(|| coloured(start)))?;
            let (mut next, mut hash) = (0, 0u64);
            while let Some(&(colour, vertex)) = members.get(next) {
                context.poll();
                members.extend(free_around(vertex).filter(|&at| is_new(at)).map(coloured))?;
                (next, hash) = (next + 1, hash.wrapping_add(colour));
            }
            context.sort(&mut members);
            let classes = members.chunk_by(|a, b| a.0 == b.0);
            if let Some(rarest) = classes.min_by_key(|class| class.len()) {
                let are_twins = free_around(rarest[0].1).count() + 1 == members.len();
                let listed = if are_twins { rarest } else { &rarest[..1] };
                regions.extend(listed.iter().map(|&(_, vertex)| (hash, vertex)))?;
            }
        }
        // Ties stay in order, so that a region's twins stay together.
        let order = context.sorted(regions.iter().zip(0..).map(|(entry, at)| (entry.0, at)))?;
        context.collect(order.iter().map(|&(_, at): &(u64, usize)| regions[at]))
    }

    /// Starts to pair whole regions that are alike, such as leaves, twins and small components.
    fn join_alike_regions(&mut self) -> Result<()> {
        for [ours, theirs] in shared_classes(&self.regions(LEFT)?, &self.regions(RIGHT)?) {
            for (ours, theirs) in ours.iter().zip(theirs) {
                self.join(ours.1, theirs.1)?;
            }
        }
        self.spread(0, DEEPEST)
    }

    /// A free vertex's paired neighbours, its free ones, and a bit for each of those' colours.
    fn profile(&self, side: usize, vertex: u32) -> (i64, i64, u64) {
        let around = self.pairing.graphs[side].neighbours(vertex);
        let free = around.iter().filter(|&&at| self.pairing.is_free(side, at));
        let bit = |&other: &u32| 1 << (self.sides[side].colour(1, other) % 64);
        let (count, bits) = (free.map(bit)).fold((0, 0), |(n, bits), bit: u64| (n + 1, bits | bit));
        (around.len() as i64 - count, count, bits)
    }

    /// Pairs the vertices that share the most paired neighbours and would need the fewest edits.
    fn join_by_vote(&mut self) -> Result<()> {
        let (context, [left, right]) = (self.pairing.context, self.pairing.graphs);
        let salt = self.draw();
        let [ours, theirs] = [LEFT, RIGHT].map(|side| &self.sides[side].free);
        let profiles = context.collect(theirs.iter().map(|&at| self.profile(RIGHT, at)))?;
        let touching = theirs.iter().zip(0..).flat_map(|(&vertex, slot)| {
            let around = right.neighbours(vertex).iter();
            around.map(move |&other| (other, slot))
        });
        let touching = context.sorted(touching.filter(|at| !self.pairing.is_free(RIGHT, at.0)))?;
        let mut votes = context.filled(theirs.len(), 0i64)?;
        let (mut offers, mut voted) = (context.buffer(), context.buffer::<usize>());
        for &vertex in ours.iter() {
            for &other in left.neighbours(vertex) {
                let anchor = self.pairing.partner(LEFT, other);
                let run = &touching[touching.partition_point(|at| at.0 < anchor)..];
                let run = &run[..run.partition_point(|at| at.0 == anchor)];
                self.pairing.spend(run.len() + 8);
                for &(_, slot) in run {
                    voted.extend((votes[slot] == 0).then_some(slot))?;
                    votes[slot] += 1;
                }
            }
            let (paired, free, bits) = self.profile(LEFT, vertex);
            let (mut best, mut second) = ((i64::MIN, 0), i64::MIN);
            for slot in std::iter::from_fn(|| voted.pop()) {
                let (shared, other) = (std::mem::take(&mut votes[slot]), profiles[slot]);
                let edits = paired + other.0 - 2 * shared + (free - other.1).abs();
                let unlike = i64::from((bits ^ other.2).count_ones().min(8));
                let noise = split_mix(salt ^ u64::from(vertex), slot as u64) % 8;
                let offer = (16 * shared - 8 * edits - 2 * unlike + noise as i64, slot);
                second = second.max(best.min(offer).0);
                best = best.max(offer);
            }
            if best.0 > i64::MIN {
                let lead = best.0.saturating_sub(second).min(24);
                offers.push((Reverse(best.0 + lead), vertex, theirs[best.1]))?;
            }
            if self.pairing.work_left == 0 {
                break;
            }
        }
        context.sort(&mut offers);
        for &(_, ours, theirs) in &offers[..offers.len().div_ceil(4)] {
            if self.pairing.is_free(RIGHT, theirs) {
                self.join(ours, theirs)?;
            }
        }
        Ok(())
    }

    /// Starts anew where nothing is paired: at the rarest of the deepest colours that both sides have.
    fn join_afar(&mut self) -> Result<()> {
        let salt = self.draw();
        for level in (1..=DEEPEST).rev() {
            let [ours, theirs] =
                [LEFT, RIGHT].map(|at| self.sorted(at, level, &*self.sides[at].free));
            let (ours, theirs) = (ours?, theirs?);
            let rarest = shared_classes(&ours, &theirs)
                .min_by_key(|[ours, theirs]| (ours.len().max(theirs.len()), ours[0].0 ^ salt));
            if let Some([ours, theirs]) = rarest {
                return self.join(ours[0].1, theirs[salt as usize % theirs.len()].1);
            }
        }
        let widest = [LEFT, RIGHT].map(|side| {
            let degree = |&&vertex: &&u32| self.pairing.graphs[side].degree(vertex);
            self.sides[side].free.iter().max_by_key(degree).copied()
        });
        match widest {
            [Some(ours), Some(theirs)] => self.join(ours, theirs),
            _ => Ok(()),
        }
    }
}
