//! Telling equal sides at once, and what a copy of the right's points would take.
//!
//! The request is one for a table of no cells, at the level that hashes whole points. Release 0.1.0
//! gives such a table one cell in each part, which starts with the same three words. So the one
//! request serves both, and the length of its reply says which has answered.

use crate::align::Level;
use crate::form::Form;
use crate::request::{self, Census};
use crate::robust::{HEAD, Table};
use crate::{Metric, Points};
use sketchdiff_party::{Link, Reader, Result, Writer};

/// The level at which only equal points share a key.
pub const EXACT: Level = Level {
    metric: Metric::Hamming,
    number: 0,
};
/// The whole request: the level, no earlier attempt, no cells and no unit.
pub const REQUEST: &[u8] = &[request::TABLE, 2, 0xe8, 7, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0];
/// A copy of so few bytes costs no more than asking first.
const SMALL_COPY: usize = 512;

fn of(own: &Points) -> Result<[u64; HEAD]> {
    let salt = Level::salt(&own.context, 0);
    Ok(Table::head(&own.context, salt, &EXACT.hashes(own)?))
}

/// Writes the reply, and returns the form that points take from now on.
pub fn answer(own: &Points, out: &mut Writer) -> Result<Form> {
    let (form, bytes) = Form::shortest(own)?;
    out.words(&of(own)?).u8(form.code()).number(bytes);
    Ok(form)
}

/// Whether the right is seen to hold just the points of `own`. It updates what `theirs` says of
/// the right's form.
pub async fn is_same(link: &Link, own: &Points, theirs: &mut Census) -> Result<bool> {
    if theirs.copy_bytes <= SMALL_COPY {
        return Ok(false);
    }
    let reply = link.ask(|out| _ = out.bytes(REQUEST)).await?;
    let (mut reader, mut head) = (Reader::new(&reply), [0; HEAD]);
    reader.words(&mut head)?;
    if reply.len() < 3 * size_of_val(&head) {
        theirs.form = Form::from_code(reader.u8()?)?;
        theirs.copy_bytes = reader.number(theirs.copy_bytes)?;
        reader.finish()?;
    }
    Ok(own.len() == theirs.points && of(own)? == head)
}
