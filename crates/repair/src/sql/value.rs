//! Expressions that have a server write a value as text.
//!
//! A type's own output serves where it can. A container is taken apart only where some part of it
//! must be written otherwise.

use super::{EQ, PLUS, list};
use crate::table::Column;
use sketchdiff_canon::{Field, Scalar, Shape};
use sketchdiff_compare::sql::{identifier, transport};

/// Text that a column of shape `to` reads as the same value.
pub fn exact(value: &str, from: &Shape, to: &Shape) -> String {
    Spelling::Exact.text(value, from, to, 0)
}

/// Text that is equal for two values of one column exactly when they count as the same.
pub fn normal(value: &str, shape: &Shape) -> String {
    Spelling::Normal.text(value, shape, shape, 0)
}

/// The same for a whole row, given each column's value.
pub fn normal_row(columns: &[Column], value: impl Fn(&Column) -> String) -> String {
    let each = columns.iter().map(|column| match value(column) {
        value if Spelling::Normal.is_own_output(&column.shape, &column.shape) => value,
        value => normal(&value, &column.shape),
    });
    format!("ROW({})::pg_catalog.text", list(each))
}

/// 128 bits of a hash of the row in scope, in hexadecimal.
pub fn digest(columns: &[Column]) -> String {
    // Printing a row copies each of its values several times.
    let shortened = |column: &Column| match (&column.shape, &column.sql) {
        (_, value) if !column.may_be_large => value.clone(),
        (Shape::Scalar(Scalar::Text | Scalar::Json), value) => {
            sha256(&format!("{value}::pg_catalog.text"))
        }
        (Shape::Scalar(Scalar::Bytes), value) => format!("pg_catalog.sha256({value})"),
        (_, value) => value.clone(),
    };
    let hash = sha256(&normal_row(columns, shortened));
    format!("pg_catalog.left(pg_catalog.encode({hash}, 'hex'), 32)")
}

/// Text counts by its UTF-8, in which two codes of another encoding may be one character.
fn sha256(text: &str) -> String {
    format!(
        "pg_catalog.sha256(pg_catalog.convert_to({text}, CASE WHEN pg_catalog.getdatabaseencoding() {EQ} 'SQL_ASCII' \
         THEN pg_catalog.getdatabaseencoding() ELSE 'UTF8' END))"
    )
}

/// Text that is NULL unless the database's encoding may have several codes for a character. A
/// literal gets only one of them, so `=` could miss a row.
pub fn has_spare_codes() -> String {
    "CASE WHEN pg_catalog.starts_with(pg_catalog.current_setting('server_encoding'), 'EUC') THEN '' END"
        .to_owned()
}

#[derive(Clone, Copy, PartialEq)]
enum Spelling {
    Exact,
    Normal,
}

fn output(value: &str) -> String {
    format!("pg_catalog.format('%s', {value}) COLLATE pg_catalog.\"C\"")
}

fn replaced(text: &str, pattern: &str, by: &str) -> String {
    format!("pg_catalog.regexp_replace({text}, '{pattern}', '{by}', 'g')")
}

/// A member of an array or a range, in quotes; NULL stays NULL.
fn quoted(text: &str) -> String {
    let escaped = replaced(
        &format!("({text}) COLLATE pg_catalog.\"C\""),
        r#"["\\]"#,
        r"\\\&",
    );
    format!("pg_catalog.textcat('\"', pg_catalog.textcat({escaped}, '\"'))")
}

impl Spelling {
    /// What to write in place of a scalar, if not the scalar itself.
    fn substitute(self, value: &str, from: &Scalar, to: &Scalar) -> Option<String> {
        let normal = self == Self::Normal;
        Some(match from {
            Scalar::Object { .. } => transport::expression(value, &Shape::Scalar(from.clone())),
            Scalar::Numeric if normal || to != from => transport::trimmed_numeric(value),
            // Its output drops a first line end, and would drop the next when that is read back.
            Scalar::Sent(name) if !normal && name == "xml" => format!("{value}::pg_catalog.text"),
            Scalar::Padded if normal || to != from => format!("{value}::pg_catalog.text"),
            // Adding zero turns -0 into 0.
            Scalar::Float4 | Scalar::Float8 if normal => {
                format!("{value}::pg_catalog.float8 {PLUS} 0")
            }
            Scalar::Float4 if to != from => format!("{value}::pg_catalog.float8"),
            Scalar::Floats { .. } if normal => replaced(&output(value), r"-0(?![.\d])", "0"),
            // Outside strings, the zeros that end a fraction go.
            Scalar::Jsonb if normal => replaced(
                &output(value),
                r#"("(?:[^"\\]|\\.)*")|(\.\d*[1-9])0+(?!\d)|\.0+(?!\d)"#,
                r"\1\2",
            ),
            _ => return None,
        })
    }

