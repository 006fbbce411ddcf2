//! Triggers and rules.

use sketchdiff_testkit::{Cluster, Database, Extension, Pair, Postgres, Session, Side};

use super::{COMMANDS, Job, pair, refuses, repairs};
use crate::fixtures::{EDIT, TABLE};

/// SQL for the trigger `meddle`, whose function runs `body`.
pub fn trigger(kind: &str, event: &str, body: &str) -> String {
    format!(
        "create function meddle() returns trigger language plpgsql as $$ begin {body}; return new; end $$;
         create {kind} meddle {event} for each row execute function meddle();"
    )
}

fn stamping() -> String {
    trigger(
        "trigger",
        "before insert or update on t",
        "new.v := 'stamped'",
    )
}

#[test]
fn triggers_fire_once_for_each_changed_row() {
    let log = trigger(
        "trigger",
        "after insert or update or delete on t",
        "insert into log values (tg_op)",
    );
    let source = format!("{EDIT} delete from t where id = 1; insert into t values (0, 'new')");
    repairs(
        &Job::of("t"),
        &format!("{TABLE} create table log(event text); {log}"),
        &source,
        |pair| {
            assert_eq!(
                pair.left.lines("select * from log"),
                ["DELETE", "UPDATE", "INSERT"]
            );
        },
    );
}

#[test]
fn a_trigger_that_spoils_the_result_is_named() {
    let late = "after update on t deferrable initially deferred";
    for target in [
        stamping(),
        trigger(
            "trigger",
            "after update on t",
            "delete from t where id = 99",
        ),
        trigger("constraint trigger", late, "delete from t where id = 99"),
    ] {
        refuses(
            &Job::of("t"),
            &pair(TABLE, &target, EDIT),
            &["trigger \"meddle\""],
        );
    }
    let silent = trigger("trigger", "before update on t", "return null");
    refuses(
        &Job::of("t"),
        &pair(TABLE, &silent, EDIT),
        &["could not be changed"],
    );
}

#[test]
fn a_trigger_may_not_spoil_a_table_that_was_the_same() {
    let log = trigger("trigger", "after update on t", "insert into log values (1)");
    let pair = pair(&format!("{TABLE} create table log(n int)"), &log, EDIT);
    refuses(&Job::default(), &pair, &["public.log", "meddle"]);
}

#[test]
fn skipped_triggers_are_put_back_as_they_were() {
    for way in super::WAYS {
        let target = stamping()
            + "alter table t enable always trigger meddle; create rule quiet as on insert to t do instead nothing";
        let pair = pair(
            TABLE,
            &target,
            &format!("{EDIT} insert into t values (0, 'new')"),
        );
        Job::of("t").with("triggers", "skip").check(&pair, way);
        assert_eq!(pair.left.value("select tgenabled, ev_enabled from pg_trigger, pg_rewrite where tgname = 'meddle' and rulename = 'quiet'"), "A|O");
    }
}

#[test]
fn foreign_keys_hold_while_triggers_are_skipped() {
    let target = stamping()
        + "create table child(id int constraint tie references t); insert into child values (1)";
    refuses(
        &Job::of("t").with("triggers", "skip"),
        &pair(TABLE, &target, "delete from t where id = 1"),
        &["tie"],
    );
}

/// A target whose partitions, two levels deep, have triggers and foreign keys from their parent.
fn partitioned(cluster: &Cluster, source: &str) -> Pair {
    let clusters = [cluster, &Cluster::shared(Side::Right)];
    let [left, right] = clusters.map(|cluster| Database::create(cluster, ""));
    let pair = Pair::of(left, right, Extension::Neither);
    pair.on_both(
        "create table t(id int primary key, v text, kind int) partition by range (id);
         create table low partition of t for values from (0) to (50);
         create table high partition of t default partition by hash (id);
         create table leaf partition of high for values with (modulus 1, remainder 0);
         insert into t select i, 'value', 1 from generate_series(1, 100) i",
    );
    let log = "insert into log values (tg_op)";
    pair.on_left(&format!(
        "create table log(event text); {}
         create constraint trigger late after update on t initially deferred
           for each row execute function meddle();
         create table kinds(kind int primary key); insert into kinds values (1);
         alter table t add constraint known foreign key (kind) references kinds;
         create table child(id int constraint tie references t); insert into child values (99)",
        trigger("trigger", "after insert or update or delete on t", log)
    ));
    pair.on_right(source);
    pair
}

