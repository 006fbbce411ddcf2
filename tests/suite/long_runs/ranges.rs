//! A large table in key ranges gives what it gives whole.

use sketchdiff_testkit::{Comparison, Extension, Pair, Side, command};

use super::{BIG_EDITS, BIG_ROWS, big_table, text};

/// How often the table or its first partition has been read.
const SCANS: &str = "select max(seq_scan + coalesce(idx_scan, 0)) from pg_stat_user_tables";

#[test]
fn every_format_and_limit_prints_what_one_piece_does() {
    let pair = Pair::with(Extension::Only(Side::Left)).remote_only();
    pair.on_both(&big_table());
    pair.right.run(&format!(
        "{BIG_EDITS}; alter table big alter id type bigint"
    ));
    for arguments in [
        &["--format", "csv"][..],
        &[],
        &["--limit", "17"],
        &["--limit", "0"],
        &["--recheck", "0.1"],
    ] {
        let whole = pair.command("diff", arguments);
        let cut = pair.command("diff", &[arguments, &["-j", "3"]].concat());
        let totals = |stderr: &str| {
            Vec::from_iter(
                stderr
                    .lines()
                    .filter(|line| line.contains("changed"))
                    .map(str::to_owned),
            )
        };
        assert_eq!(
            (cut.code, &cut.stdout, totals(&cut.stderr)),
            (Some(1), &whole.stdout, totals(&whole.stderr))
        );
    }
    pair.command("equal", &["-j", "3"]).assert(1, &[]);
    pair.left.run("select pg_stat_reset()");
    pair.command(
        "equal",
        &[
            "-j",
            "3",
            "--include",
            "pad",
            "--key",
            "id",
            "--exclude",
            "v",
        ],
    )
    .assert(1, &[]);
    sketchdiff_testkit::wait_until("the table was read in ranges", || {
        pair.left.holds(&format!("({SCANS}) >= 5"))
    });
}

#[test]
fn each_kind_of_table_is_cut_or_is_said_not_to_be() {
    let parts = "create table big_1 partition of big for values from (minvalue) to (-1);
        create table big_2 partition of big for values from (-1) to (9000);
        create table big_3 partition of big for values from (9000) to (20000);
        create table big_4 partition of big default";
    let by_time = "alter table big add at timestamptz; update big set at = case id
        when 1 then '-infinity' when 2 then 'infinity' when 3 then '0044-03-15 BC' when 4 then null
        else timestamptz '2020-01-01' + id * interval '1.000001 s' end; create index on big(at)";
    let by_uuid = "alter table big add ref uuid; update big set ref = md5(id::text)::uuid; create unique index on big(ref)";
    let plain = "create table big(id int, v int, pad text)";
    for (create, after, key, is_cut) in [
        (
            &*format!("{plain} partition by range (id); {parts}"),
            "insert into big values (null, 1, '')",
            &[][..],
            true,
        ),
        (plain, by_time, &[], true),
        (plain, by_uuid, &["ref"], true),
        // The two versions of a changed row would fall into different ranges.
        (plain, "create index on big(v)", &["id"], false),
        (
            plain,
            "alter table big add name text; update big set name = id; create index on big(name)",
            &["name"],
            false,
        ),
    ] {
        let pair = Pair::new().remote_only();
        pair.on_both(&format!("{create}; insert into big {BIG_ROWS}; {after}"));
        pair.right.run("update big set v = -v where id % 997 = 0 or id < 5 or id is null; delete from big where id % 4001 = 0");
        let comparison = Comparison::of("big").key(key).exclude(&["pad"]);
        let mut diff =
            command::diff_jsonl(pair.left.endpoint(), pair.right.endpoint(), &comparison);
        let outcome = command::run(diff.arg("--short-transactions"));
        assert_eq!(
            !outcome.stderr.contains("in one piece"),
            is_cut,
            "{after}: {}",
            outcome.stderr
        );
        let (mut found, mut expected) = (outcome.differences().unwrap(), pair.oracle(&comparison));
        found.sort();
        expected.sort();
        assert_eq!(found, expected, "{after}");
    }
}

#[test]
fn an_index_that_lacks_a_row_never_makes_the_tables_the_same() {
    let pair = Pair::new().remote_only();
    pair.on_both(&big_table());
    for (is_ready, statement) in [
        (false, "insert into big values (777, 0, '')"),
        (true, "select"),
    ] {
        pair.right.run(&format!(
            "update pg_index set indisready = {is_ready} where indrelid = 'big'::regclass"
        ));
        pair.right.run(statement);
    }
    pair.command("equal", &[]).assert(1, &[]);
    let words = ["right side: its key ranges gave 30,000 rows, and its pages hold 30,001"];
    pair.command("equal", &["-j", "4"]).assert(2, &words);
    pair.command("diff", &["--throttle", "90"])
        .assert(2, &words);
    pair.command("diff", &["--short-transactions", "--quiet"])
        .assert(2, &words);

    // A locked table keeps the state file, from which the next run takes all of the ranges.
    let folder = tempfile::TempDir::new().unwrap();
    let path = folder.path().join("run.state");
    pair.on_both("create table u()");
    pair.right.set_for_others("lock_timeout = 200");
    pair.right.run("begin; lock table u");
    pair.command("diff", &["--resume", text(&path)])
        .assert(2, &[words[0], "is kept"]);
    pair.right.run("rollback");
    pair.command("diff", &["--resume", text(&path)])
        .assert(2, &[words[0], "resumed: "]);
}

#[test]
fn a_side_of_unknown_size_is_not_sorted_whole_for_the_bounds() {
    let pair = Pair::new().remote_only();
    pair.on_both(&big_table());
    pair.right.run("create table child() inherits (big)");
    for setting in ["work_mem = '256kB'", "temp_file_limit = 0"] {
        pair.right.set_for_others(setting);
    }
    let outcome = pair.command("equal", &["-t", "big", "--short-transactions"]);
    let stderr = &outcome.assert(0, &[]).stderr;
    assert!(!stderr.contains("in one piece"), "{stderr}");
}
