//! A side that hashes its rows in this process, wherever they come from.

use super::{Abilities, Selection, Side};
use crate::catalog::{Listed, Table};
use crate::scan::{Request, RowSink, Scan, Spec, Totals};
use crate::{Connection, Error, Result, Row, Source};
use ahash::AHashMap;
use sketchdiff_canon::wire::Tuple;
use std::collections::VecDeque;

/// Rows taken from one side before the other has its turn.
const ROWS_A_STEP: usize = 256;

/// Tables whose rows can be read, which is all that [`Streamed`] needs to make a side of them.
pub trait RowSource {
    /// As in [`Abilities`].
    const LOOKS_UP_KEYS: bool = false;

    /// See [`Side::resolve`].
    fn resolve(&mut self, names: &[&str]) -> Result<Vec<Option<u32>>>;

    /// See [`Side::list`].
    fn list(&mut self) -> Result<Vec<Listed>>;

    /// See [`Side::describe`].
    fn describe(&mut self, oids: &[u32]) -> Result<AHashMap<u32, Result<Table>>>;

    /// See [`Side::start_rows`].
    fn start_rows(&mut self, source: &Source, selection: &Selection) -> Result<()>;

    /// See [`Side::next_row`].
    fn next_row(&mut self) -> Result<Option<&[u8]>>;

    /// See [`Side::reset`].
    fn reset(&mut self) -> Result<()>;

    /// See [`Side::link`].
    fn link(&mut self) -> Option<&mut dyn Connection> {
        None
    }

    /// Asks for several tables at once, with no field but their columns, and says whether it did.
    /// Otherwise each is read in its turn, by [`Self::start_rows`].
    fn start_scans(&mut self, _sources: &[&Source]) -> Result<bool> {
        Ok(false)
    }

    /// The next row of the first scan that is not finished.
    fn next_scanned(&mut self) -> Result<Option<&[u8]>> {
        self.next_row()
    }

    /// Follows a scan's last row, and fails if its rows cannot be trusted.
    fn finish_scan(&mut self) -> Result<()> {
        Ok(())
    }
}

/// The side that a [`RowSource`] makes.
pub struct Streamed<R> {
    /// Where its rows come from.
    pub rows: R,
    /// The scans that are started and not finished.
    pending: VecDeque<Pending>,
    held: Option<Scan>,
    answer: Vec<u8>,
}

struct Pending {
    source: Source,
    spec: Spec,
    /// Whether [`RowSource::start_scans`] has asked for its rows.
    is_batched: bool,
    /// Made in its turn, so that a batch holds one sketch at a time.
    scan: Option<Scan>,
    has_ended: bool,
}

impl<R: RowSource> Streamed<R> {
    /// One that has scanned nothing yet.
    pub fn new(rows: R) -> Self {
        Self {
            rows,
            pending: VecDeque::new(),
            held: None,
            answer: Vec::new(),
        }
    }

    fn start_next_scan(&mut self) -> Result<()> {
        match self.pending.front() {
            Some(next) if !next.is_batched => self.rows.start_rows(&next.source, &Selection::All),
            _ => Ok(()),
        }
    }

    fn held(&mut self) -> Result<&mut Scan> {
        let held = self.held.as_mut();
        held.ok_or_else(|| Error::protocol("no scan has run"))
    }
}

impl<R: RowSource> Side for Streamed<R> {
    fn abilities(&mut self) -> Abilities {
        Abilities {
            is_live: self.rows.link().is_some(),
            looks_up_keys: R::LOOKS_UP_KEYS,
            has_extension: false,
        }
    }

    fn resolve(&mut self, names: &[&str]) -> Result<Vec<Option<u32>>> {
        self.rows.resolve(names)
    }

    fn list(&mut self) -> Result<Vec<Listed>> {
        self.rows.list()
    }

    fn describe(&mut self, oids: &[u32]) -> Result<AHashMap<u32, Result<Table>>> {
        self.rows.describe(oids)
    }

    fn start_scans(&mut self, scans: &[(&Source, Spec)]) -> Result<()> {
        self.held = None;
        let sources = Vec::from_iter(scans.iter().map(|&(source, _)| source));
        let is_batched = self.rows.start_scans(&sources)?;
        let each = scans.iter().map(|(source, spec)| Pending {
            source: (*source).clone(),
            spec: spec.clone(),
            is_batched,
            scan: None,
            has_ended: false,
        });
        self.pending.extend(each);
        self.start_next_scan()
    }

