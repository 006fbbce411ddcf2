//! The `set_sketch` type.

use sketchdiff_testkit::quote::literal;
use sketchdiff_testkit::{Database, Extension, Side, command, stage};

use super::sets::{EDITED, ELEMENTS, drifted, verify};
use crate::fixtures::PARALLEL;

fn sets() -> Database {
    let database = Database::with_extension();
    database.run(
        "set search_path = public, sketchdiff;
         create table t as select i, array[i, i + 1, i % 7] as s from generate_series(1, 2000) i;
         insert into t values (0, null), (0, '{}'), (0, '{NULL}')",
    );
    database
}

#[test]
fn a_stored_sketch_stands_for_its_table() {
    for element in ELEMENTS {
        let pair = drifted(Extension::Both, element);
        for protocol in ["auto", "naive", "nested", "cascade"] {
            let sketch = pair.right.value(&format!(
                r#"select sketchdiff.set_agg(s, 100, 7, '{{"protocol": "{protocol}", "max_set_size": 30}}') from t"#
            ));
            let call = format!(
                "select * from sketchdiff.diff_sets_sketch('t', 's', {})",
                literal(&sketch)
            );
            assert!(verify(&pair, "t", &pair.left.rows(&call)) >= EDITED);
        }
        let sketch = pair.right.value(
            "select sketchdiff.set_agg(s, 100) from (select array_agg(s) as s from e group by g) x",
        );
        let call = format!(
            "select * from sketchdiff.diff_sets_sketch('e', 's', {}, 'g')",
            literal(&sketch)
        );
        assert!(verify(&pair, "e", &pair.left.rows(&call)) >= EDITED);
    }
}

#[test]
fn a_sketch_too_long_for_one_query_reaches_its_party() {
    let found = sets().value(
        "select length(sketch::bytea) > 2 << 23, left_set
         from (select set_agg(s, 8000) from t where i between 1 and 3) as made (sketch),
              diff_sets_sketch('t', 's', sketch, row_filter => 'i between 1 and 4')",
    );
    assert_eq!(found, "t|[4, 4, 5]");
}

#[test]
fn the_command_reads_one_from_a_file() {
    let pair = drifted(Extension::Only(Side::Right), ELEMENTS[0]);
    let folder = tempfile::tempdir().unwrap();
    let [text, bytes] = ["text", "bytes"].map(|name| folder.path().join(name));
    let sketch = "sketchdiff.set_agg(s, 100)";
    std::fs::write(
        &text,
        pair.right.value(&format!("select {sketch} from t")) + "\n",
    )
    .unwrap();
    let row = pair
        .right
        .client()
        .query_one(&format!("select {sketch}::bytea from t"), &[])
        .unwrap();
    std::fs::write(&bytes, row.get::<_, &[u8]>(0)).unwrap();
    let run = |side: &Database, file| {
        let mut program = stage::sketchdiff();
        command::run(
            program
                .arg("diff-sets-sketch")
                .arg(side.endpoint().conninfo())
                .arg(file)
                .args(["-t", "t", "-s", "s"]),
        )
    };
    for file in [&text, &bytes] {
        assert_eq!(run(&pair.right, file).code, Some(0));
        let different = run(&pair.left, file);
        assert!(
            different.code == Some(1) && different.stdout.contains("~ changed"),
            "{different:?}"
        );
    }
    std::fs::write(&text, "no sketch").unwrap();
    assert_eq!(run(&pair.left, &text).code, Some(2));
}

#[test]
fn sketches_add_up() {
    let database = sets();
    database.run("create table whole as select set_agg(s, 5) as k from t");
    for condition in [
        "k = (select merge_agg(part) from (select set_agg(s, 5) as part from t group by i % 3) parts)",
        "k = (select set_agg(s, 5, 0) filter (where i > 9) + set_agg(s::int8[], 5, 0, '{}') filter (where i <= 9) from t)",
        "k - k = set_empty(5) and k <> set_sketch_empty(5)",
        "remove(k, array[2, 1, 1]) = (select set_agg(s, 5) from t where i <> 1)",
        "add(add(remove(k, null::int[]), null::int[], 3), null::int[], -2) = k and remove(k, null::int[]) <> k",
        "k::text::set_sketch = k and k::bytea::set_sketch = k",
        "describe(k) @> '{\"type\": \"set_sketch\", \"max_difference\": 5, \"count\": 2003}'",
        "add(null::set_sketch, array[1]) is null",
        "not exists (select from diff_sets_sketch('t', 's', k))",
        "(select count(*) = 2003 from diff_sets_sketch('t', 's', (select set_agg(s, 5) from t where false)))",
    ] {
        assert!(
            database.holds(&format!("{condition} from whole")),
            "{condition}"
        );
    }
    let mut copy = Vec::new();
    std::io::copy(
        &mut database
            .client()
            .copy_out("copy whole to stdout (format binary)")
            .unwrap(),
        &mut copy,
    )
    .unwrap();
    let mut client = database.client();
    let mut writer = client
        .copy_in("copy whole from stdin (format binary)")
        .unwrap();
    std::io::copy(&mut &copy[..], &mut writer).unwrap();
    writer.finish().unwrap();
    drop(client);
    assert!(database.holds("count(*) = 2 and count(distinct k::text) = 1 from whole"));
}

#[test]
fn a_parallel_plan_gives_the_same_bytes() {
    let database = sets();
    let query = "select md5(set_agg(s, 5)::bytea) from t";
    database.run("set max_parallel_workers_per_gather = 0");
    let serial = database.value(query);
    PARALLEL.iter().for_each(|setting| database.set(setting));
    assert!(
        database
            .lines(&format!("explain {query}"))
            .concat()
            .contains("Partial Aggregate")
    );
    assert_eq!(database.value(query), serial);
}

#[test]
fn misuse_is_refused() {
    let database = sets();
    for (query, sqlstate, word) in [
        (
            "diff_sets_sketch('t', 's', (select set_agg(s, 2) from t where i > 500))",
            "54000",
            "larger max_difference",
        ),
        (
            "diff_sets_sketch('t', 's', (select set_agg(s::text[], 2) from t))",
            "42804",
            "text",
        ),
        ("diff_sets_sketch('t', 's', null)", "22004", "sketch"),
        ("set_agg(s::float8[], 2) from t", "42804", "Cast"),
        ("set_agg(s, 0) from t", "22023", "max_difference"),
        ("set_agg(s, 2 + i % 2) from t", "22023", "max_difference"),
        (
            "set_agg(s, 2, 0, '{\"protocol\": \"multiround\"}') from t",
            "22023",
            "protocol",
        ),
        (
            "set_agg(s, 2, 0, '{\"max_set_size\": 2}') from t",
            "22000",
            "max_set_size",
        ),
        ("set_agg(array[repeat('x', 40)], 2)", "22000", "40"),
        ("add(set_empty(2), '{1,2}')", "42804", "arrays"),
        (
            "add(add(set_empty(2), array[1]), array['a'])",
            "42804",
            "value type",
        ),
        ("set_empty(2) + set_empty(2, 1)", "22023", "seed"),
        ("iblt_empty(2)::bytea::set_sketch", "22P03", "type code"),
    ] {
        let refusal = database.refusal(&format!("select {query}"));
        assert!(
            refusal.sqlstate.as_deref() == Some(sqlstate) && refusal.mentions(word),
            "{query}: {refusal}"
        );
    }
}
