//! Set-up and checks that several topics share.

use std::fmt::Display;
use std::process::Command;

use sketchdiff_testkit::{Database, Pair, Postgres, Session, command, wait_until};

/// Table `t`, of a hundred rows.
pub const TABLE: &str = "
    create table t(id int primary key, v text);
    insert into t select i, 'value ' || i from generate_series(1, 100) i;";

/// Changes one row of [`TABLE`].
pub const EDIT: &str = "update t set v = 'edited' where id = 7;";

/// Settings under which the planner goes parallel on the smallest table.
pub const PARALLEL: [&str; 4] = [
    "parallel_setup_cost = 0",
    "parallel_tuple_cost = 0",
    "min_parallel_table_scan_size = 0",
    "max_parallel_workers_per_gather = 3",
];

/// A pair that holds [`TABLE`] on both sides.
pub fn same_pair() -> Pair {
    let pair = Pair::new();
    pair.on_both(TABLE);
    pair
}

/// As [`same_pair`], with [`EDIT`] made on the right.
pub fn edited_pair() -> Pair {
    let pair = same_pair();
    pair.on_right(EDIT);
    pair
}

/// SQL for the view `w` over [`TABLE`], whose scan sleeps for `seconds` half way.
pub fn stalling_view(seconds: u32) -> String {
    format!(
        "create or replace view w as
         select id, v || case id when 50 then pg_sleep({seconds})::text else '' end as v from t"
    )
}

/// Longer than any test waits.
pub const FOREVER: u32 = 120;

/// The condition on `pg_stat_activity` for a scan that has reached its sleep.
pub const STALLED: &str = "wait_event = 'PgSleep'";

#[track_caller]
pub fn wait_until_stalled(database: &Database) {
    wait_until("the scan is under way", || database.backends(STALLED) > 0);
}

#[track_caller]
pub fn wait_until_idle(database: &Database) {
    wait_until("no connection is left", || {
        database.backends("backend_type <> 'autovacuum worker'") == 0
    });
}

/// Panics with every failure among named results, so that one run shows them all.
#[track_caller]
pub fn assert_all<T>(results: impl IntoIterator<Item = (impl Display, Result<T, String>)>) {
    let failures: Vec<_> = results
        .into_iter()
        .filter_map(|(name, result)| Some(format!("* {name}: {}", result.err()?)))
        .collect();
    assert!(
        failures.is_empty(),
        "{} failed:\n{}",
        failures.len(),
        failures.join("\n")
    );
}

/// From 15.20, every column has the option `pg_attver`. A minor release that came out earlier, such as
/// 18.6, fails on it in `pg_upgrade` or a restore, with or without an extension.
pub fn drop_options_unknown_to(postgres: Postgres, session: &Session) {
    let mut search = Command::new("grep");
    search
        .args(["-q", "pg_attver"])
        .arg(postgres.programs().join("postgres"));
    if command::run(&mut search).code != Some(0) {
        session
            .run("update pg_attribute set attoptions = null where attoptions::text ~ 'pg_attver'");
    }
}
