//! Colour refinement that looks only at what has changed, so that all of it takes O(m log n) steps.

use super::adjacency::Adjacency;
use sketchdiff_party::{Buffer, Result};
use std::cmp::Reverse;

/// The vertices in a row of *cells*. Two vertices of a cell have equally many neighbours in each cell.
///
/// A cell goes by the place where it starts, which does not depend on the vertices' numbers.
/// Stored fingerprints depend on those places, and so on the order in which cells are split.
pub struct Partition<'a> {
    graph: &'a Adjacency,
    order: Buffer<u32>,
    /// Each vertex's place in `order`.
    places: Buffer<u32>,
    /// Each vertex's cell.
    pub cells: Buffer<u32>,
    /// Where each cell ends.
    ends: Buffer<u32>,
    /// The cells whose neighbours are yet to be counted.
    pending: Buffer<u32>,
    is_pending: Buffer<bool>,
    counts: Buffer<u32>,
    /// Vertices with their cells and their counts.
    touched: Buffer<(u32, u32, u32)>,
}

impl<'a> Partition<'a> {
    /// The fewest cells that keep apart the vertices of different colours, and those with loops.
    pub fn new(graph: &'a Adjacency, colour: impl Fn(u32) -> u64) -> Result<Self> {
        let context = &graph.context;
        let sorted = graph.sorted_by(|vertex| (colour(vertex), graph.has(vertex, vertex)))?;
        let zeroed = || context.filled(graph.len(), 0);
        let mut partition = Self {
            graph,
            order: context.collect(sorted.iter().map(|&(_, vertex)| vertex))?,
            places: zeroed()?,
            cells: zeroed()?,
            ends: zeroed()?,
            pending: context.buffer(),
            is_pending: context.filled(graph.len(), false)?,
            counts: zeroed()?,
            touched: context.buffer(),
        };
        let mut start = 0;
        for class in sorted.chunk_by(|a, b| a.0 == b.0) {
            partition.fill(start, class.iter().map(|&(_, vertex)| vertex));
            partition.schedule(start)?;
            start += class.len() as u32;
        }
        partition.refine()?;
        Ok(partition)
    }

    pub fn members(&self, cell: u32) -> &[u32] {
        &self.order[cell as usize..self.ends[cell as usize] as usize]
    }

    /// The cells, in order.
    pub fn starts(&self) -> impl Iterator<Item = u32> {
        let starts = |&place: &u32| self.cells[self.order[place as usize] as usize] == place;
        self.graph.vertices().filter(starts)
    }

    pub fn into_cells(self) -> Buffer<u32> {
        self.cells
    }

    /// Splits every cell down to single vertices, and gives each vertex's place.
    ///
    /// It takes any vertex where it has a choice. Those are nearly always symmetric, so isomorphic
    /// graphs nearly always come out alike, and graphs that come out alike are always isomorphic.
    pub fn into_places(mut self) -> Result<Buffer<u32>> {
        for cell in self.graph.vertices() {
            while let &[_, .., last] = self.members(cell) {
                self.split(cell, &[(cell, 1, last)])?;
                self.refine()?;
            }
        }
        Ok(self.places)
    }

    fn fill(&mut self, cell: u32, members: impl Iterator<Item = u32>) {
        for (place, vertex) in (cell..).zip(members) {
            self.graph.context.tick(place as usize + 1);
            self.order[place as usize] = vertex;
            (self.places[vertex as usize], self.cells[vertex as usize]) = (place, cell);
            self.ends[cell as usize] = place + 1;
        }
    }

    fn schedule(&mut self, cell: u32) -> Result<()> {
        match std::mem::replace(&mut self.is_pending[cell as usize], true) {
            true => Ok(()),
            false => self.pending.push(cell),
        }
    }

    fn refine(&mut self) -> Result<()> {
        let (graph, context) = (self.graph, &self.graph.context);
        let mut touched = std::mem::replace(&mut self.touched, context.buffer());
        while let Some(cell) = self.pending.pop() {
            self.is_pending[cell as usize] = false;
            touched.clear();
            for place in cell..self.ends[cell as usize] {
                context.poll();
                for &other in graph.neighbours(self.order[place as usize]) {
                    let home = self.cells[other as usize];
                    if self.ends[home as usize] > home + 1 {
                        self.counts[other as usize] += 1;
                        if self.counts[other as usize] == 1 {
                            touched.push((home, 0, other))?;
                        }
                    }
                }
            }
            for (_, count, vertex) in touched.iter_mut() {
                *count = std::mem::take(&mut self.counts[*vertex as usize]);
            }
            context.sort(&mut touched);
            for part in touched.chunk_by(|a, b| a.0 == b.0) {
                self.split(part[0].0, part)?;
            }
        }
        self.touched = touched;
        Ok(())
    }

    /// Moves the `touched` vertices to the end of their cell, into a cell for each count.
    fn split(&mut self, cell: u32, touched: &[(u32, u32, u32)]) -> Result<()> {
        let end = self.ends[cell as usize];
        let mut start = end;
        for &(.., vertex) in touched {
            start -= 1;
            let (place, displaced) = (self.places[vertex as usize], self.order[start as usize]);
            self.order[place as usize] = displaced;
            self.places[displaced as usize] = place;
        }
        self.ends[cell as usize] = start;
        for run in touched.chunk_by(|a, b| a.1 == b.1) {
            self.fill(start, run.iter().map(|&(.., vertex)| vertex));
            start += run.len() as u32;
        }
        // The counts in one piece follow from those in the others, if the whole has been counted.
        let next = |&piece: &u32| Some(self.ends[piece as usize]).filter(|&next| next < end);
        let pieces = std::iter::successors(Some(cell), next);
        let largest = pieces.min_by_key(|&piece| Reverse(self.members(piece).len()));
        let spared = largest.filter(|_| !self.is_pending[cell as usize]);
        let mut piece = cell;
        while piece < end {
            if Some(piece) != spared {
                self.schedule(piece)?;
            }
            piece = self.ends[piece as usize];
        }
        Ok(())
    }
}
