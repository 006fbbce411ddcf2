//! Every stored format has golden bytes in `tests/golden/`, which each staged major reads and
//! writes. Those of snapshot files are checked in `snapshots.rs`.

use std::collections::BTreeMap;

use serde::Deserialize;
use sketchdiff_testkit::{Cluster, Database, Postgres, Session};

use super::recorded;
use crate::tracking::{edit_records, from_records};

/// An entry of `sketches.toml`.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Sample {
    #[serde(rename = "type")]
    type_name: String,
    build: String,
    /// Whether `build` draws a secret, and so gives other bytes each time.
    #[serde(default)]
    random: bool,
    read: String,
    gives: Vec<String>,
}

fn samples() -> BTreeMap<String, Sample> {
    toml::from_str(include_str!("../../golden/sketches.toml")).unwrap()
}

impl Sample {
    fn built(&self, session: &Session) -> String {
        session.value(&format!("select encode(({})::bytea, 'hex')", self.build))
    }

    fn golden(&self, name: &str, session: &Session) -> String {
        let make = || hex::decode(self.built(session)).unwrap();
        hex::encode(recorded(&format!("{name}.sketch"), make))
    }
}

/// Puts each golden sketch into a table of its name, in the schema `stored`, beside what
/// reading them takes.
pub fn store(session: &Session) {
    session.run(
        "create schema stored;
         create table stored.sets (s) as values ('{1,2,4}'::int[]), ('{8,9}')",
    );
    for (name, sample) in samples() {
        session.run(&format!(
            "create table stored.\"{name}\" as select decode('{}', 'hex')::sketchdiff.{} as sketch",
            sample.golden(&name, session),
            sample.type_name
        ));
    }
}

/// Checks that those tables hold their bytes still, and give the right answers.
pub fn check(session: &Session) {
    for (name, sample) in samples() {
        let kept = format!("with kept as (table stored.\"{name}\")");
        let bytes = session.value(&format!(
            "{kept} select encode(sketch::bytea, 'hex') from kept"
        ));
        assert!(bytes == sample.golden(&name, session), "{name}");
        assert_eq!(
            session.lines(&format!("{kept} {}", sample.read)),
            sample.gives,
            "{name}"
        );
    }
}

/// A tracked table's base and one change, each as a golden file.
fn check_tracked(database: &Database) {
    database.run(
        "create table t(id int primary key, v text); insert into t select i, 'v' from generate_series(1, 5) i;
         select sketchdiff.track('t', 10, 7, digest => true); update t set v = 'w' where id = 2",
    );
    let records = from_records(database, "encode(record, 'hex')");
    assert_eq!(records.len(), 2);
    for ((kind, name), own) in [(1, "base"), (2, "change")].into_iter().zip(records) {
        let (own, of_kind) = (
            hex::decode(own).unwrap(),
            format!("where get_byte(record, 1) = {kind}"),
        );
        let golden = recorded(&format!("tracked-{name}-v1.record"), || own.clone());
        // A base's signature differs from cluster to cluster.
        let start = if kind == 1 { 66 } else { 0 };
        assert!(own[start..] == golden[start..], "{name}");
        edit_records(
            database,
            &format!("record = '\\x{}' {of_kind}", hex::encode(golden)),
        );
    }
    database.run("delete from t where id = 3");
    assert!(database.holds("sketchdiff.verify_tracking('t')"));
}

#[test]
fn each_major_reads_and_writes_the_golden_bytes() {
    for postgres in Postgres::all() {
        let database = Database::create(&Cluster::of(postgres, &[]), "");
        database.run("create extension sketchdiff");
        store(&database);
        check(&database);
        for (name, sample) in samples().iter().filter(|(_, sample)| !sample.random) {
            let same = sample.built(&database) == sample.golden(name, &database);
            assert!(same, "{name} on {postgres:?}");
        }
        check_tracked(&database);
    }
}

#[test]
fn every_type_has_golden_bytes() {
    let mut types = Database::with_extension().lines(
        "select typname from pg_type
         where typnamespace = 'sketchdiff'::regnamespace and typtype = 'b' and typelem = 0",
    );
    assert!(!types.is_empty());
    let samples = samples();
    types.retain(|name| !samples.values().any(|sample| sample.type_name == *name));
    assert_eq!(types, [""; 0]);
}
