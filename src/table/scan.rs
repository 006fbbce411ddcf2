//! The internal functions that the protocol's queries call. Anyone may call them, with any bytes:
//! they see only the values that the caller's own query gives them.

use super::held;
use super::pace::Pace;
use crate::pg::call::required;
use crate::pg::memory::Words;
use crate::pg::{Call, Value, check_interrupts};
use crate::value::{Arguments, Records, Setup, wire_pieces, wire_row};
use sketchdiff_canon::Encoder;
use sketchdiff_compare::scan::{Request, RowSink, RowWriter, Scan, Spec};
use sketchdiff_compare::{Error, Result};

export! {
    "scan_step" => step,
    "scan_combine" => combine,
    "scan_finish" => finish,
    "scan_deserialize" => deserialize,
    "accept" => accept,
    "hold" => hold,
    "ask" => ask,
    "row_hash" => row_hash,
    "among" => among,
    "wire_row" => |call| wire_row(call, Value::bytes),
    "wire_row_base64" => |call| wire_row(call, Value::base64_text),
    "wire_pieces" => |call| wire_pieces(call, Value::bytes),
    "wire_pieces_base64" => |call| wire_pieces(call, Value::base64_text),
}

/// The arguments after a spec: the columns themselves, or one row of them.
enum Columns {
    Loose(Arguments),
    Packed(Records, usize),
}

impl Columns {
    fn new(call: &Call, spec_index: usize) -> Result<(Spec, Self)> {
        let spec = spec(call, spec_index)?;
        let indexes = spec_index + 1..call.arguments().len();
        let setup = Setup::new(call.site_context(), spec.printed_types());
        if indexes.len() == spec.columns && spec.columns > 0 {
            return Ok((spec, Self::Loose(Arguments::under(&setup, call, indexes)?)));
        } else if indexes.len() != 1 || !spec.packs_columns() {
            return Err(Error::protocol("a scan's columns do not fit its spec"));
        }
        Records::check_argument(call, indexes.start)?;
        Ok((spec, Self::Packed(Records::new(&setup, 0), indexes.start)))
    }

    #[inline(always)]
    fn feed(&mut self, call: &Call, sink: &mut impl RowSink) -> Result<()> {
        match self {
            Self::Loose(arguments) => sink.row(|column, out| arguments.encode(call, column, out)),
            Self::Packed(records, index) => {
                let row = records.open_argument(call, *index)?;
                if row.fields() != sink.columns() {
                    return Err(Error::protocol("a scan's row does not fit its spec"));
                }
                sink.row(|column, out| row.encode(column, out))
            }
        }
    }
}

fn spec(call: &Call, index: usize) -> Result<Spec> {
    Spec::from_bytes(required(call.bytes(index), "spec")?)
}

/// The hot path. The spec of the first row stands for all.
fn step(call: &Call) -> Result<Value> {
    call.with_cache(
        || Ok((Columns::new(call, 1)?, Pace::new())),
        |((spec, columns), pace)| {
            pace.step(None);
            call.update_state(
                |_| Scan::<Words>::new(spec.clone()),
                |scan| columns.feed(call, scan),
            )
        },
    )
}

fn deserialize(call: &Call) -> Result<Value> {
    Ok(Value::state(Scan::<Words>::from_bytes(required(
        call.bytes(0),
        "state",
    )?)?))
}

fn combine(call: &Call) -> Result<Value> {
    call.with_state(1, |other: Option<&mut Scan<Words>>| {
        let Some(other) = other else {
            return Ok(Value::argument(call, 0));
        };
        let spec = other.spec().clone();
        call.update_state(|_| Scan::<Words>::new(spec), |scan| scan.merge(other))
    })
}

/// The final function, and the serial one too.
fn finish(call: &Call) -> Result<Value> {
    call.with_state(0, |scan: Option<&mut Scan<Words>>| {
        Ok(scan
            .map(Scan::to_bytes)
            .transpose()?
            .as_deref()
            .map(Value::bytes)
            .into())
    })
}

fn accept(call: &Call) -> Result<Value> {
    Ok(Value::bytes(&spec(call, 0)?.accepted()?.to_bytes()))
}

/// Keeps a scan's result, which is NULL for no rows, and gives its totals.
fn hold(call: &Call) -> Result<Value> {
    let handle = required(call.bigint(0), "handle")?;
    held::release(handle);
    let mut scan = match call.bytes(2) {
        Some(bytes) => Scan::from_bytes(bytes)?,
        None => Scan::new(spec(call, 1)?)?,
    };
    let totals = scan.totals()?;
    held::hold(handle, held::Scanned { scan, origin: None })?;
    Ok(Value::bytes(&totals.to_bytes()))
}

fn ask(call: &Call) -> Result<Value> {
    let request = Request::from_bytes(required(call.bytes(1), "request")?)?;
    let answer = held::with(
        required(call.bigint(0), "handle")?,
        |held: &mut held::Scanned| held.scan.answer(&request, &check_interrupts),
    )?;
    Ok(Value::bytes(&answer))
}

/// One canonical row.
struct OneRow(Encoder, RowWriter);

impl RowSink for OneRow {
    fn columns(&self) -> usize {
        self.1.columns()
    }

    #[inline(always)]
    fn row(&mut self, encode: impl FnMut(usize, &mut Encoder) -> Result<()>) -> Result<()> {
        self.0.clear();
        self.1.write(&mut self.0, encode)
    }
}

/// The low word of a row's hash.
fn row_hash(call: &Call) -> Result<Value> {
    let prepare = || {
        Columns::new(call, 0)
            .map(|(spec, columns)| (spec.key, columns, OneRow(Encoder::default(), spec.writer())))
    };
    call.with_cache(prepare, |(key, columns, row)| {
        columns.feed(call, row)?;
        Ok(Value::bigint(key.hash(row.0.bytes()) as i64))
    })
}

/// Whether a hash is in a set of them. The set of the first row stands for all.
fn among(call: &Call) -> Result<Value> {
    let prepare = || {
        let (words, _) = required(call.bytes(1), "hashes")?.as_chunks::<8>();
        let mut set = ahash::AHashSet::new();
        set.try_reserve(words.len())
            .map_err(|_| sketchdiff_sketches::Error::OutOfMemory(16 * words.len()))?;
        for word in words {
            check_interrupts();
            set.insert(i64::from_le_bytes(*word));
        }
        Ok(set)
    };
    call.with_cache(prepare, |set| {
        Ok(call
            .bigint(0)
            .map(|hash| Value::boolean(set.contains(&hash)))
            .into())
    })
}
