//! The scan that reads a table's pages itself, and the fetch of the rows that it has listed.
//!
//! Anyone may call these, with any arguments. Each starts the caller's own `SELECT` of the columns,
//! and reads only what that would.

use super::held;
use super::pace::Pace;
use crate::pg::call::required;
use crate::pg::memory::{Context, HeapWords, Scratch};
use crate::pg::pages::Pages;
use crate::pg::parallel::{self, Leader, Scans, Workers};
use crate::pg::plan::{Heaps, Leaf};
use crate::pg::rows::SomeColumns;
use crate::pg::tuples::Tuples;
use crate::pg::{Call, Value, check_interrupts, spi};
use crate::value::{Reader, Setup};
use pgrx::pg_sys;
use serde::{Deserialize, Serialize};
use sketchdiff_canon::{Encoder, Slots};
use sketchdiff_compare::scan::{Page, Scan, Spec};
use sketchdiff_compare::spool::{self, Replay};
use sketchdiff_compare::{Error, Result, sql};
use std::rc::Rc;

export! {
    "hold_pages" => hold_pages,
    "listed_rows" => listed_rows,
}

/// The most memory for one scan's list of rows, and for all that a backend holds at once.
const LIST_BYTES: usize = 128 << 20;
const ALL_LISTS_BYTES: usize = 160 << 20;
/// A row's place is its leaf, its block and its offset, in 16, 32 and 16 bits.
const MAX_LISTED_LEAVES: usize = 1 << 16;
/// A library that is replaced on disk meanwhile must not work for the one that the leader has loaded.
const VERSION: &str = env!("CARGO_PKG_VERSION");

/// Where a held scan's rows came from.
pub struct Origin {
    query: String,
    columns: Vec<String>,
    leaves: Vec<Leaf>,
}

/// What each process needs for its share of a scan.
#[derive(Serialize, Deserialize)]
struct Job {
    spec: Vec<u8>,
    leaves: Vec<Leaf>,
    types: Vec<u32>,
    /// About how many rows there are, and the most memory for their list.
    rows: u64,
    budget: usize,
}

impl Job {
    fn to_bytes(&self) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        spool::append(&(VERSION, self), &mut bytes).map(|()| bytes)
    }

    fn from_bytes(bytes: &[u8]) -> Result<Self> {
        match Replay::new(Box::new(bytes)).read::<(&str, Self)>() {
            Ok(Some((VERSION, job))) => Ok(job),
            _ => Err(Error::protocol(
                "the library was replaced after this session loaded it",
            )),
        }
    }

    /// Scans this process's share, and has `after_page` deal with the others. It is told how many
    /// pages this one lies past the one before.
    fn run(
        &self,
        scans: Option<Scans>,
        after_page: &mut dyn FnMut(&mut Scan<HeapWords>, u32) -> Result<()>,
    ) -> Result<Scan<HeapWords>> {
        let spec = Spec::from_bytes(&self.spec)?;
        let setup = Setup::new(Context::current(), spec.printed_types());
        let reader = |&oid: &u32| Reader::new(oid.into(), &setup, 0);
        let mut readers: Vec<_> = self.types.iter().map(reader).collect::<Result<_>>()?;
        let mut scan = Scan::listing(spec, self.rows, self.budget)?;
        let (per_leaf, scratch, mut value) = (Scratch::new(), Scratch::new(), Encoder::default());
        for (index, leaf) in self.leaves.iter().enumerate() {
            // SAFETY: these are the leaves that the workers were launched with.
            let shared = scans.map(|scans| unsafe { scans.of(index) });
            let mut before = None;
            per_leaf.run(|| {
                Pages::open(leaf).scan(shared, |block, offsets, tuples| {
                    let mut page = Rows {
                        readers: &mut readers,
                        tuples,
                        scratch: &scratch,
                        value: &mut value,
                    };
                    scan.page(
                        (index as u64) << 48 | u64::from(block) << 16,
                        offsets,
                        &mut page,
                    )?;
                    check_interrupts();
                    after_page(
                        &mut scan,
                        before
                            .replace(block)
                            .map_or(1, |before| block.saturating_sub(before)),
                    )
                })
            })?;
        }
        Ok(scan)
    }
}

