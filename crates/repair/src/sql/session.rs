//! What surrounds the writes: the transaction, the locks and the sequences.

use super::{GT, block, comment, list, relation};
use crate::Delivery;
use crate::catalog::Sequence;
use crate::table::Table;
use sketchdiff_canon::{Scalar, Shape};
use sketchdiff_compare::sql::{array, identifier, literal, session};
use std::collections::BTreeSet;

pub const COMMIT: &str = "COMMIT;\n";

/// Each statement takes a new snapshot, so those after the lock see all that others committed.
pub fn begin(delivery: Delivery, tables: &[Table]) -> String {
    let mut statements = vec!["BEGIN ISOLATION LEVEL READ COMMITTED".to_owned()];
    statements.extend(session::settings_to_write());
    statements
        .extend(["SET LOCAL xmloption = 'content'", "SET LOCAL jit = 'off'"].map(String::from));
    let mut text = String::new();
    match delivery {
        Delivery::CallersTransaction | Delivery::OwnTransaction => {
            statements.extend([session::first_query(), session::bound_silence()])
        }
        Delivery::Script => {
            text += &comment(
                "Run this with psql on the target. It changes all that it should, or nothing.",
            );
            text += "\\set ON_ERROR_STOP on\n";
            statements.push("SET LOCAL client_encoding = 'UTF8'".to_owned());
        }
    }
    text.extend(statements.iter().map(|statement| format!("{statement};\n")));
    if let Some(table) = tables
        .iter()
        .find(|table| table.is_written())
        .filter(|_| delivery == Delivery::Script)
    {
        let path = literal(&table.facts.search_path);
        text += &block(
            "",
            &format!("PERFORM pg_catalog.set_config('search_path', {path}, true);\n"),
        );
    }
    text
}

/// Keeps other writers out until the commit, but not readers.
pub fn lock(tables: &[&Table]) -> String {
    let lockable = tables.iter().filter(|table| table.facts.may_lock);
    lock_named(lockable.map(|table| relation(table)).collect())
}

/// The order of names is the same for every repair, so that two do not deadlock.
pub fn lock_named(mut names: Vec<String>) -> String {
    names.sort();
    match names.is_empty() {
        true => String::new(),
        false => format!(
            "\nLOCK TABLE {} IN SHARE ROW EXCLUSIVE MODE;\n",
            list(names)
        ),
    }
}

/// Two roles that cannot lock a table would each add the rows that it lacks, and neither see the
/// other's. So they take turns, by advisory locks on `pg_class` and each related table's OID.
pub fn take_turn(tables: &[&Table]) -> String {
    let unlocked = tables.iter().filter(|table| !table.facts.may_lock);
    let family = unlocked.flat_map(|table| &table.facts.family);
    let oids = BTreeSet::from_iter(family.map(|oid| oid.cast_signed()));
    if oids.is_empty() {
        return String::new();
    }
    let oids = array(oids.iter().map(i32::to_string), "int4");
    let body = format!(
        "PERFORM pg_catalog.pg_advisory_xact_lock(1259, id) FROM pg_catalog.unnest({oids}) id;\n"
    );
    block("", &body)
}

/// The sequences behind the columns of numbers that get values.
pub fn sequences(table: &Table) -> impl Iterator<Item = &Sequence> {
    table.facts.sequences.iter().filter(|sequence| {
        table.column(&sequence.column).is_some_and(|column| {
            let is_number = matches!(&column.shape, Shape::Scalar(scalar) if scalar.family() == Scalar::Numeric.family());
            is_number && (table.changes.inserted > 0 || column.updates > 0)
        })
    })
}

/// Moves each sequence past the values in its column.
pub fn advance(tables: &[Table]) -> Option<String> {
    let mut body = String::new();
    for table in tables {
        for sequence in sequences(table).filter(|sequence| sequence.may_set) {
            let (name, column, end) = (&sequence.name, identifier(&sequence.column), sequence.end);
            let (last, past) = match sequence.ascending {
                true => ("max", GT),
                false => ("min", "OPERATOR(pg_catalog.<)"),
            };
            body += &format!(
                "PERFORM pg_catalog.setval({}, t.used) FROM {name} s,\n  \
                 (SELECT pg_catalog.{last}({column})::pg_catalog.int8 AS used FROM {} WHERE NOT {column} {past} ({end})) t\n  \
                 WHERE NOT s.last_value {past} t.used;\n",
                literal(name),
                relation(table)
            );
        }
    }
    (!body.is_empty()).then(|| block("", &body))
}
