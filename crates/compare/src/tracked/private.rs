//! The private sketch of a tracked table. It is stored encrypted, and its secret is stored apart.

use crate::{Error, Result};
use sketchdiff_adversarial::{KeyId, Plan, Private, Secret, Side, exchange};
use sketchdiff_sketches::bytes::{Reader, put_words};
use sketchdiff_sketches::{Carrier, Sign, Sketch, reserve};

/// Finds the secret of a name, unless it is spent or the caller does not need the sketch.
pub type Secrets<'a> = &'a dyn Fn(KeyId) -> Result<Option<Secret>>;

/// The part of a table's [`super::Sums`] that serves the method `adversarial`.
#[derive(Debug, Clone)]
pub struct PrivateSum {
    /// The plan and the side.
    invitation: Vec<u8>,
    key: KeyId,
    /// It is false once a base was written without the cells, or added to one under another secret.
    has_cells: bool,
    opened: Option<(Secret, Sketch<Private>)>,
}

impl PrivateSum {
    /// Of no rows.
    pub fn new((plan, side): (Plan, Side), secret: Secret) -> Result<Self> {
        let invitation = exchange::invitation(&plan, side);
        let sketch = Sketch::with_scheme(Private::with_secret(plan, side, secret.0))?;
        Ok(Self {
            invitation,
            key: secret.id(),
            has_cells: true,
            opened: Some((secret, sketch)),
        })
    }

    /// The invitation that it can answer.
    pub fn invitation(&self) -> &[u8] {
        &self.invitation
    }

    /// The name of its secret, unless it has lost its cells.
    pub fn key(&self) -> Option<KeyId> {
        self.has_cells.then_some(self.key)
    }

    /// The secret, if it was given.
    pub fn secret(&self) -> Option<Secret> {
        self.opened.as_ref().map(|(secret, _)| *secret)
    }

    pub(super) fn sketch(&self) -> Option<&Sketch<Private>> {
        self.opened.as_ref().map(|(_, sketch)| sketch)
    }

    /// Takes a row by its collision-resistant hash.
    pub(super) fn add(&mut self, row: &[u64], copies: i64) -> Result<()> {
        if let Some((_, sketch)) = &mut self.opened {
            sketch.add(Carrier::Hash, row, copies, &|| ())?;
        }
        Ok(())
    }

    /// Takes in that of another partition. Unless the two fit, the sum is as good as spent.
    pub(super) fn merge(&mut self, other: Option<&Self>) -> Result<()> {
        let fits =
            |other: &&Self| (other.key(), &other.invitation) == (self.key(), &self.invitation);
        let other = other.filter(fits);
        self.has_cells &= other.is_some();
        match (&mut self.opened, other.and_then(Self::sketch)) {
            (Some((_, ours)), Some(theirs)) => ours.combine(theirs, Sign::Plus)?,
            _ => self.opened = None,
        }
        Ok(())
    }

    /// One that was not opened has missed changes, and so is written without its cells.
    pub(super) fn write(&self, out: &mut Vec<u8>) -> Result<()> {
        let (nonce, mut sealed) = (rand::random::<[u64; 2]>(), Vec::new());
        if let Some((secret, sketch)) = &self.opened {
            sealed = sketch.to_bytes()?;
            secret.mask(nonce, &mut sealed);
        }
        out.extend(self.key.0);
        put_words(out, &nonce);
        for piece in [&self.invitation, &sealed] {
            reserve(out, 4 + piece.len())?;
            out.extend((piece.len() as u32).to_le_bytes());
            out.extend(piece);
        }
        Ok(())
    }

    pub(super) fn read(reader: &mut Reader, secrets: Secrets) -> Result<Self> {
        let (key, nonce) = (KeyId(reader.array()?), [reader.u64()?, reader.u64()?]);
        let mut piece = || reader.u32().and_then(|length| reader.take(length as usize));
        let (invitation, sealed) = (piece()?, piece()?);
        let mut sum = Self {
            invitation: invitation.to_vec(),
            key,
            has_cells: !sealed.is_empty(),
            opened: None,
        };
        if let Some(secret) = sum.key().map(secrets).transpose()?.flatten() {
            let mut bytes = Vec::new();
            reserve(&mut bytes, sealed.len())?;
            bytes.extend(sealed);
            secret.mask(nonce, &mut bytes);
            let sketch = Sketch::<Private>::from_bytes(&bytes)?;
            let (plan, side) = exchange::invited(invitation)?;
            if sketch.scheme() != Some(&Private::with_secret(plan, side, secret.0)) {
                return Err(Error::protocol(
                    "a private sketch is not the one that its base names",
                ));
            }
            sum.opened = Some((secret, sketch));
        }
        Ok(sum)
    }
}
