//! The file of `--resume`. `docs/internals/formats-tables.md` gives its format.
//!
//! It appears whole with its first record, and then only grows. Each record has a checksum that covers
//! all before it, so a crash can only lose the last few.

use super::record::Record;
use super::{Entry, Finding, Task};
use crate::files;
use crate::output::{Format, Spool};
use crate::summary::Cost;
use clap::ValueEnum;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use sketchdiff_compare::database::{KeyRanges, Status};
use sketchdiff_compare::diff::Counts;
use sketchdiff_compare::{Condition, Error, Estimate, Plan, Report, Result};
use std::collections::HashMap;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom, Write};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

const MAGIC: &str = "sketchdiff state file, version ";
const VERSION: &str = "1";
/// More than the first line, or the line that leads a record, takes.
const LONGEST_LINE: u64 = 128;
const JOB: &str = "job";
const RANGES: &str = "ranges";
const OUTPUT: &str = "output";
const FINDING: &str = "finding";
const FRUITLESS: &str = "fruitless";
/// The runs in a row that may end at their deadline with nothing new, before the next starts anew.
const MAX_FRUITLESS: usize = 3;

/// All that must be the same for a run to take another's work.
#[derive(Serialize, Deserialize)]
struct Job {
    command: String,
    /// The name and role of each side that was reached.
    sides: Vec<Option<[String; 2]>>,
    settings: Value,
    format: String,
}

impl Job {
    /// What differs in another, if anything.
    fn objection(&self, other: &Self) -> Option<String> {
        let sides = || self.sides.iter().zip(&other.sides);
        let mut known = sides().filter_map(|(ours, theirs)| ours.as_ref().zip(theirs.as_ref()));
        if let Some((_, [name, role])) = known.find(|(ours, theirs)| ours != theirs) {
            return Some(match role.is_empty() {
                true => format!("It is of a run that read the snapshot {name}."),
                false => format!("It is of a run that read {name} as \"{role}\"."),
            });
        }
        let settings = [&self.settings, &other.settings].map(Value::as_object);
        let mut names = settings.into_iter().flatten().flat_map(Map::keys);
        if let Some(name) = names.find(|&name| self.settings[name] != other.settings[name]) {
            return Some(match &other.settings[name] {
                Value::Null => format!("It is of a run without the setting {name}."),
                values => format!("It is of a run with {name} = {values}."),
            });
        }
        let tests = [
            (
                self.sides.len() != other.sides.len(),
                format!("{} sides", other.sides.len()),
            ),
            (
                self.command != other.command,
                format!("the subcommand {}", other.command),
            ),
            (
                self.format != other.format,
                format!("the format {}", other.format),
            ),
        ];
        let (_, words) = tests.into_iter().find(|(differs, _)| *differs)?;
        Some(format!("It is of a run with {words}."))
    }
}

/// A finding with no error, less its output.
#[derive(Clone, Serialize, Deserialize)]
struct Kept {
    /// Its table's place in the run.
    place: usize,
    is_same: bool,
    rows: Option<[i64; 2]>,
    page_rows: Option<[i64; 2]>,
    snapshots: [Option<i64>; 2],
    /// Left only, right only and changed.
    counts: Option<[i64; 3]>,
    estimate: Option<(i64, i64, i64, Option<f64>)>,
    shown: u64,
    is_cut: bool,
    started: SystemTime,
    finished: SystemTime,
    cost: Cost,
}

pub struct State {
    path: PathBuf,
    file: File,
    /// That of the last record.
    checksum: String,
    ranges: HashMap<String, KeyRanges>,
    /// Each with the start and the length of its pieces of output.
    findings: HashMap<String, (Kept, Vec<(u64, usize)>)>,
    /// Each side's name and role, for the names of work.
    sides: Vec<Option<[String; 2]>>,
    has_grown: bool,
    fruitless_runs: usize,
}

