//! The right side of one round.

use super::keys::{KeyShape, Keys};
use crate::{Points, rice};
use sketchdiff_party::{Buffer, Context, Error, Reader, Responder, Result, Writer};
use sketchdiff_sets::Server;

/// The keys that the left could not match, which stay suspects.
pub struct Verdict {
    /// Positions in the list that the right sent.
    pub positions: Buffer<u64>,
    /// Names, in ascending order.
    pub names: Buffer<u64>,
}

impl Verdict {
    pub fn new(context: &Context) -> Self {
        Self {
            positions: context.buffer(),
            names: context.buffer(),
        }
    }

    pub fn to_bytes(&self, context: &Context) -> Result<Vec<u8>> {
        let mut out = context.writer();
        rice::write(context, &self.positions, &mut out)?;
        rice::write(context, &self.names, &mut out)?;
        out.finish()
    }
}

pub struct Round {
    /// The name of each suspect's key, and the suspect, in order.
    names: Buffer<(u64, u32)>,
    distinct: Keys,
    /// The first bits of the names, as they were last listed, and how many bits were cut off.
    listed: (Buffer<u64>, u32),
    kept: Buffer<bool>,
    /// The keys that were not kept when the reconciliation began.
    sets: Option<Server>,
}

impl Round {
    pub fn open(
        own: &Points,
        suspects: &[u32],
        reader: &mut Reader,
        out: &mut Writer,
    ) -> Result<Self> {
        let context = &own.context;
        let (number, shape) = (reader.u8()?, KeyShape::read(reader, own.dimensions())?);
        let keys = shape.keys(number, own, suspects.iter().map(|&row| row as usize))?;
        let names = context.sorted(keys.iter().map(|key| keys.name(key)).zip(0..))?;
        let distinct = keys.distinct()?;
        out.number(suspects.len()).number(distinct.len());
        Ok(Self {
            names,
            distinct,
            listed: (context.buffer(), 0),
            kept: context.filled(suspects.len(), false)?,
            sets: None,
        })
    }

    /// For each suspect, whether it stays one.
    pub fn kept(&self) -> &[bool] {
        &self.kept
    }

    /// Sends so many bits of each key of one entry, or the whole of each longer key.
    pub fn list(&mut self, reader: &mut Reader, out: &mut Writer) -> Result<()> {
        let (bits, keys) = (reader.number(64)? as u32, &self.distinct);
        if bits == 0 {
            return Ok(());
        }
        let cut = if keys.shape.entries == 1 {
            64 - bits
        } else {
            0
        };
        let prefixes = keys.iter().map(|key| keys.name(key) >> cut);
        let mut listed = keys.context.collect(prefixes)?;
        listed.dedup_by_key(|&prefix| prefix);
        match keys.shape.entries {
            1 => rice::write(&keys.context, &listed, out)?,
            _ => _ = out.words(&keys.words),
        }
        (self.listed, self.sets) = ((listed, cut), None);
        Ok(())
    }

    /// Marks the suspects whose names, less their last `cut` bits, are `prefix`.
    fn mark(&mut self, prefix: u64, cut: u32) {
        let start = self.names.partition_point(|entry| entry.0 >> cut < prefix);
        let named = self.names[start..].iter();
        for &(_, suspect) in named.take_while(|entry| entry.0 >> cut == prefix) {
            self.kept[suspect as usize] = true;
        }
    }

    /// Reads a [`Verdict`].
    pub fn keep(&mut self, reader: &mut Reader) -> Result<()> {
        let context = self.distinct.context.clone();
        for (step, &position) in rice::read(&context, reader)?.iter().enumerate() {
            context.tick(step);
            let prefix = self.listed.0.get(position as usize);
            let prefix = prefix.ok_or_else(|| Error::malformed("it names an unlisted key"))?;
            self.mark(*prefix, self.listed.1);
        }
        for (step, &name) in rice::read(&context, reader)?.iter().enumerate() {
            context.tick(step);
            self.mark(name, 0);
        }
        Ok(())
    }

    /// Answers a request of the sets-of-sets protocol about the keys that are not yet kept.
    pub fn reconcile(&mut self, request: &[u8]) -> Result<Vec<u8>> {
        if let Some(sets) = &mut self.sets {
            return sets.answer(request);
        }
        let runs = self.names.chunk_by(|a, b| a.0 == b.0);
        let kept = runs.map(|run| self.kept[run[0].1 as usize]);
        let kept = self.distinct.context.collect(kept)?;
        let sets = Server::new(self.distinct.collection(|at| !kept[at])?);
        self.sets.insert(sets).answer(request)
    }
}
