//! The structure of a type, with its domains taken away.

use crate::Scalar;

/// How deeply arrays, ranges and composites may nest.
pub const MAX_DEPTH: usize = 64;
/// The most parts that a shape may have, since nesting multiplies them.
pub const MAX_PARTS: usize = 10_000;
/// The most fields that PostgreSQL allows in a row.
pub const MAX_FIELDS: usize = 1664;
/// The most dimensions that it allows in an array.
pub(crate) const MAX_DIMENSIONS: usize = 6;

/// A type as a tree, which tells how to read its values. A domain has the shape of its base type.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Shape {
    /// A type that holds no other.
    Scalar(Scalar),
    /// An array of the inner shape, with any number of dimensions.
    Array(Box<Shape>),
    /// A range of the inner shape.
    Range(Box<Shape>),
    /// A multirange of ranges of the inner shape.
    Multirange(Box<Shape>),
    /// Its fields are in [`name_order`]. Build it with [`Shape::composite`].
    Composite(Vec<Field>),
}

/// One attribute of a composite.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Field {
    /// Its name, by which it is matched with the other side's.
    pub name: String,
    /// Its place among the fields as they were declared.
    pub position: usize,
    /// The shape of its type.
    pub shape: Shape,
}

/// Sorts fields by the bytes of their UTF-8 names. The names `f1`, `f2`, … that `ROW(…)` gives come
/// first and by number, so that such a row keeps its order.
pub fn name_order(name: &str) -> (u32, &str) {
    let number = name
        .strip_prefix('f')
        .and_then(|digits| digits.parse().ok());
    (number.unwrap_or(u32::MAX), name)
}

impl Shape {
    /// A composite of these fields, given in their declared order.
    pub fn composite(fields: impl IntoIterator<Item = (String, Shape)>) -> Self {
        let placed = fields.into_iter().enumerate();
        let mut fields: Vec<Field> = placed
            .map(|(position, (name, shape))| Field {
                name,
                position,
                shape,
            })
            .collect();
        fields.sort_by(|a, b| name_order(&a.name).cmp(&name_order(&b.name)));
        Self::Composite(fields)
    }

    /// Whether values of the two shapes can be equal.
    pub fn comparable(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Scalar(a), Self::Scalar(b)) => a.family() == b.family(),
            (Self::Array(a), Self::Array(b))
            | (Self::Range(a), Self::Range(b))
            | (Self::Multirange(a), Self::Multirange(b)) => a.comparable(b),
            (Self::Composite(a), Self::Composite(b)) => {
                let pairs =
                    |(a, b): (&Field, &Field)| a.name == b.name && a.shape.comparable(&b.shape);
                a.len() == b.len() && a.iter().zip(b).all(pairs)
            }
            _ => false,
        }
    }

    /// Whether some part must be sent as text. [`crate::wire`] says how such a value travels.
    pub fn is_spelled(&self) -> bool {
        match self {
            Self::Scalar(scalar) => matches!(
                scalar,
                Scalar::Printed(_) | Scalar::Object { .. } | Scalar::Hstore
            ),
            Self::Array(inner) | Self::Range(inner) | Self::Multirange(inner) => inner.is_spelled(),
            Self::Composite(fields) => fields.iter().any(|field| field.shape.is_spelled()),
        }
    }
}
