//! The stored records of a tracked table.

use super::{MEGABYTES, TABLE, plan};
use crate::input::{join, pieces};
use crate::{Damage, Target};
use sketchdiff_adversarial::{Cells, Secret, Terms};
use sketchdiff_compare::Choice;
use sketchdiff_compare::scan::{Goal, HashRange, Scan, Spec};
use sketchdiff_compare::tracked::{
    Catalog, Hasher, Header, Ledger, PrivateSum, Record, SecretRecord, Settings, Signature, Sums,
};
use sketchdiff_sketches::hash::Key;

const SEED: i64 = 1;
const SECRET: Secret = Secret([7; 32]);
const TERMS: &str = r#"{"side": "rows", "max_difference": 2, "error_probability": 0.5}"#;

pub fn header(has_digest: bool) -> Header {
    let arguments = [
        "4".to_owned(),
        SEED.to_string(),
        has_digest.to_string(),
        "id".to_owned(),
    ];
    let columns = [("id".to_owned(), 0), ("note".to_owned(), 1)];
    let shape = |column: u32| Ok(TABLE.columns[column as usize].shape.clone());
    Header::new(&Settings::parse(&arguments).unwrap(), &columns, shape).unwrap()
}

fn catalog() -> Catalog {
    Catalog {
        signature: Signature::new([""; 8]),
        new_triggers: false,
        new_types: false,
    }
}

fn seed((has_digest, has_private): (bool, bool)) -> Vec<u8> {
    let (mut hasher, mut entries) = (Hasher::new(header(has_digest)), [Vec::new(), Vec::new()]);
    for (entry, copies) in entries.iter_mut().zip([-1, 1]) {
        let written = hasher.entry(copies, entry, |_, out| {
            out.integer(copies.into());
            Ok(())
        });
        written.unwrap();
    }
    let terms = Terms::parse(TERMS, Cells::Bits).unwrap().plan().unwrap();
    let private = has_private.then(|| PrivateSum::new(terms, SECRET).unwrap());
    let sums = Sums::with_private(header(has_digest), private).unwrap();
    let base = Record::base(&catalog().signature, &sums).unwrap();
    let change = hasher.change(&entries[0], &entries[1]).unwrap();
    join([&Damage::NONE[..], &base, &change])
}

/// An input is damage, a base and some changes. They are added up, stored, damaged and read again.
pub const TRACKED: Target = Target::new(
    "tracked_records",
    || Vec::from([(false, false), (true, false), (true, true)].map(seed)),
    |input| {
        let mut pieces = pieces(input);
        let mut damage = Damage::new(pieces.next()?, 2);
        let open = |base: &[u8]| Ledger::with_secrets(base, &|_| Ok(Some(SECRET))).ok();
        let mut ledger = open(pieces.next()?)?;
        for record in pieces {
            ledger.add(record);
            assert!(SecretRecord::from_bytes(record).is_none_or(|read| read.to_bytes() == record));
        }
        // A digest that ends the base has its own CRC.
        let base = ledger.to_record().unwrap();
        let digest = memchr::memmem::rfind(&base, b"SD\x01\x05").unwrap_or(base.len());
        let base = [damage.pass(&base[..digest]), damage.pass(&base[digest..])].concat();
        let mut sums = open(&base)?.into_sums(&catalog()).ok()?;
        let honest = ledger.into_sums(&catalog()).ok()?;
        sums.matches(&honest).ok()?;
        sums.merge(&honest).ok()?;

        let [source, _] = plan(&Choice::default()).sources;
        let (part, range) = (16, HashRange::ALL);
        let goals = [
            Goal::Totals,
            Goal::Cells { part, range },
            Goal::Estimator,
            Goal::Digest,
        ];
        let specs = goals.map(|goal| Spec::new(Key::from_seed(SEED, *b"tracking"), &source, goal));
        let mut scans = specs
            .iter()
            .filter_map(|spec| sums.as_scan(spec).ok())
            .peekable();
        scans.peek()?;
        scans.for_each(|bytes| _ = <Scan>::from_bytes(&bytes).unwrap());
        Some(())
    },
)
.megabytes(MEGABYTES);
