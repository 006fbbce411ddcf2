//! Tables whose rows are points.

mod column;
mod load;
mod records;

pub use column::{Coding, null_coordinate, unpack_bits};
pub use records::{PointChange, noise_clause, resolution};

use crate::{Kind, Results, Session, Tables, reported};
use load::Task;
use sketchdiff_compare::Result;
use sketchdiff_points::Metric;

pub(super) const KIND: Kind = Kind {
    name: "points",
    start: load::start,
};

/// What to compare. Each method's records are for [`PointChange::read`].
#[derive(Debug, Clone)]
pub struct Clouds {
    /// The rows to read.
    pub tables: Tables,
    /// The column that holds each row's point.
    pub point_column: String,
}

impl Clouds {
    fn run<'a>(&self, mut session: Session<'a>, task: &[u8]) -> Result<Results<'a>> {
        // Before any row is read.
        Task::from_bytes(task).map_err(reported)?;
        let [left, right] = session.relations(&self.tables)?;
        let input = |relation| column::input(relation, &self.point_column, task);
        session.run(KIND, &[input(&left)?, input(&right)?])
    }

    /// The right's points that are farther than `far` from all of the left's.
    pub fn far<'a>(
        &self,
        session: Session<'a>,
        metric: Metric,
        near: f64,
        far: f64,
    ) -> Result<Results<'a>> {
        self.run(session, &Task::far(metric, near, far))
    }

    /// The points to drop from the left and add to it.
    pub fn align<'a>(
        &self,
        session: Session<'a>,
        metric: Metric,
        outliers: i64,
    ) -> Result<Results<'a>> {
        self.run(session, &Task::align(metric, outliers))
    }

    /// The same, with a stored sketch for the right side.
    pub fn align_sketch<'a>(&self, mut session: Session<'a>, sketch: &[u8]) -> Result<Results<'a>> {
        let left = session.relation(&self.tables)?;
        let input = column::input(&left, &self.point_column, &Task::STORED)?;
        session.run_left(KIND, &input, sketch)
    }
}
