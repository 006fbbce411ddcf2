//! Opening and checking a snapshot. Its sketches stay on disk until they are asked for.

use super::body::Body;
use super::{CHECKSUM_BYTES, MAGIC, Recording, VERSION, header};
use crate::catalog::Table;
use crate::{Error, Report, Result};
use sketchdiff_sketches::estimator;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;

/// The magic, the version and whether the snapshot is of a whole database.
const OPENING_BYTES: usize = MAGIC.len() + 3;
const MAX_HEADER_BYTES: usize = 4 << 20;

pub(super) struct Entry {
    pub table: Table,
    pub recording: Recording,
    /// Where its body starts, and the bytes of that.
    body: (u64, usize),
}

/// A snapshot file that is open for reading. It is a [`crate::Side`] with no rows to fetch.
pub struct Snapshot {
    name: String,
    file: File,
    version: u16,
    is_whole: bool,
    /// A table's number is its place here.
    pub(super) entries: Vec<Entry>,
    pub(super) reading: super::side::Reading,
}

impl Snapshot {
    /// Reads the whole file once, to check it.
    pub fn open(path: &Path) -> Result<Self> {
        let name = path.display().to_string();
        let file = File::open(path).map_err(|error| unreadable(&name, &error))?;
        let mut snapshot = Self {
            name,
            file,
            version: VERSION,
            is_whole: false,
            entries: Vec::new(),
            reading: Default::default(),
        };
        let end = snapshot.check()?;
        let mut offset = OPENING_BYTES as u64;
        while offset < end {
            offset = snapshot.read_entry(offset)?;
        }
        if offset != end {
            return Err(snapshot.damaged("its tables do not fill it"));
        }
        Ok(snapshot)
    }

    /// The SQL names of its tables, unless it is of a whole database.
    pub fn chosen_tables(&self) -> Option<Vec<String>> {
        (!self.is_whole).then(|| {
            self.entries
                .iter()
                .map(|entry| entry.table.sql_name())
                .collect()
        })
    }

    fn damaged(&self, reason: &str) -> Error {
        Report::new(
            "XX001",
            format!("snapshot {} is damaged: {reason}", self.name),
        )
        .into()
    }

    /// Checks the opening and the checksum, and gives where the checksum starts.
    fn check(&mut self) -> Result<u64> {
        let length = self
            .file
            .metadata()
            .map_err(|error| unreadable(&self.name, &error))?
            .len();
        let opening = self.read_at(0, OPENING_BYTES.min(length as usize))?;
        if length == 0 || !MAGIC.starts_with(&opening[..opening.len().min(MAGIC.len())]) {
            return Err(Report::new(
                "22P04",
                format!("{} is not a sketchdiff snapshot", self.name),
            )
            .into());
        }
        let end = length.saturating_sub(CHECKSUM_BYTES as u64);
        let (&[.., low, high, is_whole], true) = (&opening[..], end >= OPENING_BYTES as u64) else {
            return Err(self.damaged("it is truncated"));
        };
        let version = u16::from_le_bytes([low, high]);
        if !(1..=VERSION).contains(&version) {
            let message = format!(
                "snapshot {} has format version {version}, and this release reads up to version {VERSION}",
                self.name
            );
            return Err(Report::new("0A000", message).into());
        }
        (self.version, self.is_whole) = (version, is_whole != 0);
        let mut checksum = blake3::Hasher::new();
        let hashed = self
            .file
            .rewind()
            .and_then(|()| checksum.update_reader((&self.file).take(end)).map(drop));
        hashed.map_err(|error| unreadable(&self.name, &error))?;
        if checksum.finalize() != self.read_at(end, CHECKSUM_BYTES)?[..] {
            return Err(self.damaged("it is truncated or altered, as its checksum does not match"));
        }
        Ok(end)
    }

    /// Reads the table at `offset`, and gives where the next one starts.
    fn read_entry(&mut self, offset: u64) -> Result<u64> {
        let length = self.length_at(offset, MAX_HEADER_BYTES, "header")?;
        let parsed = header::read(
            &self.read_at(offset + 4, length)?,
            self.entries.len() as u32,
        );
        let (table, recording) = parsed.map_err(|error| self.explain(error))?;
        let (offset, layout) = (offset + 4 + length as u64, recording.layout());
        let body = match self.version {
            1 => (offset, estimator::BYTES + layout.bytes()),
            _ => (
                offset + 4,
                self.length_at(offset, Body::max_bytes(layout), "sketch")?,
            ),
        };
        self.entries.push(Entry {
            table,
            recording,
            body,
        });
        Ok(body.0 + body.1 as u64)
    }

    /// The length of some part of a table.
    fn length_at(&self, offset: u64, most: usize, part: &str) -> Result<usize> {
        let length =
            sketchdiff_sketches::bytes::Reader::new(&self.read_at(offset, 4)?).u32()? as usize;
        match length <= most {
            true => Ok(length),
            false => Err(self.damaged(&format!("a table's {part} is too long"))),
        }
    }

    fn explain(&self, error: sketchdiff_sketches::Error) -> Error {
        match error {
            sketchdiff_sketches::Error::Damaged(reason) => self.damaged(&reason),
            other => other.into(),
        }
    }

    pub(super) fn body(&self, entry: &Entry) -> Result<Body> {
        let bytes = self.read_at(entry.body.0, entry.body.1)?;
        Body::read(&bytes, entry.recording.layout(), self.version)
            .map_err(|error| self.explain(error))
    }

    fn read_at(&self, offset: u64, length: usize) -> Result<Vec<u8>> {
        let (mut file, mut bytes) = (&self.file, vec![0; length]);
        match file
            .seek(SeekFrom::Start(offset))
            .and_then(|_| file.read_exact(&mut bytes))
        {
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
                Err(self.damaged("it is truncated"))
            }
            read => read
                .map(|()| bytes)
                .map_err(|error| unreadable(&self.name, &error)),
        }
    }
}

fn unreadable(name: &str, error: &io::Error) -> Error {
    Report::new("58030", format!("could not read snapshot {name}: {error}")).into()
}
