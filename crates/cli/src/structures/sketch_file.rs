//! A file that holds one sketch.

use crate::selection::decode;
use sketchdiff_compare::{Error, Report, Result};
use sketchdiff_sketches::{Scheme, Sketch};
use std::fs::File;
use std::io::Read;
use std::path::Path;

/// No value of a server is longer.
const MAX_BYTES: u64 = 1 << 30;

fn read(path: &Path) -> Result<Vec<u8>> {
    let (name, mut content) = (path.display(), Vec::new());
    File::open(path)
        .and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut content))
        .map_err(|error| Report::new("58030", format!("could not read {name}: {error}")))?;
    if content.len() as u64 > MAX_BYTES {
        return Err(Error::Limit(format!("{name} is too large for a sketch")));
    }
    Ok(content)
}

/// The `bytea` in a file, which holds its bytes, or its text in hex as any shell saves it.
pub fn read_bytea(path: &Path) -> Result<Vec<u8>> {
    let content = read(path)?;
    let text = decode::text(&content).ok();
    let bytes = text.and_then(|text| hex::decode(text.trim().strip_prefix("\\x")?).ok());
    Ok(bytes.unwrap_or(content))
}

/// The bytes of the sketch in a file, which holds them, or their text as any shell saves it.
pub fn read_sketch<S: Scheme>(path: &Path) -> Result<Vec<u8>> {
    let (name, content) = (path.display(), read(path)?);
    let is_text = |byte: u8| byte.is_ascii_graphic() || byte.is_ascii_whitespace();
    let text = decode::text(&content).ok();
    let sketch = match text.filter(|text| text.bytes().all(is_text)) {
        Some(text) => Sketch::<S>::from_text(text.trim().as_bytes()),
        None => Sketch::<S>::from_bytes(&content),
    };
    sketch
        .and_then(|sketch| sketch.to_bytes())
        .map_err(|error| {
            let report = Error::from(error).report();
            let hint = "The file must hold one sketch and nothing else, as psql -At prints it.";
            let report = Report::new(&report.sqlstate, format!("{name}: {}", report.message));
            report.hint(hint).into()
        })
}
