//! SQL that turns a value into `jsonb` such that values which count as the same give equal JSON.

use std::collections::HashMap;

use crate::Session;
use crate::quote::{identifier, literal};

/// The names and type OIDs of a table's or a composite type's columns, in order.
pub fn attributes(session: &Session, relation: &str) -> Vec<(String, String)> {
    let rows = session.rows(&format!(
        "SELECT attname, atttypid FROM pg_attribute
         WHERE attrelid = {}::regclass AND attnum > 0 AND NOT attisdropped ORDER BY attnum",
        literal(relation)
    ));
    rows.into_iter()
        .map(|row| (row[0].clone(), row[1].clone()))
        .collect()
}

pub struct Writer<'a> {
    session: &'a Session,
    /// For each type OID: its kind, and the OID of what it holds.
    kinds: HashMap<String, (String, String)>,
}

impl<'a> Writer<'a> {
    pub fn new(session: &'a Session) -> Self {
        Self {
            session,
            kinds: HashMap::new(),
        }
    }

    /// The normal form of the expression `value`. JSON `null` stands for SQL NULL alone.
    pub fn expression(&mut self, value: &str, type_oid: &str) -> String {
        let (kind, inner) = self.kind(type_oid);
        let form = match kind.as_str() {
            "domain" => return self.expression(value, &inner),
            "int2" | "int4" | "int8" | "numeric" => format!("to_jsonb({value})"),
            // Adding zero turns -0 into 0.
            "float4" | "float8" => format!("to_jsonb({value}::float8 + 0)"),
            // The cast drops the padding.
            "bpchar" => format!("to_jsonb({value}::text)"),
            "jsonb" => format!("jsonb_build_array({value})"),
            "array" => format!(
                "jsonb_build_array(array_dims({value}), {})",
                self.each(value, &inner)
            ),
            "multirange" => format!("jsonb_build_array({})", self.each(value, &inner)),
            "range" => format!(
                "jsonb_build_array(isempty({value}), lower_inc({value}), upper_inc({value}), {}, {})",
                self.expression(&format!("lower({value})"), &inner),
                self.expression(&format!("upper({value})"), &inner),
            ),
            "composite" => {
                let mut form = "'{}'::jsonb".to_owned();
                for (name, field_type) in attributes(self.session, &inner) {
                    let field = format!("({value}).{}", identifier(&name));
                    let field = self.expression(&field, &field_type);
                    form += &format!(" || jsonb_build_object({}, {field})", literal(&name));
                }
                form
            }
            _ => format!("to_jsonb(format('%s', {value}))"),
        };
        // IS NULL would also be true of a composite whose fields are all NULL.
        format!("CASE num_nulls({value}) WHEN 1 THEN 'null'::jsonb ELSE {form} END")
    }

    /// The normal forms of what `unnest` gives.
    fn each(&mut self, value: &str, element_type: &str) -> String {
        let element = self.expression("element", element_type);
        format!(
            "(SELECT jsonb_agg({element}) FROM (SELECT unnest({value}) AS element) AS elements)"
        )
    }

    fn kind(&mut self, type_oid: &str) -> (String, String) {
        let look_up = || {
            let rows = self.session.rows(&format!(
                "SELECT CASE WHEN typtype = 'd' THEN 'domain' WHEN typtype = 'c' THEN 'composite'
                             WHEN typtype = 'r' THEN 'range' WHEN typtype = 'm' THEN 'multirange'
                             WHEN typoutput = 'array_out'::regproc THEN 'array'
                             WHEN typnamespace = 'pg_catalog'::regnamespace THEN typname END,
                        coalesce(nullif(typbasetype, 0), nullif(typrelid, 0), nullif(typelem, 0),
                                 (SELECT rngsubtype FROM pg_range WHERE rngtypid = t.oid),
                                 -- Before 14 there is no such column.
                                 (SELECT rngtypid FROM pg_range AS r
                                  WHERE to_jsonb(r) ->> 'rngmultitypid' = t.oid::text))
                 FROM pg_type AS t WHERE oid = {type_oid}"
            ));
            (rows[0][0].clone(), rows[0][1].clone())
        };
        self.kinds
            .entry(type_oid.into())
            .or_insert_with(look_up)
            .clone()
    }
}
