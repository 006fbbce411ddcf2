//! A text as the set of its overlapping runs of words or characters (Broder's shingles).

use crate::{Element, Names};
use sketchdiff_party::{Buffer, Context, Error, ErrorKind, Result};
use sketchdiff_sketches::hash::Key;
use std::str::FromStr;

/// What a shingle's size counts.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ShingleUnit {
    /// A run of anything but Unicode white space. A shingle joins its words with one blank.
    #[default]
    Word,
    /// One Unicode code point, white space included.
    Character,
}

impl FromStr for ShingleUnit {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        match name {
            "word" => Ok(Self::Word),
            "character" => Ok(Self::Character),
            _ => Err(
                Error::new(ErrorKind::Parameter, format!("unknown unit \"{name}\""))
                    .with_hint("The units are word and character."),
            ),
        }
    }
}

/// The distinct runs of `size` units, as UTF-8 and in order of first appearance. A shorter text is
/// one shingle, and a text with no units has none. The context's key does not affect the result.
pub fn shingles(context: &Context, text: &str, size: i64, unit: ShingleUnit) -> Result<Names> {
    let mut distinct = Names::new(context)?;
    for_each_run(context, text, size, unit, |run| {
        distinct.intern(run).map(drop)
    })?;
    Ok(distinct)
}

/// The distinct hashes of the [`shingles`], which are even, and that of the whole text, which is odd.
/// Without it, texts with the same shingles would pass for the same text. They are in ascending
/// order, and are the same in every release and under every key of the context.
pub fn hashed_shingles(
    context: &Context,
    text: &str,
    size: i64,
    unit: ShingleUnit,
) -> Result<Buffer<i64>> {
    let (key, mut hashes) = (Key::from_seed(0, *b"sd.shngl"), context.buffer());
    for_each_run(context, text, size, unit, |run| {
        hashes.push(key.hash(run) as i64 & !1)
    })?;
    hashes.push(key.hash(text.as_bytes()) as i64 | 1)?;
    context.sort(&mut hashes);
    hashes.dedup_by_key(|&hash| hash);
    Ok(hashes)
}

/// Whether one of the [`hashed_shingles`] stands for the whole text.
pub fn is_whole_text(element: &Element) -> bool {
    matches!(element, Element::Integer(hash) if hash & 1 == 1)
}

fn for_each_run(
    context: &Context,
    text: &str,
    size: i64,
    unit: ShingleUnit,
    mut take: impl FnMut(&[u8]) -> Result<()>,
) -> Result<()> {
    if size < 1 {
        let message = format!("shingle size must be at least 1, not {size}");
        return Err(Error::new(ErrorKind::Parameter, message));
    }
    // The units laid end to end, and where each starts.
    let (mut joined, mut starts) = (context.buffer(), context.buffer());
    let mut lay = |part: &str, gap: &[u8]| {
        context.tick(starts.len());
        starts.push(joined.len())?;
        joined.extend_from_slice(part.as_bytes())?;
        joined.extend_from_slice(gap)
    };
    let gap: &[u8] = if unit == ShingleUnit::Word { b" " } else { b"" };
    match unit {
        ShingleUnit::Word => text
            .split_whitespace()
            .try_for_each(|word| lay(word, gap))?,
        ShingleUnit::Character => text
            .split_inclusive(|_| true)
            .try_for_each(|one| lay(one, gap))?,
    }
    let size = starts
        .len()
        .min(usize::try_from(size).unwrap_or(usize::MAX));
    starts.push(joined.len())?;
    for run in starts.windows(size + 1).filter(|_| size > 0) {
        context.poll();
        take(&joined[run[0]..run[size] - gap.len()])?;
    }
    Ok(())
}
