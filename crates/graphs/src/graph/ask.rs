//! The left side of a graph comparison.

use super::adjacency::{Adjacency, Edits};
use super::exhaustive::{self, Found, MAX_EXHAUSTIVE_VERTICES, Target};
use super::tiny::TINY;
use super::{
    Graph, GraphDifference, GraphOptions, GraphScheme, alignment, canonical, degree_neighborhood,
    degree_order, labeling, packed, server,
};
use crate::capped;
use crate::labels::MAX_VERTICES;
use sketchdiff_party::{Budget, Buffer, Error, ErrorKind, Link, Reader, Result, Script};
use sketchdiff_sets::{Options, recover};

/// Under `auto`, a packed copy this short is taken at once, as reconciling would save little.
const SHORT_COPY: usize = 16 << 10;

/// The left party, which ends with the edges whose change makes its graph isomorphic to the right's.
pub fn diff_graph(own: Graph, options: GraphOptions) -> Script<'static, GraphDifference> {
    Script::new(own.context.clone(), async move |link| {
        let graph = own.adjacency()?;
        let vertices = graph.len().max(open(&link, &graph).await?.0);
        let most = options
            .max_difference
            .map_or(usize::MAX, |most| most.try_into().unwrap_or(usize::MAX));
        let run = Run {
            link,
            graph,
            vertices,
            most,
        };

        let (scheme, edits) = run.edits(options.scheme).await?;
        if edits.len() > most {
            return Err(run.exceeded());
        }
        GraphDifference::new(own, scheme, edits)
    })
}

/// What a right side after release 0.1.0 adds to its reply when it is opened again.
struct Offer {
    surroundings: u64,
    copy_bytes: usize,
}

/// The number of the right's vertices, and any offer.
async fn open(link: &Link, graph: &Adjacency) -> Result<(usize, Option<Offer>)> {
    let reply = link
        .ask(|out| graph.context.greet(server::VERSION, out.u8(server::OPEN)))
        .await?;
    Reader::whole(&reply, |reader| {
        let vertices = reader.number(MAX_VERTICES)?;
        if reader.is_at_end() {
            return Ok((vertices, None));
        }
        let offer = Offer {
            surroundings: reader.u64()?,
            copy_bytes: reader.number(usize::MAX)?,
        };
        Ok((vertices, Some(offer)))
    })
}

/// What the left has learnt of the right's graph, and under which scheme.
struct Learnt {
    scheme: GraphScheme,
    /// The graph and a guess at each left vertex's partner in it, or `None` if it is isomorphic.
    right: Option<(Adjacency, Buffer<u32>)>,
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
    async fn edits(&self, asked: GraphScheme) -> Result<(GraphScheme, Edits)> {
        use GraphScheme::{Auto, Exhaustive};
        if asked == Exhaustive || asked == Auto && self.vertices <= TINY {
            return Ok((Exhaustive, self.by_search().await?));
        }
        let Learnt { scheme, right } = self.learn(asked).await?;
        let Some((right, guess)) = right else {
            return Ok((scheme, Edits::none(&self.graph.context)));
        };
        let mut edits = alignment::align(&self.graph, &right, &guess)?;
        if !edits.minimal && self.vertices <= MAX_EXHAUSTIVE_VERTICES {
            let target = Target::of(&right)?.ok_or_else(canonical::too_symmetric)?;
            let limits = (edits.len() - 1, exhaustive::BRIEF_WORK);
            match exhaustive::search(&self.graph, self.vertices, &target, limits)? {
                Found::Edits(fewer) => return Ok((Exhaustive, fewer)),
                Found::Nothing => edits.minimal = true,
                Found::TooLong => {}
            }
        }
        Ok((scheme, edits))
    }

