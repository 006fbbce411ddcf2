//! The column types that random tables are made of, and awkward values for each.

use std::sync::LazyLock;

use crate::Postgres;

/// The types that the families need, to create once on each side.
pub const PRELUDE: &str = "
    CREATE TYPE colour AS ENUM ('red', 'Red', 'green', '');
    CREATE DOMAIN quantity AS bigint;
    CREATE DOMAIN label AS varchar(300);
    CREATE TYPE narrow_item AS (n int, note text, tags text[]);
    CREATE TYPE wide_item AS (n numeric, note varchar, tags varchar[]);";

/// Types that compare with each other, and values that all of them hold.
pub struct Family {
    pub types: &'static [&'static str],
    /// Each value's spellings. They render alike in JSON, so either may stand for the other.
    pub values: &'static [&'static [&'static str]],
    /// Whether it can be part of a primary key.
    pub indexable: bool,
}

const fn family(
    types: &'static [&'static str],
    values: &'static [&'static [&'static str]],
) -> Family {
    Family {
        types,
        values,
        indexable: true,
    }
}

const fn unindexable(family: Family) -> Family {
    Family {
        indexable: false,
        ..family
    }
}

/// Those that the chosen Postgres can hold.
pub static FAMILIES: LazyLock<Vec<&Family>> = LazyLock::new(|| {
    let has_xml = Postgres::chosen().can_run("xml columns", &["libxml"]);
    let usable = ALL
        .iter()
        .filter(|family| has_xml || family.types != ["xml"]);
    usable.collect()
});

#[rustfmt::skip]
static ALL: &[Family] = &[
    family(&["smallint", "int", "bigint", "numeric", "numeric(12, 3)", "quantity"],
        &[&["0", "-0"], &["1"], &["-1"], &["255"], &["10000"], &["32767"], &["-32768"]]),
    family(&["bigint", "numeric"],
        &[&["9223372036854775807"], &["-9223372036854775808"], &["4294967296"], &["100000000"]]),
    family(&["numeric"],
        &[&["1", "1.0", "1.00000"], &["0.1", "0.10"], &["0", "0.000"], &["NaN"], &["Infinity"],
          &["-Infinity"], &["1e30"], &["1e-30"], &["9223372036854775808"], &["-12345.6789"]]),
    family(&["real", "float8"],
        &[&["0", "-0"], &["NaN", "-NaN"], &["1.5"], &["-1.5"], &["Infinity"], &["65536"]]),
    family(&["float8"], &[&["0.1"], &["0.10000000000000002"], &["5e-324"], &["1e308"]]),
    family(&["text", "varchar", "label"],
        &[&[""], &[" "], &["a"], &["a "], &["A"], &["NULL"], &["\\N"], &["é"], &["e\u{301}"],
          &["tab\t'quote' \"and\" \\ line\n"], &["🐘 a string well past sixteen or thirty-two bytes"]]),
    family(&["char(6)"], &[&["", "  "], &["a", "a  "], &[" a"], &["abcdef"]]),
    family(&["colour", "text", "name"], &[&["red"], &["Red"], &["green"], &[""]]),
    family(&["bool"], &[&["t"], &["f"]]),
    family(&["bytea"], &[&["\\x"], &["\\x00"], &["\\x0000"], &["\\xff5c27"]]),
    family(&["uuid"],
        &[&["00000000-0000-0000-0000-000000000000"], &["a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11"]]),
    family(&["date"], &[&["2000-01-01"], &["1999-12-31"], &["0044-03-15 BC"], &["infinity"]]),
    family(&["timestamptz"],
        &[&["2025-03-04 05:06:07+00", "2025-03-04 10:51:07+05:45"], &["-infinity"],
          &["2025-03-04 05:06:07.000001+00"]]),
    family(&["timestamp"], &[&["2000-01-01"], &["2000-01-01 00:00:00.000001"], &["infinity"]]),
    family(&["interval"], &[&["1 day"], &["24 hours", "1440 minutes"], &["1 month"], &["30 days"]]),
    family(&["inet"], &[&["127.0.0.1", "127.0.0.1/32"], &["127.0.0.1/8"], &["::1"]]),
    family(&["jsonb"],
        &[&["{\"a\": 1, \"b\": [1.5]}", "{\"b\":[1.50],\"a\":1.0}"], &["[1, 2]"], &["[2, 1]"],
          &["{}"], &["[]"], &["1"], &["\"1\""], &["null"]]),
    unindexable(family(&["json"], &[&["{\"a\":1}"], &["{\"a\": 1}"], &["null"], &["[]"]])),
    unindexable(family(&["point"], &[&["(1,2)"], &["(2,1)"], &["(1,2.0000000001)"]])),
    unindexable(family(&["xml"], &[&["<a/>"], &["<a></a>"], &["text"]])),
    family(&["int[]", "bigint[]", "numeric[]"],
        &[&["{}"], &["{NULL}"], &["{1,2}", "[1:2]={1,2}"], &["[0:1]={1,2}"], &["{{1,2}}"],
          &["{{1},{2}}"], &["{1,NULL,2}"]]),
    family(&["text[]", "varchar[]"],
        &[&["{}"], &["{\"\"}"], &["{NULL}"], &["{\"NULL\"}"], &["{a,b}"], &["{\"a,b\"}"], &["{ab}"]]),
    family(&["int4range", "int8range"],
        &[&["empty", "[1,1)"], &["[1,3)", "[1,2]"], &["(,3)"], &["[1,)"], &["(,)"]]),
    family(&["datemultirange"],
        &[&["{}"], &["{[2020-01-01,2020-03-01)}", "{[2020-01-01,2020-02-01),[2020-02-01,2020-03-01)}"],
          &["{[2020-01-01,2020-02-01),[2020-02-02,2020-03-01)}"]]),
    family(&["narrow_item", "wide_item"],
        &[&["(,,)"], &["(1,,)"], &["(1,\"\",)"], &["(1,\"\",{})"], &["(2,x,\"{a,NULL}\")"]]),
    family(&["narrow_item[]", "wide_item[]"],
        &[&["{}"], &["{NULL}"], &["{\"(,,)\"}"], &["{\"(1,x,{a})\",\"(2,y,{})\"}"]]),
];
