//! Building, combining and decoding an `iblt` in SQL.

use sketchdiff_testkit::Database;

use crate::fixtures::PARALLEL;

/// A database with the schema on its path, and `span(first, last, capacity [, seed])`, which
/// sketches a run of integers.
pub fn database() -> Database {
    let database = Database::with_extension();
    database.run(
        "set search_path = public, sketchdiff;
         create function span(first bigint, last bigint, capacity int, seed bigint = 0) returns iblt
         return (select iblt_agg(n, capacity, seed) from generate_series(first, last) n)",
    );
    database
}

/// What `decode(ARGUMENTS)` gives, as sorted `value|copies`.
#[track_caller]
pub fn decode(database: &Database, arguments: &str) -> Vec<String> {
    database.lines(&format!(
        "select value, copies from sketchdiff.decode({arguments}) order by 1"
    ))
}

/// A subquery that sketches the given values; `parameters` follow the value.
fn of(values: &str, parameters: &str) -> String {
    format!("(select iblt_agg(v, {parameters}) from unnest({values}) as v)")
}

#[test]
fn decodes_the_difference_with_its_sign() {
    let database = database();
    let found = decode(
        &database,
        "span(1, 20000, 10), span(3, 20001, 10), null::bigint",
    );
    assert_eq!(found, ["1|1", "2|1", "20001|-1"]);
    assert_eq!(
        decode(&database, "span(1, 20000, 10), span(1, 20000, 10)"),
        [""; 0]
    );
    assert_eq!(decode(&database, "span(5, 6, 10)"), ["5|1", "6|1"]);
}

