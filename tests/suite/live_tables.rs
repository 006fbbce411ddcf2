//! `--recheck`: lag is no difference, and drift is.

use std::time::Duration;

use sketchdiff_testkit::command::{self, Running};
use sketchdiff_testkit::generator::{self, RandomTables};
use sketchdiff_testkit::{
    Cluster, Comparison, Counts, Database, Difference, Extension, Json, Pair, Relay, Side, cases,
    stage, wait_until,
};

use crate::fixtures::{assert_all, edited_pair};

/// The condition on `pg_stat_activity` for a connection that is rechecking.
const RECHECKING: &str = "application_name = 'sketchdiff' and backend_xmin is null
                          and state = 'idle in transaction'";

fn start(pair: &Pair, comparison: &Comparison, seconds: &str) -> Running {
    let mut diff = command::diff_jsonl(pair.left.endpoint(), pair.right.endpoint(), comparison);
    Running::start(diff.args(["--recheck", seconds]))
}

/// Runs a recheck, and has the right side run `catch_up` once it is under way.
fn recheck_during(pair: &Pair, comparison: &Comparison, catch_up: &str) -> Vec<Difference> {
    let running = start(pair, comparison, "3");
    wait_until("the recheck has begun", || {
        pair.right.backends(RECHECKING) > 0
    });
    pair.right.run(catch_up);
    running.finish().differences().unwrap()
}

/// On tables that stand still, a recheck must change nothing.
fn same_as_without(pair: &Pair, comparison: &Comparison) -> Result<(), String> {
    let mut plain = command::diff_jsonl(pair.left.endpoint(), pair.right.endpoint(), comparison);
    let [plain, rechecked] = [
        command::run(&mut plain),
        start(pair, comparison, "0").finish(),
    ]
    .map(|outcome| outcome.differences().map_err(|refusal| refusal.text));
    Difference::compare(&plain?, &rechecked?)
}

#[test]
fn every_difference_of_the_cases_persists() {
    let all = ["samples", "keys", "sessions"].map(cases::load);
    let differing = (all.iter().flatten()).filter(|case| {
        case.expect
            .is_some_and(|counts| counts != Counts::default())
    });
    assert_all(differing.map(|case| {
        let pair = case.set_up(Extension::Neither);
        (&case.name, same_as_without(&pair, &case.comparison))
    }));
}

#[test]
fn every_difference_of_random_tables_persists() {
    let pair = Pair::with(Extension::Neither);
    pair.on_both(generator::PRELUDE);
    assert_all(generator::seeds(48).map(|seed| {
        let tables = RandomTables::new(seed);
        pair.on_left(&tables.left);
        pair.on_right(&tables.right);
        (
            format!("seed {seed}"),
            same_as_without(&pair, &tables.comparison),
        )
    }));
}

#[test]
fn late_rows_are_cleared_under_every_kind_of_key() {
    let keys = [
        &["name"][..],
        &["name", "part"],
        &["part", "ratio"],
        &["ratio"],
        &[],
    ];
    std::thread::scope(|scope| {
        for key in keys {
            scope.spawn(move || {
                let pair = Pair::with(Extension::Neither);
                pair.on_both(
                    r#"create table t as
                       select case when i > 1 then 'it''s "\é,' || i end as name,
                              case when i % 2 = 0 then i end as part, i / 4::float8 as ratio, i as v
                       from generate_series(1, 9) i"#,
                );
                let late = "update t set v = -v where v in (1, 2, 3); delete from t where v = 4;
                            insert into t values ('new', null, 50, 50)";
                pair.on_left(late);
                pair.on_right("update t set v = 77 where v = 7");
                let comparison = Comparison::of("t").key(key);
                let found = recheck_during(&pair, &comparison, late);
                assert_eq!(found, pair.oracle(&comparison), "{key:?}");
                assert_eq!(found.len(), if key.is_empty() { 2 } else { 1 });
            });
        }
    });
}

#[test]
fn a_row_is_reported_as_it_was_last_seen() {
    let pair = Pair::with(Extension::Neither);
    pair.on_both("create table t(id int primary key, v text)");
    pair.on_left("insert into t values (1, 'sent')");
    let comparison = Comparison::of("t");
    let found = recheck_during(&pair, &comparison, "insert into t values (1, 'mangled')");
    assert_eq!(Counts::of(&found), Counts::new(0, 0, 1));
    assert_eq!(found, pair.oracle(&comparison));
}

#[test]
fn more_rows_than_are_held_at_once() {
    let pair = Pair::new().remote_only();
    pair.on_both("create table t(id int primary key, v int)");
    let late = "insert into t select i, 0 from generate_series(1, 45000) i";
    pair.on_left(&format!("{late}; update t set v = 1 where id % 15000 = 0"));
    let running = start(&pair, &Comparison::of("t"), "8");
    wait_until("the recheck has begun", || {
        pair.right.backends(RECHECKING) > 0
    });
    pair.on_right(late);
    let found = running.finish().differences().unwrap();
    assert_eq!(Counts::of(&found), Counts::new(0, 0, 3));
}

