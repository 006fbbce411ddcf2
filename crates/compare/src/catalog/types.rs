//! From `pg_type` rows to shapes.

use crate::{Connection, Error, Result};
use ahash::AHashMap;
use sketchdiff_canon::{Error as ValueError, MAX_DEPTH, MAX_PARTS, Scalar, Shape, TypeFacts};

struct Type {
    name: String,
    kind: u8,
    is_array: bool,
    has_send: bool,
    inside: Vec<u32>,
    field_names: Vec<String>,
}

pub struct Types(AHashMap<u32, Type>);

impl Types {
    pub fn read(connection: &mut dyn Connection) -> Result<Self> {
        let rows = connection.collect(|row| {
            let oid = row.oid()?;
            let facts = Type {
                name: row.text()?,
                kind: row.bytes()?.first().copied().unwrap_or(0),
                is_array: row.boolean()?,
                has_send: row.boolean()?,
                inside: row.oids()?,
                field_names: row.texts()?,
            };
            Ok((oid, facts))
        })?;
        Ok(Self(rows.into_iter().collect()))
    }

    pub fn shape(&self, oid: u32) -> Result<Shape> {
        self.nested(oid, 0, &mut 0)
    }

    fn nested(&self, oid: u32, depth: usize, parts: &mut usize) -> Result<Shape> {
        *parts += 1;
        if depth > MAX_DEPTH || *parts > MAX_PARTS {
            return Err(ValueError::TooDeep.into());
        }
        let facts = self
            .0
            .get(&oid)
            .ok_or_else(|| Error::protocol(format!("type {oid} is unknown")))?;
        let mut inside = |&oid: &u32| self.nested(oid, depth + 1, parts);
        Ok(match (facts.kind, &facts.inside[..]) {
            (b'd', [base]) => inside(base)?,
            (b'b', [element]) if facts.is_array => Shape::Array(inside(element)?.into()),
            (b'r', [bound]) => Shape::Range(inside(bound)?.into()),
            (b'm', [bound]) => Shape::Multirange(inside(bound)?.into()),
            (b'c', fields) => {
                let shapes = fields.iter().map(inside).collect::<Result<Vec<_>>>()?;
                Shape::composite(facts.field_names.iter().cloned().zip(shapes))
            }
            (kind, _) => Shape::Scalar(Scalar::of(TypeFacts {
                oid,
                name: &facts.name,
                is_enum: kind == b'e',
                has_send: facts.has_send,
            })),
        })
    }
}
