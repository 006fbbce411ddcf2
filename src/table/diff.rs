//! `diff`.

use super::session::with_tolerant_tables;
use crate::pg::rows::Rows;
use crate::pg::{Call, Value, charset, datum};
use pgrx::pg_sys;
use serde_json::{Map, Value as Json};
use sketchdiff_canon::{FlatObject, Tolerance};
use sketchdiff_compare::diff::{Change, Difference, JsonNames};
use sketchdiff_compare::{Error, Plan, Result, Row, Tolerances};

export!("diff" => diff);

fn diff(call: &Call) -> Result<Value> {
    let mut rows = Rows::new(call);
    with_tolerant_tables(
        call,
        || tolerances(call),
        |comparison, plan| {
            let mut differences = comparison.diff(plan)?;
            let mut objects = [plan.key(), &plan.shown].map(|columns| Objects::new(plan, columns));
            while let Some(difference) = differences.read()? {
                rows.push(|| columns(&difference, &mut objects))?;
            }
            Ok(Value::NULL)
        },
    )
}

/// Reads `tolerance`, `time_tolerance` and `column_tolerances`.
fn tolerances(call: &Call) -> Result<Tolerances> {
    let mut tolerances = Tolerances::default();
    tolerances.number = call.float(7);
    tolerances.microseconds = call.microseconds(8);
    let malformed = || {
        Error::Argument("column_tolerances must be an object of numbers and intervals, such as {\"price\": 0.01, \"at\": \"1 second\"}".to_owned())
    };
    let given = call
        .jsonb(9)
        .map(|json| serde_json::from_slice::<Map<String, Json>>(&json));
    for (name, value) in given
        .transpose()
        .map_err(|_| malformed())?
        .unwrap_or_default()
    {
        let tolerance = match value {
            Json::String(interval) => Tolerance::Microseconds(datum::parse_microseconds(&interval)),
            other => Tolerance::Number(other.as_f64().ok_or_else(malformed)?),
        };
        tolerances.columns.push((name, tolerance));
    }
    Ok(tolerances)
}

/// Makes some columns of rows into `jsonb`.
struct Objects<'a> {
    columns: &'a [usize],
    /// The quick way, where the database's strings are UTF-8.
    flat: Option<FlatObject>,
    names: JsonNames,
    text: Vec<u8>,
}

impl<'a> Objects<'a> {
    fn new(plan: &Plan, columns: &'a [usize]) -> Self {
        let keys = columns
            .iter()
            .map(|&column| (plan.column_name(column), column));
        Self {
            columns,
            flat: charset::is_utf8().then(|| FlatObject::new(keys)),
            names: JsonNames::new(plan),
            text: Vec::new(),
        }
    }

    fn value(&mut self, row: Option<&Row>) -> Result<Value> {
        let Some(row) = row else {
            return Ok(Value::NULL);
        };
        let value = |column: usize| (&row.source().columns[column].shape, row.wire(column));
        if let Some(stored) = self.flat.as_mut().and_then(|flat| flat.write(value)) {
            return Ok(Value::bytes(stored));
        }
        self.text.clear();
        self.names.object(row, self.columns, &mut self.text)?;
        Ok(Value::jsonb(&self.text))
    }
}

fn columns(difference: &Difference, [keys, rows]: &mut [Objects; 2]) -> Result<[Value; 6]> {
    let plan = difference.plan;
    let changed = difference
        .changed_columns
        .iter()
        .map(|&column| Ok(Value::text(plan.column_name(column))));
    Ok([
        Value::text(difference.change.name()),
        keys.value(difference.keyed_row())?,
        rows.value(difference.left)?,
        rows.value(difference.right)?,
        if difference.change == Change::Changed {
            Value::array(pg_sys::TEXTOID, changed)?
        } else {
            Value::NULL
        },
        Value::bigint(difference.copies),
    ])
}
