//! The isomorphism fingerprint of section 4: a hash of the graph under a canonical order.
//!
//! The paper takes the least of all n! orders. This takes the least among those that colour
//! refinement leaves, which is as canonical, and for almost every graph is a single one.
//!
//! A graph whose search would be long even with no step done twice gets the hash of [`super::pieces`] instead.
//! Which of the two it gets depends on its shape alone, and never on the luck of the search.

use super::adjacency::Adjacency;
use super::pieces;
use super::symmetry::{Numbering, Orbits};
use sketchdiff_party::{Buffer, Error, ErrorKind, Result};
use sketchdiff_sets::Names;
use sketchdiff_sketches::hash::split_mix;

/// Vertices and edges that the distinct steps of a search may visit, beyond [`FREE_ROUNDS`] passes
/// over the graph. These two decide which hash a graph gets, so stored fingerprints depend on them.
const WORK: usize = 1 << 27;
const FREE_ROUNDS: usize = 32;
/// With the steps that mirror others, a search may take this many times as long.
const REPEATS: usize = 8;
/// The most choices of a branch whose mirror images are looked for.
const REMEMBERED: usize = 8;

pub fn too_symmetric() -> Error {
    Error::new(
        ErrorKind::Ambiguous,
        "the graph is too symmetric to fingerprint",
    )
    .with_hint("If the two copies share their vertex ids, compare the edge tables with diff.")
}

/// A choice of one vertex from several that have one colour.
struct Branch {
    colours: Buffer<u64>,
    choices: Buffer<u32>,
    /// The choices taken so far. The last of them is the current one.
    taken: usize,
    /// The rounds of refinement on the way here.
    rounds: usize,
    /// Where the symmetries start that were found below it. They keep its colours.
    symmetries: usize,
    /// What its first choices led to, once they have been searched.
    searched: Buffer<Seen>,
}

/// A coloured graph, in a form by which its mirror images are known.
struct Seen {
    numbering: Numbering,
    /// The sum of the colours, which tell where in the order the chosen vertices stand.
    colours: u64,
}

impl Seen {
    /// Takes the colours from [`Search::tinted`].
    fn new(graph: &Adjacency, colours: &[u64]) -> Result<Self> {
        Ok(Self {
            numbering: Numbering::quick(graph, |vertex| colours[vertex as usize])?,
            colours: sum(colours),
        })
    }

    fn mirrors(&self, other: &Self) -> bool {
        (self.numbering.digest, self.colours) == (other.numbering.digest, other.colours)
    }
}

fn sum(colours: &[u64]) -> u64 {
    colours.iter().copied().fold(0, u64::wrapping_add)
}

/// A complete order, and the choices that led to it.
struct Leaf {
    seen: Seen,
    path: Buffer<usize>,
}

/// Why a search ends early.
enum Stop {
    TooLong,
    OutOfWork,
}

struct Search<'a> {
    graph: &'a Adjacency,
    /// Equal for vertices that can swap places while all others stay.
    twins: Buffer<u32>,
    /// The vertices in each vertex's component.
    sizes: Buffer<u32>,
    /// The rounds that the distinct steps may take.
    longest: usize,
    /// Those steps by the sums of their colours, and their rounds.
    steps: Names,
    step_rounds: usize,
    rounds_left: usize,
    stack: Buffer<Branch>,
    /// Vertices and their images.
    symmetries: Buffer<(u32, u32)>,
    first: Option<Leaf>,
    least: Option<Leaf>,
}

/// Gives each vertex the first that has the same neighbours, apart from the two themselves.
fn twins(graph: &Adjacency) -> Result<Buffer<u32>> {
    let mut twins = graph.context.collect(graph.vertices())?;
    let salt = graph.context.subkey(*b"twinning", 0).0[0];
    for closed in [false, true] {
        let sorted = graph.sorted_by(|vertex| {
            let others = graph
                .neighbours(vertex)
                .iter()
                .filter(|&&other| other != vertex);
            let around = others
                .chain(closed.then_some(&vertex))
                .map(|&other| split_mix(salt, other.into()));
            (around.fold(0, u64::wrapping_add), graph.has(vertex, vertex))
        })?;
        for class in sorted.chunk_by(|a, b| a.0 == b.0) {
            class[1..]
                .iter()
                .for_each(|&(_, vertex)| twins[vertex as usize] = class[0].1);
        }
    }
    Ok(twins)
}

