//! Thousands of calls in one session, failing ones among them, leave nothing behind.

use std::collections::BTreeMap;

use sketchdiff_testkit::{Database, Pair, generator};

use super::backend::Backend;
use super::catalog::{self, Function};
use super::{database, harmless, usual};
use crate::fixtures::{assert_all, wait_until_idle};

const CALLS: usize = 10_000;
/// The allocator takes and gives back memory in large steps.
const HEAP_SLACK: i64 = 2 << 20;
/// A slow call is made this many times less often.
const SLOW_SHARE: usize = 10;
/// Parts of the names of the functions that write.
const WRITERS: [&str; 5] = [
    "track",
    "reconcile",
    "private_offer",
    "private_answer",
    "_spend",
];

/// These fail late, with a sketch built, a party seated or a temporary file written.
const LATE_FAILURES: [&str; 4] = [
    "select iblt_agg(1 / (n - 300), 100), set_agg(array[n], 9), robust_agg(array[n], 1) from generate_series(1, 300) n",
    "select sketchdiff.decode(iblt_agg(n, 3000), null::smallint) from generate_series(30000, 32768) n",
    "select sketchdiff.decode(iblt_agg(n, 1)) from generate_series(1, 300) n",
    "select sketchdiff.decode(iblt_agg(n::text, 1), null::uuid) from generate_series(1, 1) n",
];

struct Call {
    sql: String,
    /// What it writes is taken back, so that each round does the same work.
    writes: bool,
    /// It connects or writes.
    is_slow: bool,
}

fn with(
    function: &Function,
    mut arguments: Vec<String>,
    name: &str,
    value: &str,
) -> Option<Vec<String>> {
    let index = function
        .arguments
        .iter()
        .position(|argument| argument.name == name)?;
    arguments[index] = value.to_owned();
    Some(arguments)
}

/// Each function as usual, with a NULL, with a filter that fails, and across a connection.
fn calls(database: &Database) -> Vec<Call> {
    let mut calls = Vec::new();
    for function in catalog::distinct_functions(database) {
        let usual = usual::arguments(&function);
        let mut variants = vec![usual.clone()];
        if let Some(first) = function.arguments.first() {
            variants.push([&[usual::typed("null", &first.type_name)], &usual[1..]].concat());
        }
        let failing = with(&function, usual.clone(), "row_filter", "'1 / (id - 3) < 9'");
        variants.extend(failing.clone());
        let local = variants.len();
        let remote = |arguments| with(&function, arguments, "remote", "'replica'");
        variants.extend([usual].into_iter().chain(failing).flat_map(remote));
        let writes = WRITERS.iter().any(|word| function.name.contains(word));
        if !function.is_for_the_server() {
            calls.extend(variants.iter().enumerate().map(|(index, arguments)| Call {
                sql: usual::prelude(&function) + &function.query(arguments),
                writes,
                is_slow: index >= local || writes,
            }));
        }
    }
    calls.extend(LATE_FAILURES.map(|sql| Call {
        sql: sql.to_owned(),
        writes: false,
        is_slow: false,
    }));
    calls
}

/// The bytes in use in the server's memory contexts, by name.
fn contexts(database: &Database) -> BTreeMap<String, i64> {
    // From PostgreSQL 15 on, statistics wait in a context that the server empties by the clock.
    if database.holds("to_regproc('pg_stat_force_next_flush') is not null") {
        database.run("select pg_stat_force_next_flush()");
    }
    let rows =
        database.rows("select name, sum(used_bytes) from pg_backend_memory_contexts group by 1");
    rows.into_iter()
        .map(|row| (row[0].clone(), row[1].parse().unwrap()))
        .collect()
}

/// The file descriptors but those of tables, which the server keeps open as it likes.
fn descriptors(backend: &Backend) -> Vec<String> {
    let mut targets = backend.descriptors();
    targets.retain(|target| !target.contains("/data/") || target.contains("pgsql_tmp"));
    targets.sort();
    targets
}

/// Fails if the contexts gain at least a byte in each of `times` runs of `work`. A cache may grow
/// once, so it gets three tries.
fn check_steady(database: &Database, times: usize, mut work: impl FnMut()) -> Result<(), String> {
    let mut gains = BTreeMap::new();
    for _ in 0..3 {
        let before = contexts(database);
        (0..times).for_each(|_| work());
        gains = contexts(database);
        gains.retain(|name, bytes| {
            *bytes -= before.get(name).unwrap_or(&0);
            *bytes >= times as i64
        });
        if gains.is_empty() {
            return Ok(());
        }
    }
    Err(format!("{times} calls left {gains:?}"))
}

