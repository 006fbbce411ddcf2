//! Parameters, and sketches that disagree in them.

use super::{database, of};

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
