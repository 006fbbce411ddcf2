//! Adding the shards' answers into the one that a single table of all their rows would give.

use crate::scan::{Goal, Request, Spec, Totals};
use crate::{Error, Result};
use sketchdiff_adversarial::Digest;
use sketchdiff_sketches::bytes::Reader;
use sketchdiff_sketches::iblt::Layout;
use sketchdiff_sketches::{Sign, Sketch, Storage, estimator};

pub enum Sum {
    Totals(Totals),
    Cells(Layout, Vec<u64>),
    Estimator(Vec<u64>),
    Digest(Sketch<Digest>),
}

impl Sum {
    /// Whether shards can work toward this goal apart. A private sketch's secret stays in one server.
    pub fn suits(goal: &Goal) -> bool {
        matches!(
            goal,
            Goal::Totals | Goal::Cells { .. } | Goal::Estimator | Goal::Digest
        )
    }

    /// An empty sum of the answers to `request`, or without one of the scans' totals.
    pub fn new(spec: &Spec, request: Option<&Request>) -> Result<Self> {
        Ok(match (request, &spec.goal, spec.cells()) {
            (None, ..) => Self::Totals(Totals::default()),
            (Some(&Request::Fold { part, known }), _, Some(cells)) if known < part => {
                let layout = cells.layout.with_part(part - known);
                Self::Cells(layout, Storage::zeroed(layout.words())?)
            }
            (Some(Request::Whole), Goal::Estimator, _) => {
                Self::Estimator(vec![0; estimator::WORDS])
            }
            (Some(Request::Whole), Goal::Digest, _) => Self::Digest(Sketch::with_scheme(Digest)?),
            _ => return Err(Error::protocol("a request does not fit the shards' scans")),
        })
    }

    pub fn add(&mut self, answer: &[u8]) -> Result<()> {
        let mut reader = Reader::new(answer);
        match self {
            Self::Totals(sum) => *sum = *sum + Totals::from_bytes(answer)?,
            Self::Cells(layout, sum) => {
                let mut term: Vec<u64> = Storage::zeroed(sum.len())?;
                layout.read(&mut reader, &mut term)?;
                reader.finish()?;
                layout.combine(sum, &term, Sign::Plus);
            }
            Self::Estimator(sum) => {
                let mut term = vec![0; sum.len()];
                estimator::read(&mut reader, &mut term)?;
                reader.finish()?;
                estimator::combine(sum, &term, Sign::Plus);
            }
            Self::Digest(sum) => sum.combine(&Sketch::<Digest>::from_bytes(answer)?, Sign::Plus)?,
        }
        Ok(())
    }

    pub fn into_bytes(self) -> Result<Vec<u8>> {
        let mut out = Vec::new();
        match self {
            Self::Totals(sum) => out.extend(sum.to_bytes()),
            Self::Cells(layout, sum) => layout.write(&sum, &mut out),
            Self::Estimator(sum) => estimator::write(&sum, &mut out),
            Self::Digest(sum) => out = sum.to_bytes()?,
        }
        Ok(out)
    }
}
