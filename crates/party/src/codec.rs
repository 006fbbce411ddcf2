//! The fields of a message: little-endian words, and numbers in LEB128.

use crate::{Buffer, Error, ErrorKind, Result};
use sketchdiff_sketches::bytes::{self, put_words};

/// The longest message. Its base64 form still fits in a Postgres value.
pub const MAX_MESSAGE_BYTES: usize = 512 << 20;

/// Builds a message. A failure to grow it is reported once, by [`Self::finish`].
pub struct Writer {
    bytes: Buffer<u8>,
    failure: Option<Error>,
}

impl Writer {
    pub(crate) fn new(bytes: Buffer<u8>) -> Self {
        let failure = None;
        Self { bytes, failure }
    }

    /// Lets `write` append at most `length` bytes.
    #[inline]
    pub fn append(&mut self, length: usize, write: impl FnOnce(&mut Vec<u8>)) -> &mut Self {
        if self.failure.is_some() {
            return self;
        }
        if length > MAX_MESSAGE_BYTES - self.bytes.len() {
            let message = format!("a message would exceed the limit of {MAX_MESSAGE_BYTES} bytes");
            let error = Error::new(ErrorKind::Limit, message);
            self.failure = Some(error.with_hint("Compare fewer rows at a time."));
            return self;
        }
        match self.bytes.with_room(length) {
            Ok(bytes) => write(bytes),
            Err(error) => self.failure = Some(error),
        }
        self
    }

    /// Appends `bytes` with no length before them.
    pub fn bytes(&mut self, bytes: &[u8]) -> &mut Self {
        self.append(bytes.len(), |out| out.extend_from_slice(bytes))
    }

    /// Appends one byte.
    pub fn u8(&mut self, value: u8) -> &mut Self {
        self.bytes(&[value])
    }

    /// Appends 8 bytes for each word, with no length before them.
    pub fn words(&mut self, words: &[u64]) -> &mut Self {
        self.append(words.len() * 8, |out| put_words(out, words))
    }

    /// Appends 8 bytes, the lowest first.
    pub fn u64(&mut self, value: u64) -> &mut Self {
        self.bytes(&value.to_le_bytes())
    }

    /// Appends 16 bytes, the lowest first.
    pub fn u128(&mut self, value: u128) -> &mut Self {
        self.bytes(&value.to_le_bytes())
    }

    /// Appends 1 to 10 bytes of LEB128: seven bits a byte, the lowest first.
    #[inline]
    pub fn varint(&mut self, mut value: u64) -> &mut Self {
        self.append(Self::varint_bytes(value), |out| {
            while value >= 0x80 {
                out.push(value as u8 | 0x80);
                value >>= 7;
            }
            out.push(value as u8);
        })
    }

    /// The length of what [`Self::varint`] writes.
    #[inline]
    pub fn varint_bytes(value: u64) -> usize {
        (value | 1).ilog2() as usize / 7 + 1
    }

    /// Appends a size or an index as a [`Self::varint`].
    pub fn number(&mut self, value: usize) -> &mut Self {
        self.varint(value as u64)
    }

    /// A length, then that many bytes.
    pub fn blob(&mut self, bytes: &[u8]) -> &mut Self {
        self.number(bytes.len()).bytes(bytes)
    }

    /// The bytes so far.
    pub fn written(&self) -> usize {
        self.bytes.len()
    }

    /// The message, which no longer counts against the memory limit, or the first failure.
    pub fn finish(self) -> Result<Vec<u8>> {
        self.failure.map_or(Ok(self.bytes.into_parts().0), Err)
    }
}

/// Reads an untrusted message.
pub struct Reader<'a>(bytes::Reader<'a>);

impl<'a> Reader<'a> {
    /// Starts at the first byte. Reading past the last is an [`ErrorKind::Malformed`] error.
    pub fn new(message: &'a [u8]) -> Self {
        Self(bytes::Reader::new(message))
    }

    /// Reads a whole message with `read`.
    pub fn whole<T>(message: &'a [u8], read: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let mut reader = Self::new(message);
        let value = read(&mut reader)?;
        reader.finish()?;
        Ok(value)
    }

    /// The next `length` bytes, without a copy.
    #[inline]
    pub fn bytes(&mut self, length: usize) -> Result<&'a [u8]> {
        self.0.take(length).map_err(cut_short)
    }

    /// A copy of the next `N` bytes.
    #[inline]
    pub fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        self.0.array().map_err(cut_short)
    }

    /// The next byte.
    #[inline]
    pub fn u8(&mut self) -> Result<u8> {
        self.array().map(u8::from_le_bytes)
    }

    /// The next 8 bytes, the lowest first.
    pub fn u64(&mut self) -> Result<u64> {
        self.array().map(u64::from_le_bytes)
    }

    /// The next 16 bytes, the lowest first.
    pub fn u128(&mut self) -> Result<u128> {
        self.array().map(u128::from_le_bytes)
    }

    /// Fills `words`, from 8 bytes each.
    pub fn words(&mut self, words: &mut [u64]) -> Result<()> {
        self.0.words(words).map_err(cut_short)
    }

    /// A number in LEB128. One of more than 64 bits is an error.
    #[inline]
    pub fn varint(&mut self) -> Result<u64> {
        let mut value = 0;
        for shift in (0..64).step_by(7) {
            let byte = self.u8()?;
            if shift == 63 && byte > 1 {
                break;
            }
            value |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Ok(value);
            }
        }
        Err(Error::malformed("a number has more than 64 bits"))
    }

    /// A number that is at most `most`.
    #[inline]
    pub fn number(&mut self, most: usize) -> Result<usize> {
        let value = usize::try_from(self.varint()?).ok();
        let within = value.filter(|&value| value <= most);
        within.ok_or_else(|| Error::malformed("a number is out of range"))
    }

    /// The length of a list that follows, whose items take at least `item_bytes` each.
    #[inline]
    pub fn count(&mut self, item_bytes: usize) -> Result<usize> {
        self.number(self.0.remaining() / item_bytes)
    }

    /// The bytes that [`Writer::blob`] wrote, without their length.
    pub fn blob(&mut self) -> Result<&'a [u8]> {
        let length = self.count(1)?;
        self.bytes(length)
    }

    /// Takes all that is left.
    pub fn rest(&mut self) -> &'a [u8] {
        self.bytes(self.0.remaining()).unwrap_or_default()
    }

    /// Whether every byte was read.
    pub fn is_at_end(&self) -> bool {
        self.0.remaining() == 0
    }

    /// Fails unless every byte was read.
    pub fn finish(self) -> Result<()> {
        self.0
            .finish()
            .map_err(|_| Error::malformed("bytes follow its end"))
    }
}

#[cold]
fn cut_short(_: sketchdiff_sketches::Error) -> Error {
    Error::malformed("it is cut short")
}
