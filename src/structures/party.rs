//! The internal functions that load a party in this backend and pass it messages. Anyone may call
//! them, with any bytes: they see only what the caller's own queries would.

use super::row::RowWriter;
use crate::pg::call::required;
use crate::pg::rows::Rows;
use crate::pg::{Call, Value, check_interrupts};
use crate::table::held;
use crate::table::session::with_connections;
use sketchdiff_compare::sql::Filter;
use sketchdiff_compare::{Error, Result};
use sketchdiff_party::{MAX_MESSAGE_BYTES, Responder};
use sketchdiff_sketches::Error::OutOfMemory;
use sketchdiff_structures::{Loading, Seat, Site, reported};

export! {
    "party_look_up" => look_up,
    "party_check" => check,
    "party_step" => step,
    "party_finish" => finish,
    "party_start" => start,
    "party_piece" => piece,
    "party_ask" => ask,
}

/// The query that tells whether a scan read the rows of its snapshot.
struct Check(String);

/// Runs the catalog queries that a caller over a connection would otherwise have to send.
fn look_up(call: &Call) -> Result<Value> {
    let (handle, name) = (
        required(call.bigint(0), "handle")?,
        required(call.text(1), "name")?,
    );
    let visible_rows = call.boolean(2) == Some(true);
    let filter = call.text(3).as_deref().map(Filter::new).transpose()?;
    let (reply, check) = with_connections(None, |local, _| {
        Site::look_up_ahead(
            local,
            &name,
            visible_rows,
            filter.as_ref(),
            &check_interrupts,
        )
    })?;
    held::release(handle);
    check.map_or(Ok(()), |query| held::hold(handle, Check(query)))?;
    Ok(Value::bytes(&reply))
}

fn check(call: &Call) -> Result<Value> {
    let handle = required(call.bigint(0), "handle")?;
    let query = held::with(handle, |check: &mut Check| Ok(std::mem::take(&mut check.0)))?;
    held::release(handle);
    let mut rows = Rows::new(call)?;
    for name in with_connections(None, |local, _| local.query(query, |row| row.text()))? {
        rows.push(|| Ok([Value::text(&name)]))?;
    }
    Ok(Value::NULL)
}

/// The aggregate's state: the handle, and the party until the final function hands it over.
type State = (i64, Option<Loading>);

fn loading(call: &Call, spec_index: usize) -> Result<Loading> {
    let spec = required(call.bytes(spec_index), "spec")?;
    Loading::new(spec, &check_interrupts).map_err(reported)
}

fn spent() -> Error {
    Error::protocol("a party was loaded twice")
}

/// The hot path. The handle and the spec of the first row stand for all.
fn step(call: &Call) -> Result<Value> {
    let prepare = || RowWriter::new(call, 3..call.arguments().len());
    call.with_cache(prepare, |writer| {
        call.update_state::<State>(
            |_| Ok((required(call.bigint(1), "handle")?, Some(loading(call, 2)?))),
            |(_, loading)| {
                let loading = loading.as_mut().ok_or_else(spent)?;
                loading.add(writer.row(call)?).map_err(reported)
            },
        )
    })
}

fn finish(call: &Call) -> Result<Value> {
    call.with_state(0, |state: Option<&mut State>| {
        let Some((handle, loading)) = state else {
            return Ok(Value::boolean(false));
        };
        held::release(*handle);
        held::hold(*handle, loading.take())?;
        Ok(Value::boolean(true))
    })
}

/// Holds the party that the aggregate loaded, or an empty one if it saw no rows.
fn start(call: &Call) -> Result<Value> {
    let handle = required(call.bigint(0), "handle")?;
    let loading = match call.boolean(2) {
        Some(true) => held::with(handle, |held: &mut Option<_>| held.take().ok_or_else(spent))?,
        _ => loading(call, 1)?,
    };
    held::release(handle);
    let (party, first) = loading.finish().map_err(reported)?;
    held::hold(
        handle,
        Held {
            party,
            pieces: Vec::new(),
        },
    )?;
    Ok(Value::bytes(&first))
}

/// A party, and what has come of its next message.
struct Held {
    party: Seat,
    pieces: Vec<u8>,
}

fn append(piece: &[u8], pieces: &mut Vec<u8>) -> Result<()> {
    let length = pieces.len() + piece.len();
    if length > MAX_MESSAGE_BYTES {
        return Err(Error::protocol("a message is too long"));
    }
    (pieces.try_reserve(piece.len())).map_err(|_| OutOfMemory(length))?;
    pieces.extend_from_slice(piece);
    Ok(())
}

fn piece(call: &Call) -> Result<Value> {
    let piece = required(call.bytes(1), "piece")?;
    held::with(required(call.bigint(0), "handle")?, |state: &mut Held| {
        append(piece, &mut state.pieces)
    })?;
    Ok(Value::boolean(true))
}

fn ask(call: &Call) -> Result<Value> {
    let last = required(call.bytes(1), "message")?;
    let answer = held::with(required(call.bigint(0), "handle")?, |state: &mut Held| {
        let mut message = std::mem::take(&mut state.pieces);
        append(last, &mut message)?;
        state.party.answer(&message).map_err(reported)
    })?;
    Ok(Value::bytes(&answer))
}
