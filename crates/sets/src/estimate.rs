//! The set difference estimator over the sets' ids, which opens Theorem 3.10.

use crate::Collection;
use sketchdiff_party::{Buffer, Error, Reader, Result, Writer};
use sketchdiff_sketches::{bytes, estimator};

pub use estimator::BYTES;

fn counters(own: &Collection) -> Result<Buffer<u64>> {
    let mut words = own.context.filled(estimator::WORDS, 0)?;
    let mut hashes = [0; 256];
    for ids in own.ids.chunks(hashes.len()) {
        own.context.poll();
        let hashes = &mut hashes[..ids.len()];
        own.context.key().hash_elements(ids, 1, hashes);
        estimator::add_hashes(&mut words, hashes, 1);
    }
    Ok(words)
}

pub fn write(own: &Collection, out: &mut Writer) -> Result<()> {
    let words = counters(own)?;
    out.append(BYTES, |out| estimator::write(&words, out));
    Ok(())
}

/// A number that the distinct differing sets seldom exceed.
pub fn read(own: &Collection, reader: &mut Reader) -> Result<usize> {
    let mut theirs = own.context.filled(estimator::WORDS, 0)?;
    let read = estimator::read(&mut bytes::Reader::new(reader.bytes(BYTES)?), &mut theirs);
    read.map_err(|_| Error::malformed("its estimator is out of range"))?;
    Ok(estimator::distance(&counters(own)?, &theirs).high.max(0) as usize)
}
