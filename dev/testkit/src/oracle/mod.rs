//! A slow, plain diff that shares nothing with sketchdiff: it reads both tables whole, writes each
//! value in a normal form, and counts rows in a map.

mod normal_form;

use std::collections::BTreeMap;

use crate::quote::{identifier, literal};
use crate::{Change, Comparison, Database, Difference, Json, Session};

/// The settings that rows are rendered and filters are read under.
const SETTINGS: &str = "
    SET timezone = 'UTC'; SET datestyle = 'ISO, MDY'; SET intervalstyle = 'postgres';
    SET extra_float_digits = 3; SET bytea_output = 'hex'; SET standard_conforming_strings = on;
    SET search_path = public; SET jit = off";

struct Row {
    /// Each column's normal form.
    cells: Vec<Json>,
    /// As `to_jsonb` gives it.
    rendered: Json,
}

/// A row that one side has more copies of than the other.
struct Surplus<'a> {
    row: &'a Row,
    copies: u64,
}

/// The differences between two tables, in sorted order. They must be comparable.
pub fn diff(left: &Database, right: &Database, comparison: &Comparison) -> Vec<Difference> {
    let left = Table::open(left, &comparison.table);
    let right = Table::open(right, comparison.right_name());
    let key = match comparison.key.as_slice() {
        [] => left.natural_key(),
        named => named.to_vec(),
    };
    let mut columns: Vec<String> = left.columns.iter().map(|(name, _)| name.clone()).collect();
    columns.retain(|name| {
        let included = comparison.include.is_empty() || comparison.include.contains(name);
        key.contains(name) || (included && !comparison.exclude.contains(name))
    });
    let filter = comparison.filter.as_deref().unwrap_or("true");
    let sides = [left, right].map(|table| table.read(&columns, filter));

    let mut by_key: BTreeMap<Vec<&Json>, [Vec<Surplus>; 2]> = BTreeMap::new();
    for (side, surplus) in surpluses(&sides) {
        let cells = columns.iter().zip(&surplus.row.cells);
        let key_cells = cells
            .filter(|(name, _)| key.contains(name))
            .map(|(_, cell)| cell);
        by_key.entry(key_cells.collect()).or_default()[side].push(surplus);
    }
    let mut differences: Vec<_> = by_key
        .values()
        .flat_map(|[left, right]| report(left, right, &columns, &key))
        .collect();
    differences.sort();
    differences
}

/// What remains of each side (0 or 1) once equal rows have cancelled.
fn surpluses(sides: &[Vec<Row>; 2]) -> impl Iterator<Item = (usize, Surplus<'_>)> {
    let mut copies: BTreeMap<&[Json], [Vec<&Row>; 2]> = BTreeMap::new();
    for (side, rows) in sides.iter().enumerate() {
        for row in rows {
            copies.entry(&row.cells).or_default()[side].push(row);
        }
    }
    copies.into_values().filter_map(|rows| {
        let copies = rows[0].len().abs_diff(rows[1].len()) as u64;
        let side = usize::from(rows[1].len() > rows[0].len());
        (copies > 0).then(|| {
            (
                side,
                Surplus {
                    row: rows[side][0],
                    copies,
                },
            )
        })
    })
}

/// The differences among the rows that share one key.
fn report(
    left: &[Surplus],
    right: &[Surplus],
    columns: &[String],
    key: &[String],
) -> Vec<Difference> {
    let only = |change, Surplus { row, copies }: &Surplus| {
        let member = |name: &String| Some((name.clone(), row.rendered.get(name)?.clone()));
        Difference {
            change,
            key: (!key.is_empty()).then(|| Json::Object(key.iter().filter_map(member).collect())),
            left_row: (change != Change::RightOnly).then(|| row.rendered.clone()),
            right_row: (change == Change::RightOnly).then(|| row.rendered.clone()),
            changed_columns: None,
            copies: *copies,
        }
    };
    match (left, right) {
        (
            [old @ Surplus { copies: 1, .. }],
            [
                Surplus {
                    row: new,
                    copies: 1,
                },
            ],
        ) if !key.is_empty() => {
            let changed = (0..columns.len()).filter(|&i| old.row.cells[i] != new.cells[i]);
            vec![Difference {
                right_row: Some(new.rendered.clone()),
                changed_columns: Some(changed.map(|i| columns[i].clone()).collect()),
                ..only(Change::Changed, old)
            }]
        }
        _ => {
            let left = left.iter().map(|surplus| only(Change::LeftOnly, surplus));
            left.chain(right.iter().map(|surplus| only(Change::RightOnly, surplus)))
                .collect()
        }
    }
}

struct Table<'a> {
    session: Session,
    name: &'a str,
    /// Names and type OIDs, in the table's order.
    columns: Vec<(String, String)>,
}

impl<'a> Table<'a> {
    fn open(database: &Database, name: &'a str) -> Self {
        let session = database.connect();
        session.run(SETTINGS);
        let columns = normal_form::attributes(&session, name);
        Self {
            session,
            name,
            columns,
        }
    }

    /// The primary key, else the first plain unique index on NOT NULL columns, else nothing.
    fn natural_key(&self) -> Vec<String> {
        self.session.lines(&format!(
            "WITH candidate AS (
                 SELECT indexrelid, indisprimary, array_agg(attname) AS names
                 FROM pg_index JOIN pg_attribute
                     ON attrelid = indrelid AND attnum = ANY ((indkey::int2[])[:indnkeyatts - 1])
                 WHERE indrelid = {}::regclass
                     AND indisunique AND indisvalid AND indpred IS NULL AND indexprs IS NULL
                 GROUP BY 1, 2 HAVING bool_and(attnotnull AND (attrelid, attnum) NOT IN (
                     SELECT conrelid, conkey[1] FROM pg_constraint WHERE contype = 'n' AND NOT convalidated))
                 ORDER BY indisprimary DESC, indexrelid LIMIT 1)
             SELECT unnest(names) FROM candidate",
            literal(self.name)
        ))
    }

    fn read(&self, columns: &[String], filter: &str) -> Vec<Row> {
        let mut writer = normal_form::Writer::new(&self.session);
        let mut cells = Vec::new();
        let quoted: Vec<_> = columns.iter().map(|name| identifier(name)).collect();
        for (name, quoted) in columns.iter().zip(&quoted) {
            let column = self.columns.iter().find(|(candidate, _)| candidate == name);
            let (_, type_oid) = column.unwrap_or_else(|| panic!("{} lacks {name}", self.name));
            cells.push(writer.expression(&format!("whole_row.{quoted}"), type_oid));
        }
        let rows = self.session.rows(&format!(
            "SELECT to_jsonb(ARRAY[{}]::jsonb[]), to_jsonb(whole_row)
             FROM (SELECT {} FROM {} WHERE ({filter}\n)) AS whole_row",
            cells.join(", "),
            quoted.join(", "),
            self.name
        ));
        let parse = |row: &Vec<String>| match Json::parse(&row[0]) {
            Json::Array(cells) => Row {
                cells,
                rendered: Json::parse(&row[1]),
            },
            other => unreachable!("an array rendered as {other:?}"),
        };
        rows.iter().map(parse).collect()
    }
}
