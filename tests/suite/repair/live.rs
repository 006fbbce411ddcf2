//! `sync --recheck`, which repairs tables that are being written to.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread;
use std::time::Duration;

use sketchdiff_testkit::command::{self, Outcome, Running};
use sketchdiff_testkit::generator::{self, RandomTables};
use sketchdiff_testkit::{Database, Endpoint, Extension, Pair, Session, stage, wait_until};

use super::replica::{Replica, sync, unsubscribed};
use super::triggers::trigger;
use super::{Job, contents, pair};
use crate::fixtures::{EDIT, TABLE, assert_all};

const AT_ONCE: [&str; 2] = ["--apply", "--recheck=0"];

/// Runs `sql` again and again, for as long as `work` takes.
pub fn while_writing(session: &Session, sql: &str, work: impl FnOnce()) {
    struct Done<'a>(&'a AtomicBool);
    impl Drop for Done<'_> {
        fn drop(&mut self) {
            self.0.store(true, SeqCst);
        }
    }
    let is_done = AtomicBool::new(false);
    thread::scope(|scope| {
        scope.spawn(|| {
            while !is_done.load(SeqCst) {
                session.run(sql);
                thread::sleep(Duration::from_millis(2));
            }
        });
        let _done = Done(&is_done);
        work();
    });
}

fn pgbench(database: &Database, arguments: &str) -> std::process::Command {
    let mut pgbench = stage::postgres_program("pgbench");
    pgbench
        .args(arguments.split(' '))
        .arg(database.endpoint().conninfo());
    pgbench
}

/// Rows that no transaction writes, one that all do, one that a tenth do, and rows without a key.
const DRIFT: &str = "
    update pgbench_accounts set filler = 'drift' where aid in (100001, 100002);
    delete from pgbench_accounts where aid = 100003;
    insert into pgbench_accounts values (-1, 1, 0, '');
    delete from pgbench_branches;
    delete from pgbench_tellers where tid = 3;
    delete from pgbench_history where ctid = (select min(ctid) from pgbench_history);
    insert into pgbench_history values (0, 0, 0, 0, now(), 'drift')";

/// One row is deleted and inserted again, and another's key comes and goes.
const CHURN: &str = "with gone as (delete from churn where id = 0 returning n)
                     insert into churn select 0, txid_current() where not exists (table gone);
                     update churn set id = -id, n = n + 1 where id <> 0";

fn under_pgbench(round_trip: Duration, partitions: u32) {
    let pair = unsubscribed();
    for (database, steps) in [(&pair.right, "dtgp"), (&pair.left, "dtp")] {
        let arguments = format!("--initialize --init-steps={steps} --partitions={partitions}");
        command::succeed(&mut pgbench(database, &arguments));
    }
    pair.on_both("create table churn(id int primary key, n bigint)");
    pair.right.run(
        "insert into churn values (1, 0);
         insert into pgbench_accounts select i, 1, 0, '' from generate_series(100001, 100003) i",
    );
    let mut replica = Replica::subscribe(pair);
    let _relay = (!round_trip.is_zero()).then(|| replica.lag(round_trip));
    let pair = &replica.pair;
    let load = Running::start(&mut pgbench(
        &pair.right,
        "--no-vacuum --rate=200 --time=600",
    ));
    wait_until("changes arrive", || {
        pair.left.holds("count(*) > 10 from pgbench_history")
    });
    while_writing(&pair.right.connect(), CHURN, || {
        sync(pair, &["--apply", "--recheck=60", "--max-changes=0"])
            .assert(0, &["nothing to change"]);

        pair.left.run(DRIFT);
        sync(pair, &["--apply"]).assert(2, &["--recheck"]);
        sync(pair, &["--recheck=60"]).assert(2, &["cannot print a script", "1 to delete"]);
        let told = [
            "pgbench_accounts: 1 inserted, 2 updated, 1 deleted",
            "pgbench_branches: 1 inserted",
            "pgbench_history: 1 inserted, 1 deleted",
            "pgbench_tellers: 1 inserted",
            "8 changes checked and committed",
        ];
        let outcome = sync(pair, &["--apply", "--recheck=60"]);
        println!("{}", outcome.assert(0, &told).stderr);
    });
    drop(load);
    wait_until("pgbench has gone", || {
        pair.right.backends("application_name = 'pgbench'") == 0
    });
    replica.assert_converges();
}