    fn step_scan(&mut self) -> Result<bool> {
        let Some(pending) = self.pending.front_mut().filter(|one| !one.has_ended) else {
            return Ok(false);
        };
        let scan = match &mut pending.scan {
            Some(scan) => scan,
            empty => empty.insert(Scan::new(pending.spec.clone())?),
        };
        let columns = &pending.source.columns;
        let field_count = match pending.is_batched {
            true => columns.len(),
            false => Row::fields(&pending.source),
        };
        for _ in 0..ROWS_A_STEP {
            let Some(row) = self.rows.next_scanned()? else {
                pending.has_ended = true;
                return Ok(false);
            };
            let mut fields = Tuple::new(row, field_count)?;
            scan.row(|column, out| Ok(out.wire(&columns[column].shape, fields.field()?)?))?;
        }
        Ok(true)
    }

    fn finish_scan(&mut self) -> Result<Totals> {
        while self.step_scan()? {}
        self.held = self.pending.pop_front().and_then(|pending| pending.scan);
        let totals = self.held()?.totals()?;
        self.rows.finish_scan()?;
        self.start_next_scan().map(|()| totals)
    }

    fn start_request(&mut self, request: &Request) -> Result<()> {
        self.answer = self.held()?.answer(request, &|| ())?;
        Ok(())
    }

    fn finish_request(&mut self) -> Result<Vec<u8>> {
        Ok(std::mem::take(&mut self.answer))
    }

    fn start_rows(&mut self, source: &Source, selection: &Selection) -> Result<()> {
        self.rows.start_rows(source, selection)
    }

    fn next_row(&mut self) -> Result<Option<&[u8]>> {
        self.rows.next_row()
    }

    fn link(&mut self) -> Option<&mut dyn Connection> {
        self.rows.link()
    }

    fn reset(&mut self) -> Result<()> {
        self.pending.clear();
        self.held = None;
        self.rows.reset()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::catalog::Column;
    use crate::scan::Goal;
    use crate::{Choice, Plan};
    use sketchdiff_canon::{Scalar, Shape};
    use sketchdiff_sketches::hash::Key;

    /// Each table holds the numbers below its OID.
    #[derive(Default)]
    struct Numbers(std::ops::Range<u32>, Vec<u8>);

    impl RowSource for Numbers {
        fn resolve(&mut self, _: &[&str]) -> Result<Vec<Option<u32>>> {
            unreachable!()
        }

        fn list(&mut self) -> Result<Vec<Listed>> {
            unreachable!()
        }

        fn describe(&mut self, _: &[u32]) -> Result<AHashMap<u32, Result<Table>>> {
            unreachable!()
        }

        fn start_rows(&mut self, source: &Source, _: &Selection) -> Result<()> {
            self.0 = 0..source.table.oid;
            Ok(())
        }

        fn next_row(&mut self) -> Result<Option<&[u8]>> {
            Ok(self.0.next().map(|number| {
                self.1 = [&[0, 1, 0, 0, 0, 4], &number.to_be_bytes()[..]].concat();
                &self.1[..]
            }))
        }

        fn reset(&mut self) -> Result<()> {
            Ok(())
        }
    }

    fn numbers_below(oid: u32) -> Source {
        let table = Table {
            oid,
            schema: String::new(),
            name: String::new(),
            display_name: String::new(),
            kind: b'r',
            bytes: None,
            toast_bytes: 0,
            stands_alone: true,
            only: false,
            columns: vec![Column {
                name: "number".to_owned(),
                type_name: "integer".to_owned(),
                shape: Shape::Scalar(Scalar::Int4),
                readable: true,
            }],
            keys: Vec::new(),
            recording: None,
            shard_keys: None,
        };
        let plan = Plan::new([table.clone(), table], &Choice::default());
        plan.unwrap().sources[0].clone()
    }

    #[test]
    fn a_source_that_cannot_batch_has_its_tables_scanned_in_turn() {
        let sources = [600, 0, 3, 600].map(numbers_below);
        let spec = Spec::new(Key([1, 2]), &sources[0], Goal::Totals);
        let scans = sources.each_ref().map(|source| (source, spec.clone()));
        let mut side = Streamed::new(Numbers::default());
        side.start_scans(&scans[2..]).unwrap();
        side.reset().unwrap();
        side.start_scans(&scans).unwrap();
        let totals = sources.each_ref().map(|_| side.finish_scan().unwrap());
        assert_eq!(totals.map(|one| one.rows), [600, 0, 3, 600]);
        assert_eq!(totals[0], totals[3]);
        assert!(side.finish_scan().is_err());
    }
}
