//! Loading two parties, and carrying their messages.

use crate::party::{LAST_RECORDS, REQUEST, SOME_RECORDS, VERDICT};
use crate::spec::Spec;
use crate::{DEFAULT_MEMORY_LIMIT, Input, Kind, Relation, Site, Tables, reported};
use sketchdiff_compare::extent::{self, Extent};
use sketchdiff_compare::replication::Links;
use sketchdiff_compare::{Connection, Error, Host, Mode, Report, Result, Side, Which};
use sketchdiff_party::{Poll, Reader, Traffic};
use sketchdiff_sketches::hash::Key;

/// One comparison. After an error, reset the connections before they serve another.
pub struct Session<'a> {
    /// The left, and the right unless the left is alone.
    sites: Vec<Site<'a>>,
    /// What each party may use.
    pub memory_limit: usize,
    /// Drawn at random, so that the tables' writers cannot know it.
    pub key: Key,
    /// For the long loops that fall to this process.
    pub poll: Poll,
    /// Whether the rows that row security shows are the ones meant.
    #[doc(hidden)]
    pub visible_rows: bool,
    /// Hears the warnings that an answer may not be about the rows that the user means.
    #[doc(hidden)]
    pub host: Option<&'a dyn Host>,
}

fn alone() -> Error {
    Error::Argument("there is nothing to compare with".to_owned())
}

impl<'a> Session<'a> {
    /// With a random key and the default memory limit.
    pub fn new(left: Site<'a>, right: Site<'a>) -> Self {
        let mut session = Self::alone(left);
        session.sites.push(right);
        session
    }

    /// For work that has no right side.
    pub fn alone(left: Site<'a>) -> Self {
        Self {
            sites: vec![left],
            memory_limit: DEFAULT_MEMORY_LIMIT,
            key: Key(rand::random()),
            poll: &|| (),
            visible_rows: false,
            host: None,
        }
    }

    pub(crate) fn again(&self) -> Again {
        Again {
            modes: self.sites.iter().map(Site::mode).collect(),
            memory_limit: self.memory_limit,
            poll: self.poll,
        }
    }

    /// Works on one side, and names it in any error.
    fn on<T>(&mut self, which: Which, work: impl FnOnce(&mut Site) -> Result<T>) -> Result<T> {
        let site = self.sites.get_mut(which as usize).ok_or_else(alone)?;
        work(site).map_err(|error| error.on(which))
    }

    /// Looks up the left table, for work that has no right one.
    pub(crate) fn relation(&mut self, tables: &Tables) -> Result<Relation> {
        self.look_up(tables).map(|[left]| left)
    }

    pub(crate) fn relations(&mut self, tables: &Tables) -> Result<[Relation; 2]> {
        self.look_up(tables)
    }

    fn look_up<const SIDES: usize>(&mut self, tables: &Tables) -> Result<[Relation; SIDES]> {
        let (visible_rows, filter) = (self.visible_rows, tables.filter.as_ref());
        let names = tables.names.each_ref().map(String::as_str);
        for (which, name) in Which::BOTH.into_iter().zip(names).take(SIDES) {
            self.on(which, |site| site.begin_look_up(name, visible_rows, filter))?;
        }
        let sites = self.sites.iter_mut().take(SIDES);
        let mut sides: Vec<&mut dyn Side> = sites.map(|site| &mut site.side as _).collect();
        let found = extent::look_up(&mut sides, names, visible_rows, filter);
        self.sites.iter_mut().for_each(Site::end_look_up);
        let found = found?;
        let extents: Vec<&Extent> = found.iter().map(|(_, extent)| extent).collect();
        if let Some(host) = self.host {
            extent::warn(host, &extents);
        }
        let each = Which::BOTH.into_iter().zip(found);
        let relations = each.map(|(which, (table, extent))| Relation {
            which,
            table,
            extent,
            filter: tables.filter.clone(),
        });
        Vec::from_iter(relations).try_into().map_err(|_| alone())
    }

    /// Whether every party knows more than those of release 0.1.0. Ask once the tables are looked up.
    pub(crate) fn is_past_0_1(&self) -> bool {
        self.sites.iter().all(Site::is_past_0_1)
    }

    /// If that side's server may run release 0.1.0, has its party run in this process, and says so.
    pub(crate) fn leave_0_1(&mut self, which: Which) {
        let site = self.sites.get_mut(which as usize);
        if let Some(site) = site.filter(|site| !site.is_past_0_1()) {
            site.stream();
            let side = ["left", "right"][which as usize];
            let message = format!(
                "the {side} side has version 0.1.0 of the extension, so all of its rows are read out"
            );
            let notice = Report::new("00000", message).hint("Upgrade the extension there.");
            self.host.inspect(|host| host.notice(&notice));
        }
    }