#[test]
fn a_replica_under_pgbench() {
    under_pgbench(Duration::ZERO, 3);
}

#[test]
fn a_lagging_replica_under_pgbench() {
    under_pgbench(Duration::from_secs(1), 0);
}

#[test]
fn a_large_value_that_no_update_carries_is_repaired() {
    let replica = Replica::new(
        "create table t(id int primary key, n int, body text); alter table t alter body set storage external",
        "insert into t values (1, 0, repeat('x', 10000))",
    );
    let pair = &replica.pair;
    pair.left.run("update t set body = 'drift'");
    while_writing(&pair.right.connect(), "update t set n = n + 1", || {
        sync(pair, &["--apply", "--recheck=60"]).assert(0, &["1 updated"]);
    });
    replica.assert_converges();
}

#[test]
fn a_table_that_stays_locked_is_given_up() {
    let pair = pair(TABLE, "", EDIT);
    pair.left.set_for_others("deadlock_timeout = 10");
    let holder = pair.left.connect();
    holder.run("begin; update t set v = v where id = 1");
    sync(&pair, &AT_ONCE).assert(2, &["{\"id\":7}", "lock timeout"]);
}

#[test]
fn a_stalled_subscription_gets_no_write() {
    let replica = Replica::new("create table t(id int primary key)", "");
    let (pair, stall) = (&replica.pair, replica.stall());
    pair.right.run("insert into t values (1)");
    let words = ["public.t: 1 left: {\"id\":1}", "has not caught up"];
    sync(pair, &["--apply", "--recheck=0", "-t", "t"]).assert(2, &words);
    drop(stall);
    replica.assert_converges();
}

#[test]
fn a_missing_row_is_followed_through_updates_alone() {
    let both = "create table t(id int primary key, n int, name int unique)";
    let pair = pair(
        both,
        "",
        "insert into t values (1, 0, -1), (2, 0, -2), (3, 0, 0)",
    );
    let writes = "update t set n = n + 1 where id = 1; update t set name = name + 1 where id = 3;
                  delete from t where id = 2; insert into t values (2, 0, -2)";
    while_writing(&pair.right.connect(), writes, || {
        let words = [
            "2 rows still differ, after 1 change",
            "{\"id\":2}, {\"id\":3}",
            "no subscription writes",
        ];
        sync(&pair, &["--apply", "--recheck=2"]).assert(2, &words);
    });
    assert_eq!(pair.left.lines("select id from t"), ["1"]);
}

#[test]
fn a_row_that_the_target_changes_meanwhile_is_left() {
    let pair = pair(TABLE, "", EDIT);
    // It writes the same value each time.
    while_writing(
        &pair.left.connect(),
        "update t set v = v where id = 7",
        || {
            sync(&pair, &["--apply", "--recheck=2"]).assert(2, &["{\"id\":7}", "kept changing"]);
        },
    );
    assert_eq!(pair.left.value("select v from t where id = 7"), "value 7");
}

#[test]
fn the_old_form_of_a_keyless_row_that_keeps_changing_stays() {
    let pair = pair(
        "create table t(n int)",
        "insert into t values (-1)",
        "insert into t values (0)",
    );
    while_writing(&pair.right.connect(), "update t set n = n + 1", || {
        sync(&pair, &["--apply", "--recheck=2"]).assert(2, &["has no key", "--key"]);
    });
    assert_eq!(pair.left.lines("table t"), ["-1"]);
}

#[test]
fn a_source_that_is_altered_meanwhile_is_no_reason_to_delete() {
    let both = "create table t(id int primary key, v int) partition by range (id);
                create table low partition of t for values from (0) to (10); insert into t values (1, 0)";
    let pair = pair(both, "", "update t set v = 1");
    let (source, target) = (pair.right.endpoint(), pair.left.endpoint());
    let running = Running::start(
        Job::of("t")
            .sync(source, target)
            .args(["--apply", "--recheck=3"]),
    );
    wait_until("the recheck has begun", || {
        pair.right.backends("application_name = 'sketchdiff'") == 2
    });
    pair.right.run("alter table t detach partition low");
    assert_eq!(running.finish().code, Some(2));
    assert_eq!(pair.left.lines("table t"), ["1|0"]);
}

