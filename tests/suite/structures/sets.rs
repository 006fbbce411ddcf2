//! `diff_sets`, and the helpers that make sets.

use sketchdiff_testkit::quote::literal;
use sketchdiff_testkit::{Cluster, Database, Extension, Pair, Route, Session, Side};

use super::request::{Request, Rows};

pub const PROTOCOLS: [&str; 5] = ["auto", "naive", "nested", "cascade", "multiround"];

/// The sets in which [`tables`] changes one element: every 31st, if it has three or more.
pub const EDITED: usize = 6;

/// Each type of element, and an expression for the element of number `n`.
pub const ELEMENTS: [(&str, &str); 3] = [
    ("bigint", "hashint8extended(n, 0)"),
    ("text", "'é\"' || n"),
    ("uuid", "md5(n::text)::uuid"),
];

pub fn diff_sets(table: &'static str) -> Request {
    Request::new("diff_sets", table).with("set_column", "s")
}

/// Table `t` of arrays and table `e` of (group, element) rows, with the same sets but for the empty
/// ones. They repeat, and hold repeats and NULLs. `drift` changes, drops and adds some.
pub fn tables((type_name, element): (&str, &str), drift: bool) -> String {
    let (shift, last) = if drift { (1, 306) } else { (0, 303) };
    format!(
        "create table t as
         select g, array(
             select case when n % 97 <> 0 then {element} end
             from generate_series(1, g % 100 % 23) place,
                  lateral (select g % 100 * 40 + place / 2 * 2
                                  + case when g % 31 = 0 and place = 3 then {shift} * 9001 else 0 end
                                  + case when g > 300 then g * 1000 + {shift} * 500000 else 0 end) x (n)
             order by md5(place || '{drift}'))::{type_name}[] as s
         from generate_series(1 + 2 * {shift}, {last}) g;
         create table e as select 'g' || g * (1 + {shift}) as g, unnest(s) as s from t order by md5(g || '' || random())"
    )
}

/// A side's sets, each in order and as JSON, themselves in order.
pub fn sorted_sets(session: &Session, table: &str) -> Vec<String> {
    let sets = match table {
        "e" => "(select array_agg(s) as s from e group by g) grouped",
        _ => table,
    };
    let mut lines = session.lines(&format!(
        "select case when s is not null then to_jsonb(array(select x from unnest(s) x order by x)) end from {sets}"
    ));
    lines.sort();
    lines
}

/// `first` less `second`, as multisets.
fn surplus(first: &[String], second: &[String]) -> Vec<String> {
    let mut rest = first.to_vec();
    for set in second {
        if let Some(place) = rest.iter().position(|other| other == set) {
            rest.remove(place);
        }
    }
    rest
}

/// Checks the rows against the tables, and gives how many are pairs.
#[track_caller]
pub fn verify(pair: &Pair, table: &str, rows: &Rows) -> usize {
    let sets = Side::BOTH.map(|side| sorted_sets(pair.side(side), table));
    for side in [0, 1] {
        let mut found: Vec<_> = rows.iter().map(|row| row[side].clone()).collect();
        found.retain(|set| set != "NULL");
        found.sort();
        assert_eq!(found, surplus(&sets[side], &sets[1 - side]));
    }
    let elements = |set: &str| match set {
        "NULL" => Vec::new(),
        _ => pair
            .left
            .lines(&format!("select jsonb_array_elements({})", literal(set))),
    };
    for row in rows {
        let [left, right, removed, added] = [0, 1, 2, 3].map(|column| elements(&row[column]));
        assert_eq!(
            (removed, added),
            (surplus(&left, &right), surplus(&right, &left))
        );
    }
    rows.iter()
        .filter(|row| row[0] != "NULL" && row[1] != "NULL")
        .count()
}

pub fn drifted(extension: Extension, element: (&str, &str)) -> Pair {
    let database = |side| {
        Database::create(
            &Cluster::shared(side),
            "TEMPLATE template0 ENCODING 'UTF8' LOCALE 'C'",
        )
    };
    let pair = Pair::of(database(Side::Left), database(Side::Right), extension);
    pair.on_left(&tables(element, false));
    pair.on_right(&tables(element, true));
    pair
}

