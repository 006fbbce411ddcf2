//! The part that runs in the server with the parent table: it reaches the shards and adds their
//! answers.

use super::layout::{Leaf, Part, Route, Step, mentions, parts};
use super::link::{Link, blame};
use super::page::Page;
use super::sum::Sum;
use crate::catalog::{self, Column, Table};
use crate::extent::{self, Restriction};
use crate::scan::{Request, Spec};
use crate::sql::{Filter, identifier, shards as queries};
use crate::{Connection, Error, Result, ScanCheck, Volume};
use std::collections::{BTreeMap, VecDeque};

/// Connects to a foreign server as the caller, or with none to the coordinator's own database.
pub type Network = fn(Option<&str>) -> Result<Box<dyn Connection>>;

/// A foreign server's name. None, the coordinator itself, sorts first: it works only while it is
/// read, and by then the shards are at work too.
type Place = Option<String>;

/// What the shards add to the description of a table.
#[derive(Debug, Default)]
pub struct Facts {
    /// The size of all leaves together.
    pub bytes: Option<u64>,
    /// The same for the values that are stored apart from their rows.
    pub toast_bytes: u64,
    /// The keys that every leaf has. They need not be unique across leaves.
    pub keys: Vec<Vec<String>>,
}

/// The connections to a table's shards, and the work that is under way on them.
pub struct Coordinator {
    network: Network,
    /// Each keeps its one transaction from table to table.
    links: BTreeMap<Place, Link>,
    /// The places with rows of the open table, each with what goes before its queries.
    members: Vec<(Place, String)>,
    /// What must hold after a scan: of the parent here, and of the tables on each shard.
    checks: Vec<(Place, ScanCheck)>,
    /// The members whose answer to the last query is not read to its end.
    unread: VecDeque<Place>,
}

/// Whether the plain scan may still work after this error. It does not if a shard is down.
fn is_refusal(error: &Error) -> bool {
    !crate::database::interrupts(error)
}

impl Coordinator {
    /// It connects to each shard when that is first needed.
    pub fn new(network: Network) -> Self {
        Self {
            network,
            links: BTreeMap::new(),
            members: Vec::new(),
            checks: Vec::new(),
            unread: VecDeque::new(),
        }
    }

