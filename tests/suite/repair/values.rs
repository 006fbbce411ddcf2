//! Every kind of table and value arrives. `SKETCHDIFF_EVERY_WAY=1` repairs each case by all three
//! ways, where they otherwise take turns.

use sketchdiff_testkit::generator::{self, RandomTables};
use sketchdiff_testkit::{Cluster, Comparison, Database, Extension, Pair, Side, cases};

use super::{COMMANDS, Job, WAYS, Way, pair, refuses, repairs};
use crate::fixtures::assert_all;
use crate::types::File;

fn turn(number: usize) -> &'static [Way] {
    match std::env::var_os("SKETCHDIFF_EVERY_WAY") {
        Some(_) => &WAYS,
        None => &WAYS[number % 3..][..1],
    }
}

/// Cases whose left side cannot be made equal to the right, and a word of the reason.
const IMPOSSIBLE: &[(&str, &str)] = &[
    ("the right side lacks the key constraint", "t_pkey"),
    ("a key that the other side cannot hold", "smallint"),
    ("real does not round", "real"),
    ("padding on one side", "character(2)"),
    ("a generated column against", "generated column"),
    ("a partitioned table with no", "no partition"),
    ("an inheriting table repeats", "t_pkey"),
    ("a view has no key", "not a table"),
    ("a view with a named key", "not a table"),
    ("a materialized view", "not a table"),
];

fn repair_cases(file: &str, extension: Extension, ways: impl Fn(usize) -> &'static [Way]) {
    repair_cases_by(file, |case| case.set_up(extension), ways);
}

fn repair_cases_by(
    file: &str,
    set_up: impl Fn(&cases::Case) -> Pair,
    ways: impl Fn(usize) -> &'static [Way],
) {
    let cases = cases::load(file);
    let cases = cases.iter().filter(|case| case.error.is_none()).enumerate();
    let runs = cases.flat_map(|(number, case)| ways(number).iter().map(move |&way| (case, way)));
    assert_all(runs.map(|(case, way)| {
        let (pair, job) = (set_up(case), Job::from(case.comparison.clone()));
        let impossible = IMPOSSIBLE
            .iter()
            .find(|(name, _)| case.name.starts_with(name));
        let result = match impossible {
            Some((_, reason)) => match job.run(&pair, way) {
                Err(refusal) if refusal.mentions(reason) => case.verify(&pair),
                other => Err(format!("{way:?}: {other:?}")),
            },
            None if case.counts_only => (job.run(&pair, way).map_err(|refusal| refusal.text))
                .and_then(|()| {
                    pair.remote_only()
                        .judge(&case.comparison, |found| match found {
                            [] => Ok(()),
                            _ => Err(format!("{way:?} left {found:?}")),
                        })
                }),
            None => job.verify(&pair, way),
        };
        (&case.name, result)
    }));
}

#[test]
fn sample_cases() {
    repair_cases("samples", Extension::Both, |_| &WAYS);
}

#[test]
fn sample_cases_without_the_extension() {
    repair_cases("samples", Extension::Neither, |number| {
        &COMMANDS[number % 2..][..1]
    });
}

#[test]
fn cases_in_plain_sql() {
    let set_up = |case: &cases::Case| case.set_up(Extension::Only(Side::Left)).hashing("server");
    for file in ["samples", "keys", "columns"] {
        repair_cases_by(file, set_up, |number| &WAYS[number % 2..][..1]);
    }
}

#[test]
fn cases_of_keys() {
    repair_cases("keys", Extension::Both, turn);
}

#[test]
fn cases_of_columns() {
    repair_cases("columns", Extension::Both, turn);
}

#[test]
fn cases_of_storage() {
    repair_cases("storage", Extension::Both, turn);
}

#[test]
fn cases_of_sessions() {
    repair_cases("sessions", Extension::Both, turn);
}

#[test]
fn random_schemas() {
    repair_random_schemas(Pair::new().remote_only());
}

#[test]
fn random_schemas_in_plain_sql() {
    repair_random_schemas(
        Pair::with(Extension::Only(Side::Left))
            .remote_only()
            .hashing("server"),
    );
}

