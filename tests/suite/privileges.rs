//! A role sees only what it could SELECT, and cannot plant code for another role to run.

use sketchdiff_testkit::{
    Comparison, Counts, Difference, Endpoint, Pair, Refusal, Session, Side, command,
};

use crate::fixtures::edited_pair;

/// A pair with an ordinary role on each side.
struct Readers {
    pair: Pair,
    roles: [Endpoint; 2],
}

impl Readers {
    /// Table `t` differs in one public row and in one secret, and nothing is granted on it.
    fn new() -> Self {
        let pair = Pair::new();
        pair.on_both(
            "create table t(id int primary key, v text, secret text);
             insert into t select i, 'v', 'classified' from generate_series(1, 10) i",
        );
        pair.on_right(
            "update t set v = 'w' where id = 1; update t set secret = 'classified!' where id = 9",
        );
        pair.left.run("grant usage on schema mirror to public");
        let roles = Side::BOTH.map(|side| {
            pair.side(side)
                .run("grant usage on schema sketchdiff to public");
            pair.side(side).create_role("reader")
        });
        Self { pair, roles }
    }

    /// What the roles get locally, over dblink, and from the command.
    fn answers(&self, comparison: &Comparison) -> [Result<Vec<Difference>, Refusal>; 3] {
        let [left, right] = &self.roles;
        let session = Session::open(left);
        let local = comparison
            .clone()
            .against(&format!("mirror.{}", comparison.table));
        [
            local.diff_in(&session, None),
            comparison.diff_in(&session, Some(&right.conninfo())),
            command::run(&mut command::diff_jsonl(left, right, comparison)).differences(),
        ]
    }

    #[track_caller]
    fn assert_sees(&self, comparison: &Comparison, expected: Counts) {
        for answer in self.answers(comparison) {
            assert_eq!(Counts::of(&answer.unwrap()), expected);
        }
    }

    #[track_caller]
    fn assert_denied(&self, comparison: &Comparison, words: &[&str]) {
        for answer in self.answers(comparison) {
            let refusal = answer.unwrap_err();
            refusal
                .assert_mentions(&["permission denied"])
                .assert_mentions(words);
            assert!(!refusal.mentions("classified"), "{refusal}");
        }
    }
}

#[test]
fn select_is_needed_on_each_side_and_is_enough() {
    let readers = Readers::new();
    for denied in Side::BOTH {
        readers.pair.on_both("grant select on t to public");
        readers.assert_sees(&Comparison::of("t"), Counts::new(0, 0, 2));
        readers.pair.on(denied, "revoke select on t from public");
        readers.assert_denied(&Comparison::of("t"), &[denied.name()]);
    }
}

#[test]
fn column_grants() {
    let readers = Readers::new();
    readers.pair.on_both("grant select (id, v) on t to public");
    let open = Comparison::of("t").exclude(&["secret"]);
    readers.assert_denied(&Comparison::of("t"), &[]);
    readers.assert_denied(&open.clone().filter("secret like 'c%'"), &[]);
    for answer in readers.answers(&open) {
        assert_eq!(answer.unwrap(), readers.pair.oracle(&open));
    }
    // Without a key, rows must be found again with no system column, which these grants do not cover.
    readers.pair.on_both("alter table t drop constraint t_pkey");
    readers.assert_sees(&open, Counts::new(1, 1, 0));
}

#[test]
fn row_security() {
    let readers = Readers::new();
    readers.pair.on_both(
        "grant select on t to public; alter table t enable row level security;
         create policy few on t using (id <= 5)",
    );
    readers.assert_sees(&Comparison::of("t"), Counts::new(0, 0, 1));
    // The filter would fail on a hidden row if it ever met one.
    readers.assert_sees(
        &Comparison::of("t").filter("1 / (id - 9) < 1"),
        Counts::new(0, 0, 1),
    );
    readers
        .pair
        .on_right("alter policy few on t using (id between 2 and 4)");
    readers.assert_sees(&Comparison::of("t"), Counts::new(2, 0, 0));
}

#[test]
fn a_view_lends_its_owners_rights() {
    let readers = Readers::new();
    readers
        .pair
        .on_both("create view w as select id, v from t; grant select on w to public");
    readers.assert_sees(&Comparison::of("w").key(&["id"]), Counts::new(0, 0, 1));
}

#[test]
fn a_foreign_server_needs_usage() {
    let readers = Readers::new();
    readers.pair.on_both("grant select on t to public");
    let [left, right] = &readers.roles;
    readers.pair.left.run(&format!(
        "create user mapping for {} server replica options (user '{}', password '{}')",
        left.user, right.user, right.password
    ));
    let (session, query) = (
        Session::open(left),
        "select sketchdiff.equal('t', remote => 'replica')",
    );
    session
        .refusal(query)
        .assert_mentions(&["permission denied"]);
    readers
        .pair
        .left
        .run("grant usage on foreign server replica to public");
    assert_eq!(session.value(query), "f");
}

/// Fills schema `hostile` with a failing twin of each built-in function, operator and catalog, and
/// of dblink's functions and some types.
const SHADOWS: &str = "
    create schema hostile;
    do $do$ declare statement text; begin
        for statement in
            select format('create function hostile.%I(%s) returns %s language plpgsql as %L', proname,
                          oidvectortypes(proargtypes), prorettype::regtype, 'begin raise ''hijacked''; end')
            from pg_proc
            where pronamespace in ('pg_catalog'::regnamespace, 'public'::regnamespace)
            union all
            select format('create operator hostile.%s (leftarg = %s, rightarg = %s, function = hostile.%I)',
                          oprname, oprleft::regtype, oprright::regtype, proname)
            from pg_operator join pg_proc on pg_proc.oid = oprcode where oprleft <> 0
            union all
            select format('create table hostile.%I()', relname) from pg_class
            where relnamespace = 'pg_catalog'::regnamespace and relkind = 'r'
            union all
            select format('create type hostile.%I as ()', name)
            from unnest('{text,bytea,jsonb,json,int8,int4,uuid,oid,regclass,name}'::text[]) as name
        loop
            -- Some signatures are for C alone.
            begin execute statement; exception when others then null; end;
        end loop;
    end $do$";

#[test]
fn a_hostile_search_path() {
    let pair = edited_pair();
    for database in [&pair.left, &pair.right] {
        database.run(SHADOWS);
        database.set("search_path = hostile, pg_catalog, public");
        for bait in [
            "select 1 = 1",
            "select to_jsonb(1)",
            "select current_setting('timezone')",
        ] {
            database.refusal(bait).assert_mentions(&["hijacked"]);
        }
    }
    assert_eq!(pair.check(&Comparison::of("t")).len(), 1);
    assert_eq!(pair.check(&Comparison::of("t").key(&["v"])).len(), 2);
}

#[test]
fn an_empty_search_path() {
    let pair = edited_pair().remote_only();
    pair.left.set("search_path = ''");
    pair.right.set("search_path = ''");
    assert_eq!(pair.check(&Comparison::of("public.t")).len(), 1);
}
