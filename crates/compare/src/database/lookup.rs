//! Asking a side about many tables at once, so that one's error stays its own.

use super::interrupts;
use crate::catalog::Table;
use crate::extent::Extent;
use crate::{Comparison, Error, Report, Result, Side, Which};
use ahash::AHashMap;

/// An answer about one table.
pub(super) type Found<T> = std::result::Result<T, Report>;

/// Tables by OID, each with the rows that it stands for.
pub(super) type Described = AHashMap<u32, Found<(Table, Extent)>>;

/// Tables described in one round trip. Their partitions stay locked until it ends.
const TABLES_A_TRIP: usize = 500;

impl Comparison<'_> {
    pub(super) fn resolve_each(&mut self, which: Which, names: &[&str]) -> Result<Vec<Found<u32>>> {
        self.ask_each(which, names, |side, names| {
            let found = side.resolve(names)?.into_iter().zip(names);
            Ok(found
                .map(|(oid, name)| oid.ok_or_else(|| Error::NoTable(name.to_string())))
                .collect())
        })
    }

    pub(super) fn describe_each(&mut self, which: Which, mut oids: Vec<u32>) -> Result<Described> {
        oids.sort_unstable();
        oids.dedup();
        let tables = self.ask_each(which, &oids, |side, oids| {
            let mut tables = side.describe(oids)?;
            let sound: Vec<&Table> = tables.values().flatten().collect();
            let extents = sound
                .iter()
                .map(|table| table.oid)
                .zip(side.extents(&sound)?);
            let mut extents: AHashMap<u32, Extent> = extents.collect();
            let each = oids
                .iter()
                .map(|oid| match (tables.remove(oid), extents.remove(oid)) {
                    (Some(Ok(table)), Some(extent)) => Ok((table, extent)),
                    (Some(Err(error)), _) => Err(error),
                    _ => Err(Error::NoTable(format!("with OID {oid}"))),
                });
            Ok(each.collect())
        })?;
        Ok(oids.into_iter().zip(tables).collect())
    }

    /// Halves a batch that fails, until the error belongs to one item.
    pub(super) fn ask_each<I, T>(
        &mut self,
        which: Which,
        items: &[I],
        ask: impl Fn(&mut dyn Side, &[I]) -> Result<Vec<Result<T>>>,
    ) -> Result<Vec<Found<T>>> {
        let mut batches: Vec<_> = items.chunks(TABLES_A_TRIP).rev().collect();
        let (host, mut answers) = (self.host, Vec::new());
        let found = |answer: Result<T>| answer.map_err(|error| host.report(&error.on(which)));
        while let Some(batch) = batches.pop() {
            self.host.check()?;
            match self.on(which, |side| ask(side, batch)) {
                Ok(all) if all.len() == batch.len() => answers.extend(all.into_iter().map(found)),
                Ok(_) => return Err(Error::protocol("a table went unanswered").on(which)),
                Err(error) if interrupts(&error) => return Err(error),
                Err(error) if batch.len() == 1 => answers.push(found(Err(error))),
                Err(_) => {
                    let (first, second) = batch.split_at(batch.len() / 2);
                    batches.extend([second, first]);
                }
            }
            self.on(which, |side| side.reset())?;
        }
        Ok(answers)
    }
}
