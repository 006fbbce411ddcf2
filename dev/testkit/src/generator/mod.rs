//! Random pairs of tables: a schema, rows and edits, all from one seed.
//!
//! The two sides may differ in column order, in types within a family, and in how they spell equal
//! values, none of which is a difference.

mod families;

use rand::rngs::StdRng;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{Rng, SeedableRng};

use crate::Comparison;
use crate::quote::{identifier, literal};
pub use families::PRELUDE;
use families::{FAMILIES, Family};

const COLUMN_NAMES: &[&str] = &[
    "a",
    "b",
    "Mixed Case",
    "select",
    "größe",
    "t",
    "key",
    "q\"uote",
    "z",
];

/// The seeds to try: `$SKETCHDIFF_SEED` alone if it is set, else the first `$SKETCHDIFF_SEEDS` or
/// `count`.
pub fn seeds(count: u64) -> std::ops::Range<u64> {
    let number = |name| {
        std::env::var(name)
            .ok()
            .map(|text| text.parse().expect("a number"))
    };
    match number("SKETCHDIFF_SEED") {
        Some(seed) => seed..seed + 1,
        None => 0..number("SKETCHDIFF_SEEDS").unwrap_or(count),
    }
}

/// SQL for each side, to run after [`PRELUDE`], and what to compare. Each seed has its own table.
#[derive(Debug)]
pub struct RandomTables {
    pub left: String,
    pub right: String,
    pub comparison: Comparison,
}

