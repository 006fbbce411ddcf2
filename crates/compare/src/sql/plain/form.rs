//! A value as plain SQL hashes it: in a built-in type, whose binary form every server writes alike.
//!
//! Two values with the same form have the same canonical form. Where the reverse may fail, the
//! form is not exact, and the caller drops the rows that prove equal once it has them.

use crate::plain::Dialect;
use crate::sql::transport::{self, members, range_parts, trimmed_numeric, unless_null};
use crate::sql::{EQ, identifier};
use sketchdiff_canon::{Grid, Moment, Scalar, Shape};

/// The types whose binary form holds no text, and so does not depend on an encoding.
const WITHOUT_TEXT: [&str; 19] = [
    "char",
    "cidr",
    "cube",
    "geography",
    "geometry",
    "halfvec",
    "inet",
    "macaddr",
    "macaddr8",
    "money",
    "oid",
    "pg_lsn",
    "sparsevec",
    "tid",
    "timetz",
    "varbit",
    "vector",
    "xid",
    "xid8",
];
/// Up to this many cells from zero, a float's first 15 digits place it to within a hundredth of a cell.
const FARTHEST_CELL: f64 = (1u64 << 38) as f64;

#[derive(Debug, Clone)]
pub struct Form {
    pub sql: String,
    pub is_text: bool,
    /// Whether equal values always have the same form.
    pub is_exact: bool,
}

impl Form {
    fn exact(sql: String) -> Self {
        Self {
            sql,
            is_text: false,
            is_exact: true,
        }
    }

    fn exact_if(self, is_exact: bool) -> Self {
        Self { is_exact, ..self }
    }

    /// The bytes of some forms together.
    fn record(parts: impl IntoIterator<Item = Self>) -> Self {
        let parts = Vec::from_iter(parts);
        let is_exact = parts.iter().all(|part| part.is_exact);
        Self::exact(record(parts.into_iter().map(|part| part.sql))).exact_if(is_exact)
    }

    /// The same for a text that may be very long, which the row's bytes then do not copy.
    pub fn hashed(self) -> Self {
        match self.is_text {
            true => Self::exact(format!(
                "pg_catalog.sha256(pg_catalog.textsend({}))",
                self.sql
            ))
            .exact_if(self.is_exact),
            false => self,
        }
    }
}

/// Each field comes with its type and its length, so no two lists give the same bytes.
pub fn record(fields: impl IntoIterator<Item = String>) -> String {
    let fields = Vec::from_iter(fields).join(",");
    format!("pg_catalog.record_send(ROW({fields}))")
}

/// The first eight bytes of a `bytea`, as a `bigint`.
fn word(bytes: &str) -> String {
    format!("pg_catalog.textcat('x',pg_catalog.encode({bytes},'hex'))::bit(64)::bigint")
}

/// Makes the forms of one side, which meet those of the other.
pub struct Forms<'a> {
    pub own: &'a Dialect,
    pub other: &'a Dialect,
}

/// The name of a type that has no form.
pub type Formless = String;

