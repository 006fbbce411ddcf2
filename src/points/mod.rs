//! `far_points`, `align_points` and `align_points_sketch`.

pub mod argument;

use crate::pg::call::required;
use crate::pg::error::notice;
use crate::pg::rows::Rows;
use crate::pg::{Call, Value};
use crate::structures::session::{Sides, choice};
use pgrx::pg_sys;
use sketchdiff_compare::{Report, Result};
use sketchdiff_points::RobustIblt;
use sketchdiff_sketches::Sketch;
use sketchdiff_structures::Results;
use sketchdiff_structures::kinds::points::{Clouds, PointChange, noise_clause, resolution};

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
    sides.run(|session| {
        emit(
            clouds.align(session, metric, outliers)?,
            outliers,
            &mut rows,
        )
    })
}

fn align_points_sketch(call: &Call) -> Result<Value> {
    let sides = Sides::left_only(call)?;
    let (clouds, sketch) = (clouds(call, &sides)?, required(call.bytes(2), "sketch")?);
    let mut rows = Rows::new(call)?;
    let outliers = Sketch::<RobustIblt>::from_bytes(sketch)?
        .scheme()
        .map_or(0, RobustIblt::outliers);
    sides.run_left(|session| {
        emit(
            clouds.align_sketch(session, sketch)?,
            outliers.into(),
            &mut rows,
        )
    })
}

fn emit(mut results: Results, outliers: i64, rows: &mut Rows) -> Result<Value> {
    let (resolution, mut counts) = (resolution(&results)?, [0; 2]);
    results.for_each(|record| {
        let change = PointChange::read(record)?;
        counts[usize::from(change.is_right)] += 1;
        rows.push(|| Ok([Value::text(change.change()), array(change.coordinates())?]))
    })?;
    // Few rows would otherwise read as "the rest are the same". Those that only make the counts
    // equal may be all that is left of the swaps.
    let [dropped, added] = counts;
    if let Some(clause) = noise_clause(resolution).filter(|_| dropped.min(added) < outliers) {
        let found = match dropped.max(added) {
            0 => "no outliers found".to_owned(),
            _ => format!("found {dropped} to drop and {added} to add"),
        };
        let report = Report::new("00000", format!("{found}, but {clause}"))
            .detail("No other swap could be shown to bring the sides closer.")
            .hint("To see smaller moves, raise outliers or use far_points.");
        notice(&report);
    }
    Ok(Value::NULL)
}
