//! Every type in `tests/cases/types.toml`: bare, nested, and as a key. The oracle also checks that
//! each row is rendered as `to_jsonb` renders it.

use std::collections::BTreeMap;

use serde::Deserialize;
use sketchdiff_testkit::quote::literal;
use sketchdiff_testkit::{Cluster, Comparison, Counts, Database, Extension, Pair, Postgres, Side};

use crate::fixtures::assert_all;

#[derive(Deserialize)]
pub struct File {
    prelude: String,
    #[serde(flatten)]
    pub groups: BTreeMap<String, Vec<Sample>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Sample {
    #[serde(rename = "type")]
    left: String,
    right: Option<String>,
    needs: Option<String>,
    values: Vec<Value>,
}

#[derive(Deserialize)]
#[serde(untagged)]
enum Value {
    One(String),
    Spellings(String, String),
}

impl File {
    /// The samples that all the given majors can hold.
    pub fn read_for(majors: &[Postgres]) -> Self {
        let mut file = Self::whole();
        for samples in file.groups.values_mut() {
            samples.retain(|sample| {
                (majors.iter()).all(|major| major.can_run(&sample.left, sample.needs.as_slice()))
            });
        }
        file
    }

    fn whole() -> Self {
        toml::from_str(include_str!("../cases/types.toml")).unwrap()
    }

    /// SQL that creates the samples' types.
    pub fn set_up(&self) -> String {
        let needs = self.groups.values().flatten().flat_map(|one| &one.needs);
        let extensions =
            needs.filter(|name| !["libxml", "PostgreSQL 15", "halfvec"].contains(&name.as_str()));
        let sql = extensions.map(|name| format!("create extension if not exists {name};"));
        sql.chain([self.prelude.clone()]).collect()
    }

    pub fn load() -> (Self, Pair) {
        let (file, pair) = (Self::read_for(&[Postgres::chosen()]), Pair::new());
        pair.on_both(&file.set_up());
        (file, pair)
    }
}

impl Sample {
    pub fn type_on(&self, side: Side) -> &str {
        self.right
            .as_ref()
            .filter(|_| side == Side::Right)
            .unwrap_or(&self.left)
    }

    /// Creates `NAME_keyed`, with a row for NULL and for each value, and `NAME`, with a row for each
    /// way to put one of them on the left and one on the right.
    pub fn sql(&self, name: &str, side: Side) -> String {
        let type_name = self.type_on(side);
        let spellings = self.values.iter().map(|value| match (value, side) {
            (Value::One(text), _)
            | (Value::Spellings(text, _), Side::Left)
            | (Value::Spellings(_, text), Side::Right) => literal(text),
        });
        let rows: Vec<_> = (spellings.chain(["NULL".into()]).enumerate())
            .map(|(n, value)| format!("({n}, {value})"))
            .collect();
        let (chosen, edit) = if side == Side::Left {
            ("a", "n")
        } else {
            ("b", "n + n % 2")
        };
        format!(
            "create domain {name}_domain as {type_name};
             create type {name}_box as (field {name}_domain);
             create table {name}_keyed(n int, v {type_name});
             insert into {name}_keyed values {rows};
             create table {name}(id int primary key, bare {type_name}, listed {type_name}[],
                                 nested {name}_box[]);
             insert into {name}
             select a.n * 100 + b.n, {chosen}.v, array[{chosen}.v], array[row({chosen}.v)::{name}_box]
             from {name}_keyed a, {name}_keyed b;
             update {name}_keyed set n = {edit}",
            rows = rows.join(", ")
        )
    }

