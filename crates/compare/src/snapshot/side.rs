//! A snapshot as a side: its scans are already done, and it has no rows to give.

use super::Snapshot;
use crate::catalog::{Listed, Table};
use crate::scan::{Goal, Request, Spec, Totals};
use crate::sql::{fold_identifier, split_unquoted};
use crate::{Error, Report, Result, Selection, Side, Source};
use ahash::AHashMap;
use std::collections::VecDeque;

/// The tables whose scans were started, the one last finished, and the answer about it.
#[derive(Default)]
pub(super) struct Reading {
    started: VecDeque<usize>,
    held: Option<usize>,
    answer: Vec<u8>,
}

fn needs_server(what: &str) -> Error {
    Report::new(
        "0A000",
        format!("{what} needs a server, and this side is a snapshot"),
    )
    .into()
}

impl Snapshot {
    /// A name without a schema means the one table of that name, or else the one in `public`.
    fn find(&self, written: &str) -> Result<Option<u32>> {
        let parts: Vec<String> = split_unquoted(written, '.').map(fold_identifier).collect();
        let matches = |table: &&Table| match &parts[..] {
            [name] => table.name == *name,
            [schema, name] => (&table.schema, &table.name) == (schema, name),
            _ => false,
        };
        let found: Vec<&Table> = self
            .entries
            .iter()
            .map(|entry| &entry.table)
            .filter(matches)
            .collect();
        match (
            &found[..],
            found.iter().find(|table| table.schema == "public"),
        ) {
            ([], _) => Ok(None),
            ([table], _) | (_, Some(table)) => Ok(Some(table.oid)),
            _ => Err(Error::Argument(format!(
                "the snapshot has several tables named {written}: give the schema"
            ))),
        }
    }
}

impl Side for Snapshot {
    fn resolve(&mut self, names: &[&str]) -> Result<Vec<Option<u32>>> {
        names.iter().map(|name| self.find(name)).collect()
    }

    fn list(&mut self) -> Result<Vec<Listed>> {
        let tables = self
            .entries
            .iter()
            .map(|entry| entry.table.clone())
            .filter(|table| b"rp".contains(&table.kind));
        let listed = |Table {
                          oid,
                          schema,
                          name,
                          display_name,
                          ..
                      }| Listed {
            oid,
            schema,
            name,
            display_name,
        };
        Ok(tables.map(listed).collect())
    }

    fn describe(&mut self, oids: &[u32]) -> Result<AHashMap<u32, Result<Table>>> {
        let described = |&oid: &u32| Some((oid, Ok(self.entries.get(oid as usize)?.table.clone())));
        Ok(oids.iter().filter_map(described).collect())
    }

    fn start_scans(&mut self, scans: &[(&Source, Spec)]) -> Result<()> {
        for (source, spec) in scans {
            let place = source.table.oid as usize;
            let is_held = matches!(
                spec.goal,
                Goal::Totals | Goal::Cells { .. } | Goal::Estimator
            );
            if !is_held
                || self
                    .entries
                    .get(place)
                    .is_none_or(|entry| entry.recording.hash_key() != spec.key)
            {
                return Err(needs_server("this method"));
            }
            self.reading.started.push_back(place);
        }
        Ok(())
    }

    fn step_scan(&mut self) -> Result<bool> {
        Ok(false)
    }

    fn finish_scan(&mut self) -> Result<Totals> {
        self.reading.held = self.reading.started.pop_front();
        Ok(self.entries[self
            .reading
            .held
            .ok_or_else(|| Error::protocol("no scan was started"))?]
        .recording
        .totals)
    }

    fn start_request(&mut self, request: &Request) -> Result<()> {
        let entry = &self.entries[self
            .reading
            .held
            .ok_or_else(|| Error::protocol("no scan has run"))?];
        let layout = entry.recording.layout();
        self.reading.answer = match *request {
            Request::Whole => self.body(entry)?.estimator,
            Request::Fold { part, known: 0 } if layout.part.is_multiple_of(part) => {
                let (table, mut out) = (self.body(entry)?.cells, Vec::new());
                layout
                    .with_part(part)
                    .write(&layout.fold(&table, part), &mut out);
                out
            }
            _ => return Err(needs_server("this request")),
        };
        Ok(())
    }

    fn finish_request(&mut self) -> Result<Vec<u8>> {
        Ok(std::mem::take(&mut self.reading.answer))
    }

    fn start_rows(&mut self, _: &Source, _: &Selection) -> Result<()> {
        Err(needs_server("reading rows"))
    }

    fn next_row(&mut self) -> Result<Option<&[u8]>> {
        Err(needs_server("reading rows"))
    }

    fn reset(&mut self) -> Result<()> {
        self.reading = Reading::default();
        Ok(())
    }
}