    /// Compares hashes, then reconciles for as long as that is cheap, and then takes a copy.
    async fn learn(&self, asked: GraphScheme) -> Result<Learnt> {
        let (link, context) = (&self.link, &self.graph.context);
        let (offer, scheme) = (open(link, &self.graph).await?.1, GraphScheme::Auto);
        if let Some(offer) = &offer
            && offer.surroundings == self.graph.surroundings_hash()?
            && self.is_isomorphic().await?
        {
            let right = None;
            return Ok(Learnt { scheme, right });
        }
        let copy_bytes = offer.map(|offer| offer.copy_bytes);
        if asked != GraphScheme::Auto || copy_bytes.is_none_or(|bytes| bytes > SHORT_COPY) {
            let budget = copy_bytes.map(|bytes| Budget::new(link, bytes));
            let reconcile = |link| self.reconcile(link, asked);
            let learnt = capped::within(context, (link, budget.as_ref()), reconcile).await?;
            if let Some(learnt) = learnt {
                return Ok(learnt);
            }
        }
        let reply = link.ask(|out| _ = out.u8(server::COPY)).await?;
        let right = Reader::whole(&reply, |reader| packed::unpack(context, reader))?;
        let right = Some((right, context.buffer()));
        Ok(Learnt { scheme, right })
    }

    /// Whether a hash proves it.
    async fn is_isomorphic(&self) -> Result<bool> {
        for (number, proof) in server::PROOFS.iter().enumerate() {
            let reply = (self.link)
                .ask(|out| _ = out.u8(server::PROOF).number(number))
                .await?;
            if !reply.is_empty()
                && proof(&self.graph)? == Some(Reader::whole(&reply, Reader::u128)?)
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Reconciles the signatures, tags the vertices by them, and reconciles the tagged edges.
    async fn reconcile(&self, link: Link, asked: GraphScheme) -> Result<Learnt> {
        use GraphScheme::{DegreeNeighborhood, DegreeOrder};
        let graph = &self.graph;
        let mut anchors = graph.context.buffer();
        if asked != DegreeNeighborhood {
            let reply = link.ask(|out| _ = out.u8(server::ANCHORS)).await?;
            anchors = Reader::whole(&reply, |reader| degree_order::find(graph, reader))?;
        }
        let (scheme, channel, signatures) = if !anchors.is_empty() {
            let signatures = degree_order::signatures(graph, &anchors)?;
            (DegreeOrder, server::ORDER_SIGNATURES, signatures)
        } else if asked == DegreeOrder {
            let message = "scheme degree_order cannot tell the vertices of these graphs apart";
            return Err(Error::new(ErrorKind::Ambiguous, message)
                .with_hint("It needs a dense, irregular graph. Try scheme auto."));
        } else {
            let signatures = degree_neighborhood::signatures(graph)?;
            (
                DegreeNeighborhood,
                server::NEIGHBORHOOD_SIGNATURES,
                signatures,
            )
        };
        let recovered = recover(&link.channel(channel), &signatures, Options::default()).await?;
        let tags = labeling::tags(graph, &labeling::conform(&signatures, &recovered)?)?;
        drop((signatures, recovered));

        let rows = labeling::rows(graph, &tags)?;
        let recovered = recover(&link.channel(server::EDGES), &rows, Options::default()).await?;
        let differs = !(recovered.left.sets.is_empty() && recovered.right.sets.is_empty());
        let right = differs.then(|| labeling::rebuild(&rows, &tags, &recovered));
        let right = right.transpose()?;
        Ok(Learnt { scheme, right })
    }

    async fn by_search(&self) -> Result<Edits> {
        if self.vertices > MAX_EXHAUSTIVE_VERTICES {
            return Err(self.too_large());
        }
        let reply = self.link.ask(|out| _ = out.u8(server::FINGERPRINT)).await?;
        let target = Target::read(&reply)?.ok_or_else(canonical::too_symmetric)?;
        match exhaustive::search(
            &self.graph,
            self.vertices,
            &target,
            (self.most, exhaustive::WORK),
        )? {
            Found::Edits(edits) => Ok(edits),
            Found::TooLong => Err(Error::new(
                ErrorKind::Limit,
                "the graphs differ in too many edges for scheme exhaustive",
            )
            .with_hint("Try scheme auto.")),
            Found::Nothing if self.most < usize::MAX => Err(self.exceeded()),
            Found::Nothing => Err(Error::unverified(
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
