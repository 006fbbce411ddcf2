//! Rows that trade values under a unique or exclusion index, which is checked row by row.
//!
//! The plain write is tried first. Each time that it fails on such an index, it is rolled back and
//! the rows that touch the index make way by the next means: parking a column at some value that
//! no row wants, and at last being replaced.

use super::stage::{Staged, found_rows, is_found, new_rows};
use super::write::write;
use super::{
    EQ, GT, MINUS, PLUS, TIMES, cascade, comment, joined, list, passing, raise_with, relation,
};
use crate::catalog::Index;
use crate::error::Refusal;
use crate::table::{Column, Table};
use sketchdiff_canon::{Moment, Scalar, Shape};
use sketchdiff_compare::sql::{array, literal};

pub const VARIABLES: &str = "  tries pg_catalog.int4[]; turn pg_catalog.int4; violated pg_catalog.text; replacing pg_catalog.text;\n";

/// Each failed try costs a write of the group, so few values are tried for an index.
const MAX_PARKINGS: usize = 5;

/// 32 bytes that are new for each row. PostgreSQL 12 has no `gen_random_uuid`.
const RANDOM_BYTES: &str = "pg_catalog.sha256(pg_catalog.textsend(\
    pg_catalog.concat(w.n, ' ', pg_catalog.random(), pg_catalog.clock_timestamp())))";

/// Writes a group of tables, whatever their rows trade.
pub fn write_group(group: &[&Table]) -> String {
    let is_stepwise = group.iter().any(|table| table.is_stepwise);
    let replaced = |table: &Table| {
        let mut conditions = passing::conditions(table);
        conditions.retain(|_| !is_stepwise);
        if table.changed_identities().next().is_some() {
            conditions.push(any_changes(table, table.changed_identities()));
        }
        conditions
    };
    let must_replace = |table: &Table| !replaced(table).is_empty();
    let mut text = String::new();
    for table in group {
        text.extend(
            replaced(table)
                .iter()
                .map(|condition| mark_replaced(table, condition)),
        );
    }
    let plain = write(group, must_replace);
    let contests: Vec<(&Table, &Index)> = group
        .iter()
        .flat_map(|&table| table.contested().map(move |index| (table, index)))
        .collect();
    if contests.is_empty() {
        return text + &cascade::guarded(group, &plain);
    }
    let may_replace =
        |table: &Table| !is_stepwise && table.can_replace() && table.contested().next().is_some();
    let either = match group.iter().any(|table| may_replace(table)) {
        true => format!(
            "IF replacing IS NULL THEN\n{plain}ELSE\n{}END IF;\n",
            write(group, |table| must_replace(table) || may_replace(table))
        ),
        false => plain,
    };
    let (mut making_way, mut turns) = (String::new(), String::new());
    for (turn, &(table, index)) in (1..).zip(&contests) {
        let means = means(table, index, may_replace(table));
        making_way += &format!("turn := {turn};\n");
        for (attempt, statement) in (1..).zip(&means) {
            making_way += &format!("IF tries[{turn}] {EQ} {attempt} THEN\n{statement}END IF;\n");
        }
        // One try past the last means makes no way, and so fails with the index's own error.
        turns += &format!(
            "\n    WHEN violated {EQ} ANY ({}) AND NOT tries[{turn}] {GT} {} THEN {turn}",
            array(&index.names, "text"),
            means.len()
        );
    }
    text + &retried(
        contests.len(),
        &making_way,
        &cascade::guarded(group, &either),
        &turns,
    )
}

fn retried(contests: usize, making_way: &str, write: &str, turns: &str) -> String {
    let deadlocked = raise_with(
        Refusal::Deadlocked,
        |message| format!("pg_catalog.format({message}, replacing, SQLERRM)"),
        |detail| detail,
    );
    format!(
        "{}tries := pg_catalog.array_fill(0, ARRAY[{contests}]);\n\
         LOOP BEGIN\nreplacing := NULL;\n{making_way}turn := NULL;\n{write}EXIT;\n\
         EXCEPTION WHEN OTHERS THEN\n  \
         GET STACKED DIAGNOSTICS violated = CONSTRAINT_NAME;\n  \
         IF turn IS NULL AND SQLSTATE {EQ} ANY ('{{23505,23P01}}') THEN\n    turn := CASE{turns} END;\n  \
         ELSIF turn IS NULL AND replacing IS NOT NULL AND SQLSTATE {EQ} ANY ('{{23001,23503}}') THEN\n    {deadlocked}\n  \
         END IF;\n  IF turn IS NULL THEN RAISE; END IF;\n  \
         tries[turn] := tries[turn] {PLUS} 1;\nEND; END LOOP;\n",
        comment("If rows trade unique values, try again with those rows out of each other's way."),
    )
}

/// The condition on a found row that it changes one of these columns.
fn any_changes<'a>(table: &Table, columns: impl Iterator<Item = &'a Column>) -> String {
    let staged = Staged::of(table);
    let flags = columns.filter_map(|column| staged.flag(column));
    format!(
        "({})",
        joined(flags.map(|flag| format!("w.{flag}")), " OR ")
    )
}