fn clusters_of_each_major() -> impl Iterator<Item = Cluster> {
    let older = Postgres::bare(12..=14).into_iter();
    let older = older.map(|postgres| Cluster::of(postgres, &[]));
    older.chain([Cluster::shared(Side::Left)])
}

const EDIT_PARTITIONS: &str = "
    update t set v = 'edited' where id in (7, 70); delete from t where id = 1;
    insert into t values (101, 'new', 1)";

#[test]
fn partitions_skip_the_triggers_of_their_parent() {
    let modes = "select tgrelid, tgname, tgenabled from pg_trigger order by 1, 2";
    for cluster in clusters_of_each_major() {
        for (table, way) in ["t", "leaf"]
            .into_iter()
            .flat_map(|table| COMMANDS.map(|way| (table, way)))
        {
            let pair = partitioned(&cluster, EDIT_PARTITIONS);
            pair.on_left("alter table leaf enable always trigger meddle; alter table low disable trigger late");
            let before = pair.left.lines(modes);
            Job::of(table).with("triggers", "skip").check(&pair, way);
            assert_eq!(
                pair.left.lines("table log"),
                [""; 0],
                "{:?}",
                cluster.postgres()
            );
            assert_eq!(pair.left.lines(modes), before);
        }
    }
}

#[test]
fn partitions_keep_their_foreign_keys_while_triggers_are_skipped() {
    for cluster in clusters_of_each_major() {
        for (source, key) in [
            ("delete from t where id = 99", "still referenced"),
            ("update t set kind = 2 where id = 70", "known"),
        ] {
            let (pair, job) = (
                partitioned(&cluster, source),
                Job::of("t").with("triggers", "skip"),
            );
            COMMANDS
                .into_iter()
                .for_each(|way| job.assert_refused(&pair, way, &[key]));
        }
    }
}

#[test]
fn an_owner_skips_the_triggers_of_partitions_or_is_told_why_not() {
    for cluster in clusters_of_each_major() {
        for way in COMMANDS {
            let pair = partitioned(&cluster, EDIT_PARTITIONS);
            let owner = pair.left.create_role("owner");
            for table in super::tables(&pair.left) {
                pair.on_left(&format!("alter table {table} owner to {}", owner.user));
            }
            let fire = Job {
                role: Some(owner),
                ..Job::of("t")
            };
            let skip = fire.clone().with("triggers", "skip");
            // Whether the server lets an owner do it depends on its minor release.
            let may_disable = Session::open(skip.target(&pair))
                .try_rows("begin; alter table leaf disable trigger meddle; rollback")
                .is_ok();
            assert!(may_disable || cluster.postgres() < Postgres(15));
            if may_disable {
                skip.check(&pair, way);
                assert!(pair.left.holds("count(*) = 0 from log"));
            } else {
                skip.assert_refused(&pair, way, &["cannot skip trigger", "as a superuser"]);
                fire.check(&pair, way);
                assert!(pair.left.holds("count(*) = 6 from log"));
            }
        }
    }
}

#[test]
fn rules_apply() {
    let both = format!(
        "{TABLE} create table log(id int); create rule noted as on update to t do also insert into log values (old.id)"
    );
    repairs(&Job::of("t"), &both, EDIT, |pair| {
        assert_eq!(pair.left.value("select * from log"), "7")
    });
    let quiet = pair(
        TABLE,
        "create rule quiet as on update to t do instead nothing",
        EDIT,
    );
    refuses(&Job::of("t"), &quiet, &["rule \"quiet\""]);
}
