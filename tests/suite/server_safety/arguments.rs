//! Every function, with each of its arguments in turn made awkward, and then several at once.

use std::collections::{HashMap, HashSet};

use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use sketchdiff_testkit::{Database, Refusal, generator};

use super::backend::Backend;
use super::catalog::{self, Argument, Function};
use super::{database, file, harmless, usual};
use crate::fixtures::assert_all;

/// No argument here asks for a sketch that is near this size.
const OUTSIZED: i64 = 300 << 20;
/// Calls of each function with several awkward arguments.
const MIXTURES: usize = 4;

/// Makes calls, takes back what they wrote, and notes those that did harm.
pub struct Trial {
    pub database: Database,
    backend: Backend,
    peak: i64,
    harm: Vec<(String, Result<(), String>)>,
}

impl Trial {
    pub fn new() -> Self {
        let database = database();
        database.run(&file("values.sql"));
        database.run("set client_min_messages = error");
        let backend = Backend::of(&database);
        Self {
            peak: backend.memory("VmPeak"),
            backend,
            database,
            harm: Vec::new(),
        }
    }

    pub fn run(&mut self, sql: &str) -> Result<Vec<Vec<String>>, Refusal> {
        let outcome = self.database.try_rows(&format!("begin; {sql}; rollback"));
        let sql = || format!("{sql:.700}");
        if let Err(harm) = harmless(outcome.as_ref().map_err(Refusal::clone)) {
            self.harm.push((sql(), Err(harm)));
        }
        if outcome.is_err() && self.database.try_rows("rollback").is_err() {
            self.harm.push((sql(), Err("the backend is gone".into())));
            assert_all(self.harm.drain(..));
        }
        let peak = self.backend.memory("VmPeak");
        if peak - self.peak > OUTSIZED {
            let harm = format!("it took {} MB", (peak - self.peak) >> 20);
            self.harm.push((sql(), Err(harm)));
            self.peak = peak;
        }
        outcome
    }

    pub fn call(&mut self, function: &Function, arguments: &[String]) {
        let _ = self.run(&(usual::prelude(function) + &function.query(arguments)));
    }

    #[track_caller]
    pub fn assert_no_harm(self) {
        assert_all(self.harm);
    }
}

/// Expressions by the type of argument that they are for.
struct Awkward(HashMap<String, Vec<String>>);

impl Awkward {
    fn new(database: &Database) -> Self {
        let mut values: HashMap<_, Vec<_>> = HashMap::new();
        for row in database.rows("select type, value from awkward") {
            values
                .entry(row[0].clone())
                .or_default()
                .push(row[1].clone());
        }
        for name in catalog::types(database) {
            let forms = database.lines(&format!("select form from {name}_samples"));
            let samples = forms.iter().map(|form| usual::sample(&name, form));
            values.insert(name.clone(), samples.collect());
        }
        Self(values)
    }

    fn of(&self, argument: &Argument) -> Vec<String> {
        let kinds: &[&str] = match (&*argument.name, &*argument.type_name) {
            // No call may connect to anything.
            ("remote", _) | (_, "internal") => &[],
            ("options", _) => &["jsonb", "options"],
            _ if argument.is_variadic => &["any", "variadic"],
            (_, "\"any\"" | "anyelement" | "anyarray" | "record") => &["any"],
            (_, type_name) => &[type_name],
        };
        let values = kinds.iter().flat_map(|&kind| {
            let values = self.0.get(kind);
            values.unwrap_or_else(|| panic!("values.sql has nothing for {kind}"))
        });
        let values = values.map(String::as_str).chain(["null"]);
        values
            .map(|value| usual::typed(value, &argument.type_name))
            .collect()
    }
}

#[test]
fn every_function_succeeds_with_its_usual_arguments() {
    let mut trial = Trial::new();
    let functions = catalog::functions(&trial.database);
    let outcomes = functions
        .iter()
        .filter(|f| usual::succeeds(f))
        .map(|function| {
            let sql = usual::prelude(function) + &function.query(&usual::arguments(function));
            let outcome = trial.run(&sql).map_err(|refusal| refusal.to_string());
            (sql, outcome)
        });
    assert_all(outcomes);
}

#[test]
fn no_argument_does_harm() {
    let mut trial = Trial::new();
    let awkward = Awkward::new(&trial.database);
    let mut seen = HashSet::new();
    for function in catalog::functions(&trial.database) {
        let usual = usual::arguments(&function);
        let choices: Vec<_> = function.arguments.iter().map(|a| awkward.of(a)).collect();
        // Overloads run the same code, and the server's own functions stop at the first argument.
        if seen.insert(function.body.clone()) && !function.is_for_the_server() {
            for (index, values) in choices.iter().enumerate() {
                for value in values {
                    let mut arguments = usual.clone();
                    arguments[index] = value.clone();
                    trial.call(&function, &arguments);
                }
            }
        }
        trial.call(&function, &usual);
        for seed in generator::seeds(1) {
            let rng = &mut StdRng::seed_from_u64(seed ^ (seen.len() as u64) << 32);
            for _ in 0..MIXTURES {
                let mut pick = |(usual, values): (&String, &Vec<String>)| {
                    let is_awkward = rng.random_range(0..choices.len()) < 2;
                    values
                        .choose(rng)
                        .filter(|_| is_awkward)
                        .unwrap_or(usual)
                        .clone()
                };
                let arguments: Vec<_> = usual.iter().zip(&choices).map(&mut pick).collect();
                trial.call(&function, &arguments);
            }
        }
    }
    trial.assert_no_harm();
}

