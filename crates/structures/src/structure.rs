//! What a kind of party supplies.

use crate::Row;
use sketchdiff_party::{Context, Party, Reader, Responder, Result, Step, Writer};

/// A kind of party. Each side knows it by its name, which must never change.
#[derive(Clone, Copy)]
pub struct Kind {
    pub name: &'static str,
    /// Makes an empty structure from an [`crate::Input`]'s parameters, which are untrusted.
    pub start: fn(&Context, &mut Reader) -> Result<Box<dyn Structure>>,
}

/// One side's rows on their way into memory.
pub trait Structure {
    /// Takes the columns of an [`crate::Input`], which are untrusted.
    fn add(&mut self, row: &mut Row) -> Result<()>;

    /// The party that asks. Make it with [`left`].
    fn into_left(self: Box<Self>) -> Result<Left>;

    fn into_right(self: Box<Self>) -> Result<Box<dyn Responder>>;
}

/// The records with which the left party ends.
pub trait Outcome {
    fn count(&self) -> usize;

    /// A few bytes about the whole, for [`crate::Results::summary`].
    fn summary(&self) -> Vec<u8> {
        Vec::new()
    }

    /// Writes the fields of record number `index`, which is below [`Self::count`].
    fn write(&self, index: usize, out: &mut RecordWriter) -> Result<()>;
}

/// Writes what [`crate::Record`] reads.
pub struct RecordWriter(pub(crate) Writer);

impl RecordWriter {
    pub fn nullable(&mut self, field: Option<impl AsRef<[u8]>>) -> &mut Self {
        match field {
            Some(field) => self.0.u8(1).blob(field.as_ref()),
            None => self.0.u8(0),
        };
        self
    }

    pub fn bytes(&mut self, field: impl AsRef<[u8]>) -> &mut Self {
        self.nullable(Some(field))
    }

    pub fn number(&mut self, number: u64) -> &mut Self {
        self.0.varint(number);
        self
    }
}

type Advance = dyn FnMut(Vec<u8>) -> Result<Step<Box<dyn Outcome>>>;

/// A left party of any kind.
pub struct Left(pub(crate) Box<Advance>);

/// `party`, whose output `finish` turns into records.
pub fn left<P: Party + 'static, O: Outcome + 'static>(
    mut party: P,
    finish: impl FnOnce(P::Output) -> O + 'static,
) -> Left {
    let mut finish = Some(finish);
    Left(Box::new(move |reply| {
        Ok(match party.step(reply)? {
            Step::Send(request) => Step::Send(request),
            Step::Done(output) => {
                let finish = finish.take().ok_or_else(crate::party::ended)?;
                Step::Done(Box::new(finish(output)))
            }
        })
    }))
}

/// An outcome that is only its summary.
struct Summary(Vec<u8>);

impl Outcome for Summary {
    fn count(&self) -> usize {
        0
    }

    fn summary(&self) -> Vec<u8> {
        self.0.clone()
    }

    fn write(&self, _: usize, _: &mut RecordWriter) -> Result<()> {
        Ok(())
    }
}

/// A party that asks nothing, and whose summary is a hash.
pub(crate) fn hashed(hash: u128) -> Left {
    let outcome = move || Box::new(Summary(hash.to_le_bytes().into()));
    Left(Box::new(move |_| Ok(Step::Done(outcome()))))
}
