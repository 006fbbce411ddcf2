//! The values that an `iblt` carries.

use super::{database, decode, of};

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
