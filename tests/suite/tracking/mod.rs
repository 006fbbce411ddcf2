//! Tracked tables. The answers come from the oracle, and a silent comparison is one that did not
//! fall back to a scan.

mod answers;
mod failures;
mod format;
mod forms;
mod private;
mod servers;
mod staleness;
mod upkeep;
mod writers;

pub use format::edit_records;
use sketchdiff_testkit::{Comparison, Database, Difference, Endpoint, Pair, command};

pub const TABLE: &str = "
    create table t(id int primary key, v text, n numeric);
    insert into t select i, 'row ' || i, i / 4.0 from generate_series(1, 300) i;";
pub const TRACK: &str = "select sketchdiff.track('t');";

/// A pair on each side of which `setup` has run.
fn pair_with(setup: &str) -> Pair {
    let pair = Pair::new().remote_only();
    pair.on_both(setup);
    pair
}

fn tracked_pair() -> Pair {
    pair_with(&format!("{TABLE} {TRACK}"))
}

pub fn tracked_database() -> Database {
    let database = Database::with_extension();
    database.run(&format!("{TABLE} {TRACK}"));
    database
}

/// The rows of a script, and its notices.
#[track_caller]
pub fn with_notices(login: &Endpoint, sql: &str) -> (String, String) {
    let outcome = command::run(login.psql().args(["-At", "--command", sql]));
    assert_eq!(outcome.code, Some(0), "{}", outcome.stderr);
    (outcome.stdout.trim().to_owned(), outcome.stderr)
}

/// Checks a tracked diff against the oracle, and gives its notices.
#[track_caller]
fn check_comparison(pair: &Pair, comparison: &Comparison) -> String {
    let call = comparison.sql_call("diff", Some("replica"));
    let call = format!("{}, tracked => true)", call.strip_suffix(')').unwrap());
    let query = format!("select to_jsonb(d) from {call} d");
    let (rows, notices) = with_notices(pair.left.endpoint(), &query);
    assert_eq!(Difference::parse_all(rows.lines()), pair.oracle(comparison));
    notices
}

#[track_caller]
fn assert_from_sketches(pair: &Pair) {
    assert_eq!(check_comparison(pair, &Comparison::of("t")), "");
}

#[track_caller]
fn assert_scans(pair: &Pair, words: &[&str]) {
    let notices = check_comparison(pair, &Comparison::of("t"));
    for word in words.iter().chain(&["scanning instead"]) {
        assert!(notices.contains(word), "expected {word:?} in: {notices}");
    }
}

pub const STATUS: &str =
    "select status from sketchdiff.tracked_tables where target = 't'::regclass";
pub const VERIFIED: &str = "sketchdiff.verify_tracking('t')";

/// Selects from the stored records, which SQL can read only while the catalog is edited.
pub fn from_records(database: &Database, list: &str) -> Vec<String> {
    database.lines(&format!(
        "begin; update pg_class set relispopulated = true where relname = '_tracked_records';
         select {list} from sketchdiff._tracked_records order by 1; rollback"
    ))
}

pub fn records(database: &Database) -> usize {
    from_records(database, "target").len()
}