fn repair_random_schemas(pair: Pair) {
    pair.on_both(generator::PRELUDE);
    let runs = generator::seeds(48)
        .flat_map(|seed| turn(seed as usize).iter().map(move |&way| (seed, way)));
    assert_all(runs.map(|(seed, way)| {
        let tables = RandomTables::new(seed);
        pair.on_both(&format!("drop table if exists {}", tables.comparison.table));
        pair.on_left(&tables.left);
        pair.on_right(&tables.right);
        (
            format!("seed {seed}"),
            Job::from(tables.comparison).verify(&pair, way),
        )
    }));
}

/// Types whose values cannot be written inside another value; `docs/guides/repair.md` lists them.
const ONLY_BARE: [&str; 2] = ["regproc", "regoper"];

#[test]
fn types_that_hold_others() {
    repair_types(|group| ["arrays", "composites", "ranges"].contains(&group));
}

#[test]
fn types_of_numbers_strings_and_times() {
    repair_types(|group| ["numbers", "strings", "times"].contains(&group));
}

#[test]
fn types_of_every_other_kind() {
    repair_types(|group| {
        ![
            "arrays",
            "composites",
            "ranges",
            "numbers",
            "strings",
            "times",
        ]
        .contains(&group)
    });
}

fn repair_types(is_chosen: impl Fn(&str) -> bool) {
    let (file, pair) = File::load();
    let pair = pair.remote_only();
    let samples = file
        .groups
        .iter()
        .filter(|(group, _)| is_chosen(group))
        .flat_map(|(_, samples)| samples)
        .enumerate();
    let runs = samples
        .flat_map(|(number, sample)| turn(number).iter().map(move |&way| (number, sample, way)));
    assert_all(runs.map(|(number, sample, way)| {
        let name = format!("t{number}_{way:?}").to_lowercase();
        for side in Side::BOTH {
            pair.on(side, &sample.sql(&name, side));
        }
        let [target, source] = Side::BOTH.map(|side| sample.type_on(side));
        // Between them, these update, insert and delete each value.
        let mut tables = Comparison::of(&name);
        if ONLY_BARE.contains(&target) {
            tables = tables.include(&["bare"]);
        }
        let keyed = Comparison::of(&format!("{name}_keyed"));
        let result = Job::from(tables)
            .verify(&pair, way)
            .and_then(|()| Job::from(keyed.clone().key(&["v"])).verify(&pair, way));
        pair.on_right(&format!("update {name}_keyed set n = n + 100"));
        (
            format!("{target} from {source}"),
            result.and_then(|()| Job::from(keyed).verify(&pair, way)),
        )
    }));
}

#[test]
fn values_keep_their_spelling() {
    let table = "create table t(id int primary key, n numeric, f float8, j json, b jsonb, a int[], y bytea, c bpchar)";
    let rows = r#"insert into t values
        (1, 1.500, '-0', 'null', '[1.0]', '[-1:0]={1,NULL}', '\x00ff', 'a  '),
        (2, 0.0, 5e-324, null, 'null', '{}', '', ''), (3, 'NaN', 'NaN', ' {"a":1,  "a":2}', null, null, null, null)"#;
    repairs(
        &Job::of("t"),
        &format!("{table}; insert into t values (1, 7, 7, '7', '7', '{{7}}', '7', '7')"),
        &format!("delete from t; {rows}"),
        |pair| {
            let all = "select t::text from t order by id";
            assert_eq!(pair.left.lines(all), pair.right.lines(all));
        },
    );
}

#[test]
fn values_that_count_as_equal_are_not_written() {
    let both = "create table t(id int primary key, n numeric, v int); insert into t values (1, 1.0, 0), (2, 1.0, 0), (3, 1, 0)";
    repairs(
        &Job::of("t"),
        both,
        "update t set n = 1.00, v = id / 2; update t set n = 5 where id = 3",
        |pair| {
            assert_eq!(
                pair.left.lines("select n from t order by id"),
                ["1.0", "1.0", "5"]
            );
        },
    );
}