#[test]
fn every_protocol_finds_the_sets_that_differ() {
    for element in ELEMENTS {
        let pair = drifted(Extension::Both, element);
        for table in ["t", "e"] {
            let mut requests = vec![diff_sets(table)];
            for protocol in PROTOCOLS {
                let request = diff_sets(table).with("protocol", protocol);
                requests
                    .extend([1, 200].map(|bound| request.clone().with("max_difference", bound)));
                requests.push(request);
            }
            for (number, mut request) in requests.into_iter().enumerate() {
                if table == "e" {
                    request = request.with("group_column", "g");
                }
                let route = pair.routes()[number % 3];
                let rows = request.by(&pair, route).unwrap();
                assert!(
                    verify(&pair, table, &rows) >= EDITED,
                    "{request:?}: {rows:?}"
                );
            }
        }
    }
}

#[test]
fn the_command_needs_no_extension() {
    for extension in [
        Extension::Only(Side::Left),
        Extension::Only(Side::Right),
        Extension::Neither,
    ] {
        for element in ELEMENTS {
            let pair = drifted(extension, element);
            for (table, request) in [
                ("t", diff_sets("t")),
                ("e", diff_sets("e").with("group_column", "g")),
            ] {
                assert!(
                    verify(&pair, table, &request.by(&pair, Route::Command).unwrap()) >= EDITED
                );
            }
        }
    }
}

#[test]
fn each_set_gets_its_nearest_partner() {
    let pair = Pair::new();
    pair.on_both("create table t(s int[])");
    diff_sets("t").assert_gives(&pair, &[]);
    pair.on_left("insert into t values ('{1,2,3,4}'), ('{1,2,7,8,9}'), ('{5,5}'), ('{5,5}'), ('{}'), ('{40}')");
    pair.on_right("insert into t values ('{9,8,7,1}'), ('{{4,3},{2,NULL}}'), ('{5}'), ('[3:3]={5}'), ('{-50}')");
    diff_sets("t").assert_gives(
        &pair,
        &[
            "[1, 2, 3, 4] | [2, 3, 4, null] | [1] | [null]",
            "[1, 2, 7, 8, 9] | [1, 7, 8, 9] | [2] | []",
            "[5, 5] | [5] | [5] | []",
            "[5, 5] | [5] | [5] | []",
            "[] | NULL | [] | []",
            "[40] | NULL | [40] | []",
            "NULL | [-50] | [] | [-50]",
        ],
    );
    diff_sets("t")
        .with("row_filter", "cardinality(s) = 4 and 3 = any(s) -- comment")
        .assert_gives(&pair, &["[1, 2, 3, 4] | [2, 3, 4, null] | [1] | [null]"]);
}

#[test]
fn a_null_set_is_not_the_empty_set() {
    let pair = Pair::new();
    pair.on_left("create table t as select null::text[] as s");
    pair.on_right("create table t as select '{}'::text[] as s");
    let rows = diff_sets("t").by(&pair, Route::Dblink).unwrap();
    assert_eq!(
        rows,
        [["NULL", "[]", "[]", "[]"], ["null", "NULL", "[]", "[]"]]
    );
}

