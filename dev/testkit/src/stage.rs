//! Finds the checkout, and the programs that `make stage` has put in place.

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::Postgres;

/// The top of the checkout.
pub fn checkout() -> &'static Path {
    let manifest = Path::new(env!("CARGO_MANIFEST_DIR"));
    manifest.ancestors().nth(2).expect("a workspace member")
}

/// The path of a file in the stage.
pub(crate) fn staged(name: &str) -> PathBuf {
    // Resolved, because the servers' account may have no way through the checkout.
    let stage = checkout().join("target/stage").canonicalize();
    stage
        .expect("nothing is staged: run `make stage`")
        .join(name)
}

/// One of the chosen Postgres's programs, such as `pg_dump`, ready to be given arguments.
pub fn postgres_program(program: &str) -> Command {
    Postgres::chosen().program(program)
}

/// The `sketchdiff` command, ready to be given arguments.
pub fn sketchdiff() -> Command {
    isolated(staged("sketchdiff"))
}

/// A program that no `PG*` variable of the caller's can point at another server.
pub fn isolated(program: impl AsRef<Path>) -> Command {
    let mut command = Command::new(program.as_ref());
    for (name, _) in std::env::vars_os() {
        if name.as_encoded_bytes().starts_with(b"PG") {
            command.env_remove(name);
        }
    }
    command
}
