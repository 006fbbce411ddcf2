//! `diff`.

use super::session::with_tolerant_tables;
use crate::pg::rows::Rows;
use crate::pg::{Call, Value, charset, datum};
use pgrx::pg_sys;
use serde_json::{Map, Value as Json};
use sketchdiff_canon::{FlatObject, Tolerance, json};
use sketchdiff_compare::diff::{Change, Difference, JsonNames};
use sketchdiff_compare::{Error, Plan, Result, Row, Tolerances};

export!("diff" => diff);

/// The JSON that the columns of a row share, if `jsonb` cannot hold the row whole. Stored, it may
/// take six times as much, and `jsonb` holds 256 MB.
const SHORTENED_ROW_BYTES: usize = 16 << 20;

fn diff(call: &Call) -> Result<Value> {
    let mut rows = Rows::new(call)?;
    with_tolerant_tables(
        call,
        || tolerances(call),
        |comparison, plan| {
            let mut differences = comparison.diff(plan)?;
            let mut objects = [plan.key(), &plan.shown].map(|columns| Objects::new(plan, columns));
            let mut labels = Labels::default();
            while let Some(difference) = differences.read()? {
                let known = labels.get(&difference)?;
                rows.push(|| columns(&difference, known, &mut objects))?;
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
        if self.names.object(row, self.columns, &mut self.text).is_ok()
            && let Some(whole) = Value::jsonb_if_possible(&self.text)?
        {
            return Ok(whole);
        }
        self.text = Vec::new();
        let share = SHORTENED_ROW_BYTES / self.columns.len().max(1);
        let value = |column, out: &mut _| storable(row, column, share, out);
        self.names.object_of(self.columns, &mut self.text, value)?;
        Ok(Value::jsonb(&self.text))
    }
}

/// Appends JSON for a column that `jsonb` can hold, from a value of at most `share` bytes.
fn storable(row: &Row, column: usize, share: usize, out: &mut Vec<u8>) -> Result<()> {
    let mut own = Vec::new();
    if row.wire(column).is_some_and(|wire| wire.len() > share) {
        return row.summary(column, out);
    }
    row.json(column, &mut own)?;
    if own.len() > share {
        return row.summary(column, out);
    }
    // It must parse from inside another value too.
    match Value::jsonb_if_possible(&[b"[[", &own[..], b"]]"].concat())? {
        Some(_) => out.extend(own),
        None => json::string(&own, out),
    }
    Ok(())
}

/// `change` and `changed_columns`.
fn labels(difference: &Difference) -> Result<[Value; 2]> {
    let name = |&column: &usize| Ok(Value::text(difference.plan.column_name(column)));
    let changed = match difference.change {
        Change::Changed => {
            Value::array(pg_sys::TEXTOID, difference.changed_columns.iter().map(name))?
        }
        Change::LeftOnly | Change::RightOnly => Value::NULL,
    };
    Ok([Value::text(difference.change.name()), changed])
}

/// The [`labels`] of the first few kinds of difference. Most of a large diff is of one or two.
#[derive(Default)]
struct Labels(Vec<(Change, Vec<usize>, [Value; 2])>);

impl Labels {
    const KINDS: usize = 8;

    fn get(&mut self, difference: &Difference) -> Result<Option<[Value; 2]>> {
        let (change, changed) = (difference.change, difference.changed_columns);
        let found = (self.0.iter()).find(|kind| kind.0 == change && kind.1 == changed);
        if found.is_some() || self.0.len() == Self::KINDS {
            return Ok(found.map(|kind| kind.2));
        }
        let made = labels(difference)?;
        self.0.push((change, changed.to_vec(), made));
        Ok(Some(made))
    }
}

fn columns(
    difference: &Difference,
    known: Option<[Value; 2]>,
    [keys, rows]: &mut [Objects; 2],
) -> Result<[Value; 6]> {
    let [change, changed_columns] = known.map_or_else(|| labels(difference), Ok)?;
    Ok([
        change,
        keys.value(difference.keyed_row())?,
        rows.value(difference.left)?,
        rows.value(difference.right)?,
        changed_columns,
        Value::bigint(difference.copies),
    ])
}