impl Forms<'_> {
    /// A parallel worker sends text in the database's encoding, whatever the client's is.
    fn sends_text_alike(&self) -> bool {
        self.own.sends_text_as_stored() && self.other.sends_text_as_stored()
    }

    fn text(&self, sql: String) -> Form {
        match self.sends_text_alike() {
            true => Form {
                is_text: true,
                ..Form::exact(sql)
            },
            false => {
                let encoding = self.own.canonical_encoding();
                Form::exact(format!("pg_catalog.convert_to({sql},'{encoding}')"))
            }
        }
    }

    /// What the server's own quick hash may take in place of a value, so that equal values hash alike.
    pub fn hashable(&self, value: &str, shape: &Shape, form: &Form) -> Option<String> {
        match shape {
            Shape::Scalar(Scalar::Jsonb) if self.sends_text_alike() => {
                Some(format!("{value}::pg_catalog.jsonb"))
            }
            _ if !form.is_exact => None,
            _ if form.is_text
                && !(self.own.hashes_text_arrays() && self.other.hashes_text_arrays()) =>
            {
                Some(record([form.sql.clone()]))
            }
            _ if form.is_text => Some(format!("({}) COLLATE pg_catalog.\"C\"", form.sql)),
            _ => Some(form.sql.clone()),
        }
    }

    /// The type to which a cast gives the form of both, if there is one.
    fn common_type(&self, pair: [&Scalar; 2]) -> Option<String> {
        use Scalar::*;
        let name = match pair {
            [Int2 | Int4 | Int8, Int2 | Int4 | Int8] => "int8",
            [Text | Padded, Text | Padded] if self.sends_text_alike() => "text",
            [own @ (Bool | Bytes | Uuid | Moment(_) | Interval), _] => own.family(),
            _ => return None,
        };
        Some(format!("pg_catalog.{name}"))
    }

    fn scalar(&self, value: &str, pair: [&Scalar; 2]) -> Result<Form, Formless> {
        use Scalar::*;
        if let Some(name) = self.common_type(pair) {
            return Ok(Form {
                is_text: pair[0].family() == Text.family(),
                ..Form::exact(format!("{value}::{name}"))
            });
        }
        let text = || self.text(format!("{value}::pg_catalog.text"));
        // Unlike a cast, which a type's owner may define, this runs its output function.
        let printed = || self.text(unless_null(value, &format!("pg_catalog.concat({value})")));
        // The number of fields and the type's OID come first.
        let sent = || {
            Form::exact(format!(
                "pg_catalog.substr({},9)",
                record([value.to_owned()])
            ))
        };
        Ok(match pair[0] {
            Int2 | Int4 | Int8 | Numeric => {
                let number = format!("({value}::pg_catalog.numeric)");
                match self.own.has_trim_scale() && self.other.has_trim_scale() {
                    true => Form::exact(format!("pg_catalog.trim_scale{number}")),
                    false => self.text(trimmed_numeric(&number)),
                }
            }
            Float4 | Float8 => {
                let number = format!("{value}::pg_catalog.float8");
                Form::exact(format!(
                    "CASE WHEN {number} {EQ} 'NaN' THEN 'NaN' ELSE pg_catalog.float8pl({number},0) END"
                ))
            }
            Text | Padded | Json => text(),
            Label | TextLike | Printed(_) => printed(),
            // `1.0` and `1.00` are equal.
            Jsonb => text().exact_if(false),
            // The order of their parts follows the database's encoding.
            TsVector | Hstore => printed().exact_if(self.sends_text_alike()),
            Object { .. } => self.text(transport::expression(
                value,
                &Shape::Scalar(pair[0].clone()),
            )),
            Floats { .. } => sent().exact_if(false),
            Sent(name) if self.sends_text_alike() || WITHOUT_TEXT.contains(&&**name) => sent(),
            other => return Err(other.family().to_owned()),
        })
    }

    /// The form of a value of the first shape, which is compared with the second.
    pub fn of(&self, value: &str, pair: [&Shape; 2]) -> Result<Form, Formless> {
        self.nested(value, pair, 0)
    }

    fn nested(&self, value: &str, pair: [&Shape; 2], depth: usize) -> Result<Form, Formless> {
        let each = |form: &dyn Fn(&str) -> Result<Form, Formless>| {
            let member = form(&transport::member(depth))?;
            Ok::<_, Formless>(
                Form::exact(members(value, &member.sql, depth)).exact_if(member.is_exact),
            )
        };
        let whole = match pair {
            [Shape::Scalar(own), Shape::Scalar(other)] => return self.scalar(value, [own, other]),
            [Shape::Array(own), Shape::Array(other)] => {
                if let [Shape::Scalar(own), Shape::Scalar(other)] = [&**own, &**other]
                    && let Some(name) = self.common_type([own, other])
                {
                    // The word that is cut out says whether it has ever held a NULL.
                    return Ok(Form::exact(format!(
                        "pg_catalog.overlay(pg_catalog.array_send({value}::{name}[]),'',5,4)"
                    )));
                }
                Form::record([
                    Form::exact(format!("pg_catalog.array_dims({value})")),
                    each(&|member| {
                        let form = self.nested(member, [own, other], depth + 1)?;
                        Ok(Form::record([form]))
                    })?,
                ])
            }
            [Shape::Range(own), Shape::Range(other)] => self.range(value, [own, other], depth)?,
            [Shape::Multirange(own), Shape::Multirange(other)] => {
                Form::record([each(&|member| self.range(member, [own, other], depth + 1))?])
            }
            [Shape::Composite(own), Shape::Composite(other)] => {
                let fields = own.iter().zip(other).map(|(own, other)| {
                    let field = format!("({value}).{}", identifier(&own.name));
                    self.nested(&field, [&own.shape, &other.shape], depth)
                });
                Form::record(fields.collect::<Result<Vec<_>, _>>()?)
            }
            _ => return Err("record".to_owned()),
        };
        Ok(Form::exact(unless_null(value, &whole.sql)).exact_if(whole.is_exact))
    }

    fn range(&self, value: &str, bounds: [&Shape; 2], depth: usize) -> Result<Form, Formless> {
        let (flags, [lower, upper]) = range_parts(value);
        let ends = [
            self.nested(&lower, bounds, depth)?,
            self.nested(&upper, bounds, depth)?,
        ];
        Ok(Form::record(flags.map(Form::exact).into_iter().chain(ends)))
    }
}

/// The form of a value's cell in a grid, where it has one. Values in one cell are within the tolerance.
pub fn snapped(value: &str, shape: &Shape, exact: Form, grid: Grid) -> Form {
    let number = |number: f64| format!("'{number:e}'");
    let sql = match (grid, shape) {
        (Grid::Times { width, shift }, Shape::Scalar(scalar @ Scalar::Moment(moment))) => {
            let count = word(&format!("pg_catalog.{}_send({value})", scalar.family()));
            // `div` rounds toward zero, so whole cells are added to lift every count above it.
            let [width, shift] = [width, shift].map(i128::from);
            let shift = shift + ((1 << 63) / width + 1) * width;
            let cell = format!("pg_catalog.div(pg_catalog.numeric_add({count},{shift}),{width})");
            let is_finite = format!("pg_catalog.isfinite({})", exact.sql);
            record(
                [cell]
                    .into_iter()
                    .chain((*moment != Moment::Time).then_some(is_finite)),
            )
        }
        (
            Grid::Numbers {
                cells_a_unit,
                shift,
            },
            Shape::Scalar(scalar),
        ) if cells_a_unit.is_normal() => {
            let value = match scalar {
                Scalar::Float4 | Scalar::Float8 => format!("{value}::pg_catalog.float8"),
                _ => format!("{value}::pg_catalog.numeric"),
            };
            let cell = format!(
                "pg_catalog.floor(pg_catalog.numeric_add(pg_catalog.numeric_mul({value}::pg_catalog.numeric,{}),{}))::bigint",
                number(cells_a_unit),
                number(shift)
            );
            format!(
                "CASE WHEN pg_catalog.abs({value}) OPERATOR(pg_catalog.<) {} THEN {} ELSE {} END",
                number((FARTHEST_CELL / cells_a_unit).min(f64::MAX)),
                record([cell, "true".to_owned()]),
                record([exact.sql])
            )
        }
        _ => exact.sql,
    };
    Form::exact(sql).exact_if(false)
}
