//! As many suspects as are looked at together, and what the sides now hold for their keys.

use super::history::Sighting;
use super::probe::{self, Probe, Term};
use super::suspect::{self, Suspect, is_tolerated};
use super::{Fault, Watch};
use crate::scan::Totals;
use crate::spool::{Replay, Spool};
use crate::{Connection, Result, Row, Volume, Which, sql};
use ahash::AHashMap;

const MAX_SUSPECTS: usize = 20_000;
const MAX_BYTES: usize = 8 << 20;

struct Key {
    table: usize,
    identity: u128,
    terms: Vec<Term>,
    /// Of the key's rows at the last look.
    totals: [Totals; 2],
    /// One of those rows.
    rows: [Vec<u8>; 2],
    is_cleared: bool,
    has_moved: bool,
}

#[derive(Default)]
pub(super) struct Window {
    /// Each with the number of its key.
    suspects: Vec<(Suspect, usize)>,
    keys: Vec<Key>,
    numbers: AHashMap<u128, usize>,
}

impl Window {
    /// The next suspects, less those of tables that have failed.
    pub fn read(from: &mut Replay, watch: &mut Watch) -> Result<Option<Self>> {
        let (mut window, mut bytes) = (Self::default(), 0);
        while window.suspects.len() < MAX_SUSPECTS
            && bytes < MAX_BYTES
            && let Some(suspect) = from.read::<Suspect>()?
        {
            if !watch.failures.contains_key(&suspect.table) {
                bytes += suspect.bytes();
                let number = window.key_of(&suspect, watch)?;
                window.suspects.push((suspect, number));
            }
        }
        Ok((!window.suspects.is_empty()).then_some(window))
    }

    fn key_of(&mut self, suspect: &Suspect, watch: &mut Watch) -> Result<usize> {
        let (table, plan) = (suspect.table, watch.plan(suspect.table)?);
        let row = suspect.row(plan)?;
        let identity = watch.hash(table, &row, probe::identity(plan))?;
        let number = *self.numbers.entry(identity).or_insert(self.keys.len());
        if number == self.keys.len() {
            self.keys.push(Key {
                table,
                identity,
                terms: probe::terms(plan, &row, watch.faulted.contains(&table))?,
                totals: Default::default(),
                rows: Default::default(),
                is_cleared: watch.is_settled(identity),
                has_moved: false,
            });
        }
        Ok(number)
    }

    pub fn all(&self) -> Vec<usize> {
        (0..self.keys.len()).collect()
    }

    /// The keys that still differ, and were seen in a state not seen before.
    pub fn moving(&self) -> Vec<usize> {
        let is_moving = |&number: &usize| self.keys[number].has_moved && self.is_open(number);
        (0..self.keys.len()).filter(is_moving).collect()
    }

    /// The tables, and their sides, in which a surplus row was gone at the last look.
    pub fn vanished(&self) -> impl Iterator<Item = (usize, Which)> {
        self.suspects.iter().filter_map(|(suspect, number)| {
            let which = match suspect.rows {
                [Some(_), None] => Which::Left,
                [None, Some(_)] => Which::Right,
                _ => return None,
            };
            (self.keys[*number].totals[which as usize].rows == 0).then_some((suspect.table, which))
        })
    }

    pub fn is_open(&self, number: usize) -> bool {
        !self.keys[number].is_cleared
    }

    /// The probes for some keys, whose numbers must be in order.
    pub fn probes(&self, numbers: &[usize], watch: &Watch) -> Result<Vec<Probe>> {
        let mut probes = Vec::new();
        for numbers in numbers.chunk_by(|&a, &b| self.keys[a].table == self.keys[b].table) {
            let plan = watch.plan(self.keys[numbers[0]].table)?;
            let keys = numbers.iter().map(|&one| (one, &*self.keys[one].terms));
            probes.extend(probe::probes(plan, &keys.collect::<Vec<_>>())?);
        }
        Ok(probes)
    }