/// The rows of a page. The plan gave each column the type of its reader.
struct Rows<'a> {
    readers: &'a mut [Reader],
    tuples: &'a Tuples,
    /// For what the server allocates to read one value.
    scratch: &'a Scratch,
    /// For a value whose size is not known beforehand.
    value: &'a mut Encoder,
}

impl Page for Rows<'_> {
    const BYTES: usize = pg_sys::BLCKSZ as usize;

    fn toasted(&self) -> &[bool] {
        self.tuples.toasted()
    }

    fn encode_column(&mut self, column: usize, slots: &mut Slots) {
        let (values, own) = (self.tuples.column(column), &mut *self.value);
        // SAFETY: the values have the reader's type.
        unsafe {
            self.readers[column].encode_column(values, slots, |reader, value, out| {
                own.clear();
                // An error comes again when the row is written alone.
                let is_sound = self.scratch.run(|| reader.encode(value, own)).is_ok();
                let fits = is_sound && out.fits(own.position());
                fits.then(|| out.append(own.bytes())).is_some()
            });
        }
    }

    #[inline(always)]
    fn encode(&mut self, row: usize, column: usize, out: &mut Encoder) -> Result<()> {
        let (reader, value) = (&mut self.readers[column], self.tuples.column(column)[row]);
        // SAFETY: as above.
        self.scratch.run(|| unsafe { reader.encode(value, out) })
    }
}

#[unsafe(no_mangle)]
unsafe extern "C-unwind" fn sketchdiff_scan_worker(
    segment: *mut pg_sys::dsm_segment,
    contents: *mut pg_sys::shm_toc,
) {
    let work = |job: &[u8], mut leader: Leader| {
        let scans = Some(leader.scans);
        let send = &mut |part: &[u8]| leader.send(part);
        let mut scan =
            Job::from_bytes(job)?.run(scans, &mut |scan, _| scan.pass_on(false, send))?;
        scan.pass_on(true, send)
    };
    // SAFETY: only the server calls this, in a worker that `scan_heaps` has launched.
    unsafe { parallel::work(segment, contents, work) }
}

fn scan_heaps(spec: Spec, heaps: &Heaps) -> Result<Scan<HeapWords>> {
    let spare = ALL_LISTS_BYTES.saturating_sub(held::listed_bytes());
    let job = Job {
        spec: spec.accepted()?.to_bytes(),
        leaves: heaps.leaves.clone(),
        types: heaps.types.clone(),
        rows: heaps.rows as u64,
        budget: if heaps.leaves.len() > MAX_LISTED_LEAVES {
            0
        } else {
            spare.min(LIST_BYTES)
        },
    };
    let (mut pace, mut passed) = (Pace::new(), 0.0);
    let mut pass = |pages| {
        passed += f64::from(pages);
        pace.step(Some(passed / heaps.blocks as f64));
    };
    let wanted = heaps.workers();
    if wanted == 0 {
        return job.run(None, &mut |_, pages| {
            pass(pages);
            Ok(())
        });
    }
    let mut workers = Workers::launch(
        c"sketchdiff_scan_worker",
        wanted,
        &job.to_bytes()?,
        &job.leaves,
    );
    let mut ended = 0;
    let mut take = |scan: &mut Scan<HeapWords>, part: &[u8]| {
        scan.take_in(part)
            .map(|is_last| ended += usize::from(is_last))
    };
    let scans = Some(workers.scans);
    let mut scan = job.run(scans, &mut |scan, pages| {
        pass(pages);
        workers.poll(&mut |part| take(scan, part))
    })?;
    match workers.finish(&mut |part| take(&mut scan, part))? == ended {
        true => Ok(scan),
        false => Err(Error::protocol(
            "a parallel worker left before its share of a scan was in",
        )),
    }
}

