//! Repairs in one transaction, of a table that a subscription writes to.

use std::thread;

use sketchdiff_testkit::{
    Cluster, Comparison, Database, Extension, Pair, Postgres, Refusal, Session, command, stage,
    wait_until,
};

use super::replica::{PUBLISHING, Replica, SUBSCRIBING, sync, unsubscribed};
use super::{Job, WAYS, Way, contents, refusal, refuses};

/// A table for each way to repair, by its name.
const TABLES: [&str; 4] = [
    "by_apply",
    "by_reconcile",
    "by_sync_sets",
    "by_reconcile_sets",
];

fn for_each_table(sql: &str) -> String {
    TABLES.map(|table| sql.replace('@', table) + ";").concat()
}

fn replica() -> Replica {
    Replica::new(
        &for_each_table("create table @(s int[] primary key)"),
        &for_each_table("insert into @ values ('{1}'), ('{2, 3}')"),
    )
}

fn repair(pair: &Pair, table: &str) -> Result<(), Refusal> {
    let [target, source] = [&pair.left, &pair.right].map(|side| side.endpoint().conninfo());
    match table {
        "by_apply" => Job::of(table).run(pair, Way::Apply),
        "by_reconcile" => Job::of(table).run(pair, Way::Reconcile),
        "by_sync_sets" => {
            let mut sync = stage::sketchdiff();
            sync.args([
                "sync-sets",
                &source,
                &target,
                "--apply",
                "--set-column=s",
                "-t",
                table,
            ]);
            let outcome = command::run(&mut sync);
            (outcome.code == Some(0))
                .then_some(())
                .ok_or(refusal(outcome.stderr))
        }
        _ => {
            let call =
                format!("select sketchdiff.reconcile_sets('{table}', 's', remote => '{source}')");
            pair.left.connect().try_rows(&call).map(drop)
        }
    }
}

/// Repairs each table in its way, all at once, while this thread does something else.
fn repair_all(pair: &Pair, meanwhile: impl FnOnce()) -> [Result<(), Refusal>; 4] {
    thread::scope(|scope| {
        let repairs = TABLES.map(|table| scope.spawn(move || repair(pair, table)));
        meanwhile();
        repairs.map(|repair| repair.join().unwrap())
    })
}

#[track_caller]
fn assert_all_refused(outcomes: [Result<(), Refusal>; 4], words: &[&str]) {
    for (table, outcome) in TABLES.into_iter().zip(outcomes) {
        outcome.expect_err(table).assert_mentions(words);
    }
}

#[test]
fn an_idle_subscriber_is_repaired_but_gets_no_script() {
    let replica = replica();
    let pair = &replica.pair;
    sync(pair, &[]).assert(0, &["nothing to change"]);
    pair.left.run(&for_each_table(
        "delete from @ where s = '{1}'; insert into @ values ('{9}')",
    ));
    // It leaves the end of the publisher's log unflushed, and is no reason to wait.
    let open = pair.right.connect();
    open.run("begin; insert into by_apply values ('{7}')");

    Job::of("by_apply").assert_refused(pair, Way::Script, &["subscription \"feed\"", "--apply"]);
    repair_all(pair, || ()).into_iter().for_each(Result::unwrap);
    open.run("commit");
    replica.assert_converges();
}

#[test]
fn a_change_on_its_way_is_not_made() {
    let replica = replica();
    let (pair, stall) = (&replica.pair, replica.stall());
    pair.right
        .run(&for_each_table("insert into @ values ('{4}')"));
    let before = contents(&pair.left);
    assert_all_refused(repair_all(pair, || ()), &["has not caught up", "--recheck"]);
    assert_eq!(contents(&pair.left), before);

    // Once the worker runs into a repair's lock, that repair gives way.
    let locks = "count(*) = 4 from pg_locks where mode = 'ShareRowExclusiveLock' and granted";
    let outcomes = repair_all(pair, || {
        wait_until("all hold their locks", || pair.left.holds(locks));
        drop(stall);
    });
    assert_all_refused(outcomes, &["--recheck"]);
    replica.assert_converges();
}

