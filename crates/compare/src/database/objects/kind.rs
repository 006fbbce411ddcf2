//! The kinds of thing that `verify` compares.

use crate::{Error, Result};
use std::collections::BTreeSet;
use std::str::FromStr;

/// In the order in which findings are listed.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[expect(missing_docs, reason = "they are named as in PostgreSQL")]
pub enum Kind {
    Schema,
    Extension,
    Type,
    Function,
    Table,
    Partition,
    Column,
    Constraint,
    Index,
    Trigger,
    Policy,
    Rule,
    View,
    MaterializedView,
    EventTrigger,
    Sequence,
    LargeObject,
    Owner,
    Grant,
    Comment,
    Rows,
}

use Kind::*;

const NAMES: [(Kind, &str); 21] = [
    (Schema, "schema"),
    (Extension, "extension"),
    (Type, "type"),
    (Function, "function"),
    (Table, "table"),
    (Partition, "partition"),
    (Column, "column"),
    (Constraint, "constraint"),
    (Index, "index"),
    (Trigger, "trigger"),
    (Policy, "policy"),
    (Rule, "rule"),
    (View, "view"),
    (MaterializedView, "materialized_view"),
    (EventTrigger, "event_trigger"),
    (Sequence, "sequence"),
    (LargeObject, "large_object"),
    (Owner, "owner"),
    (Grant, "grant"),
    (Comment, "comment"),
    (Rows, "rows"),
];

impl Kind {
    /// The kinds that are facts about other objects. They are off by default.
    pub const EXTRAS: [Self; 3] = [Owner, Grant, Comment];

    /// Every one, in order.
    pub fn all() -> impl Iterator<Item = Self> {
        NAMES.into_iter().map(|(kind, _)| kind)
    }

    /// Those that are compared unless the user says otherwise.
    pub fn usual() -> BTreeSet<Self> {
        Self::all()
            .filter(|kind| !Self::EXTRAS.contains(kind))
            .collect()
    }

    /// The word for it in results.
    pub fn name(self) -> &'static str {
        NAMES[self as usize].1
    }

    /// Whether it is a relation that others belong to.
    pub fn is_relation(self) -> bool {
        matches!(self, Table | Partition | View | MaterializedView)
    }

    /// Whether its name is its own within a schema, although it belongs to a table.
    pub(crate) fn is_named_in_schema(self) -> bool {
        matches!(self, Index | Sequence)
    }
}

impl FromStr for Kind {
    type Err = Error;

    /// It also reads a plural.
    fn from_str(word: &str) -> Result<Self> {
        let given = word.trim().to_ascii_lowercase().replace(['-', ' '], "_");
        let is_meant = |kind: &Self| {
            let name = kind.name();
            let spellings = [
                name.to_owned(),
                format!("{name}s"),
                format!("{name}es"),
                name.replace('y', "ies"),
            ];
            spellings.contains(&given)
        };
        Self::all().find(is_meant).ok_or_else(|| {
            let all = Vec::from_iter(Self::all().map(Self::name)).join(", ");
            Error::Argument(format!("\"{word}\" is none of the kinds {all}"))
        })
    }
}
