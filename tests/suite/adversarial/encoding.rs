//! Building and decoding an `encoding`, of copies and of weights.

use super::{assert_refusals, assert_same_in_parallel, database};

#[test]
fn it_lists_what_except_all_lists() {
    let database = database(300);
    database.run(
        "create table a as select id - 9 as id from t union all values (5), (5), (null);
         create table b as select id - 7 as id from t union all values (6)",
    );
    let expected = database.lines(
        "select id, count(*) from (table a except all table b) d where id is not null group by id
         union all select id, -count(*) from (table b except all table a) d group by id order by 1",
    );
    assert_eq!(expected.len(), 6);
    for parameters in [
        "6",
        "1000, 7",
        "10000",
        "20000",
        r#"6, 3, '{"graph": "random"}'"#,
        r#"6, 0, '{"graph": "explicit"}'"#,
        r#"8, 0, '{"cell_capacity": 1, "error_probability": 1e-6}'"#,
    ] {
        database.run(&format!(
            "create or replace view e as select (select encoding_agg(id, {parameters}) from a) as a,
                                                (select encoding_agg(id, {parameters}) from b) as b"
        ));
        for arguments in ["a, b", "a - b", "a, b, null::int", "a - b, null::bigint"] {
            for function in ["decode", "decode_weights"] {
                let query = format!("select d.* from e, {function}({arguments}) d");
                assert_eq!(database.lines(&query), expected, "{parameters}: {query}");
            }
        }
        let summary = "select a = b, estimate, low, high, round(jaccard::numeric, 4), ok
                       from e, distance(a, b), try_decode(a, b)";
        // 298 copies are shared, of 305.
        assert_eq!(database.value(summary), "f|6|6|6|0.9770|t");
    }
}

#[test]
fn uuids_come_back_and_other_values_by_their_hash() {
    let database = database(200);
    let decode = |value: &str, bound: u32| {
        format!(
            "decode((select encoding_agg({value}, {bound}) from t),
                    (select encoding_agg({value}, {bound}) from t where id <> 17))"
        )
    };
    let uuids = decode("md5(v)::uuid", 4);
    assert!(database.holds(&format!("value::uuid = md5('value 17')::uuid from {uuids}")));
    let rows = database.value(&format!(
        "select id, copies from {} d join t on fingerprint(t) = substr(d.value, 3, 32)::uuid",
        decode("t", 1000)
    ));
    assert_eq!(rows, "17|1");
}

#[test]
fn a_default_encoding_is_small_and_decodes_at_its_bound() {
    let database = database(300);
    assert!(database.holds("octet_length(encoding_agg(t, 1000)::bytea) < 100000 from t"));
    assert!(database.holds(
        "array_agg(value) = (select array_agg(id) from t)
         from decode((select encoding_agg(id, 300) from t), null::int)"
    ));
    let over = "(select encoding_agg(id, 299) from t)";
    let refusal = database.refusal(&format!("select decode({over})"));
    refusal.assert_sqlstate("54000");
    assert!(database.holds(&format!(
        "not ok and capacity_needed >= 300 from try_decode({over})"
    )));
}

#[test]
fn weights_are_exact() {
    let database = database(2000);
    database.run(
        "create table a as select id % 700 as account, id / 100.0 - 3 as amount from t;
         create table b as select account, sum(amount) as amount from a group by account;
         update b set amount = amount + 1e-20 where account = 3;
         delete from b where account = 699;
         insert into b values (-4, 99999999999999999999), (8, null), (null, 8)",
    );
    let expected = database.lines(
        "select account, trim_scale(sum(amount))
         from (table a union all select account, -amount from b) u where account is not null
         group by account having sum(amount) <> 0 order by 1",
    );
    assert_eq!(expected.len(), 3);
    for parameters in ["3", "9, 1", r#"3, 1, '{"cell_capacity": 2}'"#] {
        let of = |table| {
            format!("(select encoding_weighted_agg(account, amount, {parameters}) from {table})")
        };
        let query = format!("select * from decode_weights({}, {})", of("a"), of("b"));
        assert_eq!(database.lines(&query), expected);
    }
    assert!(database.holds(
        "encoding_weighted_agg(v, 1, 4) = encoding_agg(v, 4)
         and add_weight(add_weight(encoding_empty(4), 1, 0.25), 1, 0.75) = add(encoding_empty(4), 1)
         from t"
    ));
}