/// `open` precedes each call, and `keep` or `undo` follows it.
fn repeat_calls(start: &str, [open, keep, undo]: [&str; 3]) {
    let pair = Pair::new();
    let database = &pair.left;
    usual::prepare(database);
    usual::prepare(&pair.right);
    database.run(&format!(
        "set work_mem = 64; set temp_buffers = 100; set jit = off; set client_min_messages = error; {start}"
    ));
    let (calls, backend) = (calls(database), Backend::of(database));
    let run = |call: &Call| {
        let close = if call.writes { undo } else { keep };
        let outcome = database.try_rows(&format!("{open}; {}; {close}", call.sql));
        let refusal = outcome.err().inspect(|_| database.run(undo))?;
        assert_eq!(harmless::<()>(Err(refusal.clone())), Ok(()), "{}", call.sql);
        refusal.sqlstate
    };
    let endings: Vec<_> = calls.iter().map(run).collect();
    assert!(
        endings.iter().flatten().count() > calls.len() / 10,
        "few calls fail"
    );

    // This fills the buffers of temporary tables.
    for call in calls
        .iter()
        .filter(|call| call.writes)
        .flat_map(|call| [call; 3])
    {
        run(call);
    }
    let (heap, open_before) = (backend.memory("RssAnon"), descriptors(&backend));
    let quick = calls.iter().filter(|call| !call.is_slow).count();
    let times = (CALLS * generator::seeds(1).count()).div_ceil(quick);
    let outcomes = calls.iter().zip(&endings).map(|(call, ending)| {
        let times = if call.is_slow {
            times.div_ceil(SLOW_SHARE)
        } else {
            times
        };
        let again = || assert_eq!(run(call), *ending, "{}", call.sql);
        // The server keeps a little for each change to its catalog, such as a temporary table.
        let outcome = match call.writes {
            true => {
                (0..times).for_each(|_| again());
                Ok(())
            }
            false => check_steady(database, times, again),
        };
        (&call.sql, outcome)
    });
    assert_all(outcomes);
    let gain = backend.memory("RssAnon") - heap;
    println!("the heap gained {gain} bytes");
    assert!(gain <= HEAP_SLACK, "the heap gained {gain} bytes");
    assert_eq!(descriptors(&backend), open_before);
    assert!(database.holds(&format!(
        "dblink_get_connections() is null
         and not exists (select from pg_ls_tmpdir() where name like 'pgsql_tmp{}.%')
         and not exists (select from pg_cursors)",
        backend.pid
    )));
    wait_until_idle(&pair.right);
}

#[test]
fn over_many_transactions() {
    repeat_calls("", ["begin", "commit", "rollback"]);
}

#[test]
fn inside_one_transaction() {
    repeat_calls(
        "begin",
        ["savepoint s", "release s", "rollback to s; release s"],
    );
}

/// An aggregate's step runs once a row, as any other function does here.
#[test]
fn inside_one_statement() {
    let database = database();
    database.run(
        "reset role; set client_min_messages = error;
         create function used() returns bigint language plpgsql
         as 'begin return (select sum(used_bytes) from pg_backend_memory_contexts); end'",
    );
    let mut functions = catalog::distinct_functions(&database);
    functions.retain(|function| usual::succeeds(function) && !function.is_volatile);
    assert_all(functions.iter().map(|function| {
        let mut arguments = usual::arguments(function);
        if let Some(first) = arguments.first_mut() {
            *first = format!("case when n > 0 then {first} end");
        }
        let call = match function.call(&arguments) {
            call if function.is_aggregate => call,
            call => format!("sum((select count(*) from (select {call} offset 0) as call))"),
        };
        let used = database.rows(&format!(
            "select readings[2], readings[3], called
             from (select array_agg(used()) filter (where i in (1, 10, 100)), {call} is null
                   from (select i, i % 3 + 1 as n from generate_series(1, 100) i) as rows) as run (readings, called)"
        ));
        let [early, late] = [0, 1].map(|column| used[0][column].parse::<i64>().unwrap());
        // An aggregate's values wait in a buffer that grows.
        let slack = if function.is_aggregate { 8 << 10 } else { 0 };
        let outcome = (late - early <= slack).then_some(());
        (call, outcome.ok_or(format!("90 rows took {} bytes", late - early)))
    }));
}
