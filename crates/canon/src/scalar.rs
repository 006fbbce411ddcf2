//! Sorting the types that hold no other type by how their values are read.

use crate::Moment;

/// What the catalog says of a type that is no domain, array, range or composite.
#[derive(Debug, Clone, Copy)]
pub struct TypeFacts<'a> {
    /// `pg_type.oid`, by which a built-in type is known.
    pub oid: u32,
    /// `pg_type.typname`, without a schema, by which any other type is known.
    pub name: &'a str,
    /// Whether `pg_type.typtype` is `e`.
    pub is_enum: bool,
    /// Whether it has a binary output function, `pg_type.typsend`.
    pub has_send: bool,
}

/// A type that holds no other type, by how its values are read.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the rest are named as in PostgreSQL")]
pub enum Scalar {
    Bool,
    Int2,
    Int4,
    Int8,
    Numeric,
    Float4,
    Float8,
    /// `text` and `varchar`.
    Text,
    /// `char(n)`.
    Padded,
    /// An enum, which counts by its label.
    Label,
    /// Another type that is sent as its string: `name` and `citext`.
    TextLike,
    /// `bytea`.
    Bytes,
    Uuid,
    /// `date`, `time`, `timestamp` or `timestamptz`.
    Moment(Moment),
    Interval,
    Json,
    Jsonb,
    /// A geometric type: `header` bytes, then floats.
    Floats {
        /// The type's name, which is part of the canonical form.
        name: &'static str,
        /// The bytes before the first float.
        header: usize,
    },
    /// Its entries come in an order that depends on the server's encoding.
    TsVector,
    /// Likewise. It goes by its text, since its binary form has the wrong lengths once converted.
    Hstore,
    /// A `reg*` type, which counts by the qualified name of its object in this catalog.
    Object {
        /// The type's name. `regproc` goes by `regprocedure`, and `regoper` by `regoperator`.
        name: &'static str,
        /// The OID of the system catalog, such as that of `pg_class`.
        catalog: u32,
    },
    /// Any other type with a binary form.
    Sent(String),
    /// Any other type, by its text.
    Printed(String),
}

impl Scalar {
    /// Sorts a type. One that is not known here becomes [`Self::Sent`] or [`Self::Printed`].
    pub fn of(facts: TypeFacts) -> Self {
        let floats = |name, header| Self::Floats { name, header };
        let object = |name, catalog| Self::Object { name, catalog };
        // The OIDs of built-in types and catalogs are the same in every version.
        match facts.oid {
            16 => Self::Bool,
            17 => Self::Bytes,
            19 => Self::TextLike,
            20 => Self::Int8,
            21 => Self::Int2,
            23 => Self::Int4,
            25 | 1043 => Self::Text,
            114 => Self::Json,
            600 => floats("point", 0),
            601 => floats("lseg", 0),
            602 => floats("path", 5),
            603 => floats("box", 0),
            604 => floats("polygon", 4),
            628 => floats("line", 0),
            718 => floats("circle", 0),
            700 => Self::Float4,
            701 => Self::Float8,
            1042 => Self::Padded,
            1082 => Self::Moment(Moment::Date),
            1083 => Self::Moment(Moment::Time),
            1114 => Self::Moment(Moment::Timestamp),
            1184 => Self::Moment(Moment::TimestampTz),
            1186 => Self::Interval,
            1560 | 1562 => Self::Sent("varbit".to_owned()),
            1700 => Self::Numeric,
            2950 => Self::Uuid,
            3614 => Self::TsVector,
            3802 => Self::Jsonb,
            24 | 2202 => object("regprocedure", 1255),
            2203 | 2204 => object("regoperator", 2617),
            2205 => object("regclass", 1259),
            2206 => object("regtype", 1247),
            3734 => object("regconfig", 3602),
            3769 => object("regdictionary", 3600),
            4089 => object("regnamespace", 2615),
            4096 => object("regrole", 1260),
            4191 => object("regcollation", 3456),
            // `anyarray` sends its element type's OID.
            2277 => Self::Printed(facts.name.to_owned()),
            _ if facts.is_enum => Self::Label,
            _ if !facts.has_send => Self::Printed(facts.name.to_owned()),
            _ => match facts.name {
                "citext" => Self::TextLike,
                "hstore" => Self::Hstore,
                name => Self::Sent(name.to_owned()),
            },
        }
    }

    /// Values of two types can be equal only if this is.
    pub fn family(&self) -> &str {
        match self {
            Self::Bool => "bool",
            Self::Int2 | Self::Int4 | Self::Int8 | Self::Numeric => "numeric",
            Self::Float4 | Self::Float8 => "float8",
            Self::Text | Self::Padded | Self::Label | Self::TextLike => "text",
            Self::Bytes => "bytea",
            Self::Uuid => "uuid",
            Self::Moment(Moment::Date) => "date",
            Self::Moment(Moment::Time) => "time",
            Self::Moment(Moment::Timestamp) => "timestamp",
            Self::Moment(Moment::TimestampTz) => "timestamptz",
            Self::Interval => "interval",
            Self::Json => "json",
            Self::Jsonb => "jsonb",
            Self::Hstore => "hstore",
            Self::TsVector => "tsvector",
            Self::Floats { name, .. } | Self::Object { name, .. } => name,
            Self::Sent(name) | Self::Printed(name) => name,
        }
    }
}
