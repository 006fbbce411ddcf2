//! A side whose table has only the rows of some keys, so that whatever works on a comparison of
//! whole tables works on those.

use super::keys::{Keys, Reading};
use crate::catalog::{Listed, Table};
use crate::scan::{Spec, Totals};
use crate::{
    Comparison, Connection, Error, Host, Plan, Result, Row, RowSource, Selection, Side, Source,
    Streamed, Which,
};
use ahash::AHashMap;

impl Keys<'_> {
    /// Has `work` compare the rows of these keys alone. Each link must show its table as it did when
    /// they were last looked at.
    pub fn compare<T>(
        &self,
        [left, right]: [&mut dyn Connection; 2],
        host: &dyn Host,
        work: impl FnOnce(&mut Comparison, &Plan) -> Result<T>,
    ) -> Result<T> {
        let mut plan = self.plan.clone();
        // The size of a table decides that of its sketch.
        (plan.sources.iter_mut()).for_each(|source| source.table.bytes = Some(0));
        let mut left = Narrowed::side(self, left, Which::Left, true);
        let mut right = Narrowed::side(self, right, Which::Right, true);
        work(&mut Comparison::new(&mut left, &mut right, host), &plan)
    }

    /// Scans the rows that one side now has for these keys.
    pub fn scan(&self, link: &mut dyn Connection, which: Which, spec: Spec) -> Result<Totals> {
        let mut side = Narrowed::side(self, link, which, false);
        side.start_scans(&[(self.plan.source(which), spec)])?;
        side.finish_scan()
    }
}

struct Narrowed<'a> {
    keys: &'a Keys<'a>,
    link: &'a mut dyn Connection,
    which: Which,
    is_unmoved: bool,
    reading: Option<(Source, Reading)>,
}

impl<'a> Narrowed<'a> {
    fn side(
        keys: &'a Keys,
        link: &'a mut dyn Connection,
        which: Which,
        is_unmoved: bool,
    ) -> Streamed<Self> {
        Streamed::new(Self {
            keys,
            link,
            which,
            is_unmoved,
            reading: None,
        })
    }
}

fn out_of_turn() -> Error {
    Error::protocol("a side of some keys compares one known table, a step at a time")
}

impl RowSource for Narrowed<'_> {
    fn resolve(&mut self, _: &[&str]) -> Result<Vec<Option<u32>>> {
        Err(out_of_turn())
    }

    fn list(&mut self) -> Result<Vec<Listed>> {
        Err(out_of_turn())
    }

    fn describe(&mut self, _: &[u32]) -> Result<AHashMap<u32, Result<Table>>> {
        Err(out_of_turn())
    }

    /// It gives all of its rows, whichever are selected.
    fn start_rows(&mut self, source: &Source, _: &Selection) -> Result<()> {
        let reading = (self.keys).start(self.link, self.which, source, self.is_unmoved)?;
        self.reading = Some((source.clone(), reading));
        Ok(())
    }

    fn next_row(&mut self) -> Result<Option<&[u8]>> {
        let (source, reading) = self.reading.as_mut().ok_or_else(out_of_turn)?;
        let found = self.keys.next(reading, self.link, &mut Row::new(source))?;
        Ok(found.map(|_| self.link.row()))
    }

    fn link(&mut self) -> Option<&mut dyn Connection> {
        Some(self.link)
    }

    /// After an error, its owner ends the transaction.
    fn reset(&mut self) -> Result<()> {
        self.reading = None;
        Ok(())
    }
}
