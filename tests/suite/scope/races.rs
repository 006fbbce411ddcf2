//! DDL that keeps a table's rows, and commits while a run starts. The run must give the right answer
//! or ask to be tried again.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use sketchdiff_testkit::command::{Outcome, Running};
use sketchdiff_testkit::{Database, Extension, Pair, generator, stage};

use crate::fixtures::assert_all;
use crate::transactions::overtake;

const ROWS: &str = "select i, i % 2 from generate_series(1, 1000) i";
const AGAIN: &str = "during the comparison";

/// A way to hold [`ROWS`] under the name `t`, and changes that keep them. Each can follow any other.
struct Layout {
    tables: &'static str,
    changes: &'static [&'static str],
}

/// In these, `{rows}` stands for the rows and `{frozen}` for a program that prints the first ten.
const LAYOUTS: [Layout; 5] = [
    Layout {
        tables: "create table t(id int, k int); insert into t {rows}",
        changes: &[
            "truncate t; copy t from {frozen}; insert into t {rows} where i > 10",
            "create table n as table t; drop table t; alter table n rename to t",
            "alter table t add m int; update t set m = k; alter table t drop k; alter table t rename m to k",
            "alter table t alter k type int using k + 0",
        ],
    },
    Layout {
        tables: "create table t(id int, k int) partition by list (k); create table rest partition of t default;
                 insert into t {rows}; create table spare(id int, k int); insert into spare {rows} where i % 2 = 1",
        changes: &[
            "drop table if exists odd; delete from rest where k = 1; create table odd partition of t for values in (1);
             insert into t {rows} where i % 2 = 1",
            "drop table if exists odd; delete from rest where k = 1; alter table t attach partition spare for values in (1);
             alter table spare rename to odd; create table spare as table odd",
            "truncate t; copy rest from {frozen} where k = 0; insert into t {rows} where i > 10 or i % 2 = 1",
            "drop table if exists odd; delete from rest where k = 1; create table odd(id int, k int);
             copy odd from {frozen} where k = 1; insert into odd {rows} where i > 10 and i % 2 = 1;
             alter table t attach partition odd for values in (1)",
        ],
    },
    Layout {
        tables: "create table a(id int, k int); insert into a {rows}; create table b(id int, k int); create view t as table a",
        changes: &[
            "insert into b table a; create or replace view t as table b; delete from a;
             alter table a rename to c; alter table b rename to a; alter table c rename to b",
            "truncate a; copy a from {frozen}; insert into a {rows} where i > 10",
        ],
    },
    Layout {
        tables: "create table t(id int, k int); insert into t {rows};
                 create table spare(id int, k int); insert into spare {rows} where i % 2 = 1",
        changes: &[
            "drop table if exists odd; delete from t where k = 1; alter table spare inherit t;
             alter table spare rename to odd; create table spare as table odd",
            "drop table if exists odd; delete from t where k = 1; create table odd() inherits (t);
             insert into odd {rows} where i % 2 = 1",
        ],
    },
    Layout {
        tables: "create table a(id int, k int); insert into a {rows}; create table b(id int, k int);
                 create function f() returns setof a stable language plpgsql as 'begin return query table a; end';
                 create view t as select * from f()",
        changes: &[
            "delete from b; insert into b {rows};
             create or replace function f() returns setof a stable language plpgsql as 'begin return query table b; end'",
            "delete from a; insert into a {rows}; delete from b;
             create or replace function f() returns setof a stable language plpgsql as 'begin return query table a; end'",
        ],
    },
];

const FILTERS: [&[&str]; 2] = [&[], &["--where", "k = 1"]];

fn spelled(sql: &str) -> String {
    let program = r"program 'for i in $(seq 10); do echo $i,$((i % 2)); done' (format csv, freeze)";
    sql.replace("{rows}", ROWS).replace("{frozen}", program)
}

/// The source has `layout`, and the target is a plain table that is already right.
fn pair(layout: &Layout, extension: Extension) -> Pair {
    let pair = Pair::with(extension).remote_only();
    pair.left.run(&spelled(layout.tables));
    pair.right.run(&spelled(LAYOUTS[0].tables));
    pair
}

/// Whether a database's `t` holds just [`ROWS`].
fn is_whole(database: &Database) -> bool {
    database.holds(&format!(
        "not exists ((table t except all {ROWS}) union all ({ROWS} except all table t))"
    ))
}

/// Whether the run was asked to try again. It is an error if it gave a wrong answer.
fn judged(pair: &Pair, outcome: &Outcome) -> Result<bool, String> {
    let is_refused = [AGAIN, "does not exist", "deadlock"]
        .iter()
        .any(|words| outcome.stderr.contains(words));
    match outcome.code {
        _ if !is_whole(&pair.right) => Err(format!("the target is damaged: {}", outcome.stderr)),
        Some(0) => Ok(false),
        Some(2) if is_refused => Ok(true),
        code => Err(format!("status {code:?}: {}", outcome.stderr)),
    }
}

