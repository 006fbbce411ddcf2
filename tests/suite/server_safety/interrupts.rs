//! `statement_timeout` interrupts every long function within a second.
//!
//! A backend that is asked to log its memory does so at its next check for interrupts, and goes on.
//! Asking again and again finds the longest stretch without a check, in whichever phase it lies.

use std::thread;
use std::time::Duration;

use serde::Deserialize;
use sketchdiff_testkit::{Cluster, Database, Refusal, wait_until, within};

use super::backend::Backend;
use super::catalog::{self, Function};
use super::{file, harmless, usual};
use crate::fixtures::assert_all;

const LONGEST_STRETCH: Duration = Duration::from_secs(1);
const BETWEEN_REQUESTS: Duration = Duration::from_millis(20);

/// The content of `long_calls.toml`.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct LongCalls {
    unlisted: Vec<String>,
    quick: Group,
    largest: Vec<Group>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Group {
    name: String,
    timeout: String,
    setup: String,
    /// If set, the setup defines `biggest()` of this type, for every function that takes one.
    sketch: Option<String>,
    calls: Vec<String>,
}

fn long_calls() -> LongCalls {
    toml::from_str(&file("long_calls.toml")).unwrap()
}

/// Runs a query, and gives the most work that the backend did between two checks.
fn longest_stretch(database: &Database, query: &str) -> (Duration, Result<(), Refusal>) {
    let (backend, watcher) = (Backend::of(database), database.connect());
    let log = database.cluster().directory().join("log");
    let logged = || log.metadata().unwrap().len();
    thread::scope(|scope| {
        let (mut longest, mut last) = (Duration::ZERO, backend.worked());
        let running = scope.spawn(|| database.try_rows(query).map(drop));
        loop {
            let before = logged();
            watcher.run(&format!(
                "select pg_log_backend_memory_contexts({})",
                backend.pid
            ));
            let answered = within(Duration::from_secs(120), || {
                logged() > before || running.is_finished()
            });
            let worked = backend.worked();
            longest = longest.max(worked - std::mem::replace(&mut last, worked));
            if !answered {
                database.cluster().crash();
            }
            if running.is_finished() || !answered {
                return (longest, running.join().unwrap());
            }
            thread::sleep(BETWEEN_REQUESTS);
        }
    })
}

/// The others need tables or messages, and are listed by hand.
fn reads_only_sketches(function: &Function, type_name: &str) -> bool {
    function.takes(type_name) && !function.is_volatile && !function.takes("bytea")
}

/// The calls of each function that takes a sketch of this type, and of those that read one.
fn calls_on_big(database: &Database, type_name: &str) -> Vec<String> {
    let mut calls = vec![
        format!("{type_name}_in(printed::cstring) from big"),
        format!("{type_name}(bytes) from big"),
    ];
    for function in catalog::distinct_functions(database) {
        if reads_only_sketches(&function, type_name) && usual::succeeds(&function) {
            let mut arguments = usual::arguments(&function);
            for (argument, declared) in arguments.iter_mut().zip(&function.arguments) {
                if declared.type_name == type_name {
                    *argument = "sketch".to_owned();
                }
            }
            calls.push(function.call(&arguments) + " from big");
        }
    }
    calls
}

/// Sets a group up, and gives its calls.
fn prepare(cluster: &Cluster, group: &Group) -> (Database, Vec<String>) {
    let database = Database::create(cluster, "");
    database.run("create extension sketchdiff; set search_path = public, sketchdiff");
    database.run(&group.setup);
    let mut calls = group.calls.clone();
    if let Some(type_name) = &group.sketch {
        database.run(&format!(
            "create table big (n int, bytes bytea, printed text, sketch {type_name});
             alter table big alter bytes set storage external, alter printed set storage external,
                 alter sketch set storage external;
             insert into big select 1, sketch::bytea, sketch::text, sketch from (select biggest() offset 0) as made (sketch)"
        ));
        calls.extend(calls_on_big(&database, type_name));
    }
    database.run(&format!("set statement_timeout = '{}'", group.timeout));
    (database, calls)
}

fn query(call: &str) -> String {
    format!("explain (analyze, timing off) select {call}")
}

/// How the call ended, if it checked for interrupts often enough.
fn measure(database: &Database, call: &str) -> Result<Result<(), Refusal>, String> {
    let (stretch, outcome) = longest_stretch(database, &query(call));
    let ending = outcome
        .as_ref()
        .err()
        .map(Refusal::to_string)
        .unwrap_or_default();
    println!("{:5} ms  {call:.130}  {ending:.70}", stretch.as_millis());
    match stretch > LONGEST_STRETCH {
        true => Err(format!("it went {stretch:?} without a check")),
        false => Ok(outcome),
    }
}

