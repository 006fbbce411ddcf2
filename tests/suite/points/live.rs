use sketchdiff_testkit::{Database, Extension, Pair, Relay, Side, command};

use super::cloud;
use crate::structures::request::Request;

pub fn far(near: f64, far: f64) -> Request {
    let request = Request::new("far_points", "t").with("point_column", "p");
    request.with("near", near).with("far", far)
}

fn align(outliers: i64) -> Request {
    let request = Request::new("align_points", "t").with("point_column", "p");
    request.with("outliers", outliers)
}

fn strs(lines: &[String]) -> Vec<&str> {
    lines.iter().map(String::as_str).collect()
}

/// Gives each side a table of one column, from its type and a list of values.
fn tables(pair: &Pair, left: (&str, &str), right: (&str, &str)) {
    // The right goes first, since its mirror's DROP finds the left's table if it has none.
    for (side, (kind, values)) in [(Side::Right, right), (Side::Left, left)] {
        pair.on(
            side,
            &format!(
                "set client_min_messages = warning; drop table if exists t; create table t (p {kind});
                 insert into t select v::{kind} from unnest(array[{values}]::text[]) v"
            ),
        );
    }
}

#[test]
fn far_points_are_those_of_a_join() {
    let pair = Pair::new();
    pair.on_left(&cloud(300, 0.0, 0));
    pair.on_right(&cloud(310, 1.0, 5));
    for (metric, distance, limit) in [
        ("l2", "sqrt(sum((a - b) ^ 2))", 2.0),
        ("l1", "sum(abs(a - b))", 5.0),
    ] {
        let expected = pair.left.lines(&format!(
            "select r.p from mirror.t r where not exists (
                 select from t l where (select {distance} from unnest(l.p, r.p) u (a, b)) <= {limit})"
        ));
        assert!((20..100).contains(&expected.len()), "{}", expected.len());
        let request = far(0.1, limit).with("metric", metric);
        request.assert_gives(&pair, &strs(&expected));
    }
}

#[test]
fn the_command_needs_the_extension_on_neither_side() {
    for extension in [Extension::Neither, Extension::Only(Side::Right)] {
        let pair = Pair::with(extension);
        pair.on_left(&cloud(1000, 0.0, 0));
        pair.on_right(&cloud(1000, 0.01, 3));
        let moved = pair.right.lines("select p from t where id <= 3");
        far(0.03, 10.0).assert_gives(&pair, &strs(&moved));
        assert_eq!(align(3).answers(&pair)[0].len(), 6);
    }
}

#[test]
fn fifty_of_fifty_thousand_stay_within_their_budgets() {
    let pair = Pair::new().remote_only();
    pair.left.run(&cloud(50_000, 0.0, 0));
    pair.right.run(&cloud(50_000, 0.01, 50));
    let moved = |side: &Database, prefix: &str| {
        side.lines(&format!("select {prefix} || p::text from t where id <= 50"))
    };
    let swaps = [
        moved(&pair.left, "'left_only | '"),
        moved(&pair.right, "'right_only | '"),
    ];
    for (request, expected, budget) in [
        (far(0.03, 10.0), moved(&pair.right, "''"), 320_000),
        (align(50), swaps.concat(), 1_600_000),
    ] {
        request.assert_gives(&pair, &strs(&expected));
        let (left, right) = (pair.left.endpoint(), pair.right.endpoint());
        let [to_left, to_right, link] = [left.port, right.port, right.port].map(Relay::to);
        let mut program = request.command(&left.through(&to_left), &right.through(&to_right));
        assert_eq!(command::run(&mut program).code, Some(1));
        let remote = format!("remote => $${}$$", right.through(&link).conninfo());
        assert_eq!(
            request.in_session(&pair.left, &remote).unwrap().len(),
            expected.len()
        );
        for bytes in [to_left.bytes() + to_right.bytes(), link.bytes()] {
            assert!(bytes < budget, "{request:?} took {bytes} bytes");
        }
    }
}

#[test]
fn no_run_sends_much_more_than_a_copy() {
    let pair = Pair::new().remote_only();
    let tenths = "; update t set p = p[1:3]::numeric(9, 1)[]";
    pair.left.run(&(cloud(3000, 0.0, 0) + tenths));
    for (jitter, moved, share) in [(0.0, 0, 0.0), (0.3, 50, 1.3), (200.0, 0, 1.3)] {
        pair.right
            .run("set client_min_messages = warning; drop table if exists t");
        pair.right.run(&(cloud(3000, jitter, moved) + tenths));
        let text = pair.right.value("select sum(length(p::text) + 1) from t");
        let budget = 16_000.0 + share * text.parse::<f64>().unwrap();
        for request in [far(0.5, 5.0), align(5), align(50)] {
            let right = pair.right.endpoint();
            let link = Relay::to(right.port);
            let remote = format!("remote => $${}$$", right.through(&link).conninfo());
            request.in_session(&pair.left, &remote).unwrap();
            let bytes = link.bytes();
            assert!(
                (bytes as f64) < budget,
                "{request:?} took {bytes} bytes at {jitter}"
            );
        }
    }
}

