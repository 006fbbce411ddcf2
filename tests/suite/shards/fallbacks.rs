//! Where the shards might show more or answer otherwise, the rows come through `postgres_fdw`.

use sketchdiff_testkit::{Comparison, Endpoint, Postgres, Session};

use super::fleet::{COLUMNS, Fleet, ROWS, notices};

const DIFF: &str = "select count(*) from sketchdiff.diff('t', 'copy')";

fn by_id() -> Comparison {
    Comparison::of("t").key(&["id"])
}

/// A role with a mapping for each shard and no grant on `t`. It may read `copy`, which is empty.
fn reader(fleet: &Fleet) -> Endpoint {
    let left = &fleet.pair.left;
    let role = left.create_role("reader");
    let user = &role.user;
    left.run(&format!(
        "create table copy({COLUMNS}); grant select on copy to {user}"
    ));
    for (number, shard) in fleet.shards.iter().enumerate() {
        let password = &shard.endpoint().password;
        left.run(&format!(
            "grant usage on foreign server s{number} to {user};
             create user mapping for {user} server s{number} options (user 'postgres', password '{password}')"
        ));
    }
    role
}

#[track_caller]
fn assert_falls_back(role: &Endpoint, reason: &str, rows: &str) {
    let notice = notices(role, DIFF);
    assert!(notice.contains(reason), "{notice:?}");
    assert_eq!(Session::open(role).value(DIFF), rows);
}

#[test]
fn grants_on_the_parent_hold() {
    let fleet = Fleet::drifted();
    let (left, role) = (&fleet.pair.left, reader(&fleet));
    let (user, session) = (&role.user, Session::open(&role));
    session.refusal(DIFF).assert_sqlstate("42501");
    left.run(&format!("grant select (id, n) on t to {user}"));
    session.refusal(DIFF).assert_sqlstate("42501");
    let narrow = DIFF.replace("'copy'", "'copy', exclude_columns => '{v}'");
    assert_eq!(session.value(&narrow), "3000");
    assert_eq!(notices(&role, &narrow), "");
    let filtered = narrow.replace("'{v}'", "'{v}', row_filter => $$v = 'v1'$$");
    session.refusal(&filtered).assert_sqlstate("42501");
}

#[test]
fn row_security_holds() {
    let fleet = Fleet::drifted();
    let role = reader(&fleet);
    fleet.pair.left.run(&format!(
        "grant select on t to {}; alter table t enable row level security;
         create policy few on t using (id % 1000 = 1)",
        role.user
    ));
    assert_falls_back(&role, "row security", "3");
}

#[test]
fn a_role_that_dblink_refuses() {
    let fleet = Fleet::drifted();
    let (left, role) = (&fleet.pair.left, reader(&fleet));
    let user = &role.user;
    left.run(&format!(
        "grant select on t to {user}; revoke usage on foreign server s1 from {user}"
    ));
    assert_falls_back(&role, "shard \"s1\": permission denied", "3000");
    left.run(&format!("drop user mapping for {user} server s1"));
    (Session::open(&role).refusal(DIFF)).assert_mentions(&["user mapping not found"]);
}

#[test]
fn a_local_partition_without_a_grant_of_its_own() {
    let fleet = Fleet::drifted();
    let role = reader(&fleet);
    fleet.pair.left.run(&format!(
        "drop foreign table t0; create table t0 partition of t for values from (1) to (1001);
         insert into t {ROWS} where i <= 1000; grant select on t to {}",
        role.user
    ));
    assert_falls_back(&role, "permission denied for table t0", "3000");
}

#[test]
fn a_missing_extension() {
    let fleet = Fleet::drifted();
    fleet.shards[2].run("drop extension sketchdiff");
    let reason = "shard \"s2\": extension \"sketchdiff\" is not installed";
    assert_eq!(fleet.check_fallback(&by_id(), reason).len(), 10);
    let left = &fleet.pair.left;
    left.run("drop server replica cascade; drop extension dblink; create table copy (like t)");
    assert_falls_back(left.endpoint(), "\"dblink\" is not installed", "3000");
}

#[test]
fn a_column_that_postgres_fdw_rounds() {
    let fleet = Fleet::drifted();
    fleet.shards[1].run("alter table t1 alter n type numeric(9, 3) using n + 0.001");
    let reason = "is numeric(9,3), not numeric(8,2)";
    assert_eq!(fleet.check_fallback(&by_id(), reason).len(), 10);
    assert_eq!(fleet.check_pushed(&by_id().exclude(&["n"])).len(), 10);
}

#[test]
fn a_filter_that_needs_the_coordinator() {
    let fleet = Fleet::drifted();
    (fleet.pair).on_both("create table wanted as select unnest(array[2, 3, 1007]) as id");
    for shard in &fleet.shards {
        shard.run("create table wanted(id int)");
    }
    for (filter, count) in [
        ("id in (select id from wanted)", 2),
        ("id <= (select max(id) from wanted)", 5),
        ("id < 1000 and to_char(n, '999') <> ''", 3),
    ] {
        let found = fleet.check_fallback(&by_id().filter(filter), "row filter");
        assert_eq!(found.len(), count);
    }
}

#[test]
fn a_filter_on_a_column_with_another_collation() {
    if !Postgres::chosen().can_run("all", &["icu"]) {
        return;
    }
    let fleet = Fleet::bare().filled();
    fleet.shards[0].run(r#"alter table t0 alter v type text collate "en-x-icu""#);
    fleet.pair.right.run("delete from t where id = 1");
    // In the coordinator's order every 'v…' follows 'Z'. In the shard's none does.
    let comparison = by_id().filter("v > 'Z'");
    let left = &fleet.pair.left;
    let call = comparison.sql_call("diff", Some("replica"));
    assert_eq!(
        left.value(&format!("select change, key from {call}")),
        r#"left_only|{"id": 1}"#
    );
    assert!(notices(left.endpoint(), &format!("select {call}")).contains("collation"));
    assert_eq!(fleet.check_pushed(&by_id().filter("id < 9")).len(), 1);
}

#[test]
fn a_transaction_sees_its_own_writes() {
    let fleet = Fleet::bare().filled();
    let left = &fleet.pair.left;
    let equal = "sketchdiff.equal('t', remote => 'replica')";
    for write in ["delete from t where id = 1500", "insert into t values (0)"] {
        left.run(&format!("begin; {write}"));
        assert!(!left.holds(equal));
        left.run("rollback");
        assert!(left.holds(equal));
    }
}

#[test]
fn the_adversarial_method() {
    let fleet = Fleet::drifted();
    let left = &fleet.pair.left;
    let equal =
        "sketchdiff.equal('t', remote => 'replica', method => 'adversarial', max_difference => 20)";
    assert!(!left.holds(equal));
    assert!(notices(left.endpoint(), &format!("select {equal}")).contains("adversarial"));
}