#[test]
fn each_change_between_the_snapshot_and_the_scan() {
    let each = LAYOUTS
        .iter()
        .flat_map(|layout| layout.changes.iter().map(move |change| (layout, change)));
    let runs = each.flat_map(|case| {
        let ways = [
            (Extension::Both, "auto"),
            (Extension::Neither, "client"),
            (Extension::Neither, "server"),
        ];
        FILTERS
            .into_iter()
            .cycle()
            .zip(ways)
            .map(move |way| (case, way))
    });
    assert_all(
        runs.map(|((layout, change), (filter, (extension, hashing)))| {
            let pair = pair(layout, extension);
            let mut sync = stage::sketchdiff();
            let sides = [&pair.left, &pair.right].map(|side| side.endpoint().conninfo());
            sync.arg("sync")
                .args(sides)
                .args(["-t", "t", "--apply", "--hashing", hashing])
                .args(filter);
            let change = format!("lock table t; {}", spelled(change));
            let outcome = overtake(&pair.left, &change, || Running::start(&mut sync)).finish();
            assert!(is_whole(&pair.left), "{change}");
            (format!("{change} {filter:?}"), judged(&pair, &outcome))
        }),
    );
}

#[test]
fn each_change_after_the_callers_snapshot() {
    let each = LAYOUTS
        .iter()
        .flat_map(|layout| layout.changes.iter().map(move |change| (layout, change)));
    assert_all(each.map(|(layout, change)| {
        let database = Database::with_extension();
        database.run(&spelled(&format!(
            "{}; create table u(id, k) as {ROWS}",
            layout.tables
        )));
        let session = database.connect();
        session.run("begin isolation level repeatable read; select 1; savepoint s");
        database.run(&spelled(change));
        let calls = [
            "equal('u', 't')",
            "equal('u', 't', row_filter => 'k = 1')",
            "diff_sets('u', 'id', 't', group_column => 'k') is null",
        ];
        let wrong = calls.into_iter().find_map(|call| {
            let answer = session.try_rows(&format!(
                "select bool_and(ok) is not false from (select sketchdiff.{call} as ok) each"
            ));
            session.run("rollback to s");
            match answer {
                Ok(rows) if rows == [["t"]] => None,
                // A new table is not in the snapshot's catalog.
                Err(refusal) if matches!(refusal.sqlstate.as_deref(), Some("40001" | "42P01")) => {
                    None
                }
                other => Some(format!("{call}: {other:?}")),
            }
        });
        (change, wrong.map_or(Ok(()), Err))
    }));
}

#[test]
fn random_changes_against_diff_and_sync() {
    let mut refusals = 0;
    assert_all(generator::seeds(10).map(|seed| {
        let mut random = StdRng::seed_from_u64(seed);
        let layout = &LAYOUTS[seed as usize % LAYOUTS.len()];
        let pair = pair(
            layout,
            *[Extension::Both, Extension::Neither]
                .choose(&mut random)
                .unwrap(),
        );
        let (writer, is_over) = (pair.left.connect(), AtomicBool::new(false));
        let mut changes = StdRng::from_rng(&mut random);
        let verdict = thread::scope(|scope| {
            scope.spawn(|| {
                for _ in (0..500).take_while(|_| !is_over.load(Relaxed)) {
                    let change = spelled(layout.changes.choose(&mut changes).unwrap());
                    let pause = changes.random_range(0.0..0.02);
                    // It may lose a deadlock to a scan, and then changes nothing.
                    if let Err(refusal) =
                        writer.try_rows(&format!("{change}; select pg_sleep({pause})"))
                    {
                        refusal.assert_sqlstate("40P01");
                    }
                    thread::sleep(Duration::from_millis(changes.random_range(0..60)));
                }
            });
            let verdict = (0..12).try_for_each(|_| {
                let (verb, more) = *[("diff", "--quiet"), ("sync", "--apply")]
                    .choose(&mut random)
                    .unwrap();
                let arguments =
                    [&["-t", "t", more], *FILTERS.choose(&mut random).unwrap()].concat();
                refusals += u32::from(judged(&pair, &pair.command(verb, &arguments))?);
                Ok(())
            });
            is_over.store(true, Relaxed);
            verdict
        });
        assert!(is_whole(&pair.left));
        pair.command("diff", &["-t", "t"]).assert(0, &[]);
        (format!("seed {seed}"), verdict)
    }));
    assert!(refusals > 0, "no change ever met a run");
}

#[test]
fn labels_and_memberships_count_as_catalog() {
    let database = Database::with_extension();
    let [role, group] = ["role", "group"].map(|name| database.create_role(name));
    let (user, group) = (&role.user, &group.user);
    database.run(&format!(
        "create type mood as enum ('a', 'b'); create table t as select 'a'::mood as m; create table u as table t;
         create table hidden as select 1 as n; create table shown as table hidden;
         alter table hidden enable row level security; create policy own on hidden to {group} using (true);
         create policy none on hidden using (false); grant {group} to {user};
         grant select on all tables in schema public to public"
    ));
    let session = sketchdiff_testkit::Session::open(&role);
    for (call, change) in [
        (
            "equal('t', 'u')",
            "alter type mood rename value 'a' to 'c'".to_owned(),
        ),
        (
            "equal('hidden', 'shown')",
            format!("revoke {group} from {user}"),
        ),
    ] {
        session.run("begin isolation level repeatable read; select 1");
        database.run(&change);
        (session.refusal(&format!("select sketchdiff.{call}"))).assert_sqlstate("40001");
        session.run("rollback");
    }
}
