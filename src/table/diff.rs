//! `diff`.

use super::session::with_tables;
use crate::pg::rows::Rows;
use crate::pg::{Call, Value};
use pgrx::pg_sys;
use sketchdiff_compare::diff::{Change, Difference, JsonNames};
use sketchdiff_compare::{Result, Row};

export!("diff" => diff);

fn diff(call: &Call) -> Result<Value> {
    let mut rows = Rows::new(call);
    with_tables(call, |comparison, plan| {
        let mut differences = comparison.diff(plan)?;
        let (names, mut json) = (JsonNames::new(plan), Vec::new());
        while let Some(difference) = differences.read()? {
            rows.push(|| columns(&difference, &names, &mut json))?;
        }
        Ok(Value::NULL)
    })
}

fn columns(difference: &Difference, names: &JsonNames, json: &mut Vec<u8>) -> Result<[Value; 6]> {
    let plan = difference.plan;
    let mut object = |row: Option<&Row>, columns: &[usize]| -> Result<Value> {
        let Some(row) = row else {
            return Ok(Value::NULL);
        };
        json.clear();
        names.object(row, columns, json)?;
        Ok(Value::jsonb(json))
    };
    let changed = difference
        .changed_columns
        .iter()
        .map(|&column| Ok(Value::text(plan.column_name(column))));
    Ok([
        Value::text(difference.change.name()),
        object(difference.keyed_row(), plan.key())?,
        object(difference.left, &plan.shown)?,
        object(difference.right, &plan.shown)?,
        if difference.change == Change::Changed {
            Value::array(pg_sys::TEXTOID, changed)?
        } else {
            Value::NULL
        },
        Value::bigint(difference.copies),
    ])
}
