//! The subcommands that compare points.

use crate::failure::Failure;
use crate::output::words::counted;
use crate::structures::printer::{Field, Output};
use crate::structures::run::{Both, One, Rows};
use crate::structures::sketch_file::read_sketch;
use clap::{Args, ValueHint};
use sketchdiff_points::{Metric, RobustIblt};
use sketchdiff_structures::Results;
use sketchdiff_structures::kinds::points::{Clouds, PointChange, resolution};
use std::path::PathBuf;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Print the right's points that are far from all of the left's
    FarPoints(Far),
    /// Print the points to drop and add to bring the left close to the right
    AlignPoints(Align),
    /// The same, against a stored robust_iblt
    AlignPointsSketch(AlignSketch),
}

#[derive(Args)]
struct Common {
    /// The column of arrays, bit strings or vectors
    #[arg(short, long, value_name = "COL")]
    point_column: String,
    #[command(flatten)]
    output: Output,
}

#[derive(Args)]
struct Live {
    #[command(flatten)]
    sides: Both,
    /// l2, l1 or hamming
    #[arg(long, value_name = "NAME", default_value = "l2")]
    metric: Metric,
}

#[derive(Args)]
#[command(after_help = "\
Example:
  sketchdiff far-points service=primary service=copy -t stations -p position --near 0.001 --far 1

The exit status is 0 if no point is far, 1 if any is, and 2 for trouble.")]
pub struct Far {
    #[command(flatten)]
    live: Live,
    /// About the most that noise moves a point; it only steers the cost
    #[arg(long, value_name = "DISTANCE", allow_negative_numbers = true)]
    near: f64,
    /// Print the points that are farther than this from all of the left's
    #[arg(long, value_name = "DISTANCE", allow_negative_numbers = true)]
    far: f64,
    #[command(flatten)]
    common: Common,
}

#[derive(Args)]
#[command(after_help = "\
Example:
  sketchdiff align-points service=primary service=copy -t stations -p position --outliers 50

The exit status is 0 if no point stands out from the noise, 1 if any does, and 2 for trouble.")]
pub struct Align {
    #[command(flatten)]
    live: Live,
    /// About how many points of a side have no near partner
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    outliers: i64,
    #[command(flatten)]
    common: Common,
}

#[derive(Args)]
#[command(after_help = "\
Example:
  psql service=copy -Atc 'SELECT sketchdiff.robust_agg(position, 50) FROM stations' > stations.sketch
  sketchdiff align-points-sketch service=primary stations.sketch -t stations -p position

The exit status is 0 if no point stands out from the noise, 1 if any does, and 2 for trouble.")]
pub struct AlignSketch {
    #[command(flatten)]
    side: One,
    /// A file that holds a robust_iblt, as text or as bytes
    #[arg(value_hint = ValueHint::FilePath)]
    sketch: PathBuf,
    #[command(flatten)]
    common: Common,
}

impl Command {
    /// Tables with no point to print are not "the same", so the closing line is always our own.
    pub fn run(&self) -> Result<u8, Failure> {
        let mut counts = [0; 2];
        match self {
            Self::FarPoints(Far {
                live,
                near,
                far,
                common,
            }) => {
                let clouds = common.clouds(&live.sides.rows)?;
                live.sides.compare(|session| {
                    let results = clouds.far(session, live.metric, *near, *far)?;
                    counts = common.print(&clouds, results)?;
                    Ok(Some(counted(counts[1], "far point")))
                })
            }
            Self::AlignPoints(Align {
                live,
                outliers,
                common,
            }) => {
                let clouds = common.clouds(&live.sides.rows)?;
                live.sides.compare(|session| {
                    let results = clouds.align(session, live.metric, *outliers)?;
                    common
                        .print_alignment(&clouds, results, &mut counts)
                        .map(Some)
                })
            }
            Self::AlignPointsSketch(AlignSketch {
                side,
                sketch,
                common,
            }) => {
                let (clouds, sketch) = (
                    common.clouds(&side.rows)?,
                    read_sketch::<RobustIblt>(sketch)?,
                );
                side.compare(|session| {
                    let results = clouds.align_sketch(session, &sketch)?;
                    common
                        .print_alignment(&clouds, results, &mut counts)
                        .map(Some)
                })
            }
        }?;
        Ok((counts != [0; 2]).into())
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
    fn print(&self, clouds: &Clouds, mut results: Results) -> Result<[u64; 2], Failure> {
        let mut printer = self
            .output
            .printer(&clouds.tables.names[0], ["change", "point"]);
        let mut counts = [0; 2];
        results.for_each(|record| -> Result<(), Failure> {
            let change = PointChange::read(record)?;
            counts[usize::from(change.is_right)] += 1;
            let coordinates: Vec<_> = change.coordinates().map(|x| x.to_string()).collect();
            let point = format!("[{}]", coordinates.join(", "));
            let fields = [
                Field::Text(Some(change.change().as_bytes())),
                Field::Json(Some(point.as_bytes())),
            ];
            Ok(printer.print(fields, || point.clone())?)
        })?;
        printer.finish()?;
        Ok(counts)
    }

    /// Gives the closing line.
    fn print_alignment(
        &self,
        clouds: &Clouds,
        results: Results,
        counts: &mut [u64; 2],
    ) -> Result<String, Failure> {
        let resolution = resolution(&results)?;
        *counts = self.print(clouds, results)?;
        let mut line = format!(
            "{} to drop and {} to add",
            counted(counts[0], "point"),
            counts[1]
        );
        if resolution > 0.0 {
            // To two digits.
            let resolution = format!("{resolution:.1e}").parse().unwrap_or(resolution);
            line += &format!("; moves of less than about {resolution:?} count as noise");
        }
        Ok(line)
    }
}
