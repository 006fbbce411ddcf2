//! `true_columns`.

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
        let header =
            pg_sys::pg_detoast_datum(row.cast_mut_ptr()).cast::<pg_sys::HeapTupleHeaderData>();
        let facts = (*header).t_choice.t_datum;
        let description = pg_sys::lookup_rowtype_tupdesc(facts.datum_typeid, facts.datum_typmod);
        let attributes = pgrx::PgTupleDesc::from_pg(description);
        let mut tuple = pg_sys::HeapTupleData {
            t_len: facts.datum_len_ as u32 >> 2,
            t_data: header,
            ..Default::default()
        };
        let mut values = vec![pg_sys::Datum::null(); attributes.len()];
        let mut nulls = vec![true; attributes.len()];
        pg_sys::heap_deform_tuple(
            &mut tuple,
            description,
            values.as_mut_ptr(),
            nulls.as_mut_ptr(),
        );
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
