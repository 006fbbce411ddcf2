//! What people see: limits, CSV, the HTML report, progress and completions.

use std::io::Read;
use std::process::Stdio;

use sketchdiff_testkit::command::{self, Outcome};
use sketchdiff_testkit::quote::literal;
use sketchdiff_testkit::{Json, Pair, browser, stage};

use crate::fixtures::{edited_pair, same_pair, stalling_view};

const HOSTILE: [&str; 6] = [
    "</td><script>document.title = 'run'</script>",
    "<img src=x onerror=\"document.title = 'run'\"> &amp;",
    "=1+1",
    "a;@SUM(1);\"b\",\nc",
    "007",
    "NULL",
];

/// A pair whose right side has [`HOSTILE`] in rows 1 to 6.
fn hostile_pair() -> Pair {
    let pair = same_pair();
    for (id, value) in (1..).zip(HOSTILE) {
        pair.on_right(&format!(
            "update t set v = {} where id = {id}",
            literal(value)
        ));
    }
    pair
}

/// Runs `sketchdiff diff` with both of its outputs on a terminal.
pub fn on_terminal(pair: &Pair, arguments: &str) -> Outcome {
    let line = format!(
        "stty cols 120 rows 40; '{}' diff {} {} {arguments}",
        stage::sketchdiff().get_program().display(),
        pair.left.endpoint().url(),
        pair.right.endpoint().url()
    );
    let mut terminal = stage::isolated("script");
    terminal.args(["--quiet", "--return", "--command", &line, "/dev/null"]);
    terminal.env("TERM", "xterm").env_remove("NO_COLOR");
    command::run(terminal.stdin(Stdio::null()))
}

#[test]
fn a_limit_holds_rows_back_but_counts_them() {
    let pair = hostile_pair();
    for (limit, words) in [(0, "(0 shown)"), (2, "(2 shown)"), (6, "right only\n")] {
        let outcome = pair.command(
            "diff",
            &["-t", "t", "--format=jsonl", &format!("--limit={limit}")],
        );
        outcome.assert(1, &["6 changed", words]);
        assert_eq!(outcome.stdout.lines().count(), limit);
    }
}

#[test]
fn the_summary_has_rows_time_and_bytes() {
    let pair = edited_pair();
    let words = [
        "100 rows on the left and 100 on the right",
        " s, ",
        "B transferred",
    ];
    pair.command("diff", &["-t", "t"]).assert(1, &words);
    assert_eq!(
        pair.command("diff", &["-t", "t", "-q"])
            .assert(1, &[])
            .stderr,
        ""
    );
}

#[test]
fn jobs_print_in_the_same_order() {
    let pair = Pair::new().remote_only();
    for table in 1..=6 {
        pair.on_both(&format!(
            "create table t{table}(id int primary key, v text)"
        ));
        pair.on_left(&format!(
            "insert into t{table} select i, md5(i::text) from generate_series(1, {table} * 900) i"
        ));
    }
    let alone = pair.command("diff", &[]).stdout;
    assert_eq!(alone.lines().count(), 6 + 21 * 900);
    assert!(alone == pair.command("diff", &["-j4"]).stdout);
}

#[test]
fn csv_reads_back_and_holds_no_formula() {
    let pair = hostile_pair();
    let csv = pair.command("diff", &["-t", "t", "--format=csv"]).stdout;
    for cell in csv.split([',', ';', '\n']) {
        assert!(
            !cell
                .trim_start_matches('"')
                .starts_with(['=', '+', '-', '@']),
            "{csv}"
        );
    }
    assert!(csv.starts_with("table,change,key,left_row,right_row,changed_columns,copies\n"));
    let loaded = pair.left.endpoint().run_script(&format!(
        "create table report(\"table\" text, change text, key jsonb, left_row jsonb,
                             right_row jsonb, changed_columns jsonb, copies int);
         copy report from stdin (format csv, header);\n{csv}\\.\n"
    ));
    loaded.unwrap();
    assert_eq!(
        pair.left
            .lines("select right_row->>'v' from report order by key"),
        HOSTILE
    );
}