#[test]
fn batches_give_the_bytes_of_single_additions() {
    let database = database(2600);
    database.run(
        "create function one_by_one(out plain encoding, out weighted encoding) language plpgsql as $$
         declare r record;
         begin
             plain := encoding_empty(260);
             weighted := plain;
             for r in table t loop
                 plain := add(plain, r.v);
                 weighted := add_weight(weighted, r.id % 1500, nullif(r.id % 7, 5) - 2.5);
             end loop;
         end $$",
    );
    assert!(database.holds(
        "plain::bytea = (select encoding_agg(v, 260)::bytea from t) and weighted::bytea =
             (select encoding_weighted_agg(id % 1500, nullif(id % 7, 5) - 2.5, 260)::bytea from t)
         from one_by_one()"
    ));
    for aggregate in ["encoding_agg(v, 9)", "encoding_weighted_agg(v, id, 9)"] {
        assert!(database.holds(&format!(
            "bool_and(so_far = (select {aggregate} from t where id <= w.id))
             from (select id, {aggregate} over (order by id) as so_far from t where id < 1000) w
             where id % 99 = 0"
        )));
    }
}

#[test]
fn workers_give_the_same_bytes() {
    let database = database(10_000);
    for aggregate in [
        "encoding_agg(id, 20)",
        r#"encoding_agg(t, 2, 5, '{"cell_capacity": 1}')"#,
        "encoding_weighted_agg(id % 50, id / 8.0, 20)",
        "encoding_agg(t, 600)",
        "encoding_weighted_agg(v, id / 8.0, 600)",
    ] {
        assert_same_in_parallel(&database, &format!("select {aggregate} from t"));
    }
}

#[test]
fn the_greatest_bound_lists_a_difference() {
    let database = database(100);
    let listed = database.lines(
        "select * from decode((select encoding_agg(id, 250000) from t where id > 2),
                              (select encoding_agg(id, 250000) from t where id < 100))",
    );
    assert_eq!(listed, ["1|-1", "2|-1", "100|1"]);
}

#[test]
fn each_refusal_says_what_would_work() {
    let database = database(40);
    let graph = r#"0, '{"graph": "random"}'"#;
    for (query, advice) in [
        ("encoding_empty(250001)", "up to 250000"),
        ("encoding_empty(0)", "from 1 to 250000"),
        ("encoding_agg(id, 10000000) from t", "with an iblt"),
        (
            &format!("encoding_agg(v, 1000, {graph}) from t"),
            "Leave out",
        ),
        (
            &format!("encoding_weighted_agg(v, 1, 1000, {graph}) from t"),
            "Leave out",
        ),
        (
            &format!("add(encoding_empty(1000, {graph}), 'a'::text)"),
            "Leave out",
        ),
        (
            &format!("add_weight(encoding_empty(1000, {graph}), 'a'::text, 1)"),
            "Leave out",
        ),
        ("decode(encoding_agg(id, 39)) from t", "max_difference 78"),
        (
            "decode_weights(encoding_empty(39), encoding_agg(id, 39)) from t",
            "max_difference 78",
        ),
        (
            &format!("decode(encoding_agg(n::text, 2, {graph})) from generate_series(1, 900) n"),
            "without the options",
        ),
        (
            "distance(encoding_agg(n, 2), encoding_empty(2)) from generate_series(1, 500000) n",
            "with an iblt",
        ),
        ("encoding_weighted_agg(id, 1e-21, 4) from t", "Round"),
        ("encoding_weighted_agg(id, 'NaN', 4) from t", "Leave out"),
    ] {
        database
            .refusal(&format!("select {query}"))
            .assert_mentions(&[advice]);
    }
}

#[test]
fn bad_input_is_refused_by_name() {
    let half = "add_weight(encoding_empty(4), 1, 0.5)";
    assert_refusals(
        &database(9),
        &[
            ("encoding_agg(id, 0) from t", "22023", "max_difference"),
            ("encoding_agg(id, null) from t", "22004", "max_difference"),
            ("encoding_agg(id, id) from t", "22023", "1 and 2"),
            ("encoding_agg(id, 10000000) from t", "54000", "would need"),
            (r#"encoding_empty(4, 0, '{"graph": 1}')"#, "22023", "graph"),
            (
                "encoding_empty(4, 1) = encoding_empty(4, 2)",
                "22023",
                "seed",
            ),
            (
                "encoding_agg(id, 4) = encoding_agg(v, 4) from t",
                "22023",
                "hashed",
            ),
            (
                "encoding_weighted_agg(id, 1e20, 4) from t",
                "22003",
                "20 digits",
            ),
            (
                "encoding_weighted_agg(id, 1e-21, 4) from t",
                "22003",
                "20 digits",
            ),
            ("encoding_weighted_agg(id, 'NaN', 4) from t", "22023", "NaN"),
            (&format!("decode({half})"), "42804", "decode_weights"),
            ("decode_weights(null::encoding)", "22004", "NULL"),
            (
                "distance(null::encoding, encoding_empty(4))",
                "22004",
                "NULL",
            ),
            (
                "distance(encoding_agg(id, 4), encoding_empty(4)) from t",
                "54000",
                "exceeds",
            ),
        ],
    );
}
