//! Guards of the two promises: programs keep working, and what users stored keeps opening.
//! `docs/internals/contributing.md` says what to do when one of them fails.

mod objects;
mod package;
pub mod stored;
mod updates;

use std::fs;
use std::path::PathBuf;

use sketchdiff_testkit::stage;

const VERSION: &str = env!("CARGO_PKG_VERSION");

fn golden(name: &str) -> PathBuf {
    stage::checkout().join("tests/golden").join(name)
}

/// The names of the files in a folder of the checkout, without the given start and end.
fn names_in(folder: &str, start: &str, end: &str) -> Vec<String> {
    let entries = fs::read_dir(stage::checkout().join(folder)).unwrap();
    let names = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let inner = |name: String| Some(name.strip_prefix(start)?.strip_suffix(end)?.to_owned());
    names.filter_map(inner).collect()
}

/// Whether tests are to write the golden files that are missing.
fn is_recording() -> bool {
    std::env::var_os("SKETCHDIFF_RECORD").is_some()
}

/// The content of a golden file. When recording, one that is missing is first written from `make`.
#[track_caller]
pub fn recorded(name: &str, make: impl FnOnce() -> Vec<u8>) -> Vec<u8> {
    let path = golden(name);
    if is_recording() && !path.exists() {
        fs::write(&path, make()).unwrap();
    }
    fs::read(&path).unwrap_or_else(|error| panic!("{name}: {error}; SKETCHDIFF_RECORD=1 writes it"))
}