#[test]
fn how_elements_are_stored_does_not_count() {
    let latin = Database::create(
        &Cluster::shared(Side::Left),
        "TEMPLATE template0 ENCODING 'LATIN1' LOCALE 'C'",
    );
    let right = Database::create(&Cluster::shared(Side::Right), "");
    let pair = Pair::of(latin, right, Extension::Both).remote_only();
    pair.on_left(
        "create type word as enum ('é', 'bc'); create domain small as int2; create domain list as small[];
         create table t(a word[], b char(5)[], c name[], d list, e text[], \"F\" int2[]);
         insert into t values ('{é,bc}', '{é,NULL,bc}', '{é}', '{-1,NULL,7}',
                               array[repeat('é', 200000), '', 'x'], '{-3}')",
    );
    pair.on_right(
        "create table t(a text[], b varchar[], c text[], d int8[], e text[], \"F\" int4[]);
         insert into t values ('{bc,é}', '{bc,é,NULL}', '{é}', '{7,-1,NULL}',
                               array['x', '', repeat('é', 200000)], '{-3}')",
    );
    for column in ["a", "b", "C", "d", "e", "F", "\"F\""] {
        Request::new("diff_sets", "t")
            .with("set_column", column)
            .assert_gives(&pair, &[]);
    }
    pair.on_right("update t set c = '{é,è}'");
    let request = Request::new("diff_sets", "t").with("set_column", "c");
    request.assert_gives(&pair, &[r#"["é"] | ["è", "é"] | [] | ["è"]"#]);
}

#[test]
fn groups_gather_by_value() {
    let pair = Pair::new();
    pair.on_left("create table e(g numeric, s int); insert into e values (1.0, 1), (null, 7), (1.00, 2), (null, 8)");
    pair.on_right(
        "create table e(g float8, s int8); insert into e values (0, 1), ('-0', 2), (5, 7), (5, 8)",
    );
    diff_sets("e")
        .with("group_column", "g")
        .assert_gives(&pair, &[]);
}

#[test]
fn results_longer_than_a_page_come_whole() {
    let pair = Pair::new();
    pair.on_left(
        "create table t as select array[md5(i::text)] as s from generate_series(1, 30000) i",
    );
    pair.on_right("create table t(s text[])");
    for rows in diff_sets("t").answers(&pair) {
        let sets: Vec<_> = rows.into_iter().map(|row| row[0].clone()).collect();
        assert_eq!(sets, sorted_sets(&pair.left, "t"));
    }
}

#[test]
fn wrong_arguments_are_named() {
    let pair = Pair::new();
    pair.on_left("create table t(s int[], u text[], f float8[], n int, only_left int[])");
    pair.on_right("create table t(s int[], u uuid[], f float8[], n int)");
    let column = |name| Request::new("diff_sets", "t").with("set_column", name);
    for (request, sqlstate, words) in [
        (
            column("only_left"),
            "42703",
            &["right side", "only_left"][..],
        ),
        (column("u"), "42804", &["text", "uuid"]),
        (
            column("f"),
            "42804",
            &["left side", "double precision[]", "cast"],
        ),
        (column("n"), "42804", &["not an array", "groups"]),
        (
            column("s").with("group_column", "n"),
            "42804",
            &["single element"],
        ),
        (
            column("n").with("group_column", "nowhere"),
            "42703",
            &["nowhere"],
        ),
        (
            column("s").with("protocol", "fastest"),
            "22023",
            &["fastest"],
        ),
        (
            column("s").with("max_difference", -1),
            "22023",
            &["max", "-1"],
        ),
        (column("s").with("memory_limit", "lots"), "22023", &["lots"]),
        (
            column("s").with("row_filter", "true; select 1"),
            "42601",
            &["single expression"],
        ),
    ] {
        request.assert_refused(&pair, sqlstate, words);
    }
    for (call, word) in [
        ("'t', 's'", "right_table"),
        ("'t', null, 't'", "set_column"),
        ("null, 's', 't'", "left_table"),
    ] {
        pair.left
            .refusal(&format!("select sketchdiff.diff_sets({call})"))
            .assert_mentions(&[word]);
    }
}

#[test]
fn shingles_are_distinct_runs() {
    let database = Database::with_extension();
    for (arguments, expected) in [
        ("'a b  c\na b c'", r#"{"a b c","b c a","c a b"}"#),
        ("'abéab', 2, 'character'", "{ab,bé,éa}"),
        ("'one two', size => 5", r#"{"one two"}"#),
        ("' '", "{}"),
        ("null", "NULL"),
    ] {
        assert_eq!(
            database.value(&format!("select sketchdiff.shingles({arguments})")),
            expected
        );
    }
    for arguments in ["'a', 0", "'a', 1, 'line'"] {
        database
            .refusal(&format!("select sketchdiff.shingles({arguments})"))
            .assert_sqlstate("22023");
    }
}

#[test]
fn true_columns_are_the_boolean_ones() {
    let database = Database::with_extension();
    database.run(
        "create domain flag as boolean;
         create table t(id int, gone boolean, \"Z é\" boolean, c \"char\", j jsonb, a flag, b boolean);
         insert into t values (1, true, true, 't', 'true', true, false), (2, true, null, 't', 'true', false, null);
         alter table t drop column gone, add column late boolean default true",
    );
    let found = database.lines("select sketchdiff.true_columns(t) from t order by id");
    assert_eq!(found, [r#"{"Z é",a,late}"#, "{late}"]);
    assert_eq!(
        database.value("select sketchdiff.true_columns(r) from (select true as x, false as y) r"),
        "{x}"
    );
    assert!(database.holds(
        "sketchdiff.true_columns(null::t) is null and sketchdiff.true_columns(row()) = '{}'"
    ));
}
