//! The record of a private sketch's secret.

use super::Record;
use sketchdiff_adversarial::{KeyId, Secret};
use sketchdiff_sketches::bytes::Reader;

/// A secret, which is spent by zeroing the last 32 bytes of its record.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct SecretRecord {
    /// The OID of the table with which it is dropped.
    pub holder: u32,
    /// The name by which bases refer to it.
    pub key: KeyId,
    /// Names the copy of the database that drew it. Another would not learn that it is spent.
    history: [u8; 16],
    secret: Secret,
}

impl SecretRecord {
    /// For a secret that was just drawn.
    pub fn new(holder: u32, history: [u8; 16], secret: Secret) -> Self {
        let key = secret.id();
        Self {
            holder,
            key,
            history,
            secret,
        }
    }

    /// Whether its secret is gone, in whole or in part.
    pub fn is_erased(&self) -> bool {
        self.secret.id() != self.key
    }

    /// The secret, if the database of this `history` may use it.
    pub fn unspent(&self, history: [u8; 16]) -> Option<Secret> {
        (self.history == history && !self.is_erased()).then_some(self.secret)
    }

    /// The form in which it is stored.
    pub fn to_bytes(&self) -> Vec<u8> {
        let (start, holder) = (Record::Secret.start(), self.holder.to_le_bytes());
        [
            &start[..],
            &holder,
            &self.key.0,
            &self.history,
            &self.secret.0,
        ]
        .concat()
    }

    /// Reads what [`Self::to_bytes`] wrote. It takes any bytes.
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let mut reader = Reader::new(bytes.strip_prefix(&Record::Secret.start())?);
        let record = Self {
            holder: reader.u32().ok()?,
            key: KeyId(reader.array().ok()?),
            history: reader.array().ok()?,
            secret: Secret(reader.array().ok()?),
        };
        reader.finish().ok().map(|()| record)
    }
}
