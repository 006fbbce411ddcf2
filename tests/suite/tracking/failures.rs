//! Whatever tracking cannot do costs the sketch, and never the statement.

use sketchdiff_testkit::{Cluster, Side};

use super::*;

/// It has no equivalent in UTF-8.
const UNMAPPED: &str = r"e'\x81'";

fn win1252(setup: &str) -> Database {
    let options = "template template0 encoding 'WIN1252' locale 'C'";
    let database = Database::create(&Cluster::shared(Side::Right), options);
    database.run(&format!("create extension sketchdiff; {setup}"));
    database
}

#[test]
fn a_value_that_does_not_convert_is_written() {
    let database = win1252("create type boxed as (v text)");
    for (type_name, value) in [
        ("text", "{}"),
        ("char(2)", "{}"),
        ("name", "{}"),
        ("text[]", "array[{}]"),
        ("boxed", "row({})"),
        ("json", "to_json({}::text)"),
        ("jsonb", "to_jsonb({}::text)"),
        ("tsvector", "{}"),
    ] {
        let value = value.replace("{}", UNMAPPED);
        database.run(&format!(
            "drop table if exists t; create table t(id int primary key, v {type_name}); {TRACK}"
        ));
        database.run(&format!("insert into t values (1, null), (2, {value})"));
        assert_eq!(database.value(STATUS), "stale", "{type_name}");
        database.refusal(TRACK).assert_sqlstate("22P05");
        database.run("update t set id = id + 2; delete from t where id = 4");
        assert_eq!(database.value("select id from t"), "3");
        database.run(TRACK);
        assert!(database.holds(VERIFIED), "{type_name}");
    }
}

#[test]
fn truncation_and_ddl_go_through() {
    let database = win1252("");
    let named = |sql: &str| format!("do $$ begin execute format('{sql}', {UNMAPPED}); end $$");
    let triggers = "alter table t enable always trigger sketchdiff_track,
                        enable always trigger sketchdiff_track_truncate";
    for change in [
        format!(
            "create function refill() returns trigger language plpgsql
                 as $$ begin insert into t values (1, {UNMAPPED}); return null; end $$;
             create trigger a after truncate on t execute function refill(); truncate t"
        ),
        named("alter table t rename v to %I"),
        named("alter table t add %I int") + "; truncate t",
        named("alter type mood add value %L") + "; alter table t add w mood",
        // This is how a restore ends.
        format!(
            "insert into t values (1, {UNMAPPED}); select sketchdiff._tracked_forget('t'::regclass); {triggers}"
        ),
        "do $$ begin
             create type level0 as (v int);
             for i in 1..70 loop execute format('create type level%s as (v level%s[])', i, i - 1); end loop;
         end $$;
         alter table t add deep level70; insert into t(id, deep) values (1, row(null)); truncate t"
            .to_owned(),
    ] {
        database.run(&format!(
            "drop table if exists t; drop type if exists mood; create type mood as enum ('up');
             create table t(id int, v text); {TRACK}"
        ));
        database.run(&change);
        database.run("insert into t values (2); update t set id = 3; delete from t where id = 3");
        assert_eq!(database.value(STATUS), "stale", "{change}");
    }
}

#[test]
fn a_cancellation_while_a_row_is_hashed_still_cancels() {
    let database = Database::with_extension();
    database.run(&format!(
        "create type slow; create function slow_in(cstring) returns slow language internal strict as 'int4in';
         create function slow_out(slow) returns cstring language internal strict as 'int4out';
         create type slow (input = slow_in, output = slow_out, like = int4);
         create function slow_send(slow) returns bytea language plpgsql immutable as $$ begin
             if $1::text = '1' then perform pg_cancel_backend(pg_backend_pid()), pg_sleep(60); end if;
             return int4send(1 / ($1::text::int - 2));
         end $$;
         alter type slow set (send = slow_send); create table t(v slow); {TRACK}"
    ));
    let cancelled = database.refusal("insert into t values ('1')");
    cancelled.assert_sqlstate("57014");
    assert_eq!(database.value(STATUS), "current");
    database.run("insert into t values ('2')");
    assert_eq!(database.value(STATUS), "stale");
    assert_eq!(database.value("table t"), "2");
}
