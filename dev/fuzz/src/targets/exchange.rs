//! The messages between private sketches.

use crate::input::{sealed, unsealed};
use crate::limits::poll;
use crate::{Damage, Target};
use sketchdiff_adversarial::{GraphKind, Options, Plan, Private, Side, Verdict, exchange};
use sketchdiff_sketches::Sketch;
use std::collections::HashSet;
use std::sync::LazyLock;

/// A plan, with a sketch of each of its sides.
type Sites = (Plan, [Sketch<Private>; 2]);

static SITES: LazyLock<[Sites; 2]> = LazyLock::new(|| {
    [GraphKind::Random, GraphKind::Explicit].map(|graph| {
        let mut options = Options::default();
        (options.graph, options.error_probability) = (graph, 0.25);
        let plan = Plan::new(4, Some(Plan::DEFAULT_RATIO), options).unwrap();
        let sites = [(Side::Rows, 1), (Side::Columns, 2)].map(|(side, own)| {
            let scheme = Private::with_secret(plan.clone(), side, [own; 32]);
            let mut sketch = Sketch::with_scheme(scheme).unwrap();
            sketch.add_integers(&[0, own.into()], 1).unwrap();
            sketch
        });
        (plan, sites)
    })
});

fn respond(site: &Sketch<Private>, message: &[u8]) -> Option<Vec<u8>> {
    exchange::respond(site, message, &mut HashSet::new(), &poll).ok()
}

/// Relays the offer, the answer and the verdict, each through `pass`.
fn relay((_, sites): &Sites, mut pass: impl FnMut(&[u8]) -> Vec<u8>) -> Option<Vec<u8>> {
    let mut turns = [0, 1, 0].into_iter();
    turns.try_fold(Vec::new(), |message, site| {
        Some(pass(&respond(&sites[site], &message)?))
    })
}

fn read_verdict(bytes: &[u8]) -> Option<Verdict> {
    let verdict = Verdict::from_bytes(bytes).ok()?;
    if let Ok(found) = verdict.estimate() {
        assert!(
            (found.low..=found.high).contains(&found.estimate),
            "{found:?}"
        );
    }
    Some(verdict)
}

/// An input is any message without its CRC.
pub const MESSAGES: Target = Target::new(
    "exchange_messages",
    || {
        let mut seeds = Vec::new();
        for sites in &*SITES {
            let mut keep = |message: &[u8]| {
                seeds.extend(unsealed(message).map(<[u8]>::to_vec));
                message.to_vec()
            };
            keep(&exchange::invitation(&sites.0, Side::Rows));
            relay(sites, keep);
        }
        seeds
    },
    |content| {
        let message = sealed(content);
        let mut sites = SITES.iter().flat_map(|(_, sites)| sites);
        (exchange::accept::<Vec<u64>>(&message).ok().map(drop))
            .or_else(|| read_verdict(&message).map(drop))
            .or_else(|| sites.find_map(|site| respond(site, &message).map(drop)))
    },
);

/// An input is a choice of plan, then damage to the exchange.
pub const LINE: Target = Target::new(
    "exchange_line",
    || Vec::from([0, 1].map(|plan| [&[plan], &Damage::NONE[..]].concat())),
    |input| {
        let (&plan, edits) = input.split_first()?;
        let mut damage = Damage::new(edits, 3);
        let verdict = relay(&SITES[usize::from(plan % 2)], |message| {
            damage.pass(message)
        })?;
        read_verdict(&verdict).map(drop)
    },
);
