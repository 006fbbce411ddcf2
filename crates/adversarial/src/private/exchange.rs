//! The interaction phase, as functions from bytes to bytes.
//!
//! Once **both** sketches are complete, either site makes an [`offer`], the other makes an
//! [`answer`] to it, and the first reads the [`verdict`] from that. A driver that compares two
//! tables sends each side an [`invitation`] to [`accept`] and scan into, and then relays three
//! calls of [`respond`].

use super::message::{self, Kind};
use super::{KeyId, Plan, Private, Side, Verdict};
use crate::{Error, Result, digest};
use sketchdiff_sketches::bytes::{Reader, put_words};
use sketchdiff_sketches::{
    self as sketches, Carrier, Poll, Sketch, Storage, same, same_parameters,
};
use std::collections::HashSet;

/// A record of the secrets that were revealed. A sketch is a value that can be copied, so only a
/// record kept beside it can tell that it is spent.
pub trait Ledger {
    /// Records `key`, and says whether it was new.
    fn spend(&mut self, key: KeyId) -> bool;
}

impl Ledger for HashSet<KeyId> {
    fn spend(&mut self, key: KeyId) -> bool {
        self.insert(key)
    }
}

/// Asks a site to take one side of `plan`. It holds no secret.
pub fn invitation(plan: &Plan, side: Side) -> Vec<u8> {
    let mut out = message::start(Kind::Invitation);
    plan.write(&mut out);
    side.write(&mut out);
    message::seal(out)
}

/// What an invitation asks for.
pub fn invited(invitation: &[u8]) -> Result<(Plan, Side)> {
    let mut reader = message::open(invitation, Kind::Invitation)?;
    let terms = (Plan::read(&mut reader)?, Side::read(&mut reader)?);
    reader.finish()?;
    Ok(terms)
}

/// The empty sketch that an invitation asks for, under a secret that only this site knows.
pub fn accept<W: Storage>(invitation: &[u8]) -> Result<Sketch<Private, W>> {
    let (plan, side) = invited(invitation)?;
    Ok(Sketch::with_scheme(Private::fresh(plan, side)?)?)
}

/// The first message. It reveals the sketch's secret, and so spends it.
pub fn offer<W: Storage>(sketch: &Sketch<Private, W>, ledger: &mut dyn Ledger) -> Result<Vec<u8>> {
    let own = Party::of(sketch)?;
    let mut out = message::start(Kind::Offer);
    own.write(&mut out);
    own.spend(ledger)?;
    Ok(message::seal(out))
}

/// The second message: the cells where the two sides' lines cross. It spends the sketch, unless
/// the offer is refused.
pub fn answer<W: Storage>(
    sketch: &Sketch<Private, W>,
    offer: &[u8],
    ledger: &mut dyn Ledger,
    poll: Poll,
) -> Result<Vec<u8>> {
    let own = Party::of(sketch)?;
    let mut reader = message::open(offer, Kind::Offer)?;
    let other = own.read_partner(&mut reader)?;
    reader.finish()?;
    let cells = own
        .scheme
        .crossings(sketch.words(), other.scheme.secret, poll)?;

    let mut out = message::start(Kind::Answer);
    out.extend(other.receipt());
    own.write(&mut out);
    sketches::reserve(&mut out, cells.len() + 4)?;
    out.extend(cells);
    own.spend(ledger)?;
    Ok(message::seal(out))
}

/// Compares the sketch that made the offer, unchanged since, with the answer to that offer.
pub fn verdict<W: Storage>(
    sketch: &Sketch<Private, W>,
    answer: &[u8],
    poll: Poll,
) -> Result<Verdict> {
    let own = Party::of(sketch)?;
    let mut reader = message::open(answer, Kind::Answer)?;
    if reader.array()? != own.receipt() {
        return Err(Error::Exchange(
            "the answer is to another sketch's offer, or this sketch changed after its offer",
        ));
    }
    let other = own.read_partner(&mut reader)?;
    let plan = &own.scheme.plan;
    let ours = own
        .scheme
        .crossings(sketch.words(), other.scheme.secret, poll)?;
    let theirs = reader.take(ours.len())?;
    reader.finish()?;

    let mut differs = (0..).map(|at| !plan.cells().agree([&ours, theirs], at));
    let differing = plan.all_levels().map(|(layer, _)| {
        let level = differs.by_ref().take(layer.samples as usize);
        level.map(u32::from).sum()
    });
    Ok(Verdict {
        differing: differing.collect(),
        plan: plan.clone(),
        counts: [own.count, other.count],
        digests_agree: own.digest == other.digest,
    })
}

