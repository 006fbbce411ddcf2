//! Combining sketches, by functions and in the server's plans.

use super::{database, decode, of};
use crate::fixtures::PARALLEL;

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