    /// Runs the probes `times` over on both sides, in one round trip.
    pub fn look(
        &mut self,
        sides: &mut [&mut dyn Connection; 2],
        probes: &[Probe],
        times: usize,
        watch: &mut Watch,
    ) -> std::result::Result<(), Fault> {
        let repeated = || probes.iter().cycle().take(times * probes.len());
        let mut tables = Vec::from_iter(probes.iter().map(|probe| self.keys[probe.keys[0]].table));
        tables.dedup();
        for (which, side) in Which::BOTH.into_iter().zip(&mut *sides) {
            let lock = |&table| Ok(sql::recheck::lock(watch.plan(table)?.source(which)));
            let mut queries: Vec<_> = tables.iter().map(lock).collect::<Result<_>>()?;
            queries.extend(repeated().map(|probe| probe.queries[which as usize].clone()));
            (side.start(queries, Volume::Large)).map_err(|error| error.on(which))?;
        }
        for table in tables {
            for (which, side) in Which::BOTH.into_iter().zip(&mut *sides) {
                (side.collect(|_| Ok(()))).map_err(|error| Fault::In(table, error.on(which)))?;
            }
        }
        for probe in repeated() {
            let table = self.keys[probe.keys[0]].table;
            for (which, side) in Which::BOTH.into_iter().zip(&mut *sides) {
                (self.take_rows(which, *side, probe, watch))
                    .map_err(|error| Fault::In(table, error.on(which)))?;
            }
        }
        Ok(())
    }

    fn take_rows(
        &mut self,
        which: Which,
        from: &mut dyn Connection,
        probe: &Probe,
        watch: &mut Watch,
    ) -> Result<()> {
        let (side, table) = (which as usize, self.keys[probe.keys[0]].table);
        let plan = watch.plan(table)?;
        for &number in &probe.keys {
            self.keys[number].totals[side] = Totals::default();
        }
        let mut row = Row::new(plan.source(which));
        while let Some(bytes) = from.next_row()? {
            watch.host.check()?;
            row.load(bytes)?;
            let number = (self.numbers).get(&watch.hash(table, &row, probe::identity(plan))?);
            if let Some(&number) = number.filter(|one| probe.keys.binary_search(one).is_ok()) {
                let key = &mut self.keys[number];
                key.totals[side].count(watch.hash(table, &row, &plan.shown)?, 1);
                bytes.clone_into(&mut key.rows[side]);
            }
        }
        for &number in &probe.keys {
            let key = &mut self.keys[number];
            match watch.record(which, key.identity, key.totals[side]) {
                Sighting::Shared => key.is_cleared = true,
                Sighting::New => key.has_moved = true,
                Sighting::Again => {}
            }
        }
        Ok(())
    }

    /// Appends the suspects that are not cleared, and counts them. If the last look `is_whole`, a
    /// key's rows are those that it saw, wherever they alone make its difference.
    ///
    /// `rewritten` is the last key so treated, since its suspects may span windows.
    pub fn write(
        &self,
        is_whole: bool,
        rewritten: &mut Option<u128>,
        watch: &Watch,
        out: &mut Spool,
    ) -> Result<u64> {
        let mut count = 0;
        for (suspect, number) in &self.suspects {
            let key = &self.keys[*number];
            let [left, right] = key.totals.map(|totals| totals.rows);
            let plan = watch.plan(key.table)?;
            let is_keyless = plan.key().is_empty();
            let agrees = is_whole && key.totals[0] == key.totals[1];
            if key.is_cleared || agrees || *rewritten == Some(key.identity) {
                continue;
            }
            let seen = |shown: [bool; 2]| [0, 1].map(|at| shown[at].then(|| &*key.rows[at]));
            let (copies, rows) = if is_whole && is_keyless {
                ((left - right).abs(), seen([left > right, right > left]))
            } else if is_whole && left.max(right) == 1 {
                *rewritten = Some(key.identity);
                if left == right && is_tolerated(plan, &key.rows)? {
                    continue;
                }
                (1, seen([left == 1, right == 1]))
            } else {
                (
                    suspect.copies,
                    suspect
                        .rows
                        .each_ref()
                        .map(|row| row.as_ref().map(|row| &row[..])),
                )
            };
            out.push(&suspect::borrowed(key.table, copies, rows))?;
            count += 1;
        }
        Ok(count)
    }
}