/// One side's step in a relayed exchange. An empty request gets an offer, an offer gets an answer,
/// and an answer gets what [`Verdict::from_bytes`] reads.
pub fn respond<W: Storage>(
    sketch: &Sketch<Private, W>,
    request: &[u8],
    ledger: &mut dyn Ledger,
    poll: Poll,
) -> Result<Vec<u8>> {
    if request.is_empty() {
        offer(sketch, ledger)
    } else if message::claims(request, Kind::Answer) {
        Ok(verdict(sketch, request, poll)?.to_bytes())
    } else {
        answer(sketch, request, ledger, poll)
    }
}

/// What a site says of its own sketch.
struct Party {
    scheme: Private,
    /// Integers or hashes. `None` if it is empty, and so fits either kind.
    carrier: Option<Carrier>,
    /// Weights have none, and give 0.
    count: i64,
    /// The BLAKE3 hash of its digest.
    digest: [u8; 32],
}

impl Party {
    fn of<W: Storage>(sketch: &Sketch<Private, W>) -> Result<Self> {
        let scheme = sketch.scheme().ok_or(Error::Exchange(
            "the private sketch has no parameters: merge it with the empty sketch it was built from",
        ))?;
        let empty = [0; digest::WORDS];
        let words = &sketch.words().unwrap_or(&empty)[..digest::WORDS];
        let mut bytes = Vec::new();
        put_words(&mut bytes, words);
        Ok(Self {
            scheme: scheme.clone(),
            carrier: (words != empty).then(|| match sketch.carrier() {
                Some(Carrier::Integer) => Carrier::Integer,
                _ => Carrier::Hash,
            }),
            count: if scheme.has_weights() {
                0
            } else {
                words[0].cast_signed()
            },
            digest: blake3::hash(&bytes).into(),
        })
    }

    fn write(&self, out: &mut Vec<u8>) {
        sketches::Scheme::write_parameters(&self.scheme, out);
        out.push(match self.carrier {
            None => 0,
            Some(Carrier::Integer) => 1,
            Some(_) => 6,
        });
        out.extend(self.count.to_le_bytes());
        out.extend(self.digest);
    }

    /// Reads the other site's description, and checks that the two can be compared.
    fn read_partner(&self, reader: &mut Reader) -> Result<Self> {
        let other = Self {
            scheme: sketches::Scheme::read_parameters(reader)?,
            carrier: match reader.u8()? {
                0 => None,
                1 => Some(Carrier::Integer),
                6 => Some(Carrier::Hash),
                _ => return Err(sketches::Error::damaged("its value type is unknown").into()),
            },
            count: reader.i64()?,
            digest: reader.array()?,
        };
        let (ours, theirs) = (&self.scheme, &other.scheme);
        same_parameters(ours.plan.parameters(), theirs.plan.parameters())?;
        if let Some((first, second)) = self.carrier.zip(other.carrier) {
            same("value type", first, second)?;
        }
        if ours.side == theirs.side {
            return Err(Error::Exchange(
                "both sketches are of the same side: one must keep rows and the other columns",
            ));
        }
        if ours.secret == theirs.secret {
            return Err(Error::Exchange("both sketches have the same secret"));
        }
        Ok(other)
    }

    /// Ties an answer to one sketch as it was when it made its offer.
    fn receipt(&self) -> [u8; 32] {
        let mut bytes = Vec::new();
        self.write(&mut bytes);
        blake3::hash(&bytes).into()
    }

    fn spend(&self, ledger: &mut dyn Ledger) -> Result<()> {
        let key = self.scheme.key_id();
        ledger.spend(key).then_some(()).ok_or(Error::Spent(key))
    }
}
