//! `verify` and `diff_schema`.

use serde::Deserialize;
use sketchdiff_testkit::command::{self, Outcome};
use sketchdiff_testkit::{
    Cluster, Database, Endpoint, Extension, Pair, Postgres, Side, chinook, stage,
};

use crate::fixtures::{EDIT, TABLE, assert_all, drop_options_unknown_to};

const EVERY_KIND: &str = include_str!("every_kind.sql");

fn verify(left: &Endpoint, right: &Endpoint, more: &[&str]) -> Outcome {
    command::run(
        stage::sketchdiff()
            .args(["verify", &left.conninfo(), &right.conninfo()])
            .args(more),
    )
}

/// The change, the kind and the name of each finding.
#[track_caller]
fn findings(left: &Endpoint, right: &Endpoint, more: &[&str]) -> Vec<String> {
    let outcome = verify(left, right, &[more, &["--format=jsonl"]].concat());
    let words = |line| {
        let finding: serde_json::Value = serde_json::from_str(line).unwrap();
        ["change", "kind", "name"]
            .map(|field| finding[field].as_str().unwrap())
            .join(" ")
    };
    let found = Vec::from_iter(outcome.stdout.lines().map(words));
    outcome.assert(i32::from(!found.is_empty()), &[]);
    found
}

fn of_pair(pair: &Pair, more: &[&str]) -> Vec<String> {
    findings(pair.left.endpoint(), pair.right.endpoint(), more)
}

fn every_kind() -> Database {
    let database = Database::create(&Cluster::shared(Side::Left), "");
    database.run(EVERY_KIND);
    database
}

#[test]
fn each_fault_gives_exactly_its_finding() {
    #[derive(Deserialize)]
    struct File {
        faults: Vec<Vec<String>>,
    }
    let (left, File { faults }) = (
        every_kind(),
        toml::from_str(include_str!("faults.toml")).unwrap(),
    );
    assert_all(faults.iter().map(|fault| {
        let right = every_kind();
        right.run(&fault[0]);
        let found = findings(left.endpoint(), right.endpoint(), &[]);
        (
            &fault[0],
            (found == fault[1..])
                .then_some(())
                .ok_or(format!("{found:?}")),
        )
    }));
}

#[test]
fn a_dump_restored_into_a_later_major_has_no_finding() {
    let mut majors = [Postgres::bare([12, 13, 14, 17]), Postgres::all()].concat();
    majors.sort();
    majors.dedup();
    let chinook = chinook::script();
    let clusters = Vec::from_iter(majors.iter().map(|&major| Cluster::of(major, &[])));
    for (place, old) in clusters.iter().enumerate() {
        let source = Database::create(old, "");
        // Its version follows the major.
        source.run(&EVERY_KIND.replace("CREATE EXTENSION citext;", ""));
        chinook.iter().for_each(|script| source.run(script));
        for new in &clusters[place..] {
            drop_options_unknown_to(new.postgres(), &source);
            let mut dump = new.postgres().program("pg_dump");
            let script = command::succeed(dump.arg(source.endpoint().conninfo()));
            let target = Database::create(new, "");
            target.endpoint().run_script(&script).unwrap();
            let outcome = verify(source.endpoint(), target.endpoint(), &["--also=comment"]);
            assert_eq!(
                outcome.code,
                Some(0),
                "{:?} to {:?}\n{}{}",
                old.postgres(),
                new.postgres(),
                outcome.stdout,
                outcome.stderr
            );
        }
    }
}

