//! What a party is told before its rows.

use sketchdiff_compare::Which;
use sketchdiff_party::{Error, ErrorKind, Reader, Result};
use sketchdiff_sketches::hash::Key;

const VERSION: u8 = 1;

pub struct Spec<'a> {
    pub which: Which,
    pub key: Key,
    pub memory_limit: usize,
    pub kind: &'a [u8],
    pub parameters: &'a [u8],
}

impl<'a> Spec<'a> {
    pub fn to_bytes(&self) -> Vec<u8> {
        let words = [self.key.0[0], self.key.0[1], self.memory_limit as u64];
        let mut bytes = vec![VERSION, self.which as u8];
        bytes.extend(words.into_iter().flat_map(u64::to_le_bytes));
        bytes.push(self.kind.len() as u8);
        [&bytes, self.kind, self.parameters].concat()
    }

    pub fn from_bytes(bytes: &'a [u8]) -> Result<Self> {
        let mut reader = Reader::new(bytes);
        let version = reader.u8()?;
        if version != VERSION {
            let message =
                format!("the two ends speak versions {version} and {VERSION} of the protocol");
            return Err(
                Error::new(ErrorKind::Mismatch, message).with_hint("Upgrade the older one.")
            );
        }
        Ok(Self {
            which: Which::BOTH[reader.number(1)?],
            key: Key([reader.u64()?, reader.u64()?]),
            memory_limit: reader.u64()?.try_into().unwrap_or(usize::MAX),
            kind: reader.blob()?,
            parameters: reader.rest(),
        })
    }
}
