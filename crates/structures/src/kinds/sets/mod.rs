//! Tables whose rows, or groups of rows, are sets.

mod column;
mod load;
mod records;

pub use column::{SetColumn, element, element_type};
pub use records::SetChange;

use crate::{Kind, Results, Session, Tables, reported};
use load::Parameters;
use sketchdiff_compare::{Result, Which};
use sketchdiff_sets::{Options, SetSketch};
use sketchdiff_sketches::Sketch;

pub(super) const KIND: Kind = Kind {
    name: "sets",
    start: load::start,
};

/// What to compare.
#[derive(Debug, Clone)]
pub struct Sets {
    pub tables: Tables,
    /// An array, or with `group_column` one element.
    pub set_column: String,
    pub group_column: Option<String>,
    /// Whether each change is to say where its left sets are.
    pub places: bool,
}

impl Sets {
    fn column(&self, session: &mut Session, which: Which) -> Result<SetColumn> {
        let relation = session.relation(&self.tables, which)?;
        SetColumn::new(relation, &self.set_column, self.group_column.as_deref())
    }

    /// The sets that differ, for [`SetChange::read`], and the left's column.
    pub fn diff<'a>(
        &self,
        mut session: Session<'a>,
        options: Options,
    ) -> Result<(Results<'a>, SetColumn)> {
        let left = self.column(&mut session, Which::Left)?;
        let right = self.column(&mut session, Which::Right)?;
        left.element_type
            .expect(right.element_type)
            .map_err(reported)?;
        let inputs = [
            Parameters::input(&left, self.places, Some(options)),
            Parameters::input(&right, false, Some(options)),
        ];
        Ok((session.run(KIND, &inputs)?, left))
    }

    /// The same, with a stored sketch for the right side.
    pub fn diff_sketch<'a>(&self, mut session: Session<'a>, sketch: &[u8]) -> Result<Results<'a>> {
        if let Some(scheme) = Sketch::<SetSketch>::from_bytes(sketch)?.scheme() {
            session.key = scheme.key();
        }
        let left = self.column(&mut session, Which::Left)?;
        session.run_left(KIND, &Parameters::input(&left, self.places, None), sketch)
    }
}
