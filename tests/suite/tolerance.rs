//! `diff` with a tolerance, against a join that does the arithmetic in SQL.

use sketchdiff_testkit::{Extension, Json, Pair, Relay, command};

/// Values from well inside the tolerance to well outside it, and exactly on it.
const READINGS: &str = "
    create table t(id int primary key, f float8, r real, n numeric, i int, at timestamptz, note text);
    insert into t select id, sin(id) * 10 ^ (id % 14), cos(id), round(sin(id)::numeric * 1000, 6), id,
                         timestamptz '2025-01-01' + id * interval '1.000003 s', 'x'
    from generate_series(1, 3000) id;
    update t set f = 'NaN', n = 'NaN', at = 'infinity' where id in (1, 2);
    update t set f = null, n = 1e40 where id in (3, 4)";

const DRIFT: &str = "
    update t set f = f + (id % 41 - 20) * 0.001 where id % 5 = 0;
    update t set r = r + (id % 41 - 20) * 0.001 where id % 5 = 1;
    update t set n = n + (id % 41 - 20) * 0.001 where id % 5 = 2;
    update t set at = at + (id % 41 - 20) * interval '100 ms' where id % 5 = 3;
    update t set i = i + 1 where id = 99;
    update t set f = 0, n = 0, at = '2025-01-01' where id in (1, 3);
    update t set n = n + 0.01 where id = 4;
    update t set note = 'y' where id = 10;
    delete from t where id = 20";

fn drifted(extension: Extension) -> Pair {
    let pair = Pair::with(extension);
    pair.on_both(READINGS);
    pair.on_right(DRIFT);
    pair.left.run(&format!(
        "create schema other; set search_path = other; {READINGS}; {DRIFT}; reset search_path"
    ));
    pair
}

/// `id|columns` of the rows past these tolerances for `f`, `r`, `n`, `i` and `at`.
fn oracle(pair: &Pair, [f, r, n, i, at]: [&str; 5]) -> Vec<String> {
    let past = |column: &str, near: String| {
        format!(
            "case when a.{column} is distinct from b.{column} and not coalesce({near}, false) then '{column}' end"
        )
    };
    let number = |column: &str, cast: &str, most: &str| {
        past(
            column,
            format!("abs(a.{column}::{cast} - b.{column}::{cast}) <= {most}"),
        )
    };
    let columns = [
        number("f", "float8", f),
        number("r", "float8", r),
        number("n", "numeric", n),
        number("i", "numeric", i),
        past(
            "at",
            format!("a.at between b.at - interval '{at}' and b.at + interval '{at}'"),
        ),
        past("note", "false".into()),
    ];
    pair.left.lines(&format!(
        "select id, case when b.id is not null then changed else '' end
         from public.t a left join other.t b using (id), concat_ws(',', {}) changed
         where changed <> '' order by id",
        columns.join(", ")
    ))
}

#[test]
fn sql_reports_exactly_the_rows_past_the_tolerance() {
    let pair = drifted(Extension::Both);
    for (arguments, tolerances) in [
        ("tolerance => 0.01", ["0.01", "0.01", "0.01", "0", "0"]),
        (
            "tolerance => 0, time_tolerance => '1 second'",
            ["0", "0", "0", "0", "1 s"],
        ),
        (
            r#"tolerance => 0.005, column_tolerances => '{"n": 0.015, "r": 0, "i": 1, "at": "0.5 s"}'"#,
            ["0.005", "0", "0.015", "1", "0.5 s"],
        ),
    ] {
        let expected = oracle(&pair, tolerances);
        assert!((500..2400).contains(&expected.len()));
        for right in [
            "'other.t'",
            "remote => 'replica'",
            "'other.t', key_columns => '{id, note}'",
        ] {
            let found = pair.left.lines(&format!(
                "select key -> 'id', coalesce(array_to_string(changed_columns, ','), '')
                 from sketchdiff.diff('t', {right}, {arguments}) order by 1"
            ));
            // With `note` in the key, the row where it changed is on each side alone.
            let but_note = |lines: &[String]| {
                lines
                    .iter()
                    .filter(|line| !line.starts_with("10|"))
                    .cloned()
                    .collect::<Vec<_>>()
            };
            assert_eq!(
                but_note(&found),
                but_note(&expected),
                "{right}, {arguments}"
            );
            assert!(right.contains("note") || found == expected);
        }
    }
}

#[test]
fn the_command_agrees_with_and_without_the_extension() {
    for (extension, hashing) in [
        (Extension::Both, "auto"),
        (Extension::Neither, "client"),
        (Extension::Neither, "server"),
    ] {
        let pair = drifted(extension);
        let mut diff = command::diff(pair.left.endpoint(), pair.right.endpoint());
        diff.args(["--hashing", hashing]);
        diff.args([
            "-t",
            "t",
            "--format",
            "jsonl",
            "--tolerance",
            "0.01",
            "--tolerance",
            "i=1",
            "--time-tolerance",
            "500ms",
        ]);
        let found = command::run(&mut diff).differences().unwrap();
        let mut keys: Vec<_> = found.into_iter().map(|difference| difference.key).collect();
        let key = |line: &String| {
            Some(Json::parse(&format!(
                r#"{{"id": {}}}"#,
                line.split('|').next().unwrap()
            )))
        };
        let mut expected: Vec<_> = oracle(&pair, ["0.01", "0.01", "0.01", "1", "0.5 s"])
            .iter()
            .map(key)
            .collect();
        keys.sort();
        expected.sort();
        assert_eq!(keys, expected);
    }
}

#[test]
fn noise_in_every_row_costs_few_bytes() {
    let pair = Pair::new();
    pair.on_both("create table t(id bigint primary key, v float8); insert into t select n, 1000 * sin(n) from generate_series(1, 50000) n");
    pair.on_right(
        "update t set v = v + 1e-6 * sign(cos(id)) + case when id % 1000 = 0 then 1 else 0 end",
    );
    let relay = Relay::to(pair.right.endpoint().port);
    let remote = pair.right.endpoint().through(&relay).conninfo();
    let found = pair.left.value(&format!(
        "select count(*) from sketchdiff.diff('t', remote => $${remote}$$, tolerance => 0.01)"
    ));
    assert_eq!(found, "50");
    assert!(relay.bytes() <= 64_000, "{} bytes", relay.bytes());
}

#[test]
fn bad_tolerances_are_refused_by_name() {
    let pair = drifted(Extension::Both);
    for (arguments, word) in [
        ("tolerance => -1", "negative"),
        ("tolerance => 'NaN'", "finite"),
        ("time_tolerance => '-1 s'", "negative"),
        ("tolerance => 1, key_columns => '{}'", "key"),
        (r#"column_tolerances => '{"id": 1}'"#, "key"),
        (r#"column_tolerances => '{"note": 1}'"#, "note"),
        (r#"column_tolerances => '{"at": 1}'"#, "interval"),
        (r#"column_tolerances => '{"nope": 1}'"#, "nope"),
        ("column_tolerances => '[1]'", "object"),
    ] {
        let refusal = pair.left.refusal(&format!(
            "select * from sketchdiff.diff('t', 'other.t', {arguments})"
        ));
        refusal.assert_sqlstate("22023").assert_mentions(&[word]);
    }
}