#[test]
fn kinds_are_chosen_and_a_limited_run_says_so() {
    let (left, right) = (every_kind(), every_kind());
    right.run(
        "comment on column orders.amount is 'gross'; revoke insert on customers from public;
         alter function touch owner to pg_monitor; drop index orders_at; delete from events where id = 1",
    );
    let (left, right) = (left.endpoint(), right.endpoint());
    let (index, rows) = (
        "left_only index public.orders_at",
        "changed rows public.events",
    );
    assert_eq!(findings(left, right, &[]), [index, rows]);
    assert_eq!(findings(left, right, &["--skip=indexes"]), [rows]);
    assert_eq!(
        findings(left, right, &["-T", "orders", "-T", "events"]),
        [""; 0]
    );
    assert_eq!(findings(left, right, &["-t", "orders"]), [index]);
    assert_eq!(findings(left, right, &["-n", "app"]), [""; 0]);
    assert_eq!(
        findings(left, right, &["--only=owner,grant", "--also=comment"]),
        [
            "changed owner function public.touch()",
            "changed grant table public.customers",
            "changed comment column public.orders.amount"
        ]
    );
    verify(left, right, &["--skip=index,rows"]).assert(0, &["limited by: skip index, rows"]);
    verify(left, right, &["--only=index", "-t", "nothing"]).assert(2, &["does not exist"]);
    verify(left, right, &["--only=things"]).assert(2, &["none of the kinds"]);
    verify(left, right, &["--only=rows", "--skip=rows"]).assert(2, &["no kind"]);
}

#[test]
fn renames_and_excluded_columns_apply() {
    let (left, right) = (every_kind(), every_kind());
    right.run("alter schema app rename to legacy; alter table customers rename to clients; alter table orders drop note");
    right.run("alter function legacy.tax(numeric, numeric) set search_path = legacy");
    let flags = [
        "--rename-schema=app=legacy",
        "--rename-table=customers=clients",
        "--exclude=note",
    ];
    assert_eq!(findings(left.endpoint(), right.endpoint(), &flags), [""; 0]);
    right.run("alter table clients alter age set default 1; drop index legacy.counts_state");
    assert_eq!(
        findings(left.endpoint(), right.endpoint(), &flags),
        [
            "changed column public.customers.age",
            "left_only index app.counts_state"
        ]
    );
}

#[test]
fn what_a_role_may_not_read_is_not_checked() {
    let (left, right) = (every_kind(), every_kind());
    let reader = right.create_role("reader");
    let run = |kinds| verify(left.endpoint(), &reader, &["--only", kinds]);
    run("column,index,view,function").assert(0, &[]);
    run("sequence").assert(2, &["not checked: sequence public.customers_id_seq"]);
    run("large_object").assert(2, &["not checked: large_object (3 of them)"]);
    run("rows").assert(2, &["not checked: rows public.orders"]);
    right.run(&format!(
        "grant select on large object 7001, 7002, 7003 to {}",
        reader.user
    ));
    run("large_object").assert(0, &[]);
}

#[test]
fn an_extensions_configuration_table_is_compared() {
    if !Postgres::chosen().can_run("a configuration table", &["postgis"]) {
        return;
    }
    let pair = Pair::with(Extension::Neither);
    pair.on_both("create extension postgis");
    pair.on_left("insert into spatial_ref_sys (srid) values (990000)");
    assert_eq!(of_pair(&pair, &[]), ["changed rows public.spatial_ref_sys"]);
}

#[test]
fn every_format_shows_the_findings_as_text() {
    let pair = Pair::with(Extension::Only(Side::Right));
    let function = |body| {
        format!("create function \"<i>\"() returns int language sql as $$\nselect\n{body}\n$$;")
    };
    pair.on_left(&format!("{TABLE} {}", function("1")));
    pair.on_right(&format!(
        "{TABLE} {EDIT} {} select sketchdiff.track('t')",
        function("2 -- \u{1b}")
    ));
    let printed = |format| {
        pair.command("verify", &["--format", format, "--recheck=0"])
            .assert(1, &[])
            .stdout
            .clone()
    };
    let text = printed("text");
    for lines in [
        "function public.\"<i>\"()\n",
        "      select\n    - 1\n    + 2 -- \\u001b\n",
        "rows public.t: 1 changed",
    ] {
        assert!(text.contains(lines), "{text}");
    }
    let csv = printed("csv");
    assert!(
        csv.starts_with("kind,name,change,left,right,detail\n")
            && csv.contains("\nrows,public.t,changed,100 rows"),
        "{csv}"
    );
    let page = printed("html");
    assert!(
        page.contains("&lt;i&gt;") && page.contains("<del>- 1</del>") && page.contains("edited"),
        "{page}"
    );
    let summary = tempfile::NamedTempFile::new().unwrap();
    pair.command(
        "verify",
        &["--skip=rows", "--summary", summary.path().to_str().unwrap()],
    )
    .assert(1, &["1 finding"]);
    assert!(
        std::fs::read_to_string(summary)
            .unwrap()
            .contains("\"status\":\"different\"")
    );
}

