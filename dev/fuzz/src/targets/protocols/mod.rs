//! Two parties: the right under any requests, the left under any replies, and both on a bad line.

mod graphs;
mod impostor;
mod points;
mod sets;

pub use graphs::{Forests, Graphs};
pub use impostor::impostor;
pub use points::Points;
pub use sets::Sets;

use crate::input::{join, pieces};
use crate::limits::poll;
use crate::{Damage, Target};
use sketchdiff_party::{Context, Error, Responder, Result};
use sketchdiff_sketches::hash::{Key, scale, split_mix};

/// Each party's limit. The two together stay within a target's.
const MEMORY: usize = 4 << 20;
/// The most requests in one input.
const MOST_REQUESTS: usize = 32;
const KEY: Key = Key([1, 2]);

pub fn context(key: Key) -> Context {
    Context::new(key, MEMORY, &poll)
}

/// The number below `bound` that `index` stands for.
fn drawn(index: usize, bound: usize) -> usize {
    scale(split_mix(1, index as u64), bound)
}

/// A few *scenes*: pairs of inputs that between them take every path of a protocol.
pub trait Protocol {
    const SCENES: u8;
    /// About the most messages in a run, in both directions together.
    const MESSAGES: usize;
    /// The tags under which it runs the protocol for sets, and the scenes in which it does.
    const SET_CHANNELS: &[u8] = &[];
    const SCENES_WITH_SETS: &[u8] = &[];

    fn right(scene: u8) -> impl Responder;

    /// Runs the left side, reads all of its result, and says whether that is the truth.
    fn left(scene: u8, right: &mut dyn Responder) -> Result<bool>;
}

/// Each scene's number, then the requests (0) or the replies (1) of its run.
fn transcripts<P: Protocol, const DIRECTION: usize>() -> Vec<Vec<u8>> {
    let transcript = |scene| {
        let (mut right, mut messages) = (P::right(scene), Vec::new());
        let mut line = |request: &[u8]| {
            let reply = right.answer(request)?;
            messages.push([request, &reply][DIRECTION].to_vec());
            Ok(reply)
        };
        assert_eq!(P::left(scene, &mut line), Ok(true), "scene {scene}");
        [vec![scene], join(messages)].concat()
    };
    (0..P::SCENES).map(transcript).collect()
}

pub const fn requests<P: Protocol>(name: &'static str) -> Target {
    Target::new(name, transcripts::<P, 0>, |input| {
        let (&scene, requests) = input.split_first()?;
        let mut right = P::right(scene % P::SCENES);
        // A client may go on after a refusal.
        let answers = pieces(requests)
            .take(MOST_REQUESTS)
            .map(|request| right.answer(request));
        (answers.filter(Result::is_err).count() == 0).then_some(())
    })
}

pub const fn replies<P: Protocol>(name: &'static str) -> Target {
    Target::new(name, transcripts::<P, 1>, |input| {
        let (&scene, replies) = input.split_first()?;
        let mut replies = pieces(replies).map(<[u8]>::to_vec);
        let mut right = |_: &[u8]| replies.next().ok_or_else(|| Error::malformed("none came"));
        P::left(scene % P::SCENES, &mut right).ok().map(drop)
    })
}

pub const fn line<P: Protocol>(name: &'static str) -> Target {
    let seeds =
        || Vec::from_iter((0..P::SCENES).map(|scene| [&[scene], &Damage::NONE[..]].concat()));
    Target::new(name, seeds, |input| {
        let (&scene, edits) = input.split_first()?;
        let (mut right, mut damage) =
            (P::right(scene % P::SCENES), Damage::new(edits, P::MESSAGES));
        let mut line = |request: &[u8]| {
            let reply = right.answer(&damage.pass(request))?;
            Ok(damage.pass(&reply))
        };
        let is_true = P::left(scene % P::SCENES, &mut line).ok()?;
        assert!(is_true || !damage.is_slight(), "damage was believed");
        Some(())
    })
}
