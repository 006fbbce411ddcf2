//! A repair's SQL. A statement that takes rows comes as its text before and after their JSON, in
//! which `o` and `t` are a row's table and `ctid`, `g` is a group and `s` a set.

use crate::kinds::sets::column::SetColumn;
use sketchdiff_compare::catalog::{Column, Table};
use sketchdiff_compare::sql::identifier;

/// What starts the label of a new group, where that is text.
pub const NEW_LABEL: &str = "new:";

const ROWS: &str = "pg_catalog.jsonb_to_recordset(";
const PLACE: &str = "o pg_catalog.oid, t pg_catalog.tid";
const AT_PLACE: &str =
    "WHERE own.ctid OPERATOR(pg_catalog.=) given.t AND own.tableoid OPERATOR(pg_catalog.=) given.o";

pub fn lock(table: &Table) -> String {
    format!(
        "LOCK TABLE {} IN SHARE ROW EXCLUSIVE MODE",
        table.sql_name()
    )
}

pub fn delete(sets: &SetColumn) -> [String; 2] {
    let table = sets.relation.table.sql_name();
    [
        format!("DELETE FROM {table} AS own USING {ROWS}"),
        format!(") AS given ({PLACE}) {AT_PLACE}"),
    ]
}

pub fn update(sets: &SetColumn) -> [String; 2] {
    let (table, column) = (
        sets.relation.table.sql_name(),
        identifier(&sets.column.name),
    );
    [
        format!("UPDATE {table} AS own SET {column} = given.s FROM {ROWS}"),
        format!(
            ") AS given ({PLACE}, s {}) {AT_PLACE}",
            sets.column.type_name
        ),
    ]
}

pub fn insert(sets: &SetColumn) -> [String; 2] {
    let (table, column) = (
        sets.relation.table.sql_name(),
        identifier(&sets.column.name),
    );
    let type_name = &sets.column.type_name;
    match &sets.group {
        None => [
            format!("INSERT INTO {table} ({column}) SELECT s FROM {ROWS}"),
            format!(") AS given (s {type_name})"),
        ],
        Some((group, _)) => [
            format!(
                "INSERT INTO {table} ({}, {column}) SELECT g, pg_catalog.unnest(s) FROM {ROWS}",
                identifier(&group.name)
            ),
            format!(") AS given (g {}, s {type_name}[])", group.type_name),
        ],
    }
}

/// The largest of some numbers over the whole table, as the text of an integer.
fn largest(table: &Table, numbers: &str) -> String {
    format!(
        "SELECT COALESCE(pg_catalog.floor(pg_catalog.max({numbers})::pg_catalog.numeric), 0)::pg_catalog.text FROM {}",
        table.sql_name()
    )
}

pub fn last_number(table: &Table, group: &Column) -> String {
    largest(table, &identifier(&group.name))
}

pub fn last_new_label(table: &Table, group: &Column) -> String {
    let label = format!(
        r#"{}::pg_catalog.text COLLATE pg_catalog."C""#,
        identifier(&group.name)
    );
    let digits = format!("pg_catalog.substring({label}, '(?i)^{NEW_LABEL}([0-9]{{1,30}})$')");
    largest(table, &format!("{digits}::pg_catalog.numeric"))
}