#[test]
fn copies_are_removed_however_they_are_spelled() {
    let both = r#"create type p as (n numeric, c bpchar);
        create table t(n numeric, f real, c bpchar, j jsonb, a numeric[], r numrange, p p[], g point);
        insert into t values
          (1.0, '0', 'a', '{"1.0": [1.50, 10, 1.105]}', '{1.0}', '[1.0,2]', '{"(1.0,a)"}', '(0,1)'),
          (1.00, '-0', 'a ', '{"1.0": [1.5, 10.0, 1.1050]}', '{1}', '[1,2.0]', '{"(1,\"a \")"}', '(-0,1)'),
          (1, '0', 'a  ', '{"1.0": [1.500, 10.00, 1.105]}', '{1.000}', '[1,2]', '{"(1.00,a)"}', '(0,1)'),
          (1, '0', 'a', '{"1": [1.5, 10, 1.105]}', '{1}', '[1,2]', '{"(1,a)"}', '(0,1)'),
          (1, '0', 'a', '{"1.0": [1.5, 1, 1.15]}', '{1}', '[1,2]', '{"(1,a)"}', '(0,1)')"#;
    repairs(
        &Job::of("t"),
        both,
        "delete from t where ctid <= '(0,3)'",
        |_| {},
    );
}

#[test]
fn text_crosses_encodings() {
    let awkward = r"'größe' || chr(155) || e'\x1b[0m\r\n\\. :x $repair$'";
    for (target, source, value) in [
        ("LATIN1", "UTF8", awkward),
        ("UTF8", "LATIN1", awkward),
        ("SQL_ASCII", "UTF8", awkward),
        ("SQL_ASCII", "SQL_ASCII", r"e'\xff\xfe'"),
    ] {
        let [left, right] =
            [(Side::Left, target), (Side::Right, source)].map(|(side, encoding)| {
                Database::create(
                    &Cluster::shared(side),
                    &format!("template template0 encoding '{encoding}' locale 'C'"),
                )
            });
        let pair = Pair::of(left, right, Extension::Both).remote_only();
        pair.on_both("create table t(id text primary key, a text[])");
        for way in WAYS {
            pair.on_both("delete from t");
            pair.on_right(&format!("insert into t values ({value}, array[{value}])"));
            Job::of("t").run(&pair, way).unwrap();
            pair.on_right("update t set a = a || a");
            Job::of("t").run(&pair, way).unwrap();
            let bytes = |database: &Database, own| {
                let common = if own == "SQL_ASCII" { own } else { "UTF8" };
                database.value(&format!("select convert_to(t::text, '{common}') from t"))
            };
            assert_eq!(
                bytes(&pair.left, target),
                bytes(&pair.right, source),
                "{way:?}"
            );
        }
    }
}

#[test]
fn a_value_that_does_not_fit_is_refused() {
    for (target, source, value, words) in [
        ("numeric(5, 1)", "numeric", "1.25", "numeric(5,1)"),
        ("varchar(2)", "text", "'abc'", "too long"),
        ("short", "text", "'abc'", "too long"),
        ("char(3)", "text", "'a '", "blank"),
        ("int", "numeric", "1.5", "integer"),
        (
            "timestamp(0)",
            "timestamp",
            "'2020-01-01 00:00:00.4'",
            "timestamp(0)",
        ),
    ] {
        let pair = pair(
            "create domain short as varchar(2)",
            &format!("create table t(id int primary key, v {target})"),
            &format!(
                "create table t(id int primary key, v {source}); insert into t values (1, null), (2, {value})"
            ),
        );
        refuses(&Job::of("t"), &pair, &[words]);
    }
}

#[test]
fn many_changes_go_in_several_statements() {
    let both = "create table t(id int primary key, v text); insert into t select i, 'v' from generate_series(1, 20000) i";
    let source = "delete from t where id <= 5000; update t set v = id; insert into t select i, 'w' from generate_series(20001, 30000) i";
    let pair = pair(both, "", source);
    let script = Job::of("t").command(&pair, &[]).unwrap();
    assert!((4..20).contains(&script.matches("INSERT INTO").count()));
    assert_eq!(
        pair.left.value(&Job::of("t").query(&pair)),
        "10000|15000|5000"
    );
    assert_eq!(pair.oracle(&Comparison::of("t")), []);
}

#[test]
fn tables_of_no_columns_and_of_the_most() {
    repairs(
        &Job::of("t"),
        "create table t(); insert into t default values",
        "insert into t default values",
        |_| {},
    );
    let columns: Vec<_> = (1..1600).map(|n| format!("c{n} int2")).collect();
    let both = format!(
        "create table t(id int primary key, {}); insert into t values (1), (2)",
        columns.join(", ")
    );
    let pair = pair(
        &both,
        "",
        "update t set c1599 = 1; delete from t where id = 2; insert into t values (3, 3)",
    );
    Job::of("t").run(&pair, Way::Apply).unwrap();
    assert_eq!(super::contents(&pair.left), super::contents(&pair.right));
}
