//! The README and the docs are true to the product.

mod examples;
mod links;
mod reference;

use std::fs;
use std::path::{Path, PathBuf};

use sketchdiff_testkit::stage;

/// Each page, with its text. The README is the last.
fn pages() -> Vec<(PathBuf, String)> {
    (files_under(&stage::checkout().join("docs")).into_iter())
        .filter(|path| path.extension().is_some_and(|extension| extension == "md"))
        .chain([stage::checkout().join("README.md")])
        .map(|path| (path.clone(), fs::read_to_string(path).unwrap()))
        .collect()
}

fn files_under(path: &Path) -> Vec<PathBuf> {
    if !path.is_dir() {
        return vec![path.to_owned()];
    }
    (fs::read_dir(path).unwrap())
        .flat_map(|entry| files_under(&entry.unwrap().path()))
        .collect()
}
