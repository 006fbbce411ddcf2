//! The key from which a side's lines are drawn.

use crate::stream::{Stream, keyed_hash};
use rand::TryRngCore;
use std::fmt;

/// Names a secret without giving it away.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct KeyId(pub [u8; 16]);

impl fmt::Display for KeyId {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&hex::encode(self.0))
    }
}

/// What a private sketch must keep from the writers of its values. It serves one comparison.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Secret(pub [u8; 32]);

impl Secret {
    /// Draws one from the operating system.
    pub fn fresh() -> crate::Result<Self> {
        let mut secret = [0; 32];
        let drawn = rand::rngs::OsRng.try_fill_bytes(&mut secret);
        drawn.map_err(|error| crate::Error::Entropy(error.to_string()))?;
        Ok(Self(secret))
    }

    /// Its name.
    pub fn id(self) -> KeyId {
        KeyId(keyed_hash(&self.0, &[]).as_chunks().0[0])
    }

    /// One word a sample, whose low bits are the line.
    pub(super) fn lines(self, layer: usize) -> Stream {
        Stream::keyed(&self.0, &[layer as u64])
    }

    /// Encrypts or decrypts a sketch's bytes, for storing them apart from the secret: the cells
    /// alone would give it away to someone who knows the values. No `nonce` may encrypt twice.
    pub fn mask(self, nonce: [u64; 2], bytes: &mut [u8]) {
        let (mut stream, mut mask) = (Stream::keyed(&self.0, &nonce), [0u8; 4096]);
        for chunk in bytes.chunks_mut(mask.len()) {
            stream.fill_bytes(&mut mask);
            (chunk.iter_mut().zip(mask)).for_each(|(byte, mask)| *byte ^= mask);
        }
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "Secret({})", self.id())
    }
}