/// The usual arguments stop most values at a check of their type or width. These let them through.
#[test]
fn no_value_does_harm_further_in() {
    let mut trial = Trial::new();
    let values = trial
        .database
        .lines("select value from awkward where type = 'any'");
    let rng = &mut StdRng::seed_from_u64(generator::seeds(1).start);
    let packed = usual::scan_spec(0, usual::GOALS[3]);
    for value in &values {
        let carried = format!(r#"add(iblt_empty(1, 0, '{{"width": 400}}'), {value})"#);
        let mut calls = vec![
            format!("decode({carried})"),
            format!("decode({carried}, {value})"),
            format!("try_decode({carried}, {})", values.choose(rng).unwrap()),
            format!("_scan_agg({packed}, {value})"),
            format!("_wire_row(row({value}))"),
            format!("decode(robust_agg({value}, 1))"),
        ];
        let parties = [
            ("sets", "00030000000000000000000000", 1),
            ("sets", "00020100000000000000000000", 2),
            ("graph", "", 2),
            ("forest", "02", 2),
            ("points", "0002", 1),
            ("points", "0102", 1),
        ];
        calls.extend(parties.map(|(kind, parameters, columns)| {
            let spec = usual::party_spec(kind, parameters);
            let columns = vec![&**value; columns].join(", ");
            format!("_party_start(1, {spec}, _party_agg(1, {spec}, {columns}))")
        }));
        for call in calls {
            let _ = trial.run(&format!(
                "select length(result::text) from (select sketchdiff.{call} as result from generate_series(1, 2) n) as call"
            ));
        }
    }
    trial.assert_no_harm();
}

/// Any role may put a trigger function on a table or a view of its own, in any way.
#[test]
fn no_trigger_does_harm() {
    let mut trial = Trial::new();
    let mut functions = catalog::functions(&trial.database);
    functions.retain(|function| function.result == "trigger");
    assert!(!functions.is_empty());
    trial.database.run(
        "create view shown as table followed;
         create table part partition of parted for values from (0) to (9)",
    );
    let firings = [
        ("before insert or update or delete", "followed", "row"),
        ("after insert or update or delete", "followed", "row"),
        ("after insert or update or delete", "parted", "row"),
        ("after insert or truncate", "followed", "statement"),
        ("before update or truncate", "parted", "statement"),
        ("instead of insert or update or delete", "shown", "row"),
    ];
    let settings = [
        "",
        "'10', '0', 'true', 'id', 'id'",
        "'-1', 'x'",
        "'10', '0', 'false', 'none'",
    ];
    for function in &functions {
        for (when, table, each) in firings {
            for (name, settings) in settings
                .iter()
                .flat_map(|s| [("sketchdiff_track", s), ("sketchdiff_track_truncate", s)])
            {
                let _ = trial.run(&format!(
                    "create or replace trigger {name} {when} on {table} for each {each}
                         execute function {}({settings});
                     insert into {table} values (2); update {table} set id = id + 2; table tracked_tables;
                     delete from {table}; truncate followed, parted; select verify_tracking('followed')",
                    function.name
                ));
            }
        }
    }
    trial.assert_no_harm();
}

#[test]
fn an_array_after_variadic_stands_for_its_elements() {
    let database = Database::with_extension();
    for (spread, listed) in [
        ("array[1, null, 3]", "1, null::int, 3"),
        ("'{{a}}'::text[]", "'a'::text"),
        ("'{}'::int[]", "row()"),
    ] {
        let same =
            format!("sketchdiff.fingerprint(variadic {spread}) = sketchdiff.fingerprint({listed})");
        assert!(database.holds(&same), "{spread}");
    }
}

#[test]
fn an_argument_past_its_limit_is_refused() {
    let database = Database::with_extension();
    for call in [
        "diff('pg_am', repeat(repeat('x', 1024), 65537))",
        "diff('pg_am', 'pg_am', key_columns => array_fill(repeat('x', 1024), array[4097]))",
        "iblt_empty(1, 0, jsonb_build_object('width', repeat('x', 4194305)))",
    ] {
        let refusal = database.refusal(&format!("select sketchdiff.{call}"));
        refusal
            .assert_sqlstate("54000")
            .assert_mentions(&["argument", "limit"]);
    }
}

#[test]
fn a_view_that_compares_itself_is_refused() {
    let database = Database::with_extension();
    database.run("create view v as select array[1] as s");
    for call in [
        "diff('v'::text::regclass, 'v')",
        "diff_sets('v'::text::regclass, 's', 'v')",
    ] {
        database.run(&format!(
            "create or replace view v as select array[1] as s from sketchdiff.{call}"
        ));
        database.refusal("table v").assert_sqlstate("54001");
    }
}
