//! All that is kept of a tracked table's rows.

use super::{Header, PrivateSum};
use crate::scan::{Cells, Goal, Scan, Spec, Totals};
use crate::{Error, Result};
use sketchdiff_adversarial::{Digest, Private};
use sketchdiff_sketches::bytes::Reader;
use sketchdiff_sketches::{Carrier, Sign, Sketch, Storage, estimator, reserve};

/// The length of a row's collision-resistant hash.
const STRONG_BYTES: usize = 32;

/// The totals, the cells, the estimator and perhaps the digest and the private sketch of one multiset of rows.
#[derive(Debug)]
pub struct Sums {
    header: Header,
    totals: Totals,
    cells: Vec<u64>,
    estimator: Vec<u64>,
    digest: Option<Sketch<Digest>>,
    pub(super) private: Option<PrivateSum>,
}

impl Sums {
    /// Of no rows.
    pub fn new(header: Header) -> Result<Self> {
        let mut digest = None;
        if header.digest {
            digest
                .insert(Sketch::with_scheme(Digest)?)
                .open(Carrier::Hash)?;
        }
        Ok(Self {
            totals: Totals::default(),
            cells: Storage::zeroed(header.layout().words())?,
            estimator: vec![0; estimator::WORDS],
            digest,
            private: None,
            header,
        })
    }

    /// The same with a private sketch, which gets its rows only if the header has a digest.
    pub fn with_private(header: Header, private: Option<PrivateSum>) -> Result<Self> {
        let private = private.filter(|_| header.digest);
        Ok(Self {
            private,
            ..Self::new(header)?
        })
    }

    /// Their private sketch, if one is kept.
    pub fn private(&self) -> Option<&PrivateSum> {
        self.private.as_ref()
    }

    /// That of their table.
    pub fn header(&self) -> &Header {
        &self.header
    }

    /// How many the table has.
    pub fn rows(&self) -> i64 {
        self.totals.rows
    }

    /// Adds or removes the rows of entries that a [`super::Hasher`] wrote under the same header.
    pub fn apply(&mut self, entries: &[u8]) -> Result<()> {
        let (layout, mut reader) = (self.header.layout(), Reader::new(entries));
        let mut element = [0; crate::plan::MAX_CARRIED_WORDS + 1];
        let element = &mut element[..layout.element_words];
        while reader.remaining() > 0 {
            let copies = reader.u8()?.cast_signed().into();
            let hash = u128::from_le_bytes(reader.array()?);
            reader.words(&mut element[..layout.element_words - 1])?;
            element[layout.element_words - 1] = hash as u64;
            self.totals.count(hash, copies);
            layout.add(&mut self.cells, element, &[Cells::mark(element)], copies);
            estimator::add_hashes(&mut self.estimator, &[hash], copies);
            if let Some(digest) = &mut self.digest {
                let mut strong = vec![0; Carrier::Hash.words()];
                Carrier::Hash.pack(reader.take(STRONG_BYTES)?, &mut strong)?;
                digest.add(Carrier::Hash, &strong, copies, &|| ())?;
                if let Some(private) = &mut self.private {
                    private.add(&strong, copies)?;
                }
            }
        }
        Ok(())
    }

    /// Takes in the rows of another table, unless it is tracked under another header.
    pub fn merge(&mut self, other: &Self) -> Result<bool> {
        if self.header != other.header {
            return Ok(false);
        }
        self.totals = self.totals + other.totals;
        let layout = self.header.layout();
        layout.combine(&mut self.cells, &other.cells, Sign::Plus);
        estimator::combine(&mut self.estimator, &other.estimator, Sign::Plus);
        if let (Some(ours), Some(theirs)) = (&mut self.digest, &other.digest) {
            ours.combine(theirs, Sign::Plus)?;
        }
        if let Some(private) = &mut self.private {
            private.merge(other.private())?;
        }
        Ok(true)
    }

    /// Whether both stand for the same rows.
    pub fn matches(&self, other: &Self) -> Result<bool> {
        let (mut ours, mut theirs) = (Vec::new(), Vec::new());
        self.write(&mut ours)?;
        other.write(&mut theirs)?;
        let private = self.private_sketch().zip(other.private_sketch());
        let same = |(ours, theirs)| sketchdiff_adversarial::equal(ours, theirs);
        Ok(ours == theirs && private.map_or(Ok(true), same)?)
    }

    fn private_sketch(&self) -> Option<&Sketch<Private>> {
        self.private().and_then(PrivateSum::sketch)
    }

    /// What a scan of the rows under `spec` would give, for [`Scan::from_bytes`]. For
    /// [`Goal::Invited`], that holds the secret.
    pub fn as_scan(&self, spec: &Spec) -> Result<Vec<u8>> {
        let whole = self.header.spec(self.header.part);
        let plain = Spec::exact(whole.key, whole.columns, Vec::new(), spec.goal.clone());
        let misfit = || Error::protocol("a scan does not fit the tracked sketch");
        let mut out = <Scan>::preamble(spec, self.totals);
        match (&spec.goal, &self.digest) {
            (&Goal::Cells { part, .. }, _)
                if self.header.part.is_multiple_of(part) && *spec == self.header.spec(part) =>
            {
                let layout = self.header.layout();
                let folded = layout.fold(&self.cells, part);
                layout.with_part(part).write(&folded, &mut out);
            }
            (Goal::Totals, _) if *spec == plain => {}
            (Goal::Estimator, _) if *spec == plain => estimator::write(&self.estimator, &mut out),
            (Goal::Digest, Some(digest)) if *spec == plain => out.extend(digest.to_bytes()?),
            (Goal::Invited(invitation), _) if *spec == plain => {
                let private = self.private().filter(|own| own.invitation() == invitation);
                let sketch = private.and_then(PrivateSum::sketch).ok_or_else(misfit)?;
                reserve(&mut out, sketch.byte_length())?;
                out.extend(sketch.to_bytes()?);
            }
            _ => return Err(misfit()),
        }
        Ok(out)
    }

    fn is_empty(&self) -> bool {
        let digest = self.digest.as_ref().and_then(Sketch::words);
        let mut words = self.estimator.iter().chain(digest.unwrap_or_default());
        self.totals == Totals::default()
            && words.all(|&word| word == 0)
            && self.header.layout().is_empty(&self.cells)
    }

    /// An empty table, as many a partition is, takes its header alone.
    pub(super) fn write(&self, out: &mut Vec<u8>) -> Result<()> {
        out.extend(self.header.to_bytes());
        if !self.is_empty() {
            out.extend(self.totals.to_bytes());
            self.header.layout().write(&self.cells, out);
            estimator::write(&self.estimator, out);
            if let Some(digest) = &self.digest {
                out.extend(digest.to_bytes()?);
            }
        }
        Ok(())
    }

    pub(super) fn read(mut reader: Reader) -> Result<Self> {
        let mut sums = Self::new(Header::read(&mut reader)?)?;
        if reader.remaining() > 0 {
            sums.totals = Totals::from_bytes(reader.take(Totals::BYTES)?)?;
            sums.header.layout().read(&mut reader, &mut sums.cells)?;
            estimator::read(&mut reader, &mut sums.estimator)?;
            if let Some(digest) = &mut sums.digest {
                *digest = Sketch::from_bytes(reader.take(reader.remaining())?)?;
            }
        }
        reader.finish()?;
        Ok(sums)
    }
}
