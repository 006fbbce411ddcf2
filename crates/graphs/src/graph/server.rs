//! The right side of a graph comparison.

use super::adjacency::Adjacency;
use super::exhaustive::Target;
use super::symmetry::Numbering;
use super::{Graph, degree_neighborhood, degree_order, labeling, packed, pieces};
use crate::capped::{self, CAPPED};
use sketchdiff_party::{Error, Reader, Responder, Result};
use sketchdiff_sets::Server;

pub const VERSION: u8 = 1;

pub const OPEN: u8 = 16;
pub const FINGERPRINT: u8 = 17;
pub const ANCHORS: u8 = 18;
/// Each of these is followed by a request about sets.
pub const ORDER_SIGNATURES: u8 = 19;
pub const NEIGHBORHOOD_SIGNATURES: u8 = 20;
pub const EDGES: u8 = 21;
pub const COPY: u8 = 22;
/// Followed by the number of one of [`PROOFS`].
pub const PROOF: u8 = 23;

type Proof = fn(&Adjacency) -> Result<Option<u128>>;

/// Hashes that are equal only for isomorphic graphs, the cheaper first. The last is always equal for
/// them, if there is one.
pub const PROOFS: [Proof; 2] = [
    |graph| Ok(Some(Numbering::quick(graph, |_| 0)?.digest)),
    pieces::hash,
];

/// Answers [`super::diff_graph`], under any scheme.
pub struct GraphServer {
    graph: Adjacency,
    /// The sets last asked about, and the tag that they go by.
    sets: Option<(u8, Server)>,
    is_open: bool,
}

impl GraphServer {
    /// Indexes the right's edges and drops its labels, which are never sent.
    pub fn new(graph: Graph) -> Result<Self> {
        Ok(Self {
            graph: graph.adjacency()?,
            sets: None,
            is_open: false,
        })
    }

    /// The sets behind `tag`. The edges are tagged by the signatures asked about before them.
    fn sets(&mut self, tag: u8) -> Result<&mut Server> {
        let graph = &self.graph;
        let server = match (tag, self.sets.take()) {
            (_, Some((held, server))) if held == tag => server,
            (EDGES, Some((_, signatures))) => {
                let tags = labeling::tags(graph, signatures.collection().ids())?;
                drop(signatures);
                Server::new(labeling::rows(graph, &tags)?)
            }
            (ORDER_SIGNATURES, _) => Server::new(degree_order::signatures(
                graph,
                &degree_order::choose(graph)?,
            )?),
            (NEIGHBORHOOD_SIGNATURES, _) => Server::new(degree_neighborhood::signatures(graph)?),
            _ => return Err(Error::malformed("its request is unknown")),
        };
        Ok(&mut self.sets.insert((tag, server)).1)
    }
}

impl Responder for GraphServer {
    fn answer(&mut self, request: &[u8]) -> Result<Vec<u8>> {
        let (graph, mut reader) = (&self.graph, Reader::new(request));
        let mut out = graph.context.writer();
        match reader.u8()? {
            OPEN => {
                graph.context.read_greeting(VERSION, &mut reader)?;
                out.number(graph.len());
                if std::mem::replace(&mut self.is_open, true) {
                    out.u64(graph.surroundings_hash()?)
                        .number(packed::pack(graph)?.len());
                }
            }
            COPY => _ = out.bytes(&packed::pack(graph)?),
            PROOF => {
                if let Some(hash) = PROOFS[reader.number(PROOFS.len() - 1)?](graph)? {
                    out.u128(hash);
                }
            }
            CAPPED => return capped::answer(self, &mut reader),
            FINGERPRINT => Target::write(graph, &mut out)?,
            ANCHORS => degree_order::describe(graph, &degree_order::choose(graph)?, &mut out)?,
            tag => return self.sets(tag)?.answer(&request[1..]),
        }
        reader.finish()?;
        out.finish()
    }
}
