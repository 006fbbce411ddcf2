//! The stored records of a tracked table: writing them, and adding them up.

use super::{Catalog, Header, PrivateSum, Secrets, Signature, Sums};
use crate::Result;
use crate::scan::RowWriter;
use sketchdiff_canon::Encoder;
use sketchdiff_sketches::Error as SketchError;
use sketchdiff_sketches::bytes::Reader;
use sketchdiff_sketches::hash::Key;

const VERSION: u8 = 1;
const OTHER_COLUMNS: &str = "it was written to while it had other columns";

/// The kinds of record.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Record {
    /// A signature and sums.
    Base = 1,
    /// The stamp of a header, and an entry for each row version added or removed.
    Change = 2,
    /// The reason why the sum no longer stands for the table.
    Stale = 3,
    /// A base with a private sketch after its signature.
    PrivateBase = 4,
    /// A [`super::SecretRecord`].
    Secret = 5,
}

impl Record {
    /// The kind of a stored record, if this version knows it.
    pub fn of(bytes: &[u8]) -> Option<Self> {
        let mut kinds = [
            Self::Base,
            Self::Change,
            Self::Stale,
            Self::PrivateBase,
            Self::Secret,
        ]
        .into_iter();
        kinds.find(|kind| bytes.starts_with(&kind.start()))
    }

    /// Whether a stored record is a base of either kind.
    pub fn is_base(bytes: &[u8]) -> bool {
        matches!(Self::of(bytes), Some(Self::Base | Self::PrivateBase))
    }

    pub(super) fn start(self) -> [u8; 2] {
        [VERSION, self as u8]
    }

    /// The bytes of a base.
    pub fn base(signature: &Signature, sums: &Sums) -> Result<Vec<u8>> {
        let kind = sums.private().map_or(Self::Base, |_| Self::PrivateBase);
        let mut out = kind.start().to_vec();
        signature.write(&mut out);
        if let Some(private) = sums.private() {
            private.write(&mut out)?;
        }
        sums.write(&mut out)?;
        Ok(out)
    }

    /// Why a base no longer holds for its table as that is `now`. `None` for any other record.
    pub fn outdated(record: &[u8], now: &Catalog) -> Option<&'static str> {
        let body = Self::is_base(record).then(|| &record[2..])?;
        Signature::read(&mut Reader::new(body)).ok()?.objection(now)
    }

    /// The bytes of a [`Self::Stale`].
    pub fn stale(reason: &str) -> Vec<u8> {
        [&Self::Stale.start(), reason.as_bytes()].concat()
    }
}

/// Turns rows into the entries of a change.
pub struct Hasher {
    header: Header,
    key: Key,
    start: Vec<u8>,
    writer: RowWriter,
    row: Encoder,
}

impl Hasher {
    /// For the rows of a table with this header.
    pub fn new(header: Header) -> Self {
        Self {
            key: header.key(),
            start: [&Record::Change.start()[..], &header.stamp().to_le_bytes()].concat(),
            writer: header.spec(header.part).writer(),
            row: Encoder::default(),
            header,
        }
    }

    /// That of its table.
    pub fn header(&self) -> &Header {
        &self.header
    }

    /// Appends the entry for a row. `encode` writes the column with the given index.
    pub fn entry(
        &mut self,
        copies: i8,
        out: &mut Vec<u8>,
        encode: impl FnMut(usize, &mut Encoder) -> Result<()>,
    ) -> Result<()> {
        self.row.clear();
        self.writer.write(&mut self.row, encode)?;
        let row = self.row.bytes();
        out.push(copies.cast_unsigned());
        out.extend(self.key.hash(row).to_le_bytes());
        for &(column, word) in &self.header.carried {
            out.extend(self.writer.word(row, column, word).to_le_bytes());
        }
        if self.header.digest {
            out.extend(sketchdiff_canon::hash(row));
        }
        Ok(())
    }

    /// The record for a row's removed and added entries, either of which may be empty. An update
    /// that leaves the row the same needs none.
    pub fn change(&self, removed: &[u8], added: &[u8]) -> Option<Vec<u8>> {
        (removed.get(1..) != added.get(1..)).then(|| [&self.start, removed, added].concat())
    }
}

/// Adds up one table's records: first its base, then the others in any order.
pub struct Ledger {
    /// With the stamp of its header. Or else the reason why the table is stale.
    base: std::result::Result<(Signature, u64, Sums), String>,
    pending: i64,
}

impl Ledger {
    /// Starts from a base. One that cannot be read makes the table stale, and is no error.
    pub fn new(base: &[u8]) -> Result<Self> {
        Self::with_secrets(base, &|_| Ok(None))
    }

    /// The same, and it also adds up a private sketch whose secret it is given. One whose secret
    /// it is not given is spent in [`Self::to_record`].
    pub fn with_secrets(base: &[u8], secrets: Secrets) -> Result<Self> {
        let read = |body: &[u8]| {
            let mut reader = Reader::new(body);
            let signature = Signature::read(&mut reader)?;
            let private = (Record::of(base) == Some(Record::PrivateBase))
                .then(|| PrivateSum::read(&mut reader, secrets))
                .transpose()?;
            let mut sums = Sums::read(reader)?;
            sums.private = private.filter(|_| sums.header().digest);
            Ok((signature, sums.header().stamp(), sums))
        };
        let base = match Record::of(base) {
            Some(Record::Base | Record::PrivateBase) => match read(&base[2..]) {
                Err(error @ crate::Error::Sketch(SketchError::OutOfMemory(_))) => {
                    return Err(error);
                }
                read => read.map_err(|_| objection(&[])),
            },
            _ => Err(objection(base)),
        };
        Ok(Self { base, pending: 0 })
    }

    /// Adds a record. One that does not fit makes the table stale.
    pub fn add(&mut self, record: &[u8]) {
        let Ok((_, stamp, sums)) = &mut self.base else {
            return;
        };
        let change = record.strip_prefix(&Record::Change.start());
        self.pending += 1;
        self.base = Err(match change.and_then(<[u8]>::split_first_chunk) {
            Some((own, _)) if u64::from_le_bytes(*own) != *stamp => OTHER_COLUMNS.to_owned(),
            Some((_, entries)) if sums.apply(entries).is_ok() => return,
            _ => objection(record),
        });
    }

    /// How many records were added to the base.
    pub fn pending(&self) -> i64 {
        self.pending
    }

    /// One record that can take the place of all.
    pub fn to_record(&self) -> Result<Vec<u8>> {
        match &self.base {
            Ok((signature, _, sums)) => Record::base(signature, sums),
            Err(reason) => Ok(Record::stale(reason)),
        }
    }

    /// The sums, or why they do not hold for the table as it is `now`.
    pub fn into_sums(self, now: &Catalog) -> std::result::Result<Sums, String> {
        let (signature, _, sums) = self.base?;
        (signature.objection(now)).map_or(Ok(sums), |reason| Err(reason.to_owned()))
    }
}

/// What to say of a record that cannot be added.
fn objection(record: &[u8]) -> String {
    match record.strip_prefix(&Record::Stale.start()) {
        Some(reason) => String::from_utf8_lossy(reason).into_owned(),
        None => "its stored sketch is damaged, or from a later version".to_owned(),
    }
}