#[test]
fn values_come_back_as_themselves() {
    let database = database();
    for (type_name, values, parameters) in [
        ("smallint", "{-32768,0,32767}", "10"),
        ("int", "{-2147483648,-1,0,2147483647}", "10"),
        (
            "bigint",
            "{-9223372036854775808,-1,0,9223372036854775807}",
            "10",
        ),
        (
            "uuid",
            "{00000000-0000-0000-0000-000000000000,ffffffff-ffff-ffff-ffff-ffffffffffff}",
            "10, 7",
        ),
        (
            "text",
            r#"{""," ",a,"a ",日本語,exactly_thirty_two_bytes_of_text}"#,
            "10",
        ),
        ("bytea", r#"{"\\x","\\x00","\\x0000","\\xff"}"#, "10"),
        (
            "text",
            "{a_text_that_is_well_over_the_default_width_of_32_bytes}",
            r#"10, 0, '{"width": 64}'"#,
        ),
        ("date", "{2000-01-01,infinity}", "10"),
        ("numeric", "{-1.5,0,NaN}", "10"),
    ] {
        let values = format!("'{values}'::{type_name}[]");
        let sketch = of(&values, parameters);
        let expected = database.lines(&format!(
            "select v, 1 from unnest({values}) as v order by 1"
        ));
        assert_eq!(
            decode(&database, &format!("{sketch}, null::{type_name}")),
            expected
        );
        let mut as_text = expected;
        as_text.sort_by(|a, b| a.split('|').next().cmp(&b.split('|').next()));
        assert_eq!(decode(&database, &sketch), as_text);
    }
}

#[test]
fn carries_whole_rows() {
    let database = database();
    database.run(
        "create table a(id int, note text, day date);
         insert into a select n, 'note ' || n, null from generate_series(1, 1000) n;
         create table b as table a; update b set day = '2025-03-04' where id = 5",
    );
    let sketch = |table| {
        format!(r#"(select iblt_agg(row(r.*)::a, 10, 0, '{{"width": 64}}') from {table} r)"#)
    };
    let found = decode(
        &database,
        &format!("{}, {}, null::a", sketch("a"), sketch("b")),
    );
    assert_eq!(
        found,
        [r#"(5,"note 5",2025-03-04)|-1"#, r#"(5,"note 5",)|1"#]
    );
}

#[test]
fn a_value_wider_than_the_sketch_is_refused() {
    let database = database();
    for arguments in [
        "repeat('x', 33), 10",
        r#"repeat('x', 65), 10, 0, '{"width": 64}'"#,
    ] {
        database
            .refusal(&format!("select iblt_agg({arguments})"))
            .assert_sqlstate("22001");
    }
}

#[test]
fn integer_widths_combine() {
    let database = database();
    let arguments = format!(
        "{}, {}",
        of("'{1,2}'::smallint[]", "10"),
        of("'{2,3}'::bigint[]", "10")
    );
    assert_eq!(decode(&database, &arguments), ["1|1", "3|-1"]);
}

#[test]
fn decoding_as_the_wrong_type_is_refused() {
    let database = database();
    for arguments in [
        "span(1, 2, 10), null::uuid",
        "span(70000, 70000, 10), null::smallint",
    ] {
        database.refusal(&format!("select * from sketchdiff.decode({arguments})"));
        assert!(database.holds("true"));
    }
}

#[test]
fn duplicates_are_counted_and_nulls_skipped() {
    let database = database();
    let many =
        "(select iblt_agg(v, 10) from (values (1, 2), (2, 3), (3, 256), (4, 65536), (null, 5))
                 as counts(v, copies), generate_series(1, copies))";
    assert_eq!(decode(&database, many), ["1|2", "2|3", "3|256", "4|65536"]);
    let arguments = format!("{}, {many}", of("array[1, 1, 2, 3]", "10"));
    assert_eq!(
        decode(&database, &arguments),
        ["2|-2", "3|-255", "4|-65536"]
    );
}

#[test]
fn add_remove_subtract_and_merge() {
    let database = database();
    for (sketch, expected) in [
        ("iblt_empty(10, 0)", &[][..]),
        ("add(add(iblt_empty(10, 0), 1), 2, 3)", &["1|1", "2|3"]),
        ("add(iblt_empty(10, 0), 'word'::text)", &["word|1"]),
        ("remove(span(1, 2, 10), 1)", &["2|1"]),
        ("remove(span(1, 1, 10), 7, 4)", &["1|1", "7|-4"]),
        (
            "subtract(span(1, 500, 10), span(2, 501, 10))",
            &["1|1", "501|-1"],
        ),
        (
            "sketchdiff.merge(span(1, 2, 10), span(2, 3, 10))",
            &["1|1", "2|2", "3|1"],
        ),
    ] {
        assert_eq!(decode(&database, sketch), expected, "{sketch}");
    }
    assert!(database.holds("add(span(1, 9, 10), 10::bigint)::bytea = span(1, 10, 10)::bytea"));
}

#[test]
fn every_operator_is_shorthand_for_a_named_function() {
    let database = database();
    assert_eq!(
        decode(&database, "span(1, 3, 10) - span(2, 3, 10)"),
        ["1|1"]
    );
    let unnamed = database.lines(
        "select oid::regoperator from pg_operator where oprnamespace = 'sketchdiff'::regnamespace
         and oprcode not in (select oid from pg_proc where pronamespace = oprnamespace)",
    );
    assert_eq!(unnamed, [""; 0]);
}

#[test]
fn no_rows_give_a_sketch_that_combines_with_any() {
    let database = database();
    let nothing = "span(1, 0, 10)";
    assert_eq!(decode(&database, nothing), [""; 0]);
    assert_eq!(
        decode(
            &database,
            &format!("{nothing}::text::iblt, {nothing}::bytea::iblt")
        ),
        [""; 0]
    );
    assert_eq!(
        decode(&database, &format!("span(1, 1, 500, 9), {nothing}")),
        ["1|1"]
    );
    assert_eq!(
        decode(&database, &format!("{nothing}, {}", of("array['a']", "3"))),
        ["a|-1"]
    );
    assert_eq!(
        decode(
            &database,
            &format!("sketchdiff.merge({nothing}, span(1, 1, 99))")
        ),
        ["1|1"]
    );
}

#[test]
fn describe_gives_the_parameters() {
    let found = database().value(
        "select d->>'type', d->'version', d->'capacity', d->'seed'
         from describe(span(1, 5, 123, -456)) as d",
    );
    assert_eq!(found, "iblt|1|123|-456");
}

#[test]
fn the_seed_is_0_by_default_and_matters() {
    let database = database();
    let unseeded = of("array[1::bigint]", "10");
    assert!(database.holds(&format!("{unseeded}::bytea = span(1, 1, 10, 0)::bytea")));
    assert!(database.holds(&format!("{unseeded}::bytea <> span(1, 1, 10, 1)::bytea")));
}

#[test]
fn mismatched_sketches_name_both_values() {
    let database = database();
    let text = |width| of("array['a']", &format!(r#"10, 0, '{{"width": {width}}}'"#));
    for (a, b, words) in [
        (
            "span(1, 1, 111)".into(),
            "span(1, 1, 222)".into(),
            &["capacit", "111", "222"][..],
        ),
        (
            "span(1, 1, 10, 333)".into(),
            "span(1, 1, 10, 444)".into(),
            &["seed", "333", "444"],
        ),
        (text(48), text(96), &["48", "96"]),
        (
            "span(1, 1, 10)".into(),
            of("array[gen_random_uuid()]", "10"),
            &["uuid"],
        ),
    ] {
        for query in [
            format!("select sketchdiff.decode({a}, {b})"),
            format!("select subtract({a}, {b})"),
            format!("select sketchdiff.merge({a}, {b})"),
            format!("select merge_agg(s) from (values ({a}), ({b})) as v(s)"),
        ] {
            database
                .refusal(&query)
                .assert_sqlstate("22023")
                .assert_mentions(words);
        }
    }
}

#[test]
fn senseless_parameters_are_refused() {
    let database = database();
    for call in [
        "iblt_empty(-1, 0)",
        "iblt_empty(2147483647, 0)",
        "iblt_agg(1, -1)",
        "iblt_agg(1, 2147483647)",
        "iblt_agg(1, null::int)",
        "iblt_agg(n, n) from generate_series(10, 11) n",
        "iblt_agg(n, 10, n) from generate_series(10, 11) n",
        r#"iblt_agg('a'::text, 10, 0, '{"width": -1}')"#,
        r#"iblt_agg('a'::text, 1000000, 0, '{"width": 1000000000}')"#,
        r#"iblt_agg('a'::text, 10, 0, '{"width": "wide"}')"#,
        r#"iblt_agg('a'::text, 10, 0, '{"widht": 64}')"#,
    ] {
        let refusal = database.refusal(&format!("select {call}"));
        let deliberate = |code: &String| code.starts_with("22") || code.starts_with("54");
        assert!(
            refusal.sqlstate.as_ref().is_some_and(deliberate),
            "{call}: {refusal}"
        );
    }
}

#[test]
fn too_small_a_sketch_says_what_capacity_would_do() {
    let database = database();
    for count in [300, 5_000] {
        let small = format!("span(1, {count}, 100)");
        let tried = database.rows(&format!(
            "select ok, capacity_needed from try_decode({small})"
        ));
        assert_eq!(tried[0][0], "f");
        let needed: u32 = tried[0][1].parse().unwrap();
        assert!(needed <= 4 * count, "{needed} for {count} values");
        assert_eq!(
            decode(&database, &format!("span(1, {count}, {needed})")).len(),
            count as usize
        );
        let refusal = database.refusal(&format!("select sketchdiff.decode({small})"));
        refusal
            .assert_sqlstate("54000")
            .assert_mentions(&["capacity", &needed.to_string()]);
    }
}

#[test]
fn try_decode_gives_one_row() {
    let database = database();
    for (arguments, expected) in [
        ("span(1, 9, 10), span(1, 8, 10)", "t|{9}|{1}|text[]"),
        (
            "span(1, 8, 10), span(1, 9, 10), null::bigint",
            "t|{9}|{-1}|bigint[]",
        ),
        ("iblt_empty(10, 0)", "t|{}|{}|text[]"),
    ] {
        let query =
            format!("select ok, items, copies, pg_typeof(items) from try_decode({arguments})");
        assert_eq!(database.value(&query), expected);
    }
}

#[test]
fn at_capacity_it_seldom_fails_and_is_never_wrong() {
    let database = database();
    for capacity in [1, 2, 5, 20, 100] {
        // The seeds are fixed. At a rate of 1 in 1,000, more than 8 failures has odds of 1 in 4,000.
        let outcome = database.rows(&format!(
            "select count(*) filter (where not ok),
                    count(*) filter (where ok and not (cardinality(items) = {capacity} and 1 = all (copies)
                        and items @> array(select generate_series(1::bigint, {capacity}))))
             from generate_series(1, 2000) seed, try_decode(span(1, {capacity}, {capacity}, seed), null::bigint)"
        ));
        assert!(
            outcome[0][0].parse::<u32>().unwrap() <= 8,
            "capacity {capacity}: {outcome:?}"
        );
        assert_eq!(outcome[0][1], "0", "wrong answers at capacity {capacity}");
    }
}

#[test]
fn over_capacity_it_is_never_wrong() {
    let wrong = database().value(
        "select count(*) from generate_series(1, 100) seed, generate_series(4, 60, 4) size,
             try_decode(span(1, size, 3, seed), span(-size, -1, 3, seed), null::bigint)
         where ok and cardinality(items) <> 2 * size",
    );
    assert_eq!(wrong, "0");
}

#[test]
fn ten_thousand_bigints_take_32_bytes_each() {
    let database = database();
    database.run(
        "create table kept as select iblt_agg(hashint8extended(n, 0), 10000) as sketch, first
         from (values (1), (5001)) as runs(first), generate_series(first, first + 199999) n group by first",
    );
    let size = database
        .value("select max(greatest(length(sketch::bytea), pg_column_size(sketch))) from kept");
    assert!(size.parse::<u32>().unwrap() <= 320_000, "{size} bytes");
    let both =
        "(select sketch from kept where first = 1), (select sketch from kept where first > 1)";
    assert_eq!(decode(&database, both).len(), 10_000);
}

#[test]
fn a_parallel_plan_gives_the_same_bytes() {
    let database = database();
    database.run(
        "create table t as select n, n % 3 as part from generate_series(1, 60000) n; analyze t",
    );
    for query in [
        "select iblt_agg(n, 100)::bytea from t",
        "select iblt_agg(fingerprint(t), 100, 5)::bytea from t",
        r#"select iblt_agg(n::text, 100, 5, '{"width": 8}')::bytea from t"#,
        "select iblt_agg(n, 100)::bytea from t where n + part = 2",
        "select iblt_agg(n, 100)::bytea from t where n + part < 0",
        "select iblt_agg(n, 100)::bytea from t group by part order by part",
        "select merge_agg(add(iblt_empty(3, 0), n))::bytea from t",
    ] {
        database.run("set max_parallel_workers_per_gather = 0");
        let serial = database.lines(query);
        PARALLEL
            .iter()
            .for_each(|setting| database.run(&format!("set {setting}")));
        let plan = database.lines(&format!("explain {query}")).join("\n");
        assert!(
            plan.contains("Gather") && plan.contains("Partial"),
            "{query}\n{plan}"
        );
        assert!(database.lines(query) == serial, "{query}");
    }
}

#[test]
fn groups_roll_up_to_the_whole() {
    let database = database();
    for plan in [
        "set enable_sort = off; set work_mem = '64kB'",
        "reset enable_sort; set enable_hashagg = off",
    ] {
        database.run(plan);
        assert!(database.holds(
            "merge_agg(sketch)::bytea = span(1, 6000, 50)::bytea
             from (select iblt_agg(n, 50) from generate_series(1, 6000) n group by n % 2000) as g(sketch)"
        ));
    }
    let found = database.lines(
        "select part, value from (select n % 2, iblt_agg(n, 5) from generate_series(1, 4) n group by 1)
         as g(part, sketch), sketchdiff.decode(sketch) order by 1, 2",
    );
    assert_eq!(found, ["0|2", "0|4", "1|1", "1|3"]);
}

#[test]
fn as_a_window_function() {
    let found = database().lines(
        "select (select count(*) from sketchdiff.decode(sketch))
         from (select iblt_agg(n, 10) over (order by n) from generate_series(1, 3) n) as w(sketch)",
    );
    assert_eq!(found, ["1", "2", "3"]);
}
