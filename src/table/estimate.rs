//! `equal` and `estimate`.

use super::session::with_tables;
use crate::pg::rows::record;
use crate::pg::{Call, Value};
use sketchdiff_compare::{Estimate, Method, MethodOptions, Result};

export!("equal" => equal, "estimate" => estimate);

/// Where `method`, `max_difference`, `error_probability`, `graph` and `ratio` start.
const METHOD: usize = 7;

pub(super) fn method(call: &Call, ratio: Option<f64>) -> Result<Method> {
    let options = MethodOptions {
        max_difference: call.bigint(METHOD + 1),
        error_probability: call.float(METHOD + 2),
        graph: call.text(METHOD + 3),
        ratio,
    };
    Method::parse(call.text(METHOD).as_deref().unwrap_or("fast"), options)
}

fn equal(call: &Call) -> Result<Value> {
    with_tables(call, |comparison, plan| {
        comparison
            .equal(plan, &method(call, None)?)
            .map(Value::boolean)
    })
}

fn estimate(call: &Call) -> Result<Value> {
    let ratio = call.float(METHOD + 4);
    let estimate = with_tables(call, |comparison, plan| {
        comparison.estimate(plan, &method(call, ratio)?)
    })?;
    record(call, estimate_columns(estimate))
}

/// `estimate`, `low`, `high` and `jaccard`.
pub fn estimate_columns(
    Estimate {
        estimate,
        low,
        high,
        jaccard,
    }: Estimate,
) -> [Value; 4] {
    [
        Value::bigint(estimate),
        Value::bigint(low),
        Value::bigint(high),
        jaccard.map(Value::float).into(),
    ]
}
