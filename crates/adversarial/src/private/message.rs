//! The envelope of the messages that two sites pass.

use crate::Error;
use sketchdiff_sketches::bytes::Reader;
use sketchdiff_sketches::{Error as SketchError, Result};

const MAGIC: [u8; 2] = *b"SD";
const VERSION: u8 = 1;
const CODE: u8 = 8;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Invitation = 1,
    Offer = 2,
    Answer = 3,
    Verdict = 4,
}

pub fn start(kind: Kind) -> Vec<u8> {
    [&MAGIC[..], &[VERSION, CODE, kind as u8]].concat()
}

pub fn seal(mut message: Vec<u8>) -> Vec<u8> {
    message.extend(crc32fast::hash(&message).to_le_bytes());
    message
}

/// Whether `message` says that it is of this kind. [`open`] checks the rest.
pub fn claims(message: &[u8], kind: Kind) -> bool {
    message.starts_with(&start(kind))
}

/// Checks the envelope and returns a reader of the content.
pub fn open(message: &[u8], kind: Kind) -> crate::Result<Reader<'_>> {
    let Some((sealed @ &[s, d, found, CODE, claimed, ..], crc)) = message.split_last_chunk() else {
        return Err(SketchError::damaged("it is not a message between private sketches").into());
    };
    if [s, d] == MAGIC && found != VERSION {
        let known = VERSION;
        return Err(SketchError::Version { found, known }.into());
    }
    if [s, d] != MAGIC || crc32fast::hash(sealed).to_le_bytes() != *crc {
        return Err(SketchError::damaged("the message's checksum does not match").into());
    }
    if claimed != kind as u8 {
        return Err(Error::Exchange(match kind {
            Kind::Invitation => "the message is not an invitation",
            Kind::Offer => "the message is not an offer",
            Kind::Answer => "the message is not an answer",
            Kind::Verdict => "the message is not a verdict",
        }));
    }
    Ok(Reader::new(&sealed[5..]))
}

pub fn put_counters(out: &mut Vec<u8>, counters: &[u32]) {
    out.extend(counters.iter().flat_map(|counter| counter.to_le_bytes()));
}

pub fn read_counters(reader: &mut Reader, counters: &mut [u32]) -> Result<()> {
    let (bytes, _) = reader.take(4 * counters.len())?.as_chunks();
    for (counter, &bytes) in counters.iter_mut().zip(bytes) {
        *counter = u32::from_le_bytes(bytes);
    }
    Ok(())
}