/// Scans some columns of a table and holds the result. It gives the totals, and a byte that says
/// whether the rows are listed.
fn hold_pages(call: &Call) -> Result<Value> {
    let handle = required(call.bigint(0), "handle")?;
    held::release(handle);
    let spec = Spec::from_bytes(required(call.bytes(1), "spec")?)?;
    let (schema, name) = (
        required(call.text(2), "schema")?,
        required(call.text(3), "name")?,
    );
    let from = sql::scanned(
        &sql::qualified(&schema, &name),
        required(call.boolean(4), "alone")?,
    );
    let columns = required(call.texts(5, "columns")?, "columns")?;
    if columns.len() != spec.columns {
        return Err(Error::protocol("a scan's columns do not fit its spec"));
    }
    let query = sql::pages::select(&from, &columns);
    let (mut scan, leaves) = match Heaps::of(&query, columns.len())? {
        Some(heaps) => (scan_heaps(spec, &heaps)?, heaps.leaves),
        None => match spi::select_one(&sql::pages::aggregate(&from, &columns, &spec), &[])? {
            Some(bytes) if !bytes.is_empty() => (Scan::from_bytes(&bytes)?, Vec::new()),
            _ => (Scan::new(spec)?, Vec::new()),
        },
    };
    let mut reply = scan.totals()?.to_bytes().to_vec();
    reply.push(scan.listed_bytes().is_some().into());
    let origin = Some(Rc::new(Origin {
        query,
        columns,
        leaves,
    }));
    held::hold(handle, held::Scanned { scan, origin }).map(|()| Value::bytes(&reply))
}

/// One row for each of some hashes, as values of the table's type with only the scanned columns set.
fn listed_rows(call: &Call) -> Result<Value> {
    let hashes = required(call.bytes(2), "hashes")?.as_chunks().0;
    if hashes.len() > sql::pages::HASHES_A_QUERY {
        return Err(Error::protocol("too many rows are asked for at once"));
    }
    let hashes = Vec::from_iter(hashes.iter().copied().map(u64::from_le_bytes));
    // Planning may run a user's code, so nothing stays borrowed meanwhile.
    let (mut places, origin) = held::with(
        required(call.bigint(1), "handle")?,
        |held: &mut held::Scanned| {
            let origin = held
                .origin
                .clone()
                .ok_or_else(|| Error::protocol("the scan has listed no rows"))?;
            Ok((held.scan.places(&hashes, &check_interrupts)?, origin))
        },
    )?;
    let heaps = Heaps::of(&origin.query, origin.columns.len())?;
    let has_leaves = |heaps: &Heaps| {
        let own = ahash::AHashSet::from_iter(&heaps.leaves);
        origin.leaves.iter().all(|leaf| own.contains(leaf))
    };
    let heaps = heaps.filter(has_leaves).ok_or(Error::Unverified)?;
    let (mut rows, per_leaf) = (
        SomeColumns::new(
            call,
            sql::pages::HASHES_A_QUERY,
            &origin.columns,
            &heaps.types,
        )?,
        Scratch::new(),
    );
    places.sort_unstable();
    for places in places.chunk_by(|one, next| one >> 48 == next >> 48) {
        let leaf = &origin.leaves[(places[0] >> 48) as usize];
        per_leaf.run(|| {
            let mut pages = Pages::open(leaf);
            for place in places {
                pages.fetch((place >> 16) as u32, *place as u16, |row| {
                    let values = (0..leaf.attributes.len()).map(|column| row.column(column)[0]);
                    // SAFETY: the plan gave these attributes those types.
                    unsafe { rows.push(values) }
                });
            }
        });
    }
    Ok(Value::NULL)
}
