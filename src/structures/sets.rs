//! `diff_sets`, `diff_sets_sketch` and `reconcile_sets`.

use super::session::{Sides, choice, count};
use crate::pg::call::required;
use crate::pg::rows::Rows;
use crate::pg::{Call, Value, spi};
use crate::table::reconcile;
use sketchdiff_compare::Result;
use sketchdiff_sets::Options;
use sketchdiff_structures::Results;
use sketchdiff_structures::kinds::sets::{Choices, SetChange, Sets};

export! {
    "diff_sets" => diff_sets,
    "diff_sets_sketch" => diff_sets_sketch,
    "reconcile_sets" => reconcile_sets,
}

fn sets(call: &Call, sides: &Sides, group_index: usize) -> Result<Sets> {
    Ok(Sets {
        tables: sides.tables.clone(),
        set_column: required(call.text(1), "set_column")?,
        group_column: call.text(group_index),
    })
}

/// The arguments of `diff_sets`, which `reconcile_sets` shares.
fn arguments(call: &Call) -> Result<(Sides, Sets, Options)> {
    let sides = Sides::new(call, 2)?;
    let sets = sets(call, &sides, 4)?;
    let options = Options {
        protocol: choice(call, 5)?,
        max_difference: count(call, 6, "max_difference")?,
    };
    Ok((sides, sets, options))
}

/// A function of version 0.1.0 has none of these arguments.
fn choices(call: &Call) -> Result<Choices> {
    let mut choices = Choices::default();
    let Some(first) = call.index_of(c"return_columns") else {
        return Ok(choices);
    };
    choices.return_columns = call.texts(first, "return_columns")?.unwrap_or_default();
    choices.counts = call.boolean(first + 1) == Some(true);
    let unit = choice(call, first + 3)?;
    choices.shingles = call.bigint(first + 2).map(|size| (size, unit));
    Ok(choices)
}

fn diff_sets(call: &Call) -> Result<Value> {
    let (sides, sets, options) = arguments(call)?;
    let (choices, mut rows) = (choices(call)?, Rows::new(call)?);
    sides.run(|session| emit(sets.diff_with(session, options, &choices)?, &mut rows))
}

fn diff_sets_sketch(call: &Call) -> Result<Value> {
    let sides = Sides::left_only(call)?;
    let (sets, sketch) = (sets(call, &sides, 3)?, required(call.bytes(2), "sketch")?);
    let (choices, mut rows) = (choices(call)?, Rows::new(call)?);
    sides.run_left(|session| emit(sets.diff_sketch_with(session, sketch, &choices)?, &mut rows))
}

fn reconcile_sets(call: &Call) -> Result<Value> {
    let (sides, sets, options) = arguments(call)?;
    reconcile::repair(call, sides.remote(), |repair| {
        spi::execute(&sides.run_left(|session| sets.lock(session))?)?;
        // The lock may have waited for a writer.
        spi::with_new_snapshot(|| {
            sides.run(|session| sets.add_to(repair, session, options).map(drop))
        })
    })
}

fn emit(mut results: Results, rows: &mut Rows) -> Result<Value> {
    results.for_each(|record| {
        let change = SetChange::read(record)?;
        let columns = [
            change.left,
            change.right,
            Some(change.removed),
            Some(change.added),
        ];
        (0..change.copies)
            .try_for_each(|_| rows.push(|| Ok(columns.map(|json| json.map(Value::jsonb).into()))))
    })?;
    Ok(Value::NULL)
}
