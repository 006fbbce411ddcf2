//! Theorems 5.2 and 5.6: one message from which the left rebuilds the right's graph.
//!
//! It holds a sketch of the vertices' signatures, and one of the edges with each vertex numbered by
//! the rank of its signature's id. The left recovers the signatures, gives each of its vertices the
//! number of the nearest, and can then recover the edges.

use super::adjacency::{Adjacency, Pair, ordered};
use super::{
    Graph, GraphDifference, GraphScheme, alignment, degree_neighborhood, degree_order, packed,
};
use crate::lists::NONE;
use crate::stored::{self, Planned, SketchOptions, Subject};
use sketchdiff_party::{Buffer, Error, ErrorKind, Reader, Result, Writer};
use sketchdiff_sets::{Collection, ElementType, set_id};

/// Edges to allow for beyond those that change, in case a vertex gets another's number.
const SPARE_EDGES: usize = 16;

/// A message under one of the paper's schemes, before its sketches are filled.
struct Message {
    scheme: GraphScheme,
    /// What the left needs to work out its signatures.
    anchors: Vec<u8>,
    digest: u128,
    sketches: [Planned; 2],
}

/// One set for each edge whose two ends have numbers, and those edges.
fn edge_sets(graph: &Adjacency, numbers: &[u32]) -> Result<(Collection, Buffer<Pair>)> {
    let numbered = |&(a, b): &Pair| ordered((numbers[a as usize], numbers[b as usize]));
    let edges = graph.edges.iter().map(numbered);
    let edges = graph.context.collect(edges.filter(|edge| edge.1 != NONE))?;
    let mut sets = Collection::new(&graph.context, ElementType::Integer)?;
    for &(low, high) in edges.iter() {
        sets.add_codes([u64::from(high) << 32 | u64::from(low)])?;
    }
    Ok((sets, edges))
}

impl Message {
    /// `None` unless the scheme gives each vertex a signature of its own.
    fn new(graph: &Adjacency, scheme: GraphScheme, options: SketchOptions) -> Result<Option<Self>> {
        let (context, edits) = (&graph.context, options.max_difference as usize);
        let mut anchors = context.writer();
        let (signatures, sets_an_edit) = if scheme == GraphScheme::DegreeOrder {
            let chosen = degree_order::choose(graph)?;
            degree_order::describe(graph, &chosen, &mut anchors)?;
            (degree_order::signatures(graph, &chosen)?, 2)
        } else {
            // Both ends change their degree, in the signature of each of their neighbours.
            let widest = graph.vertices().map(|vertex| graph.degree(vertex)).max();
            let sets = 2 * widest.unwrap_or(0) + 2;
            (degree_neighborhood::signatures(graph)?, sets)
        };
        let by_id = graph.sorted_by(|vertex| signatures.ids()[vertex as usize])?;
        if !by_id.is_sorted_by(|a, b| a.0 < b.0) {
            return Ok(None);
        }
        let mut numbers = context.filled(graph.len(), NONE)?;
        (0..)
            .zip(by_id.iter())
            .for_each(|(rank, &(_, vertex))| numbers[vertex as usize] = rank);
        let sets = edits.saturating_mul(sets_an_edit);
        let edges = edge_sets(graph, &numbers)?.0;
        Ok(Some(Self {
            scheme,
            anchors: anchors.finish()?,
            digest: graph.digest(|vertex| numbers[vertex as usize]),
            sketches: [
                Planned::new(signatures, sets, 4 * edits, options.seed),
                Planned::new(edges, edits + SPARE_EDGES, 1, options.seed),
            ],
        }))
    }

    fn bytes(&self) -> usize {
        let sketches = self.sketches.iter().map(Planned::bytes);
        sketches.fold(self.anchors.len(), usize::saturating_add)
    }

    fn write(&self, out: &mut Writer) -> Result<()> {
        out.u8(self.scheme as u8).bytes(&self.anchors);
        (self.sketches.iter()).try_for_each(|sketch| sketch.write(out))?;
        out.u128(self.digest);
        Ok(())
    }
}

