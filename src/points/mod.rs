//! `far_points`, `align_points` and `align_points_sketch`.

pub mod argument;

use crate::pg::call::required;
use crate::pg::rows::Rows;
use crate::pg::{Call, Value};
use crate::structures::session::{Sides, choice};
use pgrx::pg_sys;
use sketchdiff_compare::Result;
use sketchdiff_structures::Results;
use sketchdiff_structures::kinds::points::{Clouds, PointChange, resolution};

export! {
    "far_points" => far_points,
    "align_points" => align_points,
    "align_points_sketch" => align_points_sketch,
}

/// A `float8[]`.
pub fn array(coordinates: impl Iterator<Item = f64>) -> Result<Value> {
    Value::array(pg_sys::FLOAT8OID, coordinates.map(Value::float).map(Ok))
}

fn clouds(call: &Call, sides: &Sides) -> Result<Clouds> {
    Ok(Clouds {
        tables: sides.tables.clone(),
        point_column: required(call.text(1), "point_column")?,
    })
}

fn far_points(call: &Call) -> Result<Value> {
    let sides = Sides::new(call, 4)?;
    let (clouds, metric) = (clouds(call, &sides)?, choice(call, 6)?);
    let near = required(call.float(2), "near")?;
    let far = required(call.float(3), "far")?;
    let mut rows = Rows::new(call)?;
    sides.run(|session| {
        clouds.far(session, metric, near, far)?.for_each(|record| {
            let change = PointChange::read(record)?;
            rows.push(|| Ok([array(change.coordinates())?]))
        })
    })?;
    Ok(Value::NULL)
}

fn align_points(call: &Call) -> Result<Value> {
    let sides = Sides::new(call, 3)?;
    let (clouds, metric) = (clouds(call, &sides)?, choice(call, 5)?);
    let outliers = required(call.bigint(2), "outliers")?;
    let mut rows = Rows::new(call)?;
    sides.run(|session| emit(clouds.align(session, metric, outliers)?, &mut rows))
}

fn align_points_sketch(call: &Call) -> Result<Value> {
    let sides = Sides::left_only(call)?;
    let (clouds, sketch) = (clouds(call, &sides)?, required(call.bytes(2), "sketch")?);
    let mut rows = Rows::new(call)?;
    sides.run_left(|session| emit(clouds.align_sketch(session, sketch)?, &mut rows))
}

fn emit(mut results: Results, rows: &mut Rows) -> Result<Value> {
    let (resolution, mut is_empty) = (resolution(&results)?, true);
    results.for_each(|record| {
        let change = PointChange::read(record)?;
        is_empty = false;
        rows.push(|| Ok([Value::text(change.change()), array(change.coordinates())?]))
    })?;
    // No rows would otherwise read as "the same".
    if is_empty && resolution > 0.0 {
        pgrx::notice!(
            "no outliers found, but moves of less than about {resolution:?} count as noise"
        );
    }
    Ok(Value::NULL)
}
