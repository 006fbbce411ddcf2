//! The column that holds a table's sets.

use crate::{Relation, Row};
use sketchdiff_canon::{Scalar, Shape};
use sketchdiff_compare::catalog::Column;
use sketchdiff_compare::sql::identifier;
use sketchdiff_compare::{Report, Result};
use sketchdiff_party::Error;
use sketchdiff_sets::{Element, ElementType};

#[derive(Debug, Clone)]
pub struct SetColumn {
    pub relation: Relation,
    pub column: Column,
    pub element_type: ElementType,
    /// The column that gathers rows into sets, and the expression for its label.
    pub group: Option<(Column, String)>,
    /// The expression for the set or the element.
    pub value: String,
}

/// How values of a type count as elements, and the built-in type as which they are read.
pub fn element_type(shape: &Shape) -> Option<(ElementType, &'static str)> {
    let Shape::Scalar(scalar) = shape else {
        return None;
    };
    Some(match scalar {
        Scalar::Int2 => (ElementType::Integer, "int2"),
        Scalar::Int4 => (ElementType::Integer, "int4"),
        Scalar::Int8 => (ElementType::Integer, "int8"),
        Scalar::Uuid => (ElementType::Uuid, "uuid"),
        _ if scalar.family() == "text" => (ElementType::Text, "text"),
        _ => return None,
    })
}

/// Reads a field or an array's element.
#[inline]
pub fn element(of: ElementType, bytes: Option<&[u8]>) -> sketchdiff_party::Result<Element<'_>> {
    let Some(bytes) = bytes else {
        return Ok(Element::Null);
    };
    match of {
        ElementType::Integer => Row::as_integer(bytes).map(Element::Integer),
        ElementType::Uuid => bytes
            .try_into()
            .map(Element::Uuid)
            .map_err(|_| Error::malformed("a uuid has the wrong length")),
        _ => Row::as_text(bytes).map(Element::Text),
    }
}

fn wrong_type(
    relation: &Relation,
    column: &Column,
    wanted: &str,
    hint: &str,
) -> sketchdiff_compare::Error {
    let (name, type_name) = (&column.name, &column.type_name);
    let message = format!("column \"{name}\" is of type {type_name}, not {wanted}");
    relation.error(Report::new("42804", message).hint(hint))
}

impl SetColumn {
    /// A column of texts, each of which is the set of its hashed shingles.
    pub fn of_documents(relation: Relation, set: &str) -> Result<Self> {
        let column = relation.column(set)?.clone();
        if !matches!(element_type(&column.shape), Some((ElementType::Text, _))) {
            let hint = "Shingles are made from a column of texts.";
            return Err(wrong_type(&relation, &column, "text", hint));
        }
        Ok(Self {
            value: format!("{}::pg_catalog.text", identifier(&column.name)),
            relation,
            column,
            element_type: ElementType::Integer,
            group: None,
        })
    }

    pub fn new(relation: Relation, set: &str, group: Option<&str>) -> Result<Self> {
        let column = relation.column(set)?.clone();
        let refuse = |wanted: &str, hint: &str| wrong_type(&relation, &column, wanted, hint);
        let (member, wanted) = match (&column.shape, group) {
            (Shape::Array(member), None) => (&**member, "an array of integers, text or uuids"),
            (_, None) => {
                let hint = "If each row holds one element, name the column that groups them. If it holds a document, give a shingle size.";
                return Err(refuse("an array", hint));
            }
            (Shape::Array(_), Some(_)) => {
                let hint = "Leave out the group column to compare each row's array.";
                return Err(refuse("a single element", hint));
            }
            (member, Some(_)) => (member, "an integer, text or a uuid"),
        };
        let (element_type, read_as) =
            element_type(member).ok_or_else(|| refuse(wanted, "Compare a view that casts it."))?;
        let name = identifier(&column.name);
        let value = match (group, element_type) {
            (None, _) => format!("{name}::pg_catalog.{read_as}[]"),
            (_, ElementType::Uuid) => format!("pg_catalog.uuid_send({name})"),
            _ => format!("{name}::pg_catalog.{read_as}"),
        };
        let group = match group {
            Some(group) => Some((relation.column(group)?.clone(), relation.label(group)?)),
            None => None,
        };
        Ok(Self {
            relation,
            column,
            element_type,
            group,
            value,
        })
    }
}