/// The stored sketch of a graph, which must be loaded under [`SketchOptions::key`].
///
/// Under [`GraphScheme::Auto`] it is the shortest of the two schemes' messages and a packed copy.
pub fn graph_sketch(graph: Graph, scheme: GraphScheme, options: SketchOptions) -> Result<Vec<u8>> {
    use GraphScheme::{Auto, DegreeNeighborhood, DegreeOrder};
    let graph = graph.adjacency()?;
    stored::seal(
        &graph.context,
        (Subject::Graph, options),
        |out| match scheme {
            Auto => {
                let copy = packed::pack(&graph)?;
                let _charge = graph.context.charge(copy.len())?;
                let mut best = None;
                for scheme in [DegreeOrder, DegreeNeighborhood] {
                    let least = best.as_ref().map_or(copy.len(), Message::bytes);
                    let message = Message::new(&graph, scheme, options)?;
                    best = message.filter(|message| message.bytes() < least).or(best);
                }
                match best {
                    Some(message) => message.write(out)?,
                    None => _ = out.u8(Auto as u8).bytes(&copy),
                }
                Ok(())
            }
            DegreeOrder | DegreeNeighborhood => Message::new(&graph, scheme, options)?
                .ok_or_else(|| {
                    let name = scheme.name();
                    let message =
                        format!("scheme {name} cannot tell the vertices of this graph apart");
                    Error::new(ErrorKind::Ambiguous, message).with_hint("Try scheme auto.")
                })?
                .write(out),
            _ => Err(Error::new(
                ErrorKind::Parameter,
                "scheme of a stored sketch must be auto, degree_order or degree_neighborhood",
            )),
        },
    )
}

/// The right's number for each left vertex or [`NONE`], and how many vertices the right has.
fn conform(signatures: Collection, reader: &mut Reader) -> Result<(Buffer<u32>, usize)> {
    let context = signatures.context().clone();
    let mut ids = context.collect(signatures.ids().iter().copied().zip(0..))?;
    let mut numbers = context.filled(ids.len(), NONE)?;
    for change in stored::read_sets(signatures, reader)?.iter() {
        let change = change?;
        if change.copies > 1 && change.right.is_some() {
            return Err(Error::malformed("two vertices have one signature"));
        }
        for &row in change.left_rows {
            ids[row as usize].1 = NONE - 1;
        }
        if let Some(set) = &change.right {
            let id = set_id(context.key(), &stored::codes(&context, set)?);
            ids.push((id, change.left_rows.first().map_or(NONE, |&row| row)))?;
        }
    }
    ids.retain(|&(_, vertex)| vertex != NONE - 1);
    context.sort(&mut ids);
    for (rank, &(_, vertex)) in (0..).zip(ids.iter()).filter(|(_, id)| id.1 != NONE) {
        numbers[vertex as usize] = rank;
    }
    Ok((numbers, ids.len()))
}

/// The right's graph, and a guess at each left vertex's partner in it.
fn rebuild(
    left: &Adjacency,
    signatures: Collection,
    reader: &mut Reader,
) -> Result<(Adjacency, Buffer<u32>)> {
    let (numbers, vertices) = conform(signatures, reader)?;
    let (sets, mut edges) = edge_sets(left, &numbers)?;
    for change in stored::read_sets(sets, reader)?.iter() {
        let change = change?;
        for &row in change.left_rows {
            edges[row as usize] = (NONE, NONE);
        }
        if let Some(set) = &change.right {
            let codes = stored::codes(&left.context, set)?;
            edges.extend(codes.iter().map(|&code| (code as u32, (code >> 32) as u32)))?;
        }
    }
    edges.retain(|&(a, b)| (a.max(b) as usize) < vertices);
    let right = packed::checked(&left.context, vertices, &edges, reader.u128()?)?;
    Ok((right, numbers))
}

/// As [`super::diff_graph`], with a result of [`graph_sketch`] for the right side.
pub fn diff_graph_sketch(own: Graph, sketch: &[u8]) -> Result<GraphDifference> {
    let (left, context) = (own.adjacency()?, &own.context);
    let (scheme, (right, guess)) = stored::unseal(context, (Subject::Graph, sketch), |reader| {
        let scheme = GraphScheme::ALL[reader.number(GraphScheme::DegreeNeighborhood as usize)?];
        let signatures = match scheme {
            GraphScheme::Auto => {
                return Ok((scheme, (packed::unpack(context, reader)?, context.buffer())));
            }
            GraphScheme::DegreeOrder => {
                degree_order::signatures(&left, &degree_order::find(&left, reader)?)?
            }
            _ => degree_neighborhood::signatures(&left)?,
        };
        Ok((scheme, rebuild(&left, signatures, reader)?))
    })?;
    GraphDifference::new(own, scheme, alignment::align(&left, &right, &guess)?)
}
