//! The byte and text forms that all sketches share. `docs/internals/formats.md` specifies them.

use crate::bytes::Reader;
use crate::storage::room;
use crate::{Carrier, Error, Result, Scheme, Sketch, Storage, ValueClass};
use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;

const MAGIC: [u8; 2] = *b"SD";
const CRC_BYTES: usize = 4;
/// Base64 takes four thirds of the bytes, and the rest allows for white space.
const MAX_TEXT_BYTES: usize = 2 * crate::MAX_SKETCH_BYTES;

/// How much follows the first four bytes.
const BLANK: u8 = 0;
const PARAMETERS_ONLY: u8 = 1;
const WITH_BODY: u8 = 2;

impl<S: Scheme, W: Storage> Sketch<S, W> {
    fn header(&self) -> Vec<u8> {
        let mut out = MAGIC.to_vec();
        out.extend([S::VERSION, S::CODE]);
        out.push(match (&self.scheme, &self.body) {
            (None, _) => BLANK,
            (_, None) => PARAMETERS_ONLY,
            _ => WITH_BODY,
        });
        if let Some(scheme) = &self.scheme {
            scheme.write_parameters(&mut out);
        }
        if let Some(carrier) = self.carrier() {
            carrier.write(&mut out);
        }
        out
    }

    /// The length of [`Self::to_bytes`].
    pub fn byte_length(&self) -> usize {
        let typed = self.scheme.as_ref().zip(self.carrier());
        let body = typed.map_or(0, |(scheme, carrier)| scheme.body_bytes(carrier));
        self.header().len() + body as usize + CRC_BYTES
    }

    /// The stored form: a header, the body and a CRC-32. It fails only for lack of memory.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        let mut out = room(self.byte_length())?;
        out.extend(self.header());
        if let (Some(scheme), Some((carrier, words))) = (&self.scheme, &self.body) {
            scheme.write_body(*carrier, words, &mut out);
        }
        out.extend(crc32fast::hash(&out).to_le_bytes());
        Ok(out)
    }

    /// Reads what [`Self::to_bytes`] wrote. The bytes need not be trusted.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let mut reader = Self::checked_envelope(bytes)?;
        let sketch = match reader.u8()? {
            BLANK => Self::blank(),
            PARAMETERS_ONLY => Self::read_parameters(&mut reader)?,
            WITH_BODY => {
                let mut sketch = Self::read_parameters(&mut reader)?;
                sketch.read_body(&mut reader)?;
                sketch
            }
            state => return Err(Error::damaged(format!("its state {state} is unknown"))),
        };
        reader.finish()?;
        Ok(sketch)
    }

    /// Checks the magic, type, version and CRC, and returns a reader of what lies between.
    fn checked_envelope(bytes: &[u8]) -> Result<Reader<'_>> {
        let mut reader = Reader::new(bytes);
        if reader.array()? != MAGIC {
            return Err(Error::damaged("it does not start as a sketch does"));
        }
        let [found, code] = reader.array()?;
        if code != S::CODE {
            return Err(Error::damaged(format!(
                "its type code is {code}, and that of {} is {}",
                S::NAME,
                S::CODE
            )));
        }
        if !(1..=S::VERSION).contains(&found) {
            let known = S::VERSION;
            return Err(Error::Version { found, known });
        }
        let inner = reader.take(reader.remaining().saturating_sub(CRC_BYTES))?;
        if reader.u32()? != crc32fast::hash(&bytes[..bytes.len() - CRC_BYTES]) {
            return Err(Error::damaged("its checksum does not match its bytes"));
        }
        Ok(Reader::new(inner))
    }

    fn read_parameters(reader: &mut Reader) -> Result<Self> {
        let sketch = S::read_parameters(reader).and_then(Self::with_scheme);
        sketch.map_err(|error| match error {
            Error::Damaged(_) => error,
            other => Error::damaged(other.to_string()),
        })
    }

    fn read_body(&mut self, reader: &mut Reader) -> Result<()> {
        use ValueClass::{Bytes, Integer, Other, Text, Uuid};
        let carrier = Carrier::read(reader)?;
        let fits = |class| self.plan(class).is_ok_and(|(held, _)| held == carrier);
        let admitted = self.scheme().is_some_and(|scheme| scheme.admits(carrier));
        if !admitted && ![Integer, Uuid, Text, Bytes, Other].into_iter().any(fits) {
            return Err(Error::damaged("its value type does not fit its parameters"));
        }
        // The length is checked first, so that a short input cannot ask for much memory.
        let expected = self.scheme().map_or(0, |scheme| scheme.body_bytes(carrier));
        if expected != reader.remaining() as u128 {
            return Err(Error::damaged(format!(
                "its body has {} bytes, and its parameters call for {expected}",
                reader.remaining()
            )));
        }
        let (scheme, words) = self.open(carrier)?;
        scheme.read_body(carrier, reader, words)
    }

    /// The bytes in base64.
    pub fn to_text(&self) -> Result<String> {
        let (bytes, mut text) = (self.to_bytes()?, String::new());
        let length = bytes.len().div_ceil(3) * 4;
        (text.try_reserve_exact(length)).map_err(|_| Error::OutOfMemory(length))?;
        BASE64.encode_string(bytes, &mut text);
        Ok(text)
    }

    /// Reads base64, with any white space between its characters.
    pub fn from_text(text: &[u8]) -> Result<Self> {
        if text.len() > MAX_TEXT_BYTES {
            return Err(Error::damaged("it is longer than any sketch"));
        }
        let mut packed = room(text.len())?;
        (text.split(u8::is_ascii_whitespace)).for_each(|run| packed.extend_from_slice(run));
        let mut bytes = room(base64::decoded_len_estimate(packed.len()))?;
        let decoded = BASE64.decode_vec(packed, &mut bytes);
        decoded.map_err(|_| Error::damaged("it is not base64"))?;
        Self::from_bytes(&bytes)
    }
}