#[test]
fn points_may_be_of_many_types() {
    let pair = Pair::new();
    pair.on_both("create domain coordinates as numeric[]");
    for kind in [
        "int2[]",
        "int8[]",
        "numeric[]",
        "real[]",
        "coordinates",
        "text",
    ] {
        let right = "'{1,2}', '[0:1]={-7,9}', null, '{{-7},{9}}'";
        tables(&pair, ("float8[]", "'{1,2.25}', null"), (kind, right));
        far(0.0, 0.25).assert_gives(&pair, &["{-7,9}", "{-7,9}"]);
    }
    tables(
        &pair,
        ("int[]", "'{1,2}'"),
        ("point", "'(1,2)', '(3,0.5)', null"),
    );
    far(0.0, 1.0).assert_gives(&pair, &["{3,0.5}"]);
    let right = "'1100000001', '1100000110', null";
    tables(&pair, ("bit(10)", "'1100000000'"), ("varbit", right));
    let request = far(0.0, 1.0).with("metric", "hamming");
    request.assert_gives(&pair, &["{1,1,0,0,0,0,0,1,1,0}"]);
}

#[test]
fn a_type_that_casts_to_real_array_is_a_point() {
    let pair = Pair::new();
    pair.on_both(
        "create type spot as (x real, y real);
         create function spread(spot) returns real[] immutable return array[$1.x, $1.y];
         create cast (spot as real[]) with function spread(spot)",
    );
    tables(&pair, ("spot", "'(1,2)'"), ("spot", "'(1,2)', '(3,0.5)'"));
    far(0.0, 1.0).assert_gives(&pair, &["{3,0.5}"]);
    let listed = "select point from sketchdiff.decode((select sketchdiff.robust_agg(p, 1) from t))";
    assert_eq!(pair.left.lines(listed), ["{1,2}"]);
}

#[test]
fn empty_tables_filters_and_unequal_counts_have_defined_results() {
    let pair = Pair::new();
    let three = ("int[]", "'{1}', '{2}', '{9}'");
    tables(&pair, ("int[]", ""), three);
    far(0.0, 1.0).assert_gives(&pair, &["{1}", "{2}", "{9}"]);
    let filtered = align(1).with("row_filter", "p[1] > 5");
    filtered.assert_gives(&pair, &["right_only | {9}"]);
    align(2).assert_refused(&pair, "22000", &["0 points", "has 3", "outliers"]);
    tables(&pair, three, ("int[]", ""));
    far(0.0, 1.0).assert_gives(&pair, &[]);
    tables(&pair, three, three);
    align(1).assert_gives(&pair, &[]);
}

#[test]
fn bad_points_and_arguments_are_named() {
    let pair = Pair::new();
    for (kind, values, sqlstate, words) in [
        (
            "float8[]",
            "'{1,2}', '{1}'",
            "22000",
            "mixed dimensions: 2 and 1",
        ),
        (
            "float8[]",
            "'{1}'",
            "22000",
            "2 dimensions on the left and 1 on the right",
        ),
        ("float8[]", "'{1,NULL}'", "22000", "NULL coordinate"),
        ("real[]", "'{1,NaN}'", "22000", "NaN coordinate"),
        (
            "numeric[]",
            "'{1,-Infinity}'",
            "22000",
            "infinite coordinate",
        ),
        ("int[]", "'{}'", "22000", "0 dimensions"),
        ("varbit", "repeat('1', 70000)", "22000", "70000 dimensions"),
        (
            "int[]",
            "array_fill(1, '{70000}')::text",
            "22000",
            "70000 dimensions",
        ),
        (
            "date",
            "'2020-01-01'",
            "42846",
            "cannot cast type date to real[]",
        ),
    ] {
        tables(&pair, ("float8[]", "'{1,2}'"), (kind, values));
        far(0.0, 1.0).assert_refused(&pair, sqlstate, &[words]);
        align(1).assert_refused(&pair, sqlstate, &[words]);
    }
    far(1.0, 1.0).assert_refused(&pair, "22023", &["near must be below far"]);
    far(-1.0, 1.0).assert_refused(&pair, "22023", &["near must be zero or more"]);
    align(0).assert_refused(&pair, "22023", &["outliers must be from 1"]);
    let request = align(1).with("metric", "cosine");
    request.assert_refused(&pair, "22023", &["cosine"]);
    let null = "select sketchdiff.far_points('t', 'p', null, 1, 't')";
    pair.left.refusal(null).assert_sqlstate("22004");
}

#[test]
fn an_alignment_that_finds_fewer_than_the_outliers_says_what_counts_as_noise() {
    let database = Database::with_extension();
    database.run(&(cloud(5000, 0.001, 2) + "; alter table t rename to u"));
    database.run(&cloud(5000, 0.0, 0));
    for (arguments, rows, notice) in [
        (
            "1, 'u', row_filter => 'id > 2'",
            "0",
            Some("no outliers found"),
        ),
        ("3, 'u'", "4", Some("found 2 to drop and 2 to add")),
        ("2, 'u'", "4", None),
        ("2, 't'", "0", None),
    ] {
        let query = format!("select count(*) from sketchdiff.align_points('t', 'p', {arguments})");
        let outcome = command::run(database.endpoint().psql().args(["-Atc", &query]));
        assert_eq!(outcome.stdout.trim(), rows);
        match notice {
            Some(found) => _ = outcome.assert(0, &[found, "count as noise"]),
            None => assert!(!outcome.stderr.contains("NOTICE"), "{outcome:?}"),
        }
    }
}