fn checksum(parts: &[&[u8]]) -> String {
    let hashes = parts.iter().flat_map(|part| sketchdiff_canon::hash(part));
    let hash = sketchdiff_canon::hash(&Vec::from_iter(hashes));
    hash[..16]
        .iter()
        .map(|byte| format!("{byte:02x}"))
        .collect()
}

fn read_line(reader: &mut impl BufRead) -> io::Result<String> {
    let mut line = Vec::new();
    reader.take(LONGEST_LINE).read_until(b'\n', &mut line)?;
    Ok(String::from_utf8_lossy(&line).into_owned())
}

impl State {
    /// Reads the file or starts it, and keeps other runs from it.
    pub fn open(path: &Path, record: &Record, format: Format) -> Result<Self> {
        let sides = record.sides.iter().map(|met| {
            let identity = &met.as_ref()?.identity;
            Some([identity.name.clone(), identity.role.clone()])
        });
        let job = Job {
            command: record.command.to_owned(),
            sides: sides.collect(),
            settings: record.settings.json(),
            format: (format.to_possible_value())
                .map_or(String::new(), |own| own.get_name().to_owned()),
        };
        let unwritable = files::unwritable(path);
        let found = match File::options().read(true).write(true).open(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => None,
            opened => Some(opened.map_err(unwritable)?),
        };
        let is_used = |file: &File| {
            !file
                .metadata()
                .is_ok_and(|own| own.is_file() && own.len() == 0)
        };
        let Some(file) = found.filter(is_used) else {
            let draft = files::draft(path).map_err(unwritable)?;
            let mut state =
                Self::locked(path, draft.as_file().try_clone().map_err(unwritable)?, &job)?;
            writeln!(state.file, "{MAGIC}{VERSION}").map_err(unwritable)?;
            state.append_json(JOB, &job)?;
            files::commit(draft, path).map_err(unwritable)?;
            return Ok(state);
        };
        let mut state = Self::locked(path, file, &job)?;
        state.load(&job).map(|()| state)
    }

    fn locked(path: &Path, file: File, job: &Job) -> Result<Self> {
        let state = Self {
            path: path.to_owned(),
            file,
            checksum: String::new(),
            ranges: HashMap::new(),
            findings: HashMap::new(),
            sides: job.sides.clone(),
            has_grown: false,
            fruitless_runs: 0,
        };
        if !state.file.metadata().is_ok_and(|own| own.is_file()) {
            return Err(state.refusal("22P04", "is no ordinary file").into());
        }
        // A file system may have no locks.
        match state.file.try_lock() {
            Err(std::fs::TryLockError::WouldBlock) => {
                Err(state.refusal("55006", "is in use by another run").into())
            }
            _ => Ok(state),
        }
    }

    fn refusal(&self, sqlstate: &str, reason: &str) -> Report {
        Report::new(
            sqlstate,
            format!("state file {} {reason}", self.path.display()),
        )
    }