#[test]
fn a_wait_for_a_lock_does_not_hold_replication_up() {
    let replica = replica();
    let pair = &replica.pair;
    pair.left.set_for_others("deadlock_timeout = 10");
    pair.left
        .run(&for_each_table("delete from @ where s = '{1}'"));
    let holder = pair.left.connect();
    holder.run(&format!(
        "begin; {}",
        for_each_table("lock @ in row exclusive mode")
    ));
    assert_all_refused(repair_all(pair, || ()), &["could not lock", "subscription"]);
    holder.run("commit");
    repair_all(pair, || ()).into_iter().for_each(Result::unwrap);
    replica.assert_converges();
}

#[test]
fn a_commit_that_the_source_does_not_show_yet_is_not_undone() {
    let replica = replica();
    let Pair { left, right, .. } = &replica.pair;
    right.run("alter system set synchronous_standby_names = 'absent'");
    right.run("select pg_reload_conf()");
    wait_until("the setting holds", || {
        right.holds("current_setting('synchronous_standby_names') = 'absent'")
    });
    thread::scope(|scope| {
        // The checkpointer may be slow to tell the other processes, and until then no commit waits.
        let writer = scope.spawn(|| {
            let inserts = for_each_table("insert into @ values (array[pg_backend_pid()])");
            let write = format!("set synchronous_commit = on; {inserts}");
            while right.holds("current_setting('synchronous_standby_names') = 'absent'") {
                right.connect().run(&write);
            }
        });
        let watcher = right.connect();
        let count = "select count(*) from by_apply";
        wait_until("the target is ahead", || {
            watcher.holds("exists (select from pg_stat_activity where wait_event = 'SyncRep')")
                && left.value(count).parse::<u32>().unwrap() > watcher.value(count).parse().unwrap()
        });
        let (before, mut live) = (contents(left), None);
        let outcomes = repair_all(&replica.pair, || {
            live = Some(sync(&replica.pair, &["--apply", "--recheck=1"]));
        });
        let after = contents(left);
        watcher.run("alter system reset synchronous_standby_names");
        watcher.run("select pg_reload_conf()");
        writer.join().unwrap();
        assert_eq!(after, before);
        assert_all_refused(outcomes, &["does not show yet"]);
        live.unwrap()
            .assert(2, &["4 rows still differ", "does not show yet"]);
    });
    replica.assert_converges();
}

#[test]
fn a_subscription_whose_progress_is_unknown_is_refused() {
    let table = "create table t(id int primary key, v text) partition by range (id);
                 create table low partition of t for values from (0) to (10)";
    let replica = Replica::new("", "");
    let Pair { left, right, .. } = &replica.pair;
    let other = Database::create(right.cluster(), "");
    let subscribe = |name: &str, publisher: &Database, options: &str| {
        publisher.run(&format!("create publication {name} for table low"));
        let publisher = publisher.endpoint().conninfo();
        left.run(&format!("create subscription {name} connection '{publisher}' publication {name} with ({options})"));
    };
    let refused = |job: &Job, words: &[&str]| {
        refuses(job, &replica.pair, words);
        let before = contents(left);
        let live = job.command(&replica.pair, &["--apply", "--recheck=0"]);
        live.unwrap_err().assert_mentions(words);
        assert_eq!(contents(left), before);
    };
    for database in [left, right, &other] {
        database.run(table);
    }
    right.run("insert into t values (1, 'a'); create table twin as table t");
    // The parent is repaired, and its partition is subscribed to.
    let job = Job::of("t");
    let script = job.command(&replica.pair, &[]).unwrap();

    subscribe("first", right, "enabled = false");
    let error = left.endpoint().run_script(&script).unwrap_err();
    assert!(
        error.contains("a subscription now writes to public.t"),
        "{error}"
    );
    refused(&job, &["\"first\"", "disabled"]);
    left.run("alter table t add constraint fails check (id > 1); alter subscription first enable");
    refused(&job, &["still being copied"]);
    left.run("alter table t drop constraint fails");
    wait_until("the table is copied", || {
        left.holds("bool_and(srsubstate in ('r', 's')) from pg_subscription_rel")
    });

    left.run("delete from t");
    let mut from_twin = Comparison::of("t");
    from_twin.right_table = Some("twin".to_owned());
    refused(&from_twin.into(), &["do not come from public.twin"]);
    let role = left.create_role("adder");
    left.run(&format!("grant select, insert on t to {}", role.user));
    let adder = Job {
        role: Some(role),
        ..job.clone()
    };
    for way in [Way::Reconcile, Way::Apply] {
        adder.assert_refused(&replica.pair, way, &["permission denied to lock"]);
    }
    other.run("insert into t values (2, 'b')");
    command::run(job.sync(other.endpoint(), left.endpoint()).arg("--apply"))
        .assert(2, &["not its publisher"]);
    command::run(job.sync(left.endpoint(), right.endpoint()).arg("--apply"))
        .assert(2, &["from its own subscriber"]);
    subscribe("second", &other, "copy_data = false");
    refused(&job, &["\"first\"", "\"second\" writes to it too"]);

    // With nothing to write, there is nothing to refuse.
    left.run("insert into t values (1, 'a')");
    WAYS.into_iter()
        .for_each(|way| job.check(&replica.pair, way));
}