fn component_sizes(graph: &Adjacency) -> Result<Buffer<u32>> {
    let context = &graph.context;
    let (mut components, mut sizes) = (Orbits::new(graph)?, context.filled(graph.len(), 0)?);
    for (step, &edge) in graph.edges.iter().enumerate() {
        context.tick(step);
        components.merge(edge);
    }
    let roots = context.collect(graph.vertices().map(|vertex| components.of(vertex)))?;
    roots.iter().for_each(|&root| sizes[root as usize] += 1);
    context.collect(roots.iter().map(|&root| sizes[root as usize]))
}

impl Search<'_> {
    /// The colours with the components' sizes. Refinement takes cycles of all lengths for alike,
    /// and without those sizes a quick numbering would miss their symmetries.
    fn tinted(&self, colours: &[u64]) -> Result<Buffer<u64>> {
        let sized = colours.iter().zip(self.sizes.iter());
        (self.graph.context).collect(sized.map(|(&colour, &size)| split_mix(colour, size.into())))
    }

    /// Refines `colours` until they settle, and gives the vertices in their order, unless `rounds`
    /// grows too high first.
    fn refine(
        &mut self,
        colours: &mut Buffer<u64>,
        rounds: &mut usize,
    ) -> Result<Option<Buffer<(u64, u32)>>> {
        let mut classes = 0;
        while *rounds < self.longest {
            *rounds += 1;
            self.rounds_left = self.rounds_left.saturating_sub(1);
            *colours = self.graph.recolour(colours)?;
            let mut sorted = self.graph.sorted_by(|vertex| colours[vertex as usize])?;
            // An isolated vertex is in no edge table, so it must not count.
            sorted.retain(|&(_, vertex)| self.graph.degree(vertex) > 0);
            let before =
                std::mem::replace(&mut classes, sorted.chunk_by(|a, b| a.0 == b.0).count());
            if classes <= before || classes == sorted.len() {
                return Ok(Some(sorted));
            }
        }
        Ok(None)
    }

    /// Opens a branch under `colours`, or records a leaf.
    fn visit(&mut self, mut colours: Buffer<u64>, mut rounds: usize) -> Result<Option<Stop>> {
        if self.stack.len().pow(2) / 2 > self.longest {
            return Ok(Some(Stop::TooLong));
        }
        if self.rounds_left == 0 {
            return Ok(Some(Stop::OutOfWork));
        }
        let before = rounds;
        let Some(sorted) = self.refine(&mut colours, &mut rounds)? else {
            return Ok(Some(Stop::TooLong));
        };
        let known = self.steps.len();
        if self.steps.intern(&sum(&colours).to_le_bytes())? as usize == known {
            self.step_rounds += rounds - before;
        }
        if self.step_rounds > self.longest {
            return Ok(Some(Stop::TooLong));
        }
        // The order within a class of twins makes no difference.
        let twin = |&(_, vertex): &(u64, u32)| self.twins[vertex as usize];
        let classes = sorted.chunk_by(|a, b| a.0 == b.0);
        let mixed =
            classes.filter(|class| class.iter().any(|member| twin(member) != twin(&class[0])));
        let Some(class) = mixed.min_by_key(|class| class.len()) else {
            return self.record(&sorted, sum(&colours)).map(|()| None);
        };
        let context = &self.graph.context;
        let mut members = context.sorted(class.iter().map(|member| (twin(member), member.1)))?;
        members.dedup_by_key(|&(twin, _)| twin);
        if !self.mirrors_a_choice(&colours)? {
            self.stack.push(Branch {
                colours,
                choices: context.collect(members.iter().map(|&(_, vertex)| vertex))?,
                taken: 0,
                rounds,
                symmetries: self.symmetries.len(),
                searched: context.buffer(),
            })?;
        }
        Ok(None)
    }

    fn mirrors_a_choice(&mut self, colours: &[u64]) -> Result<bool> {
        let searched = self.stack.last().map_or(&[][..], |branch| &branch.searched);
        let colours = &self.tinted(colours)?;
        let sum = sum(colours);
        if searched.iter().all(|known| known.colours != sum) {
            return Ok(false);
        }
        let seen = Seen::new(self.graph, colours)?;
        let Some(mirror) = searched.iter().find(|known| known.mirrors(&seen)) else {
            return Ok(false);
        };
        let symmetry = (seen.numbering).symmetry(&mirror.numbering, &self.graph.context)?;
        self.symmetries.extend_from_slice(&symmetry)?;
        Ok(true)
    }

    fn record(&mut self, sorted: &[(u64, u32)], colours: u64) -> Result<()> {
        let (graph, context) = (self.graph, &self.graph.context);
        let isolated = graph.vertices().filter(|&vertex| graph.degree(vertex) == 0);
        let mut places = context.filled(graph.len(), 0)?;
        (0..)
            .zip(sorted.iter().map(|&(_, vertex)| vertex).chain(isolated))
            .for_each(|(place, vertex)| places[vertex as usize] = place);
        let numbering = Numbering::new(graph, places);
        let seen = Seen { numbering, colours };
        let path = context.collect(self.stack.iter().map(|branch| branch.taken))?;

        // Equal leaves reveal a symmetry: the rest of this subtree mirrors one already searched.
        let known = || self.first.iter().chain(&self.least);
        if let Some(mirror) = known().find(|leaf| leaf.seen.mirrors(&seen)) {
            let steps = mirror.path.iter().zip(path.iter());
            let shared = steps.take_while(|(a, b)| a == b).count();
            self.stack.truncate(shared + 1);
            let symmetry = seen.numbering.symmetry(&mirror.seen.numbering, context)?;
            self.symmetries.extend_from_slice(&symmetry)?;
        } else if known().all(|leaf| seen.numbering.digest < leaf.seen.numbering.digest) {
            let slot = match self.first {
                None => &mut self.first,
                Some(_) => &mut self.least,
            };
            *slot = Some(Leaf { seen, path });
        }
        Ok(())
    }

    /// Takes the last branch's next choice that no known symmetry turns into an earlier one.
    fn next_choice(&mut self) -> Result<Option<u32>> {
        let Some(branch) = self.stack.last_mut() else {
            return Ok(None);
        };
        let (mut orbits, mut kept) = (Orbits::new(self.graph)?, branch.symmetries);
        let twin = |vertex: u32| self.twins[vertex as usize];
        for at in branch.symmetries..self.symmetries.len() {
            self.graph.context.tick(at);
            let (vertex, image) = self.symmetries[at];
            self.symmetries[kept] = (vertex, image);
            kept += usize::from(orbits.merge((twin(vertex), twin(image))));
        }
        self.symmetries.truncate(kept);
        // The choices are in the order of their twins, so the lowest of an orbit comes first.
        while let Some(&vertex) = branch.choices.get(branch.taken) {
            branch.taken += 1;
            if branch.taken == 1 || orbits.of(twin(vertex)) == twin(vertex) {
                return Ok(Some(vertex));
            }
        }
        Ok(None)
    }

    fn run(&mut self) -> Result<Option<Stop>> {
        let (graph, context) = (self.graph, &self.graph.context);
        let loops = graph.vertices().map(|at| graph.has(at, at).into());
        let mut stop = self.visit(context.collect(loops)?, 0)?;
        while let Some(top) = self.stack.len().checked_sub(1).filter(|_| stop.is_none()) {
            if let Some(vertex) = self.next_choice()? {
                let mut colours = context.collect(self.stack[top].colours.iter().copied())?;
                colours[vertex as usize] = split_mix(colours[vertex as usize], 3);
                stop = self.visit(colours, self.stack[top].rounds)?;
            } else if let Some(done) = self.stack.pop()
                && top > 0
                && self.stack[top - 1].searched.len() < REMEMBERED
            {
                let seen = Seen::new(graph, &self.tinted(&done.colours)?)?;
                self.stack[top - 1].searched.push(seen)?;
            }
        }
        Ok(stop)
    }
}

/// `None` if the search would take too long.
pub fn fingerprint(graph: &Adjacency) -> Result<Option<u128>> {
    // Sorting makes a vertex dearer than an edge.
    let round = 4 * graph.len() + graph.edges.len() + 64;
    let longest = FREE_ROUNDS + WORK / round;
    let mut search = Search {
        graph,
        twins: twins(graph)?,
        sizes: component_sizes(graph)?,
        longest,
        steps: Names::new(&graph.context)?,
        step_rounds: 0,
        rounds_left: REPEATS * longest,
        stack: graph.context.buffer(),
        symmetries: graph.context.buffer(),
        first: None,
        least: None,
    };
    match search.run()? {
        None => Ok((search.least.or(search.first)).map(|leaf| leaf.seen.numbering.digest)),
        Some(Stop::OutOfWork) => Ok(None),
        Some(Stop::TooLong) => {
            drop(search);
            pieces::hash(graph)
        }
    }
}
