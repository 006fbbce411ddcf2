//! Theorem 6.1: the left learns the right's shape by reconciling the subtrees as sets of sets.
//!
//! A subtree's signature is the id of its set, so a set needs no element to name its parent, and
//! the top's signature tells how often each subtree occurs.

use super::shape::Shape;
use super::{Forest, ForestMatch};
use crate::labels::MAX_VERTICES;
use crate::lists::NONE;
use sketchdiff_party::{Error, Link, Reader, Responder, Result, Script};
use sketchdiff_sets::{Collection, Opening, Options, Recovered, Server, set_id};

const VERSION: u8 = 1;

const OPEN: u8 = 32;
const OUTLINE: u8 = 33;
/// Followed by a request about sets.
const SUBTREES: u8 = 34;

/// An outline this short comes with the first reply, as reconciling would cost more.
const SHORT_OUTLINE: usize = 2048;

/// Answers [`match_forest`].
pub struct ForestServer {
    shape: Shape,
    subtrees: Option<Server>,
}

impl ForestServer {
    /// Fails on a cycle or a dangling parent.
    pub fn new(forest: Forest) -> Result<Self> {
        Ok(Self {
            shape: forest.shape()?,
            subtrees: None,
        })
    }
}

impl Responder for ForestServer {
    fn answer(&mut self, request: &[u8]) -> Result<Vec<u8>> {
        let (shape, mut reader) = (&self.shape, Reader::new(request));
        let mut out = shape.context.writer();
        match reader.u8()? {
            OPEN => {
                shape.context.read_greeting(VERSION, &mut reader)?;
                out.u128(shape.digest)
                    .number(shape.nodes())
                    .u64(shape.signature(shape.top()));
                let differs = reader.u128()? != shape.digest;
                let attached = differs && Shape::outline_bytes(shape.nodes()) <= SHORT_OUTLINE;
                out.u8(attached.into());
                if attached {
                    shape.write_outline(&mut out)?;
                }
            }
            OUTLINE => shape.write_outline(&mut out)?,
            SUBTREES => {
                let server = match &mut self.subtrees {
                    Some(server) => server,
                    empty => empty.insert(Server::new(shape.subtrees()?)),
                };
                return server.answer(&request[1..]);
            }
            _ => return Err(Error::malformed("its request is unknown")),
        }
        reader.finish()?;
        out.finish()
    }
}

/// The left party, which ends with its own forest changed to be isomorphic to the right's.
pub fn match_forest(own: Forest) -> Script<'static, ForestMatch> {
    Script::new(own.context.clone(), async move |link| {
        let (context, left) = (&own.context, own.shape()?);
        let reply = link
            .ask(|out| {
                context.greet(VERSION, out.u8(OPEN));
                out.u128(left.digest);
            })
            .await?;
        let mut reader = Reader::new(&reply);
        let (digest, nodes, top) = (reader.u128()?, reader.number(MAX_VERTICES)?, reader.u64()?);
        let attached = reader.number(1)? == 1;
        let right = if digest == left.digest {
            None
        } else if attached {
            Some(Shape::read_outline(context, nodes, &mut reader)?)
        } else {
            Some(learn_shape(&link, &left, nodes, top).await?)
        };
        reader.finish()?;
        match right {
            Some(right) => ForestMatch::new(own, &left, &right, digest),
            None => ForestMatch::unchanged(own),
        }
    })
}

/// Gets the subtrees that differ, or the whole outline if that is shorter, as in a deep forest.
async fn learn_shape(link: &Link, left: &Shape, nodes: usize, top: u64) -> Result<Shape> {
    let (subtrees, channel) = (left.subtrees()?, link.channel(SUBTREES));
    let opening = Opening::new(&channel, &subtrees, Options::default()).await?;
    if opening.cost() < Shape::outline_bytes(nodes) {
        return expand(&subtrees, &opening.finish().await?, nodes, top);
    }
    let reply = link.ask(|out| _ = out.u8(OUTLINE)).await?;
    Reader::whole(&reply, |reader| {
        Shape::read_outline(&left.context, nodes, reader)
    })
}

/// Grows the forest of at most `nodes` whose top has the signature `top`.
fn expand(own: &Collection, recovered: &Recovered, nodes: usize, top: u64) -> Result<Shape> {
    let context = own.context();
    let fetched = recovered
        .right
        .sets
        .iter()
        .map(|set| (set_id(context.key(), set), set));
    let held = own.ids().iter().copied().zip(own.sets().iter());
    let known = context.sorted(held.chain(fetched))?;

    let (mut parents, mut signatures) = (context.buffer(), context.buffer());
    let (mut node, mut next) = (NONE, Some(top));
    while let Some(signature) = next {
        context.tick(node as usize);
        let found = known
            .binary_search_by_key(&signature, |&(id, _)| id)
            .map(|at| known[at].1);
        let children = found
            .ok()
            .filter(|children| children.len() <= nodes - parents.len());
        let children =
            children.ok_or_else(|| Error::unverified("the subtrees do not add up to a forest"))?;
        signatures.extend_from_slice(children)?;
        parents.resize(signatures.len(), node)?;
        node = node.wrapping_add(1);
        next = signatures.get(node as usize).copied();
    }
    Shape::derived(context, &parents)
}