#[test]
fn rows_that_are_not_published_stay_out() {
    let pair = unsubscribed();
    if !pair
        .right
        .holds("current_setting('server_version_num')::int >= 150000")
    {
        return;
    }
    pair.on_both("create table t(id int primary key)");
    let replica = Replica::subscribe(pair);
    let pair = &replica.pair;
    pair.right.run(
        "alter publication feed set table gate, t where (id < 10); insert into t values (1), (20)",
    );
    wait_until("the row arrives", || pair.left.holds("count(*) = 1 from t"));
    pair.left.run("delete from t");
    refuses(&Job::of("t"), pair, &["not published", "id < 10"]);
    sync(pair, &["--apply", "-t", "t", "--where", "id < 10"]).assert(0, &["1 change"]);
}

#[test]
fn plain_roles_on_other_majors() {
    for postgres in Postgres::bare([12, 17]) {
        let [left, right] = [SUBSCRIBING, PUBLISHING]
            .map(|settings| Database::create(&Cluster::of(postgres, settings), ""));
        let pair = Pair::of(left, right, Extension::Neither).remote_only();
        pair.on_both("create table t(id int primary key, n int)");
        pair.on_right("insert into t values (1, 0), (2, 0)");
        let replica = Replica::subscribe(pair);
        let Pair { left, right, .. } = &replica.pair;
        let [target, source] = [(left, "all"), (right, "select")].map(|(side, privileges)| {
            let role = side.create_role("plain");
            side.run(&format!("grant {privileges} on t to {}", role.user));
            role
        });
        let sync = |more: &[&str]| command::run(Job::of("t").sync(&source, &target).args(more));
        for hashing in ["--hashing=client", "--hashing=server"] {
            left.run("delete from t where id = 2");
            sync(&["--apply", hashing]).assert(0, &["1 change"]);
        }
        left.run("delete from t");
        let writer = Session::open(right.endpoint());
        super::live::while_writing(&writer, "update t set n = n + 1 where id = 1", || {
            sync(&["--apply", "--recheck=60"]).assert(0, &["2 inserted"]);
        });
        replica.assert_converges();
    }
}

#[test]
fn a_trigger_must_not_write_to_another_subscribed_table() {
    let audited = "create table audit(id serial primary key);
        create function note() returns trigger language plpgsql
          as $$ begin insert into public.audit default values; return null; end $$;"
        .to_owned()
        + &for_each_table(
            "create table @(s int[] primary key); create trigger note after insert on @ execute function note()",
        );
    let replica = Replica::new(&audited, &for_each_table("insert into @ values ('{1}')"));
    let pair = &replica.pair;
    pair.left.run(&for_each_table("delete from @"));
    pair.left.run("select setval('audit_id_seq', 100)");
    assert_all_refused(repair_all(pair, || ()), &["other rows"]);
    sync(pair, &["--apply", "--triggers=skip"]).assert(0, &["4 changes"]);
    replica.assert_converges();
}

#[test]
fn a_subscribed_childs_row_is_not_inserted_into_its_parent() {
    let replica = Replica::new(
        &for_each_table(
            "create table @(s int[] primary key); create table @_child(primary key (s)) inherits (@)",
        ),
        &for_each_table("insert into @_child values ('{1}'), ('{2}')"),
    );
    let pair = &replica.pair;
    pair.left
        .run(&for_each_table("delete from @ where s = '{1}'"));
    assert_all_refused(repair_all(pair, || ()), &["one of its children"]);
    sync(pair, &["--apply", "--recheck=5", "-t", "by_apply"]).assert(2, &["one of its children"]);
    sync(pair, &["--apply"]).assert(0, &["by_apply_child: 1 to insert"]);
    replica.assert_converges();
}
