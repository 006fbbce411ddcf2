//! What a `robust_iblt` has beyond other sketches: its values are points, and come back as means.

use super::aggregate::Packer;
use super::types::sketch_type;
use super::{Setting, SqlScheme, aggregate, combined, functions, sketch};
use crate::pg::error::notice;
use crate::pg::rows::{Rows, record};
use crate::pg::{Call, Value, check_interrupts};
use crate::points::argument::PointReader;
use crate::points::array;
use pgrx::pg_sys;
use sketchdiff_compare::{Report, Result};
use sketchdiff_party::Context;
use sketchdiff_points::{Reading, RobustIblt};
use sketchdiff_sketches::hash::Key;
use sketchdiff_sketches::{Carrier, Error as SketchError, MAX_SKETCH_BYTES, Scheme, Sign};
use sketchdiff_structures::{DEFAULT_MEMORY_LIMIT, reported};

/// Past both of these, a sketch of wide sums is likely to outweigh its table.
const LONG_POINT: usize = 32;
const HEAVY_BYTES: u128 = 8 << 20;
const LIGHTER: &str = "For embeddings of length 1, the options \
    {\"range\": [-1, 1], \"bits\": 16, \"near\": 0.01, \"far\": 0.2} take a 25th of the default's bytes. \
    Over a connection, align_points and far_points need no sketch.";

impl SqlScheme for RobustIblt {
    const SETTINGS: &[Setting] = &Setting::usual("outliers");

    fn step(call: &Call) -> Result<Value> {
        aggregate::step_packed::<Self, Builder>(call)
    }

    fn change(call: &Call, sign: i64) -> Result<Value> {
        functions::add(call, sign, |sketch| {
            let scheme = sketch.scheme().ok_or(SketchError::NoParameters)?;
            call.with_cache(
                || PointReader::new(call),
                |reader| pack(reader, call, scheme),
            )
        })
    }
}
sketch_type!("robust_iblt", RobustIblt);

export! {
    "robust_iblt_decode_1" => decode::<1>,
    "robust_iblt_decode_2" => decode::<2>,
    "robust_iblt_try_decode_1" => try_decode::<1>,
    "robust_iblt_try_decode_2" => try_decode::<2>,
}

fn pack(reader: &mut PointReader, call: &Call, scheme: &RobustIblt) -> Result<(Carrier, Vec<u64>)> {
    let point = reader.read(call)?;
    let (carrier, element) = scheme.pack(&point).map_err(reported)?;
    Ok((carrier, element.collect()))
}

/// Reads an aggregate's points, and says at the first if their sketch will be of little use.
struct Builder {
    reader: PointReader,
    has_weighed: bool,
}

impl Packer<RobustIblt> for Builder {
    fn new(call: &Call) -> Result<Self> {
        Ok(Self {
            reader: PointReader::new(call)?,
            has_weighed: false,
        })
    }

    fn pack(&mut self, call: &Call, scheme: &RobustIblt) -> Result<(Carrier, Vec<u64>)> {
        let (carrier, element) = pack(&mut self.reader, call, scheme)?;
        if !std::mem::replace(&mut self.has_weighed, true) {
            weigh(scheme, carrier)?;
        }
        Ok((carrier, element))
    }
}

/// Tells how to make a heavy sketch of long points lighter, in an error if it is past the limit.
fn weigh(scheme: &RobustIblt, carrier: Carrier) -> Result<()> {
    let (dimensions, needed) = (carrier.words(), scheme.body_bytes(carrier));
    if dimensions <= LONG_POINT || needed <= HEAVY_BYTES || scheme.is_narrow() {
        return Ok(());
    }
    let weight = format!(
        "a robust_iblt of {dimensions} dimensions for {} outliers takes {} MB, as much as {} points of type real[]",
        scheme.outliers(),
        needed / 1_000_000,
        needed / (4 * dimensions as u128)
    );
    let limit = MAX_SKETCH_BYTES;
    if needed > limit as u128 {
        let refusal = Report::new("54000", SketchError::TooLarge { needed, limit }.to_string());
        return Err(refusal.hint(LIGHTER).into());
    }
    notice(&Report::new("00000", weight).hint(LIGHTER));
    Ok(())
}

/// Reads the first sketch, less the second if there are two.
fn read<const SKETCHES: usize>(call: &Call) -> Result<Reading> {
    let sketch = match SKETCHES {
        1 => sketch(call, 0),
        _ => combined(call, Sign::Minus),
    }?;
    let context = Context::new(Key([0, 0]), DEFAULT_MEMORY_LIMIT, &check_interrupts);
    RobustIblt::read(&context, &sketch).map_err(reported)
}

fn decode<const SKETCHES: usize>(call: &Call) -> Result<Value> {
    let mut rows = Rows::new(call)?;
    let listing = read::<SKETCHES>(call)?.listed().map_err(reported)?;
    for (point, copies) in listing.iter() {
        rows.push(|| {
            let resolution = Value::float(listing.resolution());
            Ok([
                array(point.iter().copied())?,
                Value::bigint(copies),
                resolution,
            ])
        })?;
    }
    Ok(Value::NULL)
}

fn try_decode<const SKETCHES: usize>(call: &Call) -> Result<Value> {
    let (listing, needed) = match read::<SKETCHES>(call)? {
        Reading::Listed(listing) => (Some(listing), None),
        Reading::Overflow { needed, .. } => (None, Some(needed.min(i64::MAX as u64) as i64)),
    };
    let (mut items, mut copies) = (Value::NULL, Value::NULL);
    if let Some(listing) = &listing {
        let json = |point| Value::jsonb(serde_json::Value::from(point).to_string().as_bytes());
        items = Value::array(
            pg_sys::JSONBOID,
            listing.iter().map(|entry| Ok(json(entry.0))),
        )?;
        let counts = listing.iter().map(|entry| Ok(Value::bigint(entry.1)));
        copies = Value::array(pg_sys::INT8OID, counts)?;
    }
    let ok = Value::boolean(listing.is_some());
    record(call, [ok, items, copies, needed.map(Value::bigint).into()])
}
