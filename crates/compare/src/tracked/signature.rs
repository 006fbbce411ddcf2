//! Telling from the catalog whether a sketch has followed every change to its table.

use super::header::NAMING;
use crate::Result;
use sketchdiff_sketches::bytes::{Reader, put_words};

/// Hashes of what the catalog says of a table.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Signature {
    facts: [u64; 8],
    /// The definition as version 0.1.0 hashed it, if a sketch that has it can still be trusted.
    earlier_definition: Option<u64>,
}

/// The place of the definition among the facts.
const DEFINITION: usize = 6;

/// What the catalog says of a table now.
#[derive(Debug, Clone, Copy)]
pub struct Catalog {
    /// To compare with the one that a base holds.
    pub signature: Signature,
    /// Whether the running transaction has written the rows of its triggers.
    pub new_triggers: bool,
    /// The same for the labels and fields of its columns' types.
    pub new_types: bool,
}

impl Signature {
    /// The facts are, in order: the triggers' transactions, their commands and their places; the
    /// row versions of the columns' types; the table's file; the columns' row versions; the
    /// definition of the columns and their types; the cluster.
    pub fn new(facts: [&str; 8]) -> Self {
        Self::of(facts.map(|fact| NAMING.hash(fact.as_bytes()) as u64))
    }

    fn of(facts: [u64; 8]) -> Self {
        Self {
            facts,
            earlier_definition: None,
        }
    }

    /// Takes a definition that also says how the values of extensions' types are encoded. Version
    /// 0.1.0 left that out, so its sketches hold only if those types are `settled`: not altered
    /// since tracking began.
    #[doc(hidden)]
    pub fn with_forms(mut self, definition: &str, settled: bool) -> Self {
        self.earlier_definition = settled.then_some(self.facts[DEFINITION]);
        self.facts[DEFINITION] = NAMING.hash(definition.as_bytes()) as u64;
        self
    }

    pub(super) fn write(&self, out: &mut Vec<u8>) {
        put_words(out, &self.facts);
    }

    pub(super) fn read(reader: &mut Reader) -> Result<Self> {
        let mut words = [0; 8];
        reader.words(&mut words)?;
        Ok(Self::of(words))
    }

    /// Why a sketch built under this signature does not hold for the table as it is `now`.
    pub(super) fn objection(&self, now: &Catalog) -> Option<&'static str> {
        let [
            transaction,
            command,
            place,
            types,
            file,
            columns,
            definition,
            cluster,
        ] = std::array::from_fn(|fact| self.facts[fact] != now.signature.facts[fact]);
        let definition =
            definition && now.signature.earlier_definition != Some(self.facts[DEFINITION]);
        // pg_upgrade writes every catalog row anew, so only the definition can be compared across
        // it. Whoever changes the rest, before or after, records that the sketch is stale.
        let (triggers, types, rewritten) = if cluster {
            (now.new_triggers, now.new_types, false)
        } else {
            // A rollback can change a catalog row's command, and VACUUM FULL its place or the
            // table's file. A real change shows in both of a pair.
            (transaction || (command && place), types, file && columns)
        };
        if triggers {
            Some("its triggers were disabled or replaced")
        } else if definition || types {
            Some("its columns or their types were altered")
        } else {
            rewritten.then_some("it was altered and rewritten")
        }
    }
}
