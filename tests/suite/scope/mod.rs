//! Which rows a table stands for: row security, children, exclusions, names, and DDL under way.

mod cases;
mod names;
mod races;
mod security;

use sketchdiff_testkit::command::{self, Outcome};
use sketchdiff_testkit::{Database, Endpoint, stage};

/// The login of the role `app`, which has no privilege but those that a test grants it. It has one
/// name in every cluster, as policies on `current_user` need.
fn app(database: &Database) -> Endpoint {
    let password = &database.endpoint().password;
    database.cluster().admin().run(&format!(
        "do $$ begin create role app login password '{password}';
         exception when duplicate_object or unique_violation then null; end $$"
    ));
    Endpoint {
        user: "app".into(),
        ..database.endpoint().clone()
    }
}

fn run(verb: &str, sides: &[Endpoint; 2], arguments: &[&str]) -> Outcome {
    let sides = sides.each_ref().map(Endpoint::conninfo);
    command::run(stage::sketchdiff().arg(verb).args(sides).args(arguments))
}

/// What `psql` prints for some statements, with its warnings and errors.
fn psql(login: &Endpoint, statements: &str) -> Outcome {
    command::run(
        login
            .psql()
            .args(["--no-align", "--tuples-only", "--command", statements]),
    )
}