    fn verify(&self, pair: &Pair, name: &str) -> Result<(), String> {
        let count = self.values.len() as u64 + 1;
        for (comparison, changed) in [
            (Comparison::of(name), count * (count - 1)),
            (
                Comparison::of(&format!("{name}_keyed")).key(&["v"]),
                count / 2,
            ),
        ] {
            let found = pair
                .verify(&comparison)
                .map_err(|e| format!("{}: {e}", comparison.table))?;
            if Counts::of(&found) != Counts::new(0, 0, changed) {
                return Err(format!(
                    "expected {changed} changed, found {:?}",
                    Counts::of(&found)
                ));
            }
        }
        Ok(())
    }
}

fn verify(group: &str) {
    let (file, pair) = File::load();
    let samples = || file.groups[group].iter().enumerate();
    for (i, sample) in samples() {
        for side in Side::BOTH {
            pair.on(side, &sample.sql(&format!("t{i}"), side));
        }
    }
    let checked = pair.in_every_mode(|pair| {
        let failures = samples().filter_map(|(i, sample)| {
            let why = sample.verify(pair, &format!("t{i}")).err()?;
            Some(format!(
                "\n{} against {}: {why}",
                sample.left,
                sample.type_on(Side::Right)
            ))
        });
        Some(failures.collect::<String>())
            .filter(|all| !all.is_empty())
            .map_or(Ok(()), Err)
    });
    assert_all([(group, checked)]);
}

macro_rules! groups {
    ($($group:ident),*) => {
        $(#[test] fn $group() { verify(stringify!($group)); })*
        const GROUPS: &[&str] = &[$(stringify!($group)),*];
    };
}

groups!(
    arrays, catalog, composites, documents, extensions, numbers, others, ranges, strings, times
);

#[test]
fn the_samples_cover_every_built_in_type() {
    let (file, pair) = (File::whole(), File::load().1);
    assert_eq!(file.groups.keys().collect::<Vec<_>>(), GROUPS);
    let sampled: Vec<_> = (file.groups.values().flatten())
        .filter(|sample| sample.needs.as_deref() != Some("PostgreSQL 15"))
        .flat_map(|sample| {
            Side::BOTH.map(|side| format!("to_regtype({})", literal(sample.type_on(side))))
        })
        .collect();
    // The types that are left out are internal, and take no input.
    let missing = pair.right.lines(&format!(
        "select typname from pg_type
         where typnamespace = 'pg_catalog'::regnamespace and typtype in ('b', 'r', 'm')
           and typoutput <> 'array_out'::regproc and typname !~ '^pg_brin_'
           and typname not in ('gtsvector', 'pg_node_tree', 'pg_ndistinct', 'pg_dependencies', 'pg_mcv_list')
           and (oid in ({})) is not true",
        sampled.join(", ")
    ));
    assert_eq!(missing, [""; 0]);
}

#[test]
fn a_type_without_input_is_compared_too() {
    // Its values differ from major to major.
    let [left, right] = Side::BOTH.map(|_| Database::create(&Cluster::shared(Side::Right), ""));
    let pair = Pair::of(left, right, Extension::Both);
    pair.on_both(
        "create view t as select oid::int as id, ev_qual from pg_rewrite
         where ev_class in ('pg_settings'::regclass, 'pg_roles'::regclass)",
    );
    assert_eq!(pair.check(&Comparison::of("t")), []);
}

#[test]
fn types_of_different_families_are_refused() {
    let pair = Pair::new();
    for (i, (left, right)) in [
        ("int", "text"),
        ("float8", "numeric"),
        ("timestamp", "timestamptz"),
        ("json", "jsonb"),
        ("uuid", "text"),
        ("bytea", "text"),
        ("bool", "int"),
        ("int", "int[]"),
        ("int[]", "text[]"),
        ("tsrange", "tstzrange"),
        ("point", "circle"),
    ]
    .into_iter()
    .enumerate()
    {
        pair.on_left(&format!(
            "create table t{i}(id int primary key, clashing {left})"
        ));
        pair.on_right(&format!(
            "create table t{i}(id int primary key, clashing {right})"
        ));
        let refusals = pair.try_refusals(&Comparison::of(&format!("t{i}")));
        for refusal in refusals.unwrap_or_else(|report| panic!("{left} against {right}: {report}"))
        {
            refusal.assert_mentions(&["clashing"]);
            assert!(
                refusal.sqlstate.as_ref().is_none_or(|code| code == "42804"),
                "{refusal}"
            );
        }
    }
}
