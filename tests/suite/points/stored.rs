use sketchdiff_testkit::{Database, command};

use super::cloud;

const OPTIONS: &str = r#"'{"near": 0.01, "far": 100}'"#;

fn database() -> Database {
    let database = Database::with_extension();
    database.run("set search_path = public, sketchdiff");
    database
}

#[test]
fn one_stored_value_aligns_a_table() {
    let database = database();
    database.run(&(cloud(5000, 0.01, 10) + "; alter table t rename to u"));
    database.run(&cloud(5000, 0.0, 0));
    database.run(&format!(
        "create table kept as select robust_agg(p, 10, 7, {OPTIONS})::text::robust_iblt as sketch from u;
         create table moves as select * from align_points_sketch('t', 'p', (table kept))"
    ));
    assert_eq!(
        database.lines("select point from moves where change = 'left_only' order by 1"),
        database.lines("select p from t where id <= 10 order by 1")
    );
    let close = "(select max(abs(a - b)) from unnest(p, point) x (a, b)) < 1";
    for source in [
        "moves where change = 'right_only'".to_owned(),
        format!(
            "decode((table kept), (select robust_agg(p, 10, 7, {OPTIONS}) from t)) where copies > 0"
        ),
    ] {
        let found = format!("exists (select from {source} and {close})");
        assert!(database.holds(&format!("bool_and({found}) from u where id <= 10")));
    }
    assert_eq!(database.value("select count(*) from moves"), "20");
}

#[test]
fn every_way_to_build_it_gives_the_same_bytes() {
    let database = database();
    database.run(&cloud(3000, 0.0, 0));
    database.run("create table kept as select robust_agg(p, 2) as sketch from t");
    database.run(
        "set parallel_setup_cost = 0; set parallel_tuple_cost = 0; set min_parallel_table_scan_size = 0",
    );
    let plan = database.lines("explain select robust_agg(p, 2, 0) from t");
    assert!(plan.concat().contains("Partial Aggregate"), "{plan:?}");
    for built in [
        "robust_agg(p, 2, 0) from t",
        "merge_agg(part) from (select robust_agg(p, 2) as part from t group by id % 7) parts",
        "add(robust_agg(p, 2), (select p from t where id = 1)) from t where id > 1",
        "remove(add(sketch, null::point), null::int[]) from kept",
        "robust_empty(2) + robust_iblt(sketch::bytea) - robust_iblt_empty(2, 0, '{}') from kept",
    ] {
        let expected = database.value("select md5(sketch::bytea) from kept");
        let query = format!("select md5(sketch::bytea) from (select {built}) built (sketch)");
        assert_eq!(database.value(&query), expected, "{built}");
    }
    let facts = "select f ->> 'points', f ->> 'dimensions' from kept, describe(sketch) f";
    assert_eq!(database.rows(facts), [["3000", "8"]]);
}

#[test]
fn a_point_is_the_same_in_every_type() {
    let database = database();
    for value in [
        "array[1, 0]",
        "'{1.0,-0}'::real[]",
        "array[1.00, 0]",
        "B'10'",
        "point(1, 0)",
    ] {
        let listed =
            format!("select point, copies from decode(remove(robust_empty(1), {value}, 3))");
        assert_eq!(database.rows(&listed), [["{1,0}", "-3"]], "{value}");
        let same = format!("robust_agg({value}, 1) = add(robust_empty(1), '{{1,0}}'::float8[])");
        assert!(database.holds(&same), "{value}");
    }
}

#[test]
fn too_small_a_sketch_says_what_would_do() {
    let database = database();
    database.run(&cloud(300, 0.0, 0));
    let sketch =
        |outliers: &str| format!("(select robust_agg(p, {outliers}, 0, {OPTIONS}) from t)");
    let refusal = database.refusal(&format!("select * from decode({})", sketch("1")));
    refusal
        .assert_sqlstate("54000")
        .assert_mentions(&["should do"]);
    let needed = database.value(&format!(
        "select capacity_needed from try_decode({}) where not ok",
        sketch("1")
    ));
    assert!(database.holds(&format!(
        "ok and cardinality(items) = 300 and 1 = all (copies) and items[1] -> 7 is not null
         from try_decode({}, robust_empty({needed}, 0, {OPTIONS}))",
        sketch(&needed)
    )));
}

#[test]
fn a_heavy_sketch_of_embeddings_says_at_once_how_to_make_it_light() {
    let database = database();
    database.run(
        "create table t as select id, array(select hashint4(id * 1536 + axis) / 5e10
                                            from generate_series(1, 1536) axis)::real[] as p
         from generate_series(1, 200) id",
    );
    let psql = |query: &str| command::run(database.endpoint().psql().args(["-Atc", query]));
    let heavy = psql("select sketchdiff.robust_agg(p[:384], 5) is null from t");
    heavy.assert(
        0,
        &["384 dimensions for 5 outliers takes 10 MB", "6772 points"],
    );
    assert_eq!(heavy.stderr.matches("NOTICE").count(), 1);
    let refused = psql("select sketchdiff.robust_agg(p, 50) from t");
    refused.assert(1, &["the limit is"]);

    let hint = refused.stderr.split_inclusive('}').next().unwrap();
    let options = &hint[hint.find('{').unwrap()..];
    let changes = psql(&format!(
        "select change, round(point[1]::numeric, 2) from sketchdiff.align_points_sketch('t', 'p',
             (select sketchdiff.robust_agg(p, 50, 0, '{options}') from t), 'id > 1')"
    ));
    let first = database.value("select round(p[1]::numeric, 2) from t where id = 1");
    assert_eq!(changes.stdout.trim(), format!("right_only|{first}"));
}

#[test]
fn bad_points_and_settings_are_named() {
    let database = database();
    for (query, sqlstate, words) in [
        (
            "robust_agg(p, 1) from (values ('{1}'::int[]), ('{1,2}')) v (p)",
            "22023",
            "point of 2 dimensions",
        ),
        ("robust_agg(array[1, null], 1)", "22000", "NULL coordinate"),
        (
            "robust_agg(array['NaN'::real], 1)",
            "22000",
            "NaN coordinate",
        ),
        ("robust_agg(array[1e20], 1)", "22000", "too large"),
        ("robust_agg(array[1e999], 1)", "22003", "out of range"),
        (
            "robust_agg(array_fill(1, '{70000}'), 1)",
            "22000",
            "70000 dimensions",
        ),
        (
            "robust_agg(array_fill(1, '{60000}'), 100)",
            "54000",
            "the limit is",
        ),
        ("robust_agg(now(), 1)", "42846", "cannot cast"),
        ("robust_empty(0)", "22023", "outliers"),
        (
            r#"robust_empty(1, 0, '{"near": 2, "far": 1}')"#,
            "22023",
            "near must be below far",
        ),
        (
            "robust_empty(1) + robust_empty(2)",
            "22023",
            "outliers: 1 and 2",
        ),
        (
            "add(robust_agg(array[1], 1), array[1]) from (select where false) none",
            "22023",
            "no parameters",
        ),
        ("decode(null::robust_iblt)", "22004", "NULL"),
    ] {
        let refusal = database.refusal(&format!("select {query}"));
        refusal.assert_mentions(&[words]).assert_sqlstate(sqlstate);
    }
}
