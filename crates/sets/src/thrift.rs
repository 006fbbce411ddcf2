//! What a run of version 2 may send, so that it never costs much more than a packed copy.

use crate::packed::Weight;
use crate::request;
use sketchdiff_party::{Budget, Link, Writer};

/// What it takes to ask for one text or uuid by its code, in base64.
const ASKING_BYTES: usize = 11;

/// The left's line to the right. In version 1 it knows no weight, and affords anything.
#[derive(Clone, Copy)]
pub struct Line<'a> {
    pub link: &'a Link,
    pub weight: Option<Weight>,
}

impl Line<'_> {
    fn budget(&self) -> Option<Budget> {
        (self.weight).map(|weight| Budget::new(self.link, weight.bytes))
    }

    pub fn affords(&self, request_bytes: usize, reply_bytes: usize) -> bool {
        (self.budget()).is_none_or(|budget| budget.allows(request_bytes, reply_bytes))
    }

    /// Whether sets are best asked for as codes. They are where texts are long, since the left
    /// may know most of those.
    pub fn prefers_codes(&self) -> bool {
        (self.weight).is_none_or(|weight| weight.name > 8 + ASKING_BYTES)
    }

    /// Starts a request for patches, which will take `request_bytes`, with what its reply may take.
    pub fn limit<'w>(&self, request_bytes: usize, out: &'w mut Writer) -> &'w mut Writer {
        match self.budget() {
            Some(budget) => (out.u8(request::WITHIN))
                .number(budget.remaining().saturating_sub(request_bytes / 3 * 4)),
            None => out,
        }
    }
}

/// What the right may still spend on the patches of one reply.
pub struct Allowance {
    pub weight: Weight,
    pub bytes: usize,
    pub has_names: bool,
}

impl Allowance {
    /// Whether to send `bytes` for a set of this `size`, after which the left may have to ask for
    /// so many `unknown` elements. If not, the left fetches the set packed.
    pub fn spend(&mut self, size: usize, bytes: usize, unknown: usize) -> bool {
        let cost = bytes + usize::from(self.has_names) * unknown * ASKING_BYTES;
        // Few patches fail, so one that is a small part of its set saves more than it risks.
        let is_slight = cost <= self.weight.share(size) / 4;
        let is_sent = is_slight || (cost <= self.bytes && cost < self.weight.alone(size));
        if is_sent {
            self.bytes = self.bytes.saturating_sub(cost);
        }
        is_sent
    }
}
