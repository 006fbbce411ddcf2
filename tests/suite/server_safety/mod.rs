//! No SQL call can hurt a server. These tests take their functions and types from the catalog, so
//! a new one is covered, or fails them until [`usual`] has an argument for it.

mod aggregates;
mod arguments;
mod backend;
mod catalog;
mod dumps;
mod interrupts;
mod leaks;
mod mutations;
mod usual;

use std::sync::LazyLock;

use sketchdiff_testkit::{Cluster, Database, Refusal, stage};

/// A file of this folder.
fn file(name: &str) -> String {
    let path = stage::checkout()
        .join("tests/suite/server_safety")
        .join(name);
    std::fs::read_to_string(path).expect("a file of the checkout")
}

/// A database as [`usual::prepare`] leaves it, for a role with no privileges. It is in a cluster
/// of its own, so that a crash fails no other topic's tests.
fn database() -> Database {
    static CLUSTER: LazyLock<Cluster> = LazyLock::new(|| Cluster::private(&["jit = off"]));
    let database = Database::create(&CLUSTER, "");
    let role = database.create_role("caller").user;
    database.run(&format!(
        "create extension sketchdiff;
         alter database {} owner to {role}; grant all on sketchdiff.spent_keys to {role}; set role {role}",
        database.endpoint().database
    ));
    usual::prepare(&database);
    database.run("set statement_timeout = '30s'");
    database
}

/// Fails unless a call gave an answer, or an error that someone meant to raise.
fn harmless<T>(outcome: Result<T, Refusal>) -> Result<(), String> {
    let Err(refusal) = outcome else {
        return Ok(());
    };
    match refusal.sqlstate.as_deref() {
        Some("XX000" | "57014") | None => Err(format!("{:.300}", refusal.to_string())),
        Some(_) => Ok(()),
    }
}
