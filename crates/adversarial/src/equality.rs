//! The `=` of digests and encodings.

use sketchdiff_sketches::{Result, Scheme, Sketch, Storage, same, same_parameters};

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