impl RandomTables {
    pub fn new(seed: u64) -> Self {
        let rng = &mut StdRng::seed_from_u64(seed);
        let schema = Schema::random(format!("random_{seed}"), rng);
        let count = *[0, 1, 5, 40, 40, 300, 300, 1500]
            .choose(rng)
            .expect("sizes");
        let left: Vec<_> = (0..count).map(|id| schema.random_row(id, rng)).collect();
        let right = schema.edit(&left, rng);
        Self {
            left: schema.sql(&left, rng),
            right: schema.sql(&right, rng),
            comparison: schema.comparison(rng),
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Key {
    /// The primary key is `id`.
    Primary,
    /// The primary key is `id` and the first other column.
    Composite,
    /// A unique index on `id`.
    Unique,
    /// No constraint and no `id`; the user names the first column, which repeats and holds NULLs.
    Named,
    None,
}

impl Key {
    fn has_id(self) -> bool {
        !matches!(self, Self::Named | Self::None)
    }
}

#[derive(Clone)]
struct Row {
    id: usize,
    /// For each column, an index into its family's values.
    cells: Vec<Option<usize>>,
}

struct Schema {
    table: String,
    key: Key,
    /// The type of `id`, and an expression in `n` that gives it.
    id: (&'static str, &'static str),
    columns: Vec<(&'static str, &'static Family)>,
}

impl Schema {
    fn random(table: String, rng: &mut StdRng) -> Self {
        let keys = [
            Key::Primary,
            Key::Primary,
            Key::Composite,
            Key::Unique,
            Key::Named,
            Key::None,
        ];
        let key = *keys.choose(rng).expect("keys");
        let ids = [
            ("int", "n - 20"),
            ("bigint", "n * 4000000007"),
            ("numeric", "n / 4.0"),
            ("uuid", "md5(n::text)::uuid"),
            ("text", "repeat('ключ', n % 9) || n"),
            ("date", "date '1999-12-01' + n"),
        ];
        let count = rng.random_range(1..=COLUMN_NAMES.len());
        let names: Vec<_> = COLUMN_NAMES.choose_multiple(rng, count).collect();
        let mut columns = Vec::new();
        for &name in names {
            let in_index = key == Key::Composite && columns.is_empty();
            let fitting: Vec<_> = (FAMILIES.iter().copied())
                .filter(|f| f.indexable || !in_index)
                .collect();
            columns.push((name, *fitting.choose(rng).expect("families")));
        }
        Self {
            table,
            key,
            id: *ids.choose(rng).expect("ids"),
            columns,
        }
    }

    fn random_cell(&self, column: usize, rng: &mut StdRng) -> Option<usize> {
        let not_null = self.key == Key::Composite && column == 0;
        let value = rng.random_range(0..self.columns[column].1.values.len());
        (not_null || rng.random_bool(0.85)).then_some(value)
    }

    fn random_row(&self, id: usize, rng: &mut StdRng) -> Row {
        Row {
            id,
            cells: (0..self.columns.len())
                .map(|i| self.random_cell(i, rng))
                .collect(),
        }
    }

    /// The rows after some are deleted, updated, repeated and inserted.
    fn edit(&self, rows: &[Row], rng: &mut StdRng) -> Vec<Row> {
        let rate = *[0.0, 0.01, 0.1, 0.1, 0.5, 1.0].choose(rng).expect("rates");
        let mut edited = Vec::new();
        for row in rows {
            let mut row = row.clone();
            match rng.random_bool(rate).then(|| rng.random_range(0..5)) {
                None => {}
                Some(0) => continue,
                Some(1) => edited.push(self.random_row(rows.len() + row.id, rng)),
                Some(2) if !self.key.has_id() => {
                    edited.extend(vec![row.clone(); rng.random_range(1..5)]);
                }
                Some(_) => {
                    for _ in 0..rng.random_range(1..3) {
                        let column = rng.random_range(0..row.cells.len());
                        row.cells[column] = self.random_cell(column, rng);
                    }
                }
            }
            edited.push(row);
        }
        if rng.random_bool(rate) {
            edited.push(self.random_row(2 * rows.len(), rng));
        }
        edited.shuffle(rng);
        edited
    }

    /// Creates and fills one side, with its own choice of types, column order and spellings.
    fn sql(&self, rows: &[Row], rng: &mut StdRng) -> String {
        let table = &self.table;
        // Each column's definition, and its value in terms of the VALUES list.
        let mut columns = Vec::new();
        for (i, (name, family)) in self.columns.iter().enumerate() {
            let type_name = family.types.choose(rng).expect("types");
            let value = format!("(cells[{}])::{type_name}", i + 1);
            columns.push((format!("{} {type_name}", identifier(name)), value));
        }
        if self.key.has_id() {
            columns.push((format!("id {} NOT NULL", self.id.0), self.id.1.into()));
        }
        columns.shuffle(rng);
        let (mut definitions, values): (Vec<_>, Vec<_>) = columns.into_iter().unzip();
        definitions.extend(match self.key {
            Key::Primary => Some("PRIMARY KEY (id)".into()),
            Key::Composite => Some(format!(
                "PRIMARY KEY ({}, id)",
                identifier(self.columns[0].0)
            )),
            Key::Unique => Some("UNIQUE (id)".into()),
            Key::Named | Key::None => None,
        });

        let mut sql = format!("CREATE TABLE {table} ({});", definitions.join(", "));
        if !rows.is_empty() {
            let rows: Vec<_> = rows.iter().map(|row| self.row_sql(row, rng)).collect();
            sql += &format!(
                "\nINSERT INTO {table} SELECT {} FROM (VALUES\n{}) AS source (n, cells);",
                values.join(", "),
                rows.join(",\n")
            );
        }
        sql
    }

    fn row_sql(&self, row: &Row, rng: &mut StdRng) -> String {
        let cells = row
            .cells
            .iter()
            .zip(&self.columns)
            .map(|(cell, (_, family))| match cell {
                Some(value) => literal(family.values[*value].choose(rng).expect("spellings")),
                None => "NULL".into(),
            });
        format!(
            "({}, ARRAY[{}]::text[])",
            row.id,
            cells.collect::<Vec<_>>().join(", ")
        )
    }

    fn comparison(&self, rng: &mut StdRng) -> Comparison {
        let mut comparison = Comparison::of(&self.table);
        let (first, _) = self.columns[0];
        if self.key == Key::Named {
            comparison = comparison.key(&[first]);
        }
        match (rng.random_range(0..8), self.columns[1..].choose(rng)) {
            (0, Some((name, _))) => comparison.exclude(&[name]),
            (1, Some((name, _))) => comparison.include(&[name]),
            (2, _) => comparison.filter(&format!("num_nulls({}) = 0", identifier(first))),
            _ => comparison,
        }
    }
}