#[test]
fn random_tables_at_rest() {
    let pair = Pair::with(Extension::Neither).remote_only();
    pair.on_both(generator::PRELUDE);
    assert_all(generator::seeds(16).map(|seed| {
        let tables = RandomTables::new(seed);
        pair.on_left(&tables.left);
        pair.on_right(&tables.right);
        let job = Job::from(tables.comparison.clone());
        // What a repair in one transaction refuses, this one may too.
        let outcome = match job.command(&pair, &AT_ONCE) {
            Err(refusal) if job.command(&pair, &["--apply"]).is_ok() => Err(refusal.text),
            Ok(_) if !pair.oracle(&tables.comparison).is_empty() => Err("rows differ".to_owned()),
            _ => Ok(()),
        };
        (format!("seed {seed}"), outcome)
    }));
}

/// The children come first by name, and take more than one transaction.
const FAMILY: &str = "
    create table parent(id serial primary key, name text unique, favorite int);
    create table child(id int primary key, parent int references parent on delete cascade);
    alter table parent add foreign key (favorite) references child;
    insert into parent values (1, 'a'), (2, 'b'), (3, 'c'); insert into child values (1, 1), (2, 3)";
const FAMILY_EDITS: &str = "
    delete from parent where id = 3;
    update parent set name = null; update parent set name = chr(99 - id);
    insert into parent values (4, 'c'), (5, 'e');
    insert into child select i, 1 + 3 * (i / 2400) from generate_series(10, 2500) i;
    insert into child values (9000, 5); update parent set favorite = 9000 where id = 5";

#[test]
fn foreign_keys_unique_values_and_sequences() {
    let pair = pair(FAMILY, "", FAMILY_EDITS);
    let before = contents(&pair.left);
    sync(&pair, &["--apply", "--recheck=0", "--max-changes=2497"])
        .assert(2, &["needs 2498 changes", "Nothing was changed"]);
    assert_eq!(contents(&pair.left), before);
    sync(&pair, &AT_ONCE).assert(0, &["2,498 changes checked and committed"]);
    assert_eq!(contents(&pair.left), contents(&pair.right));
    assert_eq!(pair.left.value("select nextval('parent_id_seq')"), "6");
}

#[test]
fn without_apply_it_prints_a_script() {
    let pair = pair(FAMILY, "", FAMILY_EDITS);
    let before = contents(&pair.left);
    let outcome = sync(&pair, &["--recheck=0"]);
    outcome.assert(0, &["2,498 changes printed and none made"]);
    assert_eq!(contents(&pair.left), before);
    pair.left.endpoint().run_script(&outcome.stdout).unwrap();
    assert_eq!(contents(&pair.left), contents(&pair.right));
}

#[test]
fn a_rejected_row_holds_back_no_other() {
    let both = format!("{TABLE} create table bare(n int); insert into bare values (1)");
    let target = "alter table t add constraint fussy check (v <> 'new 40'); alter table bare add check (n < 2)";
    let pair = pair(
        &both,
        target,
        "update t set v = 'new ' || id; update bare set n = 2",
    );
    sync(&pair, &AT_ONCE).assert(2, &["after 99 changes", "{\"id\":40}", "fussy"]);
    assert_eq!(pair.left.lines("table bare"), ["1"]);
}

#[test]
fn filters_kept_rows_and_the_job_file() {
    let source = "update t set v = 'new' where id in (1, 60); delete from t where id = 2";
    let pair = pair(TABLE, "", source);
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, "tables = ['t']\nwhere = 'id < 50'\nrecheck = 0").unwrap();
    let job = [
        "--apply",
        "--no-delete",
        "--config",
        file.path().to_str().unwrap(),
    ];
    sync(&pair, &job).assert(0, &["1 updated, 1 kept"]);
    assert_eq!(pair.left.value("select count(*), min(id) filter (where v = 'new'), max(id) filter (where v = 'new') from t"), "100|1|1");
}

#[test]
fn a_trigger_must_change_no_row() {
    for (event, body) in [
        ("before update on t", "new.v := 'stamped'"),
        ("after update on t", "insert into log values (1)"),
    ] {
        let both = format!("{TABLE} create table log(n int)");
        let pair = pair(&both, &trigger("trigger", event, body), EDIT);
        let before = contents(&pair.left);
        sync(&pair, &AT_ONCE).assert(2, &["trigger \"meddle\""]);
        assert_eq!(contents(&pair.left), before);
        sync(&pair, &["--apply", "--recheck=0", "--triggers=skip"]).assert(0, &["1 updated"]);
        assert_eq!(contents(&pair.left), contents(&pair.right));
    }
}

