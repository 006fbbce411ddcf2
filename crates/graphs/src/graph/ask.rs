//! The left side of a graph comparison.

use super::adjacency::{Adjacency, Edits};
use super::exhaustive::{self, MAX_EXHAUSTIVE_VERTICES, Target};
use super::tiny::TINY;
use super::{
    Graph, GraphDifference, GraphOptions, GraphScheme, alignment, canonical, degree_neighborhood,
    degree_order, labeling, server,
};
use crate::labels::MAX_VERTICES;
use sketchdiff_party::{Error, ErrorKind, Link, Reader, Result, Script};
use sketchdiff_sets::{Collection, Options, recover};

/// The left party, which ends with the edges whose change makes its graph isomorphic to the right's.
pub fn diff_graph(own: Graph, options: GraphOptions) -> Script<'static, GraphDifference> {
    Script::new(own.context.clone(), async move |link| {
        let graph = own.adjacency()?;
        let reply = link
            .ask(|out| graph.context.greet(server::VERSION, out.u8(server::OPEN)))
            .await?;
        let vertices = graph
            .len()
            .max(Reader::whole(&reply, |reader| reader.number(MAX_VERTICES))?);
        let most = options
            .max_difference
            .map_or(usize::MAX, |most| most.try_into().unwrap_or(usize::MAX));
        let run = Run {
            link,
            graph,
            vertices,
            most,
        };

        let (scheme, edits) = run.first_that_works(options.scheme).await?;
        if edits.len() > most {
            return Err(run.exceeded());
        }
        GraphDifference::new(own, scheme, edits)
    })
}

struct Run {
    link: Link,
    graph: Adjacency,
    /// Those of the side that has more.
    vertices: usize,
    /// The edits that the user allows.
    most: usize,
}

impl Run {
    async fn first_that_works(&self, asked: GraphScheme) -> Result<(GraphScheme, Edits)> {
        use GraphScheme::{Auto, DegreeNeighborhood, DegreeOrder, Exhaustive};
        let schemes: &[_] = match asked {
            Auto if self.vertices <= TINY => &[Exhaustive],
            Auto => &[DegreeOrder, DegreeNeighborhood, Exhaustive],
            _ => &[asked],
        };
        for &scheme in schemes {
            let edits = match scheme {
                DegreeOrder => self.by_degree_order().await?,
                DegreeNeighborhood => {
                    let signatures = degree_neighborhood::signatures(&self.graph)?;
                    self.by_signatures(server::NEIGHBORHOOD_SIGNATURES, signatures)
                        .await?
                }
                _ if self.vertices <= MAX_EXHAUSTIVE_VERTICES => self.by_search(asked).await?,
                _ if asked == Auto => None,
                _ => return Err(self.too_large()),
            };
            if let Some(edits) = edits {
                return Ok((scheme, edits));
            }
        }
        let message = match asked {
            Auto => "no scheme can tell the vertices of these graphs apart".to_owned(),
            _ => format!(
                "scheme {} cannot tell the vertices of these graphs apart",
                asked.name()
            ),
        };
        Err(Error::new(ErrorKind::Ambiguous, message).with_hint(match asked {
            DegreeOrder => "It needs a dense, irregular graph. Try scheme degree_neighborhood or auto.",
            DegreeNeighborhood if self.vertices <= MAX_EXHAUSTIVE_VERTICES => "Try scheme exhaustive.",
            _ => "The graphs are too regular or too sparse, or differ too much. Give max_difference to accept \
 any change of at most that many edges, even if fewer might do. If the graphs share their \
 vertex ids, compare the edge tables with diff.",
        }))
    }

    async fn by_degree_order(&self) -> Result<Option<Edits>> {
        let reply = self.link.ask(|out| _ = out.u8(server::ANCHORS)).await?;
        let anchors = Reader::whole(&reply, |reader| degree_order::find(&self.graph, reader))?;
        if anchors.is_empty() {
            return Ok(None);
        }
        self.by_signatures(
            server::ORDER_SIGNATURES,
            degree_order::signatures(&self.graph, &anchors)?,
        )
        .await
    }

    /// Reconciles the signatures, tags the vertices by them, and reconciles the tagged edges.
    async fn by_signatures(&self, channel: u8, signatures: Collection) -> Result<Option<Edits>> {
        let (link, graph) = (&self.link, &self.graph);
        let recovered = recover(&link.channel(channel), &signatures, Options::default()).await?;
        let tags = labeling::tags(graph, &labeling::conform(&signatures, &recovered)?)?;
        drop((signatures, recovered));

        let rows = labeling::rows(graph, &tags)?;
        let recovered = recover(&link.channel(server::EDGES), &rows, Options::default()).await?;
        if recovered.left.sets.is_empty() && recovered.right.sets.is_empty() {
            return Ok(Some(Edits::none(&graph.context)));
        }
        let (right, guess) = labeling::rebuild(&rows, &tags, &recovered)?;
        drop((rows, recovered));
        let accepted = if self.most < usize::MAX { self.most } else { 0 };
        alignment::align(graph, &right, guess, accepted)
    }

    async fn by_search(&self, asked: GraphScheme) -> Result<Option<Edits>> {
        let reply = self.link.ask(|out| _ = out.u8(server::FINGERPRINT)).await?;
        let target = Target::read(&reply)?.ok_or_else(canonical::too_symmetric)?;
        match exhaustive::search(&self.graph, self.vertices, &target, self.most)? {
            exhaustive::Found::Edits(edits) => Ok(Some(edits)),
            exhaustive::Found::TooLong if asked == GraphScheme::Auto => Ok(None),
            exhaustive::Found::TooLong => Err(Error::new(
                ErrorKind::Limit,
                "the graphs differ in too many edges for scheme exhaustive",
            )
            .with_hint("Try scheme degree_neighborhood.")),
            exhaustive::Found::Nothing if self.most < usize::MAX => Err(self.exceeded()),
            exhaustive::Found::Nothing => Err(Error::unverified(
                "no graph has the other side's fingerprint",
            )),
        }
    }

    fn exceeded(&self) -> Error {
        let message = format!(
            "found no change of at most {} edges that makes the graphs isomorphic",
            self.most
        );
        Error::new(ErrorKind::Exceeded, message).with_hint("Raise max_difference, or leave it out.")
    }

    fn too_large(&self) -> Error {
        let message = format!(
            "scheme exhaustive takes at most {MAX_EXHAUSTIVE_VERTICES} vertices, not {}",
            self.vertices
        );
        Error::new(ErrorKind::Limit, message).with_hint("Try scheme auto.")
    }
}
