//! `true_columns`.

use super::record::RowDatum;
use crate::pg::call::required;
use crate::pg::{Call, Value, catalog};
use pgrx::pg_sys;
use sketchdiff_compare::Result;

export!("true_columns" => true_columns);

fn true_columns(call: &Call) -> Result<Value> {
    let row = required(call.datum(0), "row")?;
    // SAFETY: the argument is declared a record, whose header names the type that deforms it.
    // Each array has room for every attribute, and a name ends in a zero byte.
    unsafe {
        let mut row = RowDatum::new(row);
        let description = pg_sys::lookup_rowtype_tupdesc(row.row_type.0, row.row_type.1);
        let attributes = pgrx::PgTupleDesc::from_pg(description);
        let mut values = vec![pg_sys::Datum::null(); attributes.len()];
        let mut nulls = vec![true; attributes.len()];
        row.deform(description, &mut values, &mut nulls);
        let is_true = |&(index, attribute): &(usize, &pg_sys::FormData_pg_attribute)| {
            let is_boolean = || {
                attribute.atttypid == pg_sys::BOOLOID
                    || pg_sys::getBaseType(attribute.atttypid) == pg_sys::BOOLOID
            };
            let is_set = attribute.attlen == 1 && !nulls[index] && values[index].value() as u8 != 0;
            is_set && !attribute.attisdropped && is_boolean()
        };
        let names = (attributes.iter().enumerate().filter(is_true))
            .map(|(_, attribute)| Ok(Value::text(catalog::name(attribute.attname.data.as_ptr()))));
        Value::array(pg_sys::TEXTOID, names)
    }
}
