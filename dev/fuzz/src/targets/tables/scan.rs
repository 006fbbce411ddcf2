//! What the extension is sent: a scan's spec, another worker's part of it, and requests.

use super::{MEGABYTES, plan};
use crate::input::{join, sealed, split, unsealed};
use crate::limits::poll;
use crate::{Damage, Target};
use sketchdiff_adversarial::{Options, Plan, Private, Side, exchange};
use sketchdiff_canon::Tolerance;
use sketchdiff_compare::Choice;
use sketchdiff_compare::scan::{Goal, HashRange, Request, RowSink, Scan, Spec};
use sketchdiff_sketches::hash::Key;
use sketchdiff_sketches::{Error, Result, Sketch, Storage};
use std::ops::{Deref, DerefMut};

/// The words of a server that is short of memory. Larger sketches would only slow the search.
pub struct Scarce(Vec<u64>);

impl Storage for Scarce {
    fn zeroed(words: usize) -> Result<Self> {
        match words <= 1 << 18 {
            true => Storage::zeroed(words).map(Self),
            false => Err(Error::OutOfMemory(8 * words)),
        }
    }
}

impl Deref for Scarce {
    type Target = [u64];

    fn deref(&self) -> &[u64] {
        &self.0
    }
}

impl DerefMut for Scarce {
    fn deref_mut(&mut self) -> &mut [u64] {
        &mut self.0
    }
}

fn seeds() -> Vec<Vec<u8>> {
    let [mut source, _] = plan(&Choice::default()).sources;
    source.tolerances = vec![
        Some(Tolerance::Microseconds(5)),
        Some(Tolerance::Number(0.5)),
    ];
    let mut options = Options::default();
    options.error_probability = 0.5;
    let plan = Plan::new(2, None, options).unwrap();
    let private = Private::with_secret(plan.clone(), Side::Rows, [1; 32]);
    let private = Sketch::<Private>::with_scheme(private)
        .unwrap()
        .to_bytes()
        .unwrap();
    let invitation = exchange::invitation(&plan, Side::Columns);
    let content = |bytes| unsealed(bytes).unwrap().to_vec();
    let (part, range) = (8, HashRange::ALL);
    let cases = [
        (
            Goal::Cells { part, range },
            Request::Fold { part: 4, known: 2 },
        ),
        (Goal::Estimator, Request::Whole),
        (Goal::Digest, Request::Whole),
        (
            Goal::Invited(content(&invitation)),
            Request::Exchange(Vec::new()),
        ),
        (
            Goal::Private(content(&private)),
            Request::Exchange(Vec::new()),
        ),
    ];
    let seed = |(goal, request): (Goal, Request)| {
        let spec = Spec::new(Key([1, 2]), &source, goal);
        join([&spec.to_bytes()[..], &request.to_bytes(), &Damage::NONE])
    };
    cases.map(seed).into()
}

/// An input is a spec without its goal's CRC, a request, and damage to a worker's part.
pub const SCAN: Target = Target::new("scans", seeds, |input| {
    let [bytes, request, edits] = split(input);
    let mut spec = Spec::from_bytes(bytes).ok()?;
    assert!(spec.to_bytes() == bytes, "it has two spellings");
    if let Goal::Invited(content) | Goal::Private(content) = &mut spec.goal {
        *content = sealed(content);
    }
    let mut scan = Scan::<Scarce>::new(spec.accepted().ok()?).ok()?;
    for row in [0, i64::MAX] {
        let filled = scan.row(|column, out| {
            match column % 3 {
                0 => out.moment(sketchdiff_canon::Moment::Timestamp, row - 1),
                1 => out.integer(row),
                _ => out.null(),
            }
            Ok(())
        });
        filled.ok()?;
    }
    // A sketch that ends the part has its own CRC.
    let part = scan.to_bytes().unwrap();
    let head = 4 + scan.spec().to_bytes().len() + 24;
    let mut damage = Damage::new(edits, 2);
    let part = [damage.pass(&part[..head]), damage.pass(&part[head..])].concat();
    let mut other = Scan::<Scarce>::from_bytes(&part).ok()?;
    _ = other.merge(&mut scan);
    other
        .answer(&Request::from_bytes(request).ok()?, &poll)
        .ok()
        .map(drop)
})
.megabytes(MEGABYTES);
