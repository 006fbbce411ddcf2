//! The `=` of digests and encodings.

use serde_json::Value;
use sketchdiff_sketches::{Error, Result, Scheme, Sketch, Storage};

/// Whether two sketches hold the same multiset. One that is blank, one with parameters only and
/// one whose content cancelled are all equal. Sketches that could not be combined are an error.
pub fn equal<S: Scheme, V: Storage, W: Storage>(
    first: &Sketch<S, V>,
    second: &Sketch<S, W>,
) -> Result<bool> {
    if let Some((ours, theirs)) = first.scheme().zip(second.scheme()) {
        same_parameters(ours.parameters(), theirs.parameters())?;
    }
    let occupied = |words: &&[u64]| words.iter().any(|&word| word != 0);
    let ours = first.carrier().zip(first.words().filter(occupied));
    let theirs = second.carrier().zip(second.words().filter(occupied));
    if let Some(((first, _), (second, _))) = ours.zip(theirs) {
        same("value type", first, second)?;
    }
    Ok(ours == theirs)
}

pub(crate) fn same_parameters(
    first: Vec<(&'static str, Value)>,
    second: Vec<(&'static str, Value)>,
) -> Result<()> {
    let mut pairs = first.into_iter().zip(second);
    pairs.try_for_each(|((name, first), (_, second))| same(name, first, second))
}

pub(crate) fn same<T: PartialEq + ToString>(name: &'static str, first: T, second: T) -> Result<()> {
    if first == second {
        return Ok(());
    }
    Err(Error::Mismatch {
        name,
        first: first.to_string(),
        second: second.to_string(),
    })
}