#[test]
fn diff_schema_gives_the_same_in_sql() {
    for extension in [Extension::Both, Extension::Only(Side::Left)] {
        let pair = Pair::with(extension).remote_only();
        pair.left.run("drop schema mirror");
        pair.on_both(EVERY_KIND);
        let found = |more: &str| {
            let call = format!("sketchdiff.diff_schema('replica'{more})");
            pair.left.lines(&format!(
                "select change, kind, name, left_definition, right_definition from {call}"
            ))
        };
        let path = pair.left.value("show search_path");
        assert_eq!(found(""), [""; 0]);
        pair.on_right("alter table app.heir alter more set not null; select lo_unlink(7003)");
        assert_eq!(
            found(", '{app}'"),
            ["changed|column|app.heir.more|integer|integer NOT NULL"]
        );
        assert_eq!(found("").len(), 2);
        assert_eq!(pair.left.value("begin; select from sketchdiff.diff_schema('replica') limit 0; commit; show search_path"), path);
        pair.left
            .refusal("select sketchdiff.diff_schema('replica', '{nothing}')")
            .assert_sqlstate("3F000");
    }
}

#[test]
fn a_narrow_run_still_finds_what_it_was_asked_for() {
    let pair = Pair::with(Extension::Neither);
    pair.on_both(
        "create sequence s; create table t(id int default nextval('s')); create materialized view m as select 1;
         create schema a create table t(id int); create schema b create table t(id int); select lo_create(7001)",
    );
    pair.on_left("select setval('s', 2); create table gone(id int primary key)");
    pair.on_right(
        "refresh materialized view m with no data; alter large object 7001 owner to pg_monitor",
    );
    for (flags, expected) in [
        ("-t t", &["changed sequence public.s"][..]),
        (
            "--only constraint",
            &["left_only constraint public.gone.gone_pkey"],
        ),
        (
            "--only materialized_view",
            &["changed materialized_view public.m"],
        ),
        ("--only owner", &["changed owner large_object 7001"]),
        ("-n a=b", &[]),
        ("-t a.t=b.t", &[]),
    ] {
        assert_eq!(
            of_pair(&pair, &Vec::from_iter(flags.split(' '))),
            expected,
            "{flags}"
        );
    }
    pair.command("verify", &["-n", "a", "--only=large_object"])
        .assert(2, &["checks no large_object"]);
}

#[test]
fn a_reference_to_what_a_rename_left_behind_is_a_finding() {
    let pair = Pair::with(Extension::Neither);
    let function = "returns int language sql set search_path = app as 'select 1'";
    pair.on_both("create schema app create table t(id int)");
    pair.on_left(&format!(
        "create view app.v as table app.t; create function app.f() {function}"
    ));
    pair.on_right(&format!("create schema new create table t(id int); create view new.v as table app.t; create function new.f() {function}"));
    assert_eq!(
        of_pair(&pair, &["-n", "app=new"]),
        ["changed function app.f()", "changed view app.v"]
    );
}

#[test]
fn bytes_that_are_no_text_are_told_apart() {
    let [left, right] = [0xe9, 0xe8].map(|byte| {
        let database = Database::create(
            &Cluster::shared(Side::Left),
            "template template0 encoding 'SQL_ASCII' locale 'C'",
        );
        database.run(&format!("create table t(v text default E'caf\\x{byte:x}')"));
        database
    });
    assert_eq!(
        findings(left.endpoint(), right.endpoint(), &[]),
        ["changed column public.t.v"]
    );
}