    fn is_own_output(self, from: &Shape, to: &Shape) -> bool {
        match (from, to) {
            (Shape::Scalar(from), Shape::Scalar(to)) => self.substitute("", from, to).is_none(),
            (Shape::Array(from), Shape::Array(to))
            | (Shape::Range(from), Shape::Range(to))
            | (Shape::Multirange(from), Shape::Multirange(to)) => self.is_own_output(from, to),
            (Shape::Composite(from), Shape::Composite(to)) => {
                from.iter().zip(to).all(|(from, to)| {
                    from.position == to.position && self.is_own_output(&from.shape, &to.shape)
                })
            }
            _ => true,
        }
    }

    /// The depth of shapes is bounded, and so is this recursion.
    fn text(self, value: &str, from: &Shape, to: &Shape, depth: usize) -> String {
        let member = format!("m{depth}.member");
        let members = |each: String| {
            format!(
                "ARRAY(SELECT {each} FROM (SELECT pg_catalog.unnest({value}) AS member) m{depth})"
            )
        };
        let text = match (from, to) {
            _ if self.is_own_output(from, to) => output(value),
            (Shape::Scalar(from), Shape::Scalar(to)) => {
                output(&self.substitute(value, from, to).unwrap_or_default())
            }
            (Shape::Array(from), Shape::Array(to)) => {
                let element = quoted(&self.text(&member, from, to, depth + 1));
                array(value, &members(format!("COALESCE({element}, 'NULL')")))
            }
            (Shape::Range(from), Shape::Range(to)) => self.range(value, from, to, depth),
            (Shape::Multirange(from), Shape::Multirange(to)) => {
                let ranges = members(self.range(&member, from, to, depth + 1));
                format!("pg_catalog.concat('{{', pg_catalog.array_to_string({ranges}, ','), '}}')")
            }
            (Shape::Composite(from), Shape::Composite(to)) => {
                self.composite(value, from, to, depth)
            }
            _ => output(value),
        };
        // IS NULL would also hold for a composite of NULLs.
        format!("CASE WHEN pg_catalog.num_nulls({value}) {EQ} 0 THEN {text} END")
    }

    fn range(self, value: &str, from: &Shape, to: &Shape, depth: usize) -> String {
        let [lower, upper] = ["lower", "upper"]
            .map(|end| quoted(&self.text(&format!("pg_catalog.{end}({value})"), from, to, depth)));
        format!(
            "CASE WHEN pg_catalog.isempty({value}) THEN 'empty' ELSE pg_catalog.concat(\
             CASE WHEN pg_catalog.lower_inc({value}) THEN '[' ELSE '(' END, {lower}, ',', {upper}, \
             CASE WHEN pg_catalog.upper_inc({value}) THEN ']' ELSE ')' END) END"
        )
    }

    fn composite(self, value: &str, from: &[Field], to: &[Field], depth: usize) -> String {
        let mut fields: Vec<_> = from.iter().zip(to).collect();
        fields.sort_by_key(|(_, to)| to.position);
        let each = fields.iter().map(|(from, to)| {
            let field = format!("({value}).{}", identifier(&from.name));
            self.text(&field, &from.shape, &to.shape, depth)
        });
        format!("ROW({})::pg_catalog.text", list(each))
    }
}

/// An array with the bounds of `value` and `%s` for each element prints as a pattern for `format`.
fn array(value: &str, elements: &str) -> String {
    let [lengths, lower_bounds] = ["array_length", "array_lower"].map(|measure| {
        let each = (1..=6).map(|dimension| format!("pg_catalog.{measure}({value}, {dimension})"));
        format!("pg_catalog.array_remove(ARRAY[{}], NULL)", list(each))
    });
    let pattern =
        format!("pg_catalog.array_fill('%s'::pg_catalog.text, {lengths}, {lower_bounds})");
    format!("pg_catalog.format({pattern}::pg_catalog.text, VARIADIC {elements})")
}