#[test]
fn an_archive_that_only_the_target_has_loses_no_row() {
    let archive = "create table old() inherits (t); insert into old values (-1, 'a'), (-2, 'b')";
    let pair = pair(TABLE, archive, "");
    sync(&pair, &AT_ONCE).assert(2, &["children that the source does not have"]);
    assert!(pair.left.holds("count(*) = 2 from old"));
}

#[test]
fn rows_that_a_policy_hides_are_not_deleted() {
    let source = "alter table t enable row level security; create policy few on t using (id < 50)";
    let pair = pair(TABLE, "", source);
    let reader = pair.right.create_role("reader");
    pair.right
        .run(&format!("grant select on t to {}", reader.user));
    command::run(
        Job::of("t")
            .sync(&reader, pair.left.endpoint())
            .args(AT_ONCE),
    )
    .assert(2, &["cannot delete rows", "row security"]);
    assert!(pair.left.holds("count(*) = 100 from t"));
}

#[test]
fn a_foreign_source_counts_as_empty_only_as_a_whole() {
    let pair = pair(
        "",
        &format!("{TABLE} insert into t values (0, 'extra')"),
        "",
    );
    pair.left
        .run("create table origin as select * from t where id > 0");
    let Endpoint {
        port,
        database,
        user,
        password,
    } = pair.left.endpoint();
    pair.right.run(&format!(
        "create extension if not exists postgres_fdw;
         create server origin foreign data wrapper postgres_fdw options (host '127.0.0.1', port '{port}', dbname '{database}');
         create user mapping for public server origin options (user '{user}', password '{password}');
         create foreign table t(id int, v text) server origin options (table_name 'origin')"
    ));
    let arguments = ["--apply", "--recheck=0", "-t", "t"];
    sync(&pair, &arguments).assert(0, &["1 deleted"]);
    pair.left.run("truncate origin");
    sync(&pair, &arguments).assert(2, &["no row at all"]);
}

/// Starts a repair of `t` while the subscription is stalled, and runs `writes` on the source once the
/// comparison is over.
fn overtaken_by(replica: &Replica, stall: Session, writes: &str) -> Outcome {
    let Pair { left, right, .. } = &replica.pair;
    let mut sync = Job::of("t").sync(right.endpoint(), left.endpoint());
    let running = Running::start(sync.args(["--apply", "--recheck=60"]));
    wait_until("the recheck has begun", || {
        right.backends("application_name = 'sketchdiff'") == 2
    });
    right.run(writes);
    drop(stall);
    running.finish()
}

#[test]
fn a_row_that_leaves_the_publication_meanwhile_is_not_put_back() {
    let replica = Replica::new(
        "create table t(id int primary key, n int); alter table t replica identity full",
        "insert into t values (1, 0), (2, 0)",
    );
    let pair = &replica.pair;
    if !pair
        .right
        .holds("current_setting('server_version_num')::int >= 150000")
    {
        return;
    }
    pair.right
        .run("alter publication feed set table gate, t where (n < 10)");
    let stall = replica.stall();
    pair.right.run("update t set n = 1");
    let writes = "update t set n = 2; update t set n = 10 where id = 1";
    overtaken_by(&replica, stall, writes).assert(2, &["not published"]);
    pair.right.run("update t set n = 3");
    replica.assert_converges();
}

#[test]
fn a_missing_row_whose_key_is_updated_meanwhile_is_told_of() {
    let replica = Replica::new(
        "create table t(id int primary key)",
        "insert into t values (1)",
    );
    replica.pair.left.run("delete from t");
    overtaken_by(&replica, replica.stall(), "update t set id = 2")
        .assert(0, &["may lack them still"]);
}

#[test]
fn a_subscription_must_get_past_a_row_that_was_written_ahead_of_it() {
    let replica = Replica::new(
        "create table t(id int primary key, n int)",
        "insert into t values (1, 0)",
    );
    let pair = &replica.pair;
    // Nothing fails until the row is there to be updated.
    pair.left.run(&format!(
        "delete from t; {} alter table t enable replica trigger meddle",
        trigger("trigger", "before update on t", "raise 'stuck'")
    ));
    while_writing(&pair.right.connect(), "update t set n = n + 1", || {
        sync(pair, &["--apply", "--recheck=6"]).assert(2, &["has not caught up since the repair"]);
    });
}