    /// Reads the whole records, and cuts off the rest.
    fn load(&mut self, job: &Job) -> Result<()> {
        let path = self.path.clone();
        let unwritable = files::unwritable(&path);
        let start_anew = "Name another file with --resume, or delete this one to start anew.";
        let mut reader = BufReader::new(self.file.try_clone().map_err(unwritable)?);
        match read_line(&mut reader)
            .map_err(unwritable)?
            .trim_end()
            .strip_prefix(MAGIC)
        {
            Some(VERSION) => {}
            Some(other) => {
                let reason =
                    format!("has version {other}, and this release reads version {VERSION}");
                return Err(self.refusal("0A000", &reason).hint(start_anew).into());
            }
            None => {
                return Err(self
                    .refusal("22P04", "is not one that sketchdiff wrote")
                    .hint(start_anew)
                    .into());
            }
        }
        let (mut last, mut whole, mut output) = (String::new(), 0, Vec::new());
        while let Some((kind, payload)) = next_record(&mut reader, &mut last).map_err(unwritable)? {
            let end = reader.stream_position().map_err(unwritable)?;
            match (&*kind, whole) {
                (JOB, 0) => {
                    match serde_json::from_slice(&payload).map(|theirs| job.objection(&theirs)) {
                        Ok(None) => {}
                        Ok(Some(detail)) => {
                            let refusal = self.refusal("22023", "belongs to another job");
                            return Err(refusal.detail(detail).hint(start_anew).into());
                        }
                        Err(_) => break,
                    }
                }
                (OUTPUT, 1..) => {
                    output.push((end - 1 - payload.len() as u64, payload.len()));
                    continue;
                }
                (RANGES, 1..) if let Ok((name, ranges)) = serde_json::from_slice(&payload) => {
                    self.ranges.insert(name, ranges);
                }
                (FINDING, 1..) if let Ok((name, kept)) = serde_json::from_slice(&payload) => {
                    self.findings
                        .insert(name, (kept, std::mem::take(&mut output)));
                    self.fruitless_runs = 0;
                }
                (FRUITLESS, 1..) => self.fruitless_runs += 1,
                _ => break,
            }
            (whole, self.checksum) = (end, last.clone());
        }
        if whole == 0 {
            return Err(self.refusal("XX001", "is damaged").hint(start_anew).into());
        }
        (self
            .file
            .set_len(whole)
            .and_then(|()| self.file.seek(SeekFrom::End(0))))
        .map_err(unwritable)?;
        Ok(())
    }

    fn append(&mut self, kind: &str, payload: &[u8]) -> Result<()> {
        self.checksum = checksum(&[self.checksum.as_bytes(), kind.as_bytes(), payload]);
        let line = format!("{kind} {} {}\n", payload.len(), self.checksum);
        let written = self
            .file
            .write_all(&[line.as_bytes(), payload, b"\n"].concat());
        written.map_err(files::unwritable(&self.path))
    }

    fn append_json(&mut self, kind: &str, value: &impl Serialize) -> Result<()> {
        let json = serde_json::to_vec(value).map_err(|error| Error::protocol(error.to_string()))?;
        self.append(kind, &json)
    }

    /// The name of the work that a plan calls for. It changes with all that decides the result, so a
    /// table that was altered, truncated or replaced since is compared again.
    pub fn name(&self, plan: &Plan, entry: Entry) -> String {
        let sources = plan.sources.each_ref().map(|source| {
            let table = &source.table;
            let filter = source.filter.as_ref().map(|filter| filter.as_str());
            let identity = (
                table.oid,
                &table.display_name,
                table.only,
                table.stands_alone,
                &table.recording,
            );
            (
                identity,
                &source.columns,
                &source.key,
                filter,
                &source.tolerances,
            )
        });
        let sides = [&self.sides[0], &self.sides[entry.right + 1]];
        checksum(&[format!(
            "{:?}",
            (
                env!("CARGO_PKG_VERSION"),
                entry.right,
                sides,
                sources,
                entry.file_stamps
            )
        )
        .as_bytes()])
    }

    /// The ranges into which a table of the left side was cut.
    pub fn ranges(&self, table: &str) -> Option<&KeyRanges> {
        self.ranges.get(table)
    }

    pub fn keep_ranges(&mut self, table: &str, ranges: &KeyRanges) -> Result<()> {
        self.append_json(RANGES, &(table, ranges))
    }

