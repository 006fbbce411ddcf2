//! The kinds of party, each with the function that runs it.

pub mod forest;
pub mod graph;
mod links;
pub mod points;
pub mod sets;

pub use links::Links;

use crate::Kind;
use sketchdiff_party::{Context, Error, ErrorKind, Reader, Result, Script};

const ALL: &[Kind] = &[
    sets::KIND,
    graph::KIND,
    graph::STORED,
    forest::KIND,
    points::KIND,
];

pub(crate) fn find(name: &[u8]) -> Result<Kind> {
    let found = ALL.iter().find(|kind| kind.name.as_bytes() == name);
    found.copied().ok_or_else(|| {
        let message = format!("this release cannot compare \"{}\"", name.escape_ascii());
        Error::new(ErrorKind::Mismatch, message).with_hint("Upgrade the extension.")
    })
}

/// Appends an optional `max_difference` to a party's parameters.
fn write_bound(bound: Option<u64>, parameters: &mut Vec<u8>) {
    parameters.push(bound.is_some().into());
    parameters.extend(bound.unwrap_or(0).to_le_bytes());
}

fn read_bound(reader: &mut Reader) -> Result<Option<u64>> {
    let is_given = reader.u8()? != 0;
    Ok(is_given.then_some(reader.u64()?))
}

/// A party that asks for a stored sketch, and ends with what `read` makes of it.
fn reading<T>(
    context: Context,
    read: impl FnOnce(&[u8]) -> Result<T> + 'static,
) -> Script<'static, T> {
    Script::new(context, async |link| read(&link.ask(|_| ()).await?))
}
