//! Luis Rocha's Chinook sample database, which is not part of the project.

use std::path::PathBuf;

use crate::{report_skip, stage};

/// SQL that creates and fills Chinook's tables in the current database. Without the file, at
/// `$SKETCHDIFF_CHINOOK` or `../shared/data/chinook.sql`, it reports a skip.
pub fn script() -> Option<String> {
    let beside = || stage::checkout().join("../shared/data/chinook.sql");
    let path = std::env::var_os("SKETCHDIFF_CHINOOK").map_or_else(beside, PathBuf::from);
    let Ok(text) = std::fs::read_to_string(&path) else {
        report_skip("all", &format!("Chinook is not at {}", path.display()));
        return None;
    };
    let (_, tables) = text
        .split_once("\\c chinook;")
        .expect("Chinook's script for PostgreSQL");
    Some(tables.into())
}