    /// Loads both parties at the same time, and runs them until the left is done.
    pub(crate) fn run(mut self, kind: Kind, inputs: &[Input; 2]) -> Result<Results<'a>> {
        let first = self.load(kind, inputs)?;
        self.converse(first, |session, request| {
            session.on(Which::Right, |site| site.ask(request))
        })
    }

    /// Loads only the left party, whose every request gets `reply`.
    pub(crate) fn run_left(
        mut self,
        kind: Kind,
        input: &Input,
        reply: &[u8],
    ) -> Result<Results<'a>> {
        let first = self.load(kind, std::slice::from_ref(input))?;
        self.converse(first, |_, _| Ok(reply))
    }

    /// Gives the left's first answer.
    fn load(&mut self, kind: Kind, inputs: &[Input]) -> Result<Vec<u8>> {
        let sides = &Which::BOTH[..inputs.len()];
        for (&which, input) in sides.iter().zip(inputs) {
            let spec = Spec {
                which,
                key: self.key,
                memory_limit: self.memory_limit,
                kind: kind.name.as_bytes(),
                parameters: &input.parameters,
            };
            let poll = self.poll;
            self.on(which, |site| site.start_load(&spec.to_bytes(), input, poll))?;
        }
        let mut busy = true;
        while std::mem::take(&mut busy) {
            for &which in sides {
                busy |= self.on(which, |site| site.step_load())?;
            }
        }
        let first = self.on(Which::Left, |site| site.finish_load())?;
        for &which in &sides[1..] {
            self.on(which, |site| site.finish_load())?;
        }
        Ok(first)
    }

    fn converse<R: AsRef<[u8]>>(
        mut self,
        mut answer: Vec<u8>,
        mut right: impl FnMut(&mut Self, &[u8]) -> Result<R>,
    ) -> Result<Results<'a>> {
        let mut traffic = Traffic::default();
        while let Some((&REQUEST, request)) = answer.split_last() {
            let reply = right(&mut self, request)?;
            traffic.add(request.len(), reply.as_ref().len());
            answer = self.on(Which::Left, |site| site.ask(reply.as_ref()))?;
        }
        if let Some((&VERDICT, verdict)) = answer.split_last() {
            return Err(Reader::whole(verdict, read_verdict).map_or_else(reported, Error::from));
        }
        Ok(Results {
            session: self,
            page: answer,
            traffic,
        })
    }
}

/// What it takes to load one of a session's sides again, through another connection.
pub(crate) struct Again {
    modes: Vec<Mode>,
    memory_limit: usize,
    poll: Poll,
}

impl Again {
    pub fn alone<'a>(&self, which: Which, link: &'a mut dyn Connection) -> Session<'a> {
        Session {
            memory_limit: self.memory_limit,
            poll: self.poll,
            ..Session::alone(Site::new(link, self.modes[which as usize]))
        }
    }
}

fn read_verdict(reader: &mut Reader) -> sketchdiff_party::Result<Report> {
    let mut text = || reader.blob().map(String::from_utf8_lossy);
    let report = Report::new(&text()?, text()?);
    let hint = Some(text()?.into_owned()).filter(|hint| !hint.is_empty());
    Ok(Report { hint, ..report })
}

/// The left party's records, which come a page at a time.
pub struct Results<'a> {
    session: Session<'a>,
    page: Vec<u8>,
    traffic: Traffic,
}

impl Results<'_> {
    /// The messages between the two parties.
    pub fn traffic(&self) -> Traffic {
        self.traffic
    }

    pub(crate) fn is_empty(&self) -> Result<bool> {
        parts(&self.page).map(|(_, record, is_last)| is_last && record.0.is_at_end())
    }

    /// The left party's few bytes about the whole, which must be `N`.
    pub fn summary<const N: usize>(&self) -> Result<[u8; N]> {
        let summary = parts(&self.page)?.0.try_into();
        summary.map_err(|_| Error::protocol("a summary has the wrong length"))
    }

    /// Has `read` take all the fields of each record. Call it once.
    pub fn for_each<E: From<Error>>(
        &mut self,
        mut read: impl FnMut(&mut Record) -> std::result::Result<(), E>,
    ) -> std::result::Result<(), E> {
        self.for_each_with(|record, _| read(record))
    }

    /// The same, for a `read` that has queries of its own.
    pub(crate) fn for_each_with<E: From<Error>>(
        &mut self,
        mut read: impl FnMut(&mut Record, &mut dyn Links) -> std::result::Result<(), E>,
    ) -> std::result::Result<(), E> {
        loop {
            let (_, mut record, is_last) = parts(&self.page)?;
            while !record.0.is_at_end() {
                read(&mut record, &mut self.session)?;
            }
            if is_last {
                return Ok(());
            }
            self.page = self.session.on(Which::Left, |site| site.ask(&[]))?;
        }
    }
}

/// A page's summary, its records, and whether it is the last.
fn parts(page: &[u8]) -> Result<(&[u8], Record<'_>, bool)> {
    let Some((&tag @ (SOME_RECORDS | LAST_RECORDS), page)) = page.split_last() else {
        return Err(Error::protocol("an answer is of no known kind"));
    };
    let mut reader = Reader::new(page);
    let summary = reader.blob().map_err(reported)?;
    Ok((summary, Record(reader), tag == LAST_RECORDS))
}

impl Links for Session<'_> {
    fn link(&mut self, which: Which) -> Result<&mut dyn Connection> {
        let site = self.sites.get_mut(which as usize);
        site.map(Site::link).ok_or_else(alone)
    }
}

impl Links for Results<'_> {
    fn link(&mut self, which: Which) -> Result<&mut dyn Connection> {
        self.session.link(which)
    }
}

/// Reads the fields of a record, from left to right.
pub struct Record<'a>(Reader<'a>);

impl<'a> Record<'a> {
    /// The next field, or `None` for NULL.
    pub fn nullable(&mut self) -> Result<Option<&'a [u8]>> {
        let is_present = self.0.u8().map_err(reported)? != 0;
        is_present
            .then(|| self.0.blob())
            .transpose()
            .map_err(reported)
    }

    /// The next field, which must not be NULL.
    pub fn bytes(&mut self) -> Result<&'a [u8]> {
        self.nullable()?
            .ok_or_else(|| Error::protocol("a field is NULL"))
    }

    /// The next field, which must be a count.
    pub fn number(&mut self) -> Result<u64> {
        self.0.varint().map_err(reported)
    }
}
