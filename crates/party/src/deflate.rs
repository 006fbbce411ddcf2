//! Compressed fields: a count of pieces, then each as a blob of raw DEFLATE (RFC 1951).

use crate::{Buffer, Context, Error, Reader, Result, Writer};
use miniz_oxide::deflate::compress_to_vec;
use miniz_oxide::inflate::decompress_to_vec_with_limit;

/// The most that a piece holds. Between two pieces, a run can be cancelled.
const PIECE_BYTES: usize = 128 << 10;
/// Higher levels take several times as long, for a few percent.
const LEVEL: u8 = 3;

impl Writer {
    /// Appends `bytes` compressed, for [`Reader::inflated`].
    pub fn deflated(&mut self, context: &Context, bytes: &[u8]) -> &mut Self {
        self.number(bytes.len().div_ceil(PIECE_BYTES));
        for piece in bytes.chunks(PIECE_BYTES) {
            context.poll();
            self.blob(&compress_to_vec(piece, LEVEL));
        }
        self
    }
}

impl Reader<'_> {
    /// The bytes that [`Writer::deflated`] took, which count against the memory limit.
    pub fn inflated(&mut self, context: &Context) -> Result<Buffer<u8>> {
        let mut bytes = context.buffer();
        for _ in 0..self.count(1)? {
            context.poll();
            let piece = decompress_to_vec_with_limit(self.blob()?, PIECE_BYTES);
            let piece = piece.map_err(|_| Error::malformed("it cannot be decompressed"))?;
            bytes.extend_from_slice(&piece)?;
        }
        Ok(bytes)
    }
}