/// A backend that is told to exit does so from inside a check, and unwinds nothing.
fn terminate(database: &Database, call: &str) -> Result<(), Refusal> {
    let session = database.connect();
    session.run("set search_path = public, sketchdiff; set statement_timeout = '1min'");
    let backend = Backend::of(&session);
    let busy = backend.worked() + Duration::from_millis(100);
    thread::scope(|scope| {
        let running = scope.spawn(|| session.try_rows(&query(call)).map(drop));
        wait_until("the call is under way", || backend.worked() > busy);
        database.run(&format!("select pg_terminate_backend({})", backend.pid));
        wait_until("the backend is gone", || backend.is_gone());
        running.join().unwrap()
    })
}

/// Its log is for one test alone.
fn cluster() -> Cluster {
    Cluster::private(&[
        "jit = off",
        "max_parallel_workers_per_gather = 0",
        "wal_level = minimal",
        "max_wal_senders = 0",
        "max_wal_size = '8GB'",
    ])
}

fn is_timeout(outcome: &Result<(), Refusal>) -> bool {
    matches!(outcome, Err(refusal) if refusal.sqlstate.as_deref() == Some("57014"))
}

#[test]
fn a_timeout_or_an_administrator_stops_long_calls() {
    let cluster = cluster();
    let (database, calls) = prepare(&cluster, &long_calls().quick);
    assert_all(calls.iter().map(|call| {
        let stopped = measure(&database, call).and_then(|outcome| match is_timeout(&outcome) {
            true => Ok(()),
            false => Err(format!("it ended with {outcome:?}")),
        });
        (call, stopped)
    }));
    database.run("reset statement_timeout");
    for call in &calls {
        assert!(terminate(&database, call).is_err(), "{call}");
    }
    // After a crash, the server would have ended this session too.
    assert!(database.holds("true"));
    let log = std::fs::read(cluster.directory().join("log")).unwrap();
    assert!(!String::from_utf8_lossy(&log).contains("terminated by signal"));
}

/// `SKETCHDIFF_CASE` chooses groups by parts of their names, with commas between.
#[test]
#[ignore = "it takes many minutes and several gigabytes"]
fn every_phase_checks_for_interrupts_at_the_largest_sizes() {
    let (cluster, wanted) = (
        cluster(),
        std::env::var("SKETCHDIFF_CASE").unwrap_or_default(),
    );
    let is_wanted = |group: &Group| wanted.split(',').any(|part| group.name.contains(part));
    let groups = long_calls().largest.into_iter().filter(is_wanted);
    let judge = |outcome| {
        if is_timeout(&outcome) {
            Ok(())
        } else {
            harmless(outcome)
        }
    };
    assert_all(groups.flat_map(|group| {
        println!("{}", group.name);
        let (database, calls) = prepare(&cluster, &group);
        calls.into_iter().map(move |call| {
            let outcome = measure(&database, &call).and_then(judge);
            (call, outcome)
        })
    }));
}

#[test]
fn every_function_is_measured_or_known_to_be_brief() {
    let database = Database::with_extension();
    database.run("set search_path = sketchdiff");
    let (long_calls, types) = (long_calls(), catalog::types(&database));
    let groups = &long_calls.largest;
    for name in &types {
        assert!(
            groups
                .iter()
                .any(|group| group.sketch.as_ref() == Some(name)),
            "{name} is not measured"
        );
    }
    let mut missing = catalog::functions(&database);
    missing.retain(|function| {
        let reads = |name: &String| {
            reads_only_sketches(function, name) || function.name.trim_end_matches("_in") == name
        };
        // An earlier signature runs the code of today's.
        let earlier = (function.name.strip_prefix('_')).and_then(|name| name.strip_suffix("_0_1"));
        let call = format!("{}(", earlier.unwrap_or(&function.name));
        !(function.is_for_the_server()
            || types.iter().any(reads)
            || long_calls
                .unlisted
                .iter()
                .any(|start| function.name.starts_with(start))
            || groups
                .iter()
                .flat_map(|group| &group.calls)
                .any(|text| text.contains(&call)))
    });
    let missing: Vec<_> = missing.iter().map(|function| &function.name).collect();
    assert!(missing.is_empty(), "long_calls.toml lacks {missing:?}");
}
