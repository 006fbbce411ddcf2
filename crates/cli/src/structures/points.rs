//! The subcommands that compare points.

use super::run::{Both, One, Rows, Verdict};
use super::sketch_file::read_sketch;
use crate::context::Context;
use crate::failure::Failure;
use crate::output::{Field, Output, Printer};
use crate::summary::Outcome;
use crate::words::counted;
use clap::{Args, ValueHint};
use sketchdiff_points::{Metric, RobustIblt};
use sketchdiff_structures::Results;
use sketchdiff_structures::kinds::points::{Clouds, PointChange, noise_clause, resolution};
use std::path::PathBuf;

#[derive(Args)]
pub struct Common {
    /// The column of arrays, bit strings or vectors
    #[arg(short, long, value_name = "COL")]
    pub point_column: String,
    #[command(flatten)]
    pub output: Output,
}

#[derive(Args)]
pub struct Live {
    #[command(flatten)]
    pub sides: Both,
    /// l2, l1 or hamming
    #[arg(long, value_name = "NAME", default_value = "l2")]
    pub metric: Metric,
}

#[derive(Args)]
#[command(after_help = "\
Example:
  sketchdiff far-points service=primary service=copy -t stations -p position --near 0.001 --far 1

The exit status is 0 if no point is far, 1 if any is, and 2 for trouble.")]
pub struct Far {
    #[command(flatten)]
    pub live: Live,
    /// About the most that noise moves a point; it only steers the cost
    #[arg(long, value_name = "DISTANCE", allow_negative_numbers = true)]
    pub near: f64,
    /// Print the points that are farther than this from all of the left's
    #[arg(long, value_name = "DISTANCE", allow_negative_numbers = true)]
    pub far: f64,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Args)]
#[command(after_help = "\
Example:
  sketchdiff align-points service=primary service=copy -t stations -p position --outliers 50

The exit status is 0 if no point stands out from the noise, 1 if any does, and 2 for trouble.")]
pub struct Align {
    #[command(flatten)]
    pub live: Live,
    /// About how many points of a side have no near partner
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    pub outliers: i64,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Args)]
#[command(after_help = "\
Example:
  psql service=copy -Atc 'SELECT sketchdiff.robust_agg(position, 50) FROM stations' > stations.sketch
  sketchdiff align-points-sketch service=primary stations.sketch -t stations -p position

The exit status is 0 if no point stands out from the noise, 1 if any does, and 2 for trouble.")]
pub struct AlignSketch {
    #[command(flatten)]
    pub side: One,
    /// A file that holds a robust_iblt, as text or as bytes
    #[arg(value_hint = ValueHint::FilePath)]
    pub sketch: PathBuf,
    #[command(flatten)]
    pub common: Common,
}

// Tables with no point to print are not "the same", so each run words its own closing line, and its
// counts decide the outcome.

impl Far {
    pub(crate) fn run(&self, context: &Context) -> Result<Outcome, Failure> {
        let (Self { live, common, .. }, mut counts) = (self, [0; 2]);
        let clouds = common.clouds(&live.sides.rows)?;
        live.sides.compare(context, |session| {
            let results = clouds.far(session, live.metric, self.near, self.far)?;
            counts = common.print(context, &clouds, results)?;
            Ok(Some(counted(counts[1], "far point")))
        })?;
        Ok(Outcome::of(counts != [0; 2]))
    }
}

impl Align {
    pub(crate) fn run(&self, context: &Context) -> Result<Outcome, Failure> {
        let (Self { live, common, .. }, mut counts) = (self, [0; 2]);
        let clouds = common.clouds(&live.sides.rows)?;
        live.sides.compare(context, |session| {
            let results = clouds.align(session, live.metric, self.outliers)?;
            common.print_alignment(context, &clouds, results, &mut counts)
        })?;
        Ok(Outcome::of(counts != [0; 2]))
    }
}

impl AlignSketch {
    pub(crate) fn run(&self, context: &Context) -> Result<Outcome, Failure> {
        let (Self { side, common, .. }, mut counts) = (self, [0; 2]);
        let clouds = common.clouds(&side.rows)?;
        let sketch = read_sketch::<RobustIblt>(&self.sketch)?;
        side.compare(context, |session| {
            let results = clouds.align_sketch(session, &sketch)?;
            common.print_alignment(context, &clouds, results, &mut counts)
        })?;
        Ok(Outcome::of(counts != [0; 2]))
    }
}

impl Common {
    fn clouds(&self, rows: &Rows) -> Result<Clouds, Failure> {
        Ok(Clouds {
            tables: rows.tables()?,
            point_column: self.point_column.clone(),
        })
    }

    /// Prints the points, and counts those of each side.
    fn print(
        &self,
        context: &Context,
        clouds: &Clouds,
        mut results: Results,
    ) -> Result<[u64; 2], Failure> {
        let (format, table) = (self.output.format, &clouds.tables.names[0]);
        let mut printer = Printer::new(context, format, table, &["change", "point"]).headed();
        let mut counts = [0; 2];
        results.for_each(|record| {
            let change = PointChange::read(record)?;
            counts[usize::from(change.is_right)] += 1;
            let coordinates: Vec<_> = change.coordinates().map(|x| x.to_string()).collect();
            let point = format!("[{}]", coordinates.join(", "));
            let fields = [
                Field::Text(Some(change.change().as_bytes())),
                Field::Json(Some(point.as_bytes())),
            ];
            printer.print(&fields, || point.clone())
        })?;
        printer.flush()?;
        Ok(counts)
    }

    /// Gives the closing line.
    fn print_alignment(
        &self,
        context: &Context,
        clouds: &Clouds,
        results: Results,
        counts: &mut [u64; 2],
    ) -> Verdict {
        let resolution = resolution(&results)?;
        *counts = self.print(context, clouds, results)?;
        let mut line = format!(
            "{} to drop and {} to add",
            counted(counts[0], "point"),
            counts[1]
        );
        if let Some(clause) = noise_clause(resolution) {
            line += &format!("; {clause}");
        }
        Ok(Some(line))
    }
}
