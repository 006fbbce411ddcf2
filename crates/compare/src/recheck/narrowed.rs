//! A side whose table has only the rows of some keys, so that whatever works on a comparison of
//! whole tables works on those.

use super::keys::{Keys, Reading};
use crate::catalog::{Listed, Table};
use crate::scan::{Request, RowSink, Scan, Spec, Totals};
use crate::{
    Comparison, Connection, Error, Host, Plan, Result, Row, Selection, Side, Source, Which,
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
        let mut left = Narrowed::new(self, left, Which::Left, true);
        let mut right = Narrowed::new(self, right, Which::Right, true);
        work(&mut Comparison::new(&mut left, &mut right, host), &plan)
    }

    /// Scans the rows that one side now has for these keys.
    pub fn scan(&self, link: &mut dyn Connection, which: Which, spec: Spec) -> Result<Totals> {
        let mut side = Narrowed::new(self, link, which, false);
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
    scan: Option<Scan>,
    answer: Vec<u8>,
}

impl<'a> Narrowed<'a> {
    fn new(keys: &'a Keys, link: &'a mut dyn Connection, which: Which, is_unmoved: bool) -> Self {
        Self {
            keys,
            link,
            which,
            is_unmoved,
            reading: None,
            scan: None,
            answer: Vec::new(),
        }
    }
}

fn out_of_turn() -> Error {
    Error::protocol("a side of some keys compares one known table, a step at a time")
}

impl Side for Narrowed<'_> {
    fn resolve(&mut self, _: &[&str]) -> Result<Vec<Option<u32>>> {
        Err(out_of_turn())
    }

    fn list(&mut self) -> Result<Vec<Listed>> {
        Err(out_of_turn())
    }

    fn describe(&mut self, _: &[u32]) -> Result<AHashMap<u32, Result<Table>>> {
        Err(out_of_turn())
    }

    fn start_scans(&mut self, scans: &[(&Source, Spec)]) -> Result<()> {
        let [(source, spec)] = scans else {
            return Err(out_of_turn());
        };
        self.scan = Some(Scan::new(spec.clone())?);
        self.start_rows(source, &Selection::All)
    }

    fn step_scan(&mut self) -> Result<bool> {
        Ok(false)
    }

    fn finish_scan(&mut self) -> Result<Totals> {
        let (Some((source, mut reading)), Some(scan)) = (self.reading.take(), &mut self.scan)
        else {
            return Err(out_of_turn());
        };
        let mut row = Row::new(&source);
        while (self.keys.next(&mut reading, self.link, &mut row)?).is_some() {
            scan.row(|column, out| row.encode(column, out))?;
        }
        scan.totals()
    }

    fn start_request(&mut self, request: &Request) -> Result<()> {
        let scan = self.scan.as_mut().ok_or_else(out_of_turn)?;
        self.answer = scan.answer(request, &|| ())?;
        Ok(())
    }

    fn finish_request(&mut self) -> Result<Vec<u8>> {
        Ok(std::mem::take(&mut self.answer))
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
        (self.reading, self.scan) = (None, None);
        Ok(())
    }
}