#[test]
fn it_ends_once_all_rows_agree() {
    let pair = edited_pair();
    let running = start(&pair, &Comparison::of("t"), "3600");
    wait_until("the recheck has begun", || {
        pair.right.backends(RECHECKING) > 0
    });
    pair.right.run("update t set v = 'value 7' where id = 7");
    running.finish().assert(0, &["1 row agreed on a recheck"]);
}

#[test]
fn a_table_that_can_no_longer_be_read_is_trouble() {
    let pair = edited_pair();
    let running = start(&pair, &Comparison::of("t"), "3600");
    wait_until("the recheck has begun", || {
        pair.right.backends(RECHECKING) > 0
    });
    pair.right.run("drop table t");
    running
        .finish()
        .assert(2, &["right side", "does not exist"]);
}

#[test]
fn a_key_that_one_encoding_lacks() {
    let left = Database::create(&Cluster::shared(Side::Left), "");
    let options = "encoding 'LATIN1' template template0";
    let right = Database::create(&Cluster::shared(Side::Right), options);
    let pair = Pair::of(left, right, Extension::Neither);
    pair.on_both("create table t(id text primary key); insert into t values ('é')");
    pair.on_left("insert into t values ('日本')");
    same_as_without(&pair, &Comparison::of("t")).unwrap();
}

/// Makes the subscriber apply no change until it is half a second old, so that it always lags.
const DELAY: &str = "
    create function delay() returns trigger language plpgsql as $$ begin
        perform pg_sleep_until(new.mtime::timestamptz + '0.5 s'); return new; end $$;
    create trigger delay before insert on pgbench_history for each row execute function delay();
    alter table pgbench_history enable always trigger delay";

/// Two kinds of drift: in a row that nothing writes, and in one that every transaction writes.
const DRIFT: &str = "
    update quiet set v = 2;
    create function skew() returns trigger language plpgsql as $$ begin
        new.filler = 'drift'; return new; end $$;
    create trigger skew before update on pgbench_branches for each row execute function skew();
    alter table pgbench_branches enable always trigger skew";

#[test]
fn logical_replication_under_pgbench() {
    let publisher = Cluster::private(&["wal_level = logical"]);
    let [left, right] = [&publisher, &Cluster::private(&[])].map(|one| Database::create(one, ""));
    let pair = Pair::of(left, right, Extension::Only(Side::Left)).remote_only();
    let pgbench = |database: &Database, arguments: &str| {
        let mut pgbench = stage::postgres_program("pgbench");
        pgbench
            .args(arguments.split(' '))
            .arg(database.endpoint().conninfo());
        pgbench
    };
    command::succeed(&mut pgbench(&pair.left, "--initialize --quiet"));
    command::succeed(&mut pgbench(&pair.right, "--initialize --init-steps=dtp"));
    pair.on_both("create table quiet(id int primary key, v int)");
    pair.left
        .run("insert into quiet values (1, 1); create publication everything for table quiet, pgbench_accounts, pgbench_branches, pgbench_history, pgbench_tellers");
    pair.right.run(DELAY);
    pair.right.run(&format!(
        "create subscription everything connection '{}' publication everything",
        pair.left.endpoint().conninfo()
    ));
    wait_until("the tables are copied", || {
        pair.right
            .holds("bool_and(srsubstate in ('r', 's')) from pg_subscription_rel")
    });
    let _load = Running::start(&mut pgbench(
        &pair.left,
        "--no-vacuum --rate=300 --time=600",
    ));
    wait_until("changes arrive", || {
        pair.right.holds("count(*) > 10 from pgbench_history")
    });

    pair.command("diff", &[])
        .assert(1, &["pgbench_branches: 1 changed"]);
    pair.command("diff", &["--recheck=60"])
        .assert(0, &["agreed on a recheck"]);

    let links = Side::BOTH.map(|side| {
        let near = pair.side(side).endpoint();
        let relay = Relay::with_latency(near.port, Duration::from_millis(50));
        (near.through(&relay), relay)
    });
    command::run(command::diff(&links[0].0, &links[1].0).arg("--recheck=60")).assert(0, &[]);

    pair.right.run(DRIFT);
    wait_until("the drift is there", || {
        pair.right.holds("filler = 'drift' from pgbench_branches")
    });
    let outcome = pair.command("diff", &["--recheck=10", "--format=jsonl"]);
    let lines = outcome.assert(1, &[]).stdout.lines();
    let tables: Vec<_> = lines
        .flat_map(|line| Json::parse(line).get("table").cloned())
        .collect();
    let expected = ["public.pgbench_branches", "public.quiet"];
    assert_eq!(tables, expected.map(|name| Json::String(name.into())));
}
