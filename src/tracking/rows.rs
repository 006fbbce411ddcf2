//! Hashing the rows of a tracked table.

use super::ROW_TRIGGER;
use crate::pg::heap::{Relation, Tuple};
use crate::pg::memory::{Context, Scratch};
use crate::pg::trigger;
use crate::value::{Layout, shape};
use sketchdiff_adversarial::Secret;
use sketchdiff_canon::{Scalar, Shape};
use sketchdiff_compare::tracked::{Hasher, Header, PrivateSum, Settings, Sums};
use sketchdiff_compare::{Report, Result};

pub struct Rows {
    layout: Layout,
    pub hasher: Hasher,
    settings: Settings,
    /// Whether the server may raise an error over a value, as a conversion or a type's output can.
    pub may_raise: bool,
}

impl Rows {
    /// For the table as it is now, under its trigger's settings. It must not outlive `context`.
    pub fn new(table: &Relation, context: Context) -> Result<Self> {
        let arguments = trigger::arguments(table, ROW_TRIGGER).unwrap_or_default();
        let layout = Layout::of_table(table, context)?;
        let settings = Settings::parse(&arguments)?;
        let header = Header::new(&settings, &layout.columns(), |oid| shape(oid.into()))?;
        Ok(Self {
            hasher: Hasher::new(header),
            may_raise: layout.may_raise(),
            layout,
            settings,
        })
    }

    pub fn pending_changes(&self) -> u32 {
        self.settings.pending_changes(self.hasher.header())
    }

    pub fn entry(&mut self, row: Tuple, copies: i8, out: &mut Vec<u8>) -> Result<()> {
        self.layout.load(row);
        let encode = |column, out: &mut _| self.layout.encode(column, out);
        self.hasher.entry(copies, out, encode)
    }

    /// Refuses a column whose canonical form can change with no write to the table.
    pub fn check_columns(&self, table: &Relation) -> Result<()> {
        let refuse = |name: String, detail: &str| {
            let message = format!("column \"{name}\" cannot be tracked");
            Err(Report::new("0A000", message).detail(detail).into())
        };
        if let Some(name) = table.virtual_column() {
            return refuse(
                name,
                "A virtual generated column's values are not in the rows.",
            );
        }
        for (name, type_oid) in self.layout.columns() {
            if names_objects(&shape(type_oid.into())?) {
                return refuse(
                    name,
                    "Its values count by the names of other objects, which can change.",
                );
            }
        }
        Ok(())
    }

    /// The sums of all rows that the running statement sees, whatever row security says. They have
    /// the private sketch that the settings ask for, if there is a `secret`.
    pub fn scan(
        &mut self,
        table: &Relation,
        secret: impl FnOnce() -> Result<Option<Secret>>,
    ) -> Result<Sums> {
        let private = match self.settings.private_terms()? {
            Some(terms) => secret()?.map(|secret| PrivateSum::new(terms, secret)),
            None => None,
        };
        let mut sums = Sums::with_private(self.hasher.header().clone(), private.transpose()?)?;
        let (scratch, mut entry) = (Scratch::new(), Vec::new());
        table.each(|row| {
            entry.clear();
            scratch.run(|| self.entry(row, 1, &mut entry))?;
            sums.apply(&entry)
        })?;
        Ok(sums)
    }
}

/// A shape's depth is bounded.
fn names_objects(shape: &Shape) -> bool {
    match shape {
        Shape::Scalar(Scalar::Printed(name)) => name == "aclitem",
        Shape::Scalar(scalar) => matches!(scalar, Scalar::Object { .. }),
        Shape::Array(inner) | Shape::Range(inner) | Shape::Multirange(inner) => {
            names_objects(inner)
        }
        Shape::Composite(fields) => fields.iter().any(|field| names_objects(&field.shape)),
    }
}
