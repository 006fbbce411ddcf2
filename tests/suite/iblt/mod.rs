//! Building, combining and decoding an `iblt` in SQL.

mod arithmetic;
mod capacity;
mod parameters;
mod values;

use sketchdiff_testkit::Database;

/// A database with the schema on its path, and `span(first, last, capacity [, seed])`, which
/// sketches a run of integers.
fn database() -> Database {
    let database = Database::with_extension();
    database.run(
        "set search_path = public, sketchdiff;
         create function span(first bigint, last bigint, capacity int, seed bigint = 0) returns iblt
         return (select iblt_agg(n, capacity, seed) from generate_series(first, last) n)",
    );
    database
}

/// What `decode(ARGUMENTS)` gives, as sorted `value|copies`.
#[track_caller]
pub fn decode(database: &Database, arguments: &str) -> Vec<String> {
    database.lines(&format!(
        "select value, copies from sketchdiff.decode({arguments}) order by 1"
    ))
}

/// A subquery that sketches the given values; `parameters` follow the value.
fn of(values: &str, parameters: &str) -> String {
    format!("(select iblt_agg(v, {parameters}) from unnest({values}) as v)")
}
