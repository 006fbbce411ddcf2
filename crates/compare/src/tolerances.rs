//! Which tolerance applies to which column.

use crate::catalog::Column;
use crate::sql::fold_identifier;
use crate::{Error, Result};
use sketchdiff_canon::{Moment, Scalar, Shape, Tolerance};

/// The differences that a diff passes over, as the user gave them.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Tolerances {
    /// For every float and `numeric` column outside the key.
    pub number: Option<f64>,
    /// For every timestamp column outside the key.
    pub microseconds: Option<i64>,
    /// For the named columns, in place of those.
    pub columns: Vec<(String, Tolerance)>,
    /// Whether a named column may be missing, as it is from most tables of a database.
    pub columns_where_present: bool,
}

fn scalar(column: &Column) -> Option<&Scalar> {
    match &column.shape {
        Shape::Scalar(scalar) => Some(scalar),
        _ => None,
    }
}

impl Tolerances {
    /// Refuses a tolerance that is negative, infinite or NaN.
    pub fn check(&self) -> Result<()> {
        let general = [
            self.number.map(Tolerance::Number),
            self.microseconds.map(Tolerance::Microseconds),
        ];
        for tolerance in general
            .into_iter()
            .flatten()
            .chain(self.columns.iter().map(|(_, each)| *each))
        {
            let shown = match tolerance {
                Tolerance::Number(0.0) | Tolerance::Microseconds(0) => continue,
                _ if tolerance.is_positive() => continue,
                Tolerance::Number(number) => number.to_string(),
                Tolerance::Microseconds(count) => format!("{count} microseconds"),
            };
            return Err(Error::Argument(format!(
                "a tolerance must be finite and not negative, not {shown}"
            )));
        }
        Ok(())
    }

    /// The positive tolerance of each pair of columns. The list is empty if none has one.
    pub(crate) fn resolve(
        &self,
        columns: [&[Column]; 2],
        key: &[usize],
    ) -> Result<Vec<Option<Tolerance>>> {
        self.check()?;
        let general = |(left, right)| match [scalar(left), scalar(right)] {
            [Some(Scalar::Float4 | Scalar::Float8 | Scalar::Numeric), _]
            | [_, Some(Scalar::Numeric)] => self.number.map(Tolerance::Number),
            [
                Some(Scalar::Moment(Moment::Timestamp | Moment::TimestampTz)),
                _,
            ] => self.microseconds.map(Tolerance::Microseconds),
            _ => None,
        };
        let mut each: Vec<_> = columns[0].iter().zip(columns[1]).map(general).collect();
        key.iter().for_each(|&column| each[column] = None);

        for (name, tolerance) in &self.columns {
            let place = |name: &str| columns[0].iter().position(|column| column.name == name);
            match place(name).or_else(|| place(&fold_identifier(name))) {
                None if self.columns_where_present => {}
                None => {
                    return Err(Error::Argument(format!(
                        "column \"{name}\" has a tolerance but is not compared"
                    )));
                }
                Some(column) if key.contains(&column) => {
                    return Err(Error::Argument(format!(
                        "key column \"{name}\" cannot have a tolerance"
                    )));
                }
                Some(column) => each[column] = Some(fitted(&columns[0][column], *tolerance)?),
            }
        }

        each.iter_mut()
            .for_each(|slot| *slot = slot.filter(|tolerance| tolerance.is_positive()));
        if each.iter().all(Option::is_none) {
            return Ok(Vec::new());
        } else if key.is_empty() {
            return Err(Error::Argument(
                "a tolerance needs a key to pair the rows, and the table has none".to_owned(),
            ));
        }
        Ok(each)
    }
}

fn fitted(column: &Column, tolerance: Tolerance) -> Result<Tolerance> {
    let needs = match (scalar(column).map(Scalar::family), tolerance) {
        (Some("numeric" | "float8"), Tolerance::Number(_))
        | (
            Some("time" | "timestamp" | "timestamptz"),
            Tolerance::Microseconds(_) | Tolerance::Number(0.0),
        ) => return Ok(tolerance),
        (Some("numeric" | "float8"), _) => "needs a number as its",
        (Some("time" | "timestamp" | "timestamptz"), _) => "needs an interval as its",
        _ => "cannot have a",
    };
    Err(Error::Argument(format!(
        "column \"{}\" of type {} {needs} tolerance",
        column.name, column.type_name
    )))
}