    /// What came of some work in an earlier run, for the table that is now at `place`. Its output goes
    /// to the task's spool.
    pub fn finding(&self, name: &str, place: usize, task: &impl Task) -> Result<Option<Finding>> {
        // What waits for a recheck names its table by its place.
        let is_usable = |kept: &Kept| kept.place == place || kept.is_same || !task.is_rechecked();
        let Some((kept, output)) = self.findings.get(name).filter(|(kept, _)| is_usable(kept))
        else {
            return Ok(None);
        };
        let mut pieces = Vec::new();
        for &(start, length) in output {
            let mut bytes = vec![0; length];
            (self.file.read_exact_at(&mut bytes, start)).map_err(files::unwritable(&self.path))?;
            pieces.extend(task.spool().map(|spool| spool.append(&bytes)).transpose()?);
        }
        Ok(Some(Finding {
            rows: kept.rows,
            page_rows: kept.page_rows,
            snapshots: kept.snapshots,
            counts: (kept.counts).map(|[left_only, right_only, changed]| Counts {
                left_only,
                right_only,
                changed,
            }),
            estimate: (kept.estimate).map(|(estimate, low, high, jaccard)| Estimate {
                estimate,
                low,
                high,
                jaccard,
            }),
            shown: kept.shown,
            is_cut: kept.is_cut,
            pieces,
            started: kept.started,
            finished: kept.finished,
            cost: kept.cost,
            is_resumed: true,
            ..Finding::new(if kept.is_same {
                Status::Same
            } else {
                Status::Different
            })
        }))
    }

    /// The finding must have no error.
    pub fn keep(
        &mut self,
        name: &str,
        place: usize,
        finding: &Finding,
        spool: Option<&Spool>,
    ) -> Result<()> {
        for piece in &finding.pieces {
            let spool = spool.ok_or_else(|| Error::protocol("output has no spool"))?;
            self.append(OUTPUT, &spool.read(piece)?)?;
        }
        let kept = Kept {
            is_same: finding.status == Status::Same,
            place,
            rows: finding.rows,
            page_rows: finding.page_rows,
            snapshots: finding.snapshots,
            counts: (finding.counts).map(|own| [own.left_only, own.right_only, own.changed]),
            estimate: (finding.estimate).map(|own| (own.estimate, own.low, own.high, own.jaccard)),
            shown: finding.shown,
            is_cut: finding.is_cut,
            started: finding.started,
            finished: finding.finished,
            cost: finding.cost,
        };
        self.has_grown = true;
        self.append_json(FINDING, &(name, kept))
    }

    /// Removes the file unless another run could get further, and else gives its path. A table that
    /// fails or is unfinished in every run must not keep the others' results for ever.
    pub fn close(mut self, findings: &[Finding]) -> Result<Option<PathBuf>> {
        let may_pass = |report: &Report| {
            let condition = Error::from(report.clone()).condition();
            use Condition::{Cancelled, Contention, Disconnected, Unavailable};
            matches!(
                condition,
                Cancelled | Contention | Disconnected | Unavailable
            )
        };
        let may_wait = self.has_grown || self.fruitless_runs + 1 < MAX_FRUITLESS;
        let is_open = |one: &Finding| match one.is_unfinished {
            true => may_wait,
            false => self.has_grown && one.error.as_ref().is_some_and(may_pass),
        };
        let path = self.path.clone();
        let unwritable = files::unwritable(&path);
        if findings.iter().any(is_open) {
            if !self.has_grown {
                self.append(FRUITLESS, &[])?;
            }
            return self
                .file
                .sync_all()
                .map_err(unwritable)
                .map(|()| Some(self.path));
        }
        std::fs::remove_file(&self.path)
            .map_err(unwritable)
            .map(|()| None)
    }
}

/// The kind and the content of the next record, if it is whole and follows the one with `last`.
fn next_record(
    reader: &mut impl BufRead,
    last: &mut String,
) -> io::Result<Option<(String, Vec<u8>)>> {
    let line = read_line(reader)?;
    let [kind, length, sum] = Vec::from_iter(line.split_ascii_whitespace())[..] else {
        return Ok(None);
    };
    let mut payload = Vec::new();
    let length = length.parse::<u32>().map_or(0, u64::from);
    reader.take(length + 1).read_to_end(&mut payload)?;
    let is_whole = payload.pop() == Some(b'\n')
        && checksum(&[last.as_bytes(), kind.as_bytes(), &payload]) == sum;
    sum.clone_into(last);
    Ok(is_whole.then(|| (kind.to_owned(), payload)))
}