fn mark_replaced(table: &Table, condition: &str) -> String {
    format!(
        "UPDATE {} w SET sketchdiff_replaced = true WHERE {condition};\n",
        found_rows(table)
    )
}

/// The statements by which rows may make way under an index, the gentlest first.
fn means(table: &Table, index: &Index, may_replace: bool) -> Vec<String> {
    let mut columns: Vec<&Column> = index
        .columns
        .iter()
        .filter_map(|name| table.column(name))
        .collect();
    let touches = any_changes(table, columns.iter().copied());
    let is_referenced = |name| {
        table
            .facts
            .incoming()
            .any(|key| key.parent_columns.contains(name))
    };
    columns.retain(|column| column.is_updatable() && !is_referenced(&column.attribute.name));
    columns.sort_by_key(|column| -column.updates);
    let parkings = columns.iter().flat_map(|&column| {
        let values = passing_values(table, column).into_iter();
        values.map(|value| park(table, column, &value, &touches))
    });
    let mut means: Vec<String> = parkings.take(MAX_PARKINGS).collect();
    if may_replace {
        let name = index.names.first().map_or("", |name| name);
        means.push(format!(
            "replacing := {};\n{}",
            literal(name),
            mark_replaced(table, &touches)
        ));
    }
    means
}

/// Values that no row is likely to have or want, in terms of `w.old` and the row's number `w.n`.
fn passing_values(table: &Table, column: &Column) -> Vec<String> {
    let name = &column.sql;
    let beyond = |step: &str| {
        let mut holders = vec![
            (relation(table), format!("h.{name}")),
            (found_rows(table), Staged::of(table).value("h", column)),
        ];
        holders
            .extend((table.changes.inserted > 0).then(|| (new_rows(table), format!("h.{name}"))));
        [("GREATEST", "max", PLUS), ("LEAST", "min", MINUS)].map(|(outermost, end, away)| {
            let ends = holders
                .iter()
                .map(|(rows, value)| format!("(SELECT pg_catalog.{end}({value}) FROM {rows} h)"));
            format!("{outermost}({}) {away} {step}", list(ends))
        })
    };
    let mut values = Vec::from_iter((!column.attribute.not_null).then(|| "NULL".to_owned()));
    let refers = table
        .facts
        .outgoing()
        .any(|key| key.child_columns.contains(&column.attribute.name));
    let (Shape::Scalar(scalar), false) = (&column.shape, refers) else {
        return values;
    };
    match scalar {
        Scalar::Bool => values.extend(["false", "true"].map(String::from)),
        Scalar::Int2
        | Scalar::Int4
        | Scalar::Int8
        | Scalar::Numeric
        | Scalar::Float4
        | Scalar::Float8
        | Scalar::Moment(Moment::Date) => {
            values.extend(beyond("w.n"));
        }
        Scalar::Moment(_) | Scalar::Interval => values.extend(beyond(&format!(
            "(w.n {TIMES} '1 second'::pg_catalog.interval)"
        ))),
        // The first keeps the look of the old value, for a CHECK, and the second is short.
        Scalar::Text | Scalar::Padded | Scalar::TextLike => {
            values.extend(
                [
                    "pg_catalog.concat('zq', w.n, 'x', w.old)",
                    "pg_catalog.concat('~', w.n)",
                ]
                .map(String::from),
            );
        }
        // It has the version and the variant of a random uuid, for a CHECK.
        Scalar::Uuid => values.push(format!(
            "pg_catalog.regexp_replace(pg_catalog.encode({RANDOM_BYTES}, 'hex'), \
             '^(.{{12}})(...)(.{{15}}).*', '\\1-4\\2-8\\3')::pg_catalog.uuid"
        )),
        Scalar::Bytes => values.push(RANDOM_BYTES.to_owned()),
        _ => {}
    }
    values
}

/// Sets a column to a passing value. The found rows note where their rows now lie, and the value
/// to go back to if they had no new one.
fn park(table: &Table, column: &Column, value: &str, touches: &str) -> String {
    let (target, found, name) = (relation(table), found_rows(table), &column.sql);
    let staged = Staged::of(table);
    let flag = staged.flag(column).unwrap_or_default();
    let (wanted, new) = (staged.target(column), staged.value("w", column));
    let is_found = is_found("t", "w");
    format!(
        "WITH parked AS (\n  UPDATE {target} t SET {name} = {value}\n  \
         FROM (SELECT w.ctid AS entry, w.sketchdiff_table, w.sketchdiff_place, t.{name} AS old,\n      \
         (pg_catalog.row_number() OVER ())::pg_catalog.int4 AS n\n    \
         FROM {found} w, {target} t WHERE {touches} AND {is_found}) w\n  \
         WHERE {is_found}\n  RETURNING w.entry, w.old, t.tableoid AS new_table, t.ctid AS new_place)\n\
         UPDATE {found} w SET sketchdiff_table = p.new_table, sketchdiff_place = p.new_place, {flag} = true,\n    \
         {wanted} = CASE WHEN w.{flag} THEN {new} ELSE p.old END\n  \
         FROM parked p WHERE w.ctid {EQ} p.entry;\n"
    )
}