    fn link(&mut self, place: &Place) -> Result<&mut Link> {
        use std::collections::btree_map::Entry;
        let server = place.as_deref();
        Ok(match self.links.entry(place.clone()) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => {
                let connection = (self.network)(server).map_err(|error| blame(server, error))?;
                entry.insert(Link::new(server, connection))
            }
        })
    }

    /// Abandons the last table, and gives a relation's leaves if any lies on a shard.
    fn leaves(&mut self, relation: u32) -> Result<Option<Vec<Leaf>>> {
        self.members.clear();
        self.unread.clear();
        for link in self.links.values_mut() {
            // One that is lost fails again if this table needs it.
            let _ = link.with(|connection| connection.reset());
        }
        let leaves = (self.link(&None)?).query(queries::leaves(relation), Leaf::read)?;
        Ok((leaves.iter().any(|leaf| leaf.server.is_some())).then_some(leaves))
    }

    /// Why the caller must read this relation through the coordinator.
    fn obstacle(&mut self, relation: u32) -> Result<Option<String>> {
        let found =
            (self.link(&None)?).query(queries::obstacle(relation), |row| row.optional_text())?;
        Ok(found.into_iter().flatten().next())
    }

    fn learn<'a>(&mut self, leaves: impl Iterator<Item = &'a Leaf>) -> Result<()> {
        let mut names: BTreeMap<&Place, Vec<&str>> = BTreeMap::new();
        for leaf in leaves {
            (names.entry(&leaf.server).or_default()).push(&leaf.stored_name);
        }
        // All connect before any is described, so that their snapshots are close in time.
        for place in names.keys() {
            self.link(place)?;
        }
        (names.iter()).try_for_each(|(place, names)| self.link(place)?.learn(names))
    }

    /// Nothing, if no row of the relation lies on a shard.
    pub fn describe(&mut self, relation: u32) -> Result<Option<Facts>> {
        let Some(leaves) = self.leaves(relation)? else {
            return Ok(None);
        };
        if self.obstacle(relation)?.is_some() {
            return Ok(Some(Facts::default()));
        }
        match self.learn(leaves.iter()) {
            Err(error) if is_refusal(&error) => return Ok(Some(Facts::default())),
            learned => learned?,
        }
        let (mut bytes, mut toast_bytes, mut common) = (Some(0u64), 0u64, None);
        for leaf in &leaves {
            let stored = self.link(&leaf.server)?.table(&leaf.stored_name)?;
            bytes = bytes.and_then(|sum| sum.checked_add(stored.bytes?));
            toast_bytes = toast_bytes.saturating_add(stored.toast_bytes);
            let keys = leaf.keys(stored);
            (common.get_or_insert_with(|| keys.clone())).retain(|key| keys.contains(key));
        }
        let keys = common.unwrap_or_default();
        Ok(Some(Facts {
            bytes,
            toast_bytes,
            keys,
        }))
    }

    /// The leaves of a relation whose shards could be asked, and the row security that those apply.
    #[doc(hidden)]
    pub fn restrictions(&mut self, relation: u32) -> Result<(Vec<u32>, Vec<Restriction>)> {
        let (mut asked, mut restrictions) = (Vec::new(), Vec::new());
        let mut leaves = self.leaves(relation)?.unwrap_or_default();
        let may_read =
            (self.link(&None)?).query(queries::may_read(relation), |row| row.boolean())?;
        leaves.retain(|leaf| leaf.server.is_some() && may_read == [true]);
        leaves.sort_by(|a, b| a.server.cmp(&b.server));
        for leaves in leaves.chunk_by(|a, b| a.server == b.server) {
            let place = &leaves[0].server;
            match self.learn(leaves.iter()) {
                Err(error) if is_refusal(&error) => continue,
                learned => learned?,
            }
            let link = self.link(place)?;
            let stored = leaves
                .iter()
                .map(|leaf| link.table(&leaf.stored_name).cloned());
            let stored = stored.collect::<Result<Vec<_>>>()?;
            let extents = link.with(|link| extent::read(link, &Vec::from_iter(&stored)))?;
            for (leaf, extent) in leaves.iter().zip(extents) {
                asked.extend(extent.foreign.is_empty().then_some(leaf.oid));
                restrictions.extend(extent.restrictions.into_iter().map(|mut one| {
                    one.table += &format!(" of shard \"{}\"", place.as_deref().unwrap_or_default());
                    one
                }));
            }
        }
        Ok((asked, restrictions))
    }

    /// Readies the shards for queries on some columns and rows of a relation, if they would give
    /// just what the caller's own `SELECT` gives.
    pub fn open(
        &mut self,
        relation: u32,
        columns: &[String],
        filter: Option<&Filter>,
    ) -> Result<Route> {
        let Some(leaves) = self.leaves(relation)? else {
            return Ok(Route::Plain);
        };
        let own = self.link(&None)?;
        let parent = own.with(|connection| catalog::describe(connection, &[relation]))?;
        let Some(Ok(parent)) = parent.get(&relation) else {
            return Ok(Route::Plain);
        };
        let readable = |name: &String| parent.column(name).filter(|column| column.readable);
        let Some(columns) = columns.iter().map(readable).collect::<Option<Vec<_>>>() else {
            // The plain scan refuses in the server's own words.
            return Ok(Route::Plain);
        };
        // Planning also checks the caller's right to the filter's columns.
        let steps = own.query(queries::steps(parent, filter), Step::read)?;
        if let Some(reason) = self.obstacle(relation)? {
            return Ok(Route::fallback(reason));
        }
        let Some(parts) = parts(&leaves, &steps, filter) else {
            return Ok(Route::fallback(
                "postgres_fdw cannot send the whole row filter to the shards",
            ));
        };
        if parts.iter().all(|part| part.leaf.server.is_none()) {
            return Ok(Route::Plain);
        }
        match self.enlist(parent, &columns, &parts) {
            Err(error) if is_refusal(&error) => Ok(Route::fallback(error.to_string())),
            route => route,
        }
    }

    fn enlist(&mut self, parent: &Table, columns: &[&Column], parts: &[Part]) -> Result<Route> {
        self.learn(parts.iter().map(|part| part.leaf))?;
        let mut selects: BTreeMap<Place, Vec<String>> = BTreeMap::new();
        for part @ Part { leaf, filter } in parts {
            if let Some(fallback) = self.misreading(part, columns)? {
                return Ok(fallback);
            }
            let names: Vec<_> = (columns.iter())
                .map(|column| (leaf.stored_column(&column.name), &*column.name))
                .collect();
            let stored = self
                .link(&leaf.server)?
                .table(&leaf.stored_name)?
                .as_scanned();
            // The user's own filter may name the parent.
            let from = format!("{stored} AS {}", identifier(&parent.name));
            let select = queries::select(&names, &from, filter.as_ref());
            selects.entry(leaf.server.clone()).or_default().push(select);
        }
        let members: Vec<_> = (selects.into_iter())
            .map(|(place, selects)| (place, queries::with_rows(&selects)))
            .collect();
        let first_query = |(place, with_rows): &(Place, String)| match place {
            Some(_) => queries::SEARCH_PATH.to_owned(),
            // A grant on the parent does not reach to a local partition that is read by name.
            None => format!("{with_rows}{}", queries::trial()),
        };
        for member in &members {
            let query = vec![first_query(member)];
            (self.link(&member.0)?).with(|link| link.start(query, Volume::Small))?;
        }
        for (place, _) in &members {
            self.link(place)?.with(|link| link.collect(|_| Ok(())))?;
        }
        self.checks = vec![(None, ScanCheck::new(&[parent], None))];
        for (place, _) in members.iter().filter(|(place, _)| place.is_some()) {
            let link = &*self.link(place)?;
            let leaves = parts.iter().filter(|part| part.leaf.server == *place);
            let stored = leaves.map(|part| link.table(&part.leaf.stored_name));
            // What `postgres_fdw` sends of a filter reads no other table.
            let check = ScanCheck::new(&stored.collect::<Result<Vec<_>>>()?, None);
            self.checks.push((place.clone(), check));
        }
        self.members = members;
        Ok(Route::Shards)
    }

    /// The fallback, if a shard would read its part otherwise than the coordinator declares it.
    fn misreading(&mut self, part: &Part, columns: &[&Column]) -> Result<Option<Route>> {
        let leaf = part.leaf;
        let Some(server) = &leaf.server else {
            return Ok(None);
        };
        let stored = self.link(&leaf.server)?.table(&leaf.stored_name)?;
        let mismatch = (columns.iter()).find_map(|column| leaf.mismatch(column, stored));
        let oid = stored.oid;
        if let Some(filter) = &part.filter {
            let theirs = self.link(&leaf.server)?.collations(oid)?;
            for (name, ours) in self.link(&None)?.collations(leaf.oid)? {
                let name = leaf.stored_column(&name);
                if mentions(filter, name) && theirs.get(name) != Some(&ours) {
                    return Ok(Some(Route::Fallback {
                        reason: format!(
                            "shard \"{server}\": the row filter reads column \"{name}\", which has another collation there"
                        ),
                        keep_filter: true,
                    }));
                }
            }
        }
        Ok(mismatch.map(|reason| Route::fallback(format!("shard \"{server}\": {reason}"))))
    }

    /// Starts a query on every member, and waits for none.
    pub fn send(&mut self, query: &str, volume: Volume) -> Result<()> {
        if self.members.is_empty() || !self.unread.is_empty() {
            return Err(Error::protocol("the shards are not ready for a query"));
        }
        for (place, with_rows) in self.members.clone() {
            let queries = vec![with_rows + query];
            self.link(&place)?
                .with(|link| link.start(queries, volume))?;
            self.unread.push_back(place);
        }
        Ok(())
    }

    /// The members that are yet to answer. After an error none is, so no part passes for the whole.
    fn take_unread(&mut self) -> Result<VecDeque<Place>> {
        match std::mem::take(&mut self.unread) {
            unread if unread.is_empty() => Err(Error::protocol("no query was sent to the shards")),
            unread => Ok(unread),
        }
    }

    /// Adds the members' answers to a request about their scans, or without one the scans' totals.
    pub fn sum(&mut self, spec: &Spec, request: Option<&Request>) -> Result<Vec<u8>> {
        let mut sum = Sum::new(spec, request)?;
        for place in self.take_unread()? {
            (self.link(&place)?).with(|link| link.single(|row| sum.add(row.bytes()?)))?;
        }
        if request.is_none() {
            self.check_scans()?;
        }
        sum.into_bytes()
    }

    fn check_scans(&mut self) -> Result<()> {
        let checks = self.checks.clone();
        for (place, check) in &checks {
            (self.link(place)?).with(|link| link.start(check.queries(), Volume::Small))?;
        }
        (checks.iter())
            .try_for_each(|(place, check)| self.link(place)?.with(|link| check.finish(link, false)))
    }

    /// The next page of the rows that the members give.
    pub fn page(&mut self) -> Result<Vec<u8>> {
        let (mut page, mut unread) = (Page::default(), self.take_unread()?);
        while let (Some(place), false) = (unread.front(), page.is_full()) {
            self.link(place)?.with(|link| {
                while !page.is_full()
                    && let Some(row) = link.next_row()?
                {
                    page.push(row)?;
                }
                Ok(())
            })?;
            if !page.is_full() {
                unread.pop_front();
            }
        }
        self.unread = unread;
        Ok(page.into_bytes())
    }
}
