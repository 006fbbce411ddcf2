//! Section 6, over a connection: the left learns the right's shape by reconciling the subtrees as
//! sets of sets, or from an outline if that is shorter.

use super::label::LabelTable;
use super::shape::Shape;
use super::transfer::{self, Subtrees};
use super::{Forest, ForestMatch};
use crate::capped::{self, CAPPED};
use crate::labels::MAX_VERTICES;
use sketchdiff_party::{Budget, Error, ErrorKind, Link, Reader, Responder, Result, Script};
use sketchdiff_sets::{Opening, Options, Server};

const VERSION: u8 = 1;

const OPEN: u8 = 32;
const OUTLINE: u8 = 33;
/// Followed by a request about sets.
const SUBTREES: u8 = 34;
const OPEN_LABELLED: u8 = 35;

/// An outline this short comes with the first reply, as reconciling would cost more.
const SHORT_OUTLINE: usize = 2048;
/// Without labels an outline is a small part of any copy of the rows, so the budget counts it this
/// many times. Reconciling may then cost about as much as the outline.
const OUTLINES_A_COPY: usize = 3;

fn opening(labels: Option<&LabelTable>) -> u8 {
    labels.map_or(OPEN, |_| OPEN_LABELLED)
}

/// Answers [`match_forest`].
pub struct ForestServer {
    shape: Shape,
    labels: Option<LabelTable>,
    subtrees: Option<Server>,
    is_open: bool,
}

impl ForestServer {
    /// Fails on a cycle or a dangling parent.
    pub fn new(forest: Forest) -> Result<Self> {
        Ok(Self {
            shape: forest.shape()?,
            labels: forest.table,
            subtrees: None,
            is_open: false,
        })
    }
}

impl Responder for ForestServer {
    fn answer(&mut self, request: &[u8]) -> Result<Vec<u8>> {
        let (shape, labels, mut reader) = (&self.shape, self.labels.as_ref(), Reader::new(request));
        let mut out = shape.context.writer();
        match reader.u8()? {
            tag if tag == opening(labels) => {
                shape.context.read_greeting(VERSION, &mut reader)?;
                out.u128(shape.digest)
                    .number(shape.nodes())
                    .u64(shape.signature(shape.top()));
                let differs = reader.u128()? != shape.digest;
                let may_fit = differs && transfer::outline_bytes(shape.nodes()) <= SHORT_OUTLINE;
                let outline = may_fit.then(|| transfer::outline(shape, labels));
                match outline.transpose()? {
                    Some(outline) if outline.len() <= SHORT_OUTLINE => out.u8(1).bytes(&outline),
                    _ => out.u8(0),
                };
                if std::mem::replace(&mut self.is_open, true) {
                    out.number(transfer::outline(shape, labels)?.len());
                }
            }
            OPEN | OPEN_LABELLED => {
                let message = "only one of the two forests has labels";
                return Err(Error::new(ErrorKind::Mismatch, message));
            }
            OUTLINE => _ = out.bytes(&transfer::outline(shape, labels)?),
            SUBTREES => {
                let rows = || transfer::rows(shape, labels, Subtrees::Distinct);
                let server = match &mut self.subtrees {
                    Some(server) => server,
                    empty => empty.insert(Server::new(rows()?)),
                };
                return server.answer(&request[1..]);
            }
            CAPPED => return capped::answer(self, &mut reader),
            _ => return Err(Error::malformed("its request is unknown")),
        }
        reader.finish()?;
        out.finish()
    }
}

/// The left party, which ends with its own forest changed to be isomorphic to the right's.
pub fn match_forest(mut own: Forest) -> Script<'static, ForestMatch> {
    Script::new(own.context.clone(), async move |link| {
        let (left, tag) = (own.shape()?, opening(own.table.as_ref()));
        let context = &left.context;
        let open = || {
            link.ask(|out| {
                context.greet(VERSION, out.u8(tag));
                out.u128(left.digest);
            })
        };
        let reply = open().await?;
        let mut reader = Reader::new(&reply);
        let (digest, nodes, top) = (reader.u128()?, reader.number(MAX_VERTICES)?, reader.u64()?);
        let (attached, labels) = (reader.number(1)? == 1, own.table.as_mut());
        let right = if digest == left.digest {
            None
        } else if attached {
            Some(transfer::read_outline(context, labels, nodes, &mut reader)?)
        } else {
            // Opened again, a right side after release 0.1.0 adds the length of its outline.
            let again = open().await?;
            let added = again.get(reply.len()..).filter(|added| !added.is_empty());
            let length = added.map(|added| Reader::whole(added, |at| at.number(usize::MAX / 4)));
            Some(learn_shape(&link, (&left, labels), (nodes, top), length.transpose()?).await?)
        };
        reader.finish()?;
        match right {
            Some(right) => ForestMatch::new(own, &left, &right, digest),
            None => ForestMatch::unchanged(own),
        }
    })
}

/// Gets the subtrees that differ, or the whole outline if that is shorter, as in a deep forest.
async fn learn_shape(
    link: &Link,
    (left, labels): (&Shape, Option<&mut LabelTable>),
    (nodes, top): (usize, u64),
    outline_bytes: Option<usize>,
) -> Result<Shape> {
    let rows = transfer::rows(left, labels.as_deref(), Subtrees::Distinct)?;
    let copies = if labels.is_some() { 1 } else { OUTLINES_A_COPY };
    let budget = outline_bytes.map(|bytes| Budget::new(link, copies * bytes));
    let reconcile = async |link: Link| {
        let channel = link.channel(SUBTREES);
        let opening = Opening::new(&channel, &rows, Options::default()).await?;
        match opening.cost() < outline_bytes.unwrap_or(transfer::outline_bytes(nodes)) {
            true => opening.finish().await.map(Some),
            false => Ok(None),
        }
    };
    let recovered = capped::within(&left.context, (link, budget.as_ref()), reconcile).await?;
    if let Some(recovered) = recovered.flatten() {
        return transfer::expand(&rows, &recovered.right.sets, labels, (nodes, top));
    }
    let reply = link.ask(|out| _ = out.u8(OUTLINE)).await?;
    Reader::whole(&reply, |reader| {
        transfer::read_outline(&left.context, labels, nodes, reader)
    })
}
