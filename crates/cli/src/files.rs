//! Files that appear whole or not at all.

use sketchdiff_compare::{Error, Report};
use std::fs::File;
use std::io;
use std::path::Path;
use tempfile::NamedTempFile;

pub fn unwritable(path: &Path) -> impl Fn(io::Error) -> Error + Copy {
    move |error| {
        Report::new(
            "58030",
            format!("could not write {}: {error}", path.display()),
        )
        .into()
    }
}

fn folder(path: &Path) -> &Path {
    let folder = path.parent().filter(|one| !one.as_os_str().is_empty());
    folder.unwrap_or(Path::new("."))
}

/// A new file beside `path`, which only its owner may read. It goes away unless it is committed.
pub fn draft(path: &Path) -> io::Result<NamedTempFile> {
    tempfile::Builder::new()
        .prefix(".sketchdiff-")
        .tempfile_in(folder(path))
}

/// Puts a draft in place, so that after a crash `path` is the old file or the new.
pub fn commit(draft: NamedTempFile, path: &Path) -> io::Result<File> {
    draft.as_file().sync_all()?;
    let file = draft.persist(path)?;
    File::open(folder(path))?.sync_all()?;
    Ok(file)
}
