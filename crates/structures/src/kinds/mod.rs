//! The kinds of party, each with the function that runs it.

pub mod sets;

use crate::Kind;
use sketchdiff_party::{Error, ErrorKind, Result};

const ALL: &[Kind] = &[sets::KIND];

pub(crate) fn find(name: &[u8]) -> Result<Kind> {
    let found = ALL.iter().find(|kind| kind.name.as_bytes() == name);
    found.copied().ok_or_else(|| {
        let message = format!("this release cannot compare \"{}\"", name.escape_ascii());
        Error::new(ErrorKind::Mismatch, message).with_hint("Upgrade the extension.")
    })
}
