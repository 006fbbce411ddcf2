//! The words of a row's key that a sketch carries, and their bytes in a spec or a tracked header.

use crate::plan::MAX_CARRIED_WORDS;
use sketchdiff_sketches::bytes::Reader;
use sketchdiff_sketches::{Error, Result};

/// For each word, its column and its place in that column's value.
pub type Carried = Vec<(usize, usize)>;

pub fn write(carried: &Carried, out: &mut Vec<u8>) {
    out.push(carried.len() as u8);
    for &(column, word) in carried {
        out.extend((column as u16).to_le_bytes());
        out.push(word as u8);
    }
}

pub fn read(reader: &mut Reader, columns: usize) -> Result<Carried> {
    let words = (0..reader.u8()?).map(|_| Ok((reader.u16()?.into(), reader.u8()?.into())));
    let carried: Carried = words.collect::<Result<_>>()?;
    if carried.len() > MAX_CARRIED_WORDS || carried.iter().any(|&(column, _)| column >= columns) {
        return Err(Error::damaged("its key does not fit its columns"));
    }
    Ok(carried)
}
