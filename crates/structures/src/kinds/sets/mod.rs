//! Tables whose rows, or groups of rows, are sets.

mod choices;
mod column;
mod load;
mod places;
mod records;
mod repair;

pub use choices::Choices;
pub use column::{element, element_type};
pub use records::SetChange;
pub use repair::Repair;

use crate::{Kind, Relation, Results, Session, Tables, reported};
use choices::Extras;
use column::SetColumn;
use load::Goal;
use sketchdiff_compare::{Error, Result, Which};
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

    /// One side's column, and what its party is to be told.
    fn side(&self, relation: Relation, choices: &Choices) -> Result<(SetColumn, Extras)> {
        let column = match (choices.shingles, &self.group_column) {
            (None, _) => self.column(relation)?,
            (Some((size @ ..1, _)), _) => {
                let message = format!("shingle size must be at least 1, not {size}");
                return Err(Error::Argument(message));
            }
            (Some(_), None) => SetColumn::of_documents(relation, &self.set_column)?,
            (Some(_), Some(_)) => {
                let message = "give a shingle size or a group column, but not both";
                return Err(Error::Argument(message.to_owned()));
            }
        };
        let extras = Extras::new(choices, &column)?;
        Ok((column, extras))
    }

    /// Runs the left party toward `goal`.
    fn run<'a>(
        &self,
        mut session: Session<'a>,
        goal: Goal,
        options: Options,
        choices: &Choices,
    ) -> Result<(Results<'a>, [SetColumn; 2])> {
        let [left, right] = session.relations(&self.tables)?;
        let ((left, mut ours), (right, mut theirs)) =
            (self.side(left, choices)?, self.side(right, choices)?);
        left.element_type
            .expect(right.element_type)
            .map_err(reported)?;
        if ours.needs_left() {
            session.leave_0_1(Which::Left);
        }
        match theirs.needs_right() {
            true => session.leave_0_1(Which::Right),
            false => theirs = Extras::default(),
        }
        ours.within_copy = session.is_past_0_1();
        let inputs = [
            goal.input(&left, options, &ours),
            Goal::Changes.input(&right, options, &theirs),
        ];
        Ok((session.run(KIND, &inputs)?, [left, right]))
    }

    /// The sets that differ, for [`SetChange::read`].
    pub fn diff<'a>(&self, session: Session<'a>, options: Options) -> Result<Results<'a>> {
        self.diff_with(session, options, &Choices::default())
    }

    /// The same for people: a set that has a partner ends early, in `...`, and its partner is only
    /// that. Then the bytes from the left side, too, follow the elements that changed.
    pub fn diff_abridged<'a>(&self, session: Session<'a>, options: Options) -> Result<Results<'a>> {
        let abridged = Choices {
            abridged: true,
            ..Choices::default()
        };
        self.diff_with(session, options, &abridged)
    }

    /// [`Self::diff`], with the sets made and shown as `choices` say.
    pub fn diff_with<'a>(
        &self,
        session: Session<'a>,
        options: Options,
        choices: &Choices,
    ) -> Result<Results<'a>> {
        let goal = match choices.abridged {
            true => Goal::Abridged,
            false => Goal::Changes,
        };
        Ok(self.run(session, goal, options, choices)?.0)
    }

    /// The sets that differ, with a stored sketch for the right side.
    pub fn diff_sketch<'a>(&self, session: Session<'a>, sketch: &[u8]) -> Result<Results<'a>> {
        self.diff_sketch_with(session, sketch, &Choices::default())
    }

    /// The same as `choices` say, though never abridged. A sketch holds no columns, so the right's
    /// are `null`.
    pub fn diff_sketch_with<'a>(
        &self,
        mut session: Session<'a>,
        sketch: &[u8],
        choices: &Choices,
    ) -> Result<Results<'a>> {
        if let Some(scheme) = Sketch::<SetSketch>::from_bytes(sketch)?.scheme() {
            session.key = scheme.key();
        }
        let (left, extras) = self.side(session.relation(&self.tables)?, choices)?;
        if extras.needs_left() {
            session.leave_0_1(Which::Left);
        }
        let input = Goal::ChangesFromSketch.input(&left, Options::default(), &extras);
        session.run_left(KIND, &input, sketch)
    }
}