#[test]
fn the_report_in_a_browser() {
    let pair = hostile_pair();
    pair.on_right("delete from t where id = 50; update t set v = null where id = 7");
    pair.on_both(r#"create table "<b>"("<i>" text); create table same()"#);
    pair.on_right(r#"insert into "<b>" values ('x'), ('x')"#);
    pair.left.run("create table alone()");
    pair.on_both("create table wordy as select 1 as id, repeat('x', 5000) || 'old.' as v");
    pair.on_both("alter table wordy add primary key (id)");
    pair.on_right("update wordy set v = replace(v, 'old', 'new')");
    let outcome = pair.command("diff", &["-n", "public", "--format=html"]);
    let seen = browser::evaluate(
        &outcome.assert(1, &[]).stdout,
        r#"((all, texts) => ({
            title: page.title,
            foreign: all('script, img, b, link, iframe, [src], [onerror]').length,
            overview: all('#overview tbody tr').map(row => [...row.cells].slice(0, 5).map(cell => cell.innerText)),
            targets: all('#overview a').map(link => page.querySelector(link.hash + ' h2').innerText),
            headings: texts('.rows thead th'),
            changes: texts('.right_only th:first-child, .left_only th:first-child'),
            values: texts('.right .differs').slice(0, -1),
            marks: texts('section:last-of-type mark'),
            notes: texts('.right .differs i'),
            colours: new Set(['.left .differs', '.right .differs', '.changed td:not(.differs)']
                .map(one => view.getComputedStyle(all(one)[0]).backgroundColor)).size,
            overflows: page.documentElement.scrollWidth > view.innerWidth,
        }))(one => [...page.querySelectorAll(one)],
            one => [...page.querySelectorAll(one)].map(cell => cell.innerText))"#,
    );
    let values: Vec<_> = HOSTILE.into_iter().chain(["NULL"]).collect();
    let expected = format!(
        r#"{{"title": "sketchdiff: Differences found", "foreign": 0,
            "overview": [["public.\"<b>\"", "different", "0", "0", "2"],
                         ["public.t", "different", "7", "1", "0"],
                         ["public.wordy", "different", "1", "0", "0"],
                         ["public.alone", "left only", "", "", ""],
                         ["public.same", "same", "0", "0", "0"]],
            "targets": ["public.\"<b>\"", "public.t", "public.wordy"],
            "headings": ["Change", "Side", "<i>", "Change", "Side", "id", "v",
                         "Change", "Side", "id", "v"],
            "changes": ["right only × 2", "left only"],
            "values": {values:?}, "marks": ["old", "new"],
            "notes": ["NULL", "[4,000 more characters]"], "colours": 3, "overflows": false}}"#
    );
    assert_eq!(seen, Json::parse(&expected));
}

#[test]
fn progress_shows_on_a_terminal_only() {
    let pair = same_pair();
    pair.on_both(&stalling_view(1));
    assert!(on_terminal(&pair, "-t w").stdout.contains("0/1 tables"));
    assert_eq!(on_terminal(&pair, "-t w --quiet").stdout, "");
    let piped = pair.command("diff", &["-t", "w"]);
    assert!(!piped.assert(0, &[]).stderr.contains(['\r', '\x1b']));
}

#[test]
fn no_format_lets_a_name_or_a_cell_steer_the_terminal() {
    let pair = Pair::new().remote_only();
    pair.on_both("create table \"t\u{9b}\"(\"c\u{9b}\" text)");
    pair.on_left("insert into \"t\u{9b}\" values ('\u{9b}2J\u{202e}\x07')");
    for format in ["text", "jsonl", "csv", "html"] {
        let outcome = on_terminal(&pair, &format!("--format={format}"));
        let shown = &outcome.assert(1, &[]).stdout;
        assert!(
            shown.contains("2J") && !shown.contains(['\u{9b}', '\u{202e}', '\x07']),
            "{shown:?}"
        );
    }
}

#[test]
fn a_closed_pipe_ends_it_without_a_word() {
    let pair = Pair::new().remote_only();
    pair.on_both("create table a(v text); create table b(v text)");
    pair.on_left("insert into a select md5(i::text) from generate_series(1, 20000) i");
    for more in ["-j1", "-j2", "--format=html"] {
        let mut diff = command::diff(pair.left.endpoint(), pair.right.endpoint());
        diff.args(["--quiet", "--limit=20000", more]);
        let mut child = diff
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        child
            .stdout
            .take()
            .unwrap()
            .read_exact(&mut [0; 10])
            .unwrap();
        let output = child.wait_with_output().unwrap();
        assert_eq!((output.status.code(), &*output.stderr), (Some(2), &b""[..]));
    }
}

#[test]
fn bash_completes_options() {
    let script = command::succeed(stage::sketchdiff().args(["completions", "bash"]));
    let ask = "COMP_WORDS=(sketchdiff diff --rech); COMP_CWORD=2
               _sketchdiff sketchdiff --rech diff; echo ${COMPREPLY[*]}";
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, script + ask).unwrap();
    assert_eq!(
        command::succeed(stage::isolated("bash").arg(file.path())),
        "--recheck\n"
    );
}
