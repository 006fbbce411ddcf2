//! Bytes that must never change: fingerprints, which users store, and `jsonb` as the server has it.

use sketchdiff_testkit::Database;

/// Each value, and its canonical form as `docs/internals/canonical-form.md` lays it out.
const CANONICAL: [(&str, &str); 20] = [
    ("null::int", "00"),
    ("true", "02"),
    ("-2.00", "03 feffffffffffffff"),
    ("12345.678", "04 03 00 0100 0100 2909 7c1a"),
    ("'-Infinity'::numeric", "04 00 04 0000"),
    ("1.5::real", "05 000000000000f83f"),
    ("'é '::char(4)", "06 02 c3a9"),
    (r"'\x00ff'::bytea", "07 02 00ff"),
    (
        "'00112233-4455-6677-8899-aabbccddeeff'::uuid",
        "08 00112233445566778899aabbccddeeff",
    ),
    ("date '2000-01-03'", "09 0200000000000000"),
    ("time '00:00:01'", "0a 40420f0000000000"),
    (
        "timestamp '2000-01-01 00:00:00.000001'",
        "0b 0100000000000000",
    ),
    ("timestamptz '2000-01-01 01:00+01'", "0c 0000000000000000"),
    ("' 1'::json", "0d 02 2031"),
    (
        r#"'{"bb": [null], "c": false}'::jsonb"#,
        "0e 10 02 06 01 63 01 06 02 6262 0f 01 00",
    ),
    ("'[0:1]={t,NULL}'::bool[]", "11 01 02000000 00000000 02 00"),
    (
        "(select r from (select true as z, false as a) r)",
        "12 02 01 02",
    ),
    (
        "'{[1,)}'::int4multirange",
        "14 01 13 20 03 0100000000000000",
    ),
    (
        "interval '1 day'",
        "15 08 696e74657276616c 10 0000000000000000 00000001 00000000",
    ),
    (
        "'pg_class'::regclass",
        "16 08 726567636c617373 13 70675f636174616c6f672e70675f636c617373",
    ),
];

#[test]
fn a_fingerprint_is_the_hash_of_the_documented_form() {
    let database = Database::with_extension();
    let long = format!("06 8140 {}", blake3::hash(&[b'x'; 8193]));
    for (value, canonical) in CANONICAL.into_iter().chain([("repeat('x', 8193)", &*long)]) {
        let hash = blake3::hash(&hex::decode(canonical.replace(' ', "")).unwrap()).to_hex();
        let found = database.value(&format!("select sketchdiff.fingerprint({value})"));
        assert_eq!(found.replace('-', ""), hash[..32], "{value}");
    }
}

#[test]
fn rows_are_stored_exactly_as_to_jsonb_stores_them() {
    let database = Database::with_extension();
    let wide: String = (1..=40)
        .map(|n| format!(", repeat('é', (n + {n}) % 5) as c{n}"))
        .collect();
    database.run(&format!(
        "set timezone = 'UTC';
         create table t as
         select n as id, (n - 30) * 10::numeric ^ (n % 17)::int8 / 7 as big, round((n - 30) / 8000.0, n) as small,
                ((n - 30) * 123456789012345678::numeric / 30)::int8 as whole, n % 2 = 0 as even,
                nullif(n % 3, 0) as gap, md5(n::text)::uuid as ref, now() + n * interval '1000.1 days' as at {wide}
         from generate_series(0, 70) n;
         create table empty (like t); create type image as (value jsonb)"
    ));
    let identical = database.value(
        "select count(*) from sketchdiff.diff('t', 'empty', key_columns => '{id}') join t on id = (key -> 'id')::int
         where record_image_eq(row(left_row)::image, row(to_jsonb(t))::image)",
    );
    assert_eq!(identical, "71");
}
