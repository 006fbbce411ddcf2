//! Tables whose rows, or groups of rows, are sets.

mod column;
mod load;
mod places;
mod records;
mod repair;

pub use column::{element, element_type};
pub use records::SetChange;
pub use repair::Repair;

use crate::{Kind, Relation, Results, Session, Tables, reported};
use column::SetColumn;
use load::Goal;
use sketchdiff_compare::Result;
use sketchdiff_sets::{Options, SetSketch};
use sketchdiff_sketches::Sketch;

pub(super) const KIND: Kind = Kind {
    name: "sets",
    start: load::start,
};

/// What to compare.
#[derive(Debug, Clone)]
pub struct Sets {
    /// The rows to read.
    pub tables: Tables,
    /// An array, or with `group_column` one element.
    pub set_column: String,
    /// The column whose equal values gather rows into one set.
    pub group_column: Option<String>,
}

impl Sets {
    fn column(&self, relation: Relation) -> Result<SetColumn> {
        SetColumn::new(relation, &self.set_column, self.group_column.as_deref())
    }

    /// Runs the left party toward `goal`.
    fn run<'a>(
        &self,
        mut session: Session<'a>,
        goal: Goal,
        options: Options,
    ) -> Result<(Results<'a>, [SetColumn; 2])> {
        let [left, right] = session.relations(&self.tables)?;
        let (left, right) = (self.column(left)?, self.column(right)?);
        left.element_type
            .expect(right.element_type)
            .map_err(reported)?;
        let inputs = [
            goal.input(&left, options),
            Goal::Changes.input(&right, options),
        ];
        Ok((session.run(KIND, &inputs)?, [left, right]))
    }

    /// The sets that differ, for [`SetChange::read`].
    pub fn diff<'a>(&self, session: Session<'a>, options: Options) -> Result<Results<'a>> {
        Ok(self.run(session, Goal::Changes, options)?.0)
    }

    /// The same for people: a set that has a partner ends early, in `...`, and its partner is only
    /// that. Then the bytes from the left side, too, follow the elements that changed.
    pub fn diff_abridged<'a>(&self, session: Session<'a>, options: Options) -> Result<Results<'a>> {
        Ok(self.run(session, Goal::Abridged, options)?.0)
    }

    /// The sets that differ, with a stored sketch for the right side.
    pub fn diff_sketch<'a>(&self, mut session: Session<'a>, sketch: &[u8]) -> Result<Results<'a>> {
        if let Some(scheme) = Sketch::<SetSketch>::from_bytes(sketch)?.scheme() {
            session.key = scheme.key();
        }
        let left = self.column(session.relation(&self.tables)?)?;
        session.run_left(
            KIND,
            &Goal::ChangesFromSketch.input(&left, Options::default()),
            sketch,
        )
    }
}
