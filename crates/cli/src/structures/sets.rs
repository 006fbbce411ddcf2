//! `sketchdiff diff-sets` and `sketchdiff diff-sets-sketch`.

use super::run::{Both, One, Verdict, differing};
use super::sketch_file::read_sketch;
use crate::context::Context;
use crate::failure::Failure;
use crate::output::{Field, Format, OUTPUT, Output, Printer};
use crate::summary::Outcome;
use clap::{Args, ValueHint};
use sketchdiff_compare::sql::split_unquoted;
use sketchdiff_sets::{Options, Protocol, SetSketch, ShingleUnit};
use sketchdiff_structures::kinds::sets::{Choices, SetChange, Sets};
use sketchdiff_structures::{Results, Tables};
use std::path::PathBuf;

/// The characters of a changed set that a line of text shows.
const SHOWN: usize = 90;

#[derive(Args)]
pub struct Columns {
    /// The column of arrays, or with --group-column of single elements
    #[arg(short, long, value_name = "COL")]
    pub set_column: String,
    /// The column whose equal values gather rows into one set
    #[arg(short, long, value_name = "COL")]
    pub group_column: Option<String>,
}

impl Columns {
    pub fn of(&self, tables: Tables) -> Sets {
        Sets {
            tables,
            set_column: self.set_column.clone(),
            group_column: self.group_column.clone(),
        }
    }
}

#[derive(Args)]
pub struct Showing {
    /// Take each text in the set column as the set of its hashed runs of N words
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    pub shingle_size: Option<i64>,
    /// What --shingle-size counts: word or character
    #[arg(long, value_name = "UNIT", default_value = "word")]
    pub shingle_unit: ShingleUnit,
    /// Show these columns of a set's row in place of the set; the set column stands for the set
    #[arg(long, value_name = "COLS", help_heading = OUTPUT)]
    pub return_columns: Vec<String>,
    /// Show how many elements there are in place of the elements
    #[arg(long, help_heading = OUTPUT)]
    pub counts: bool,
}

impl Showing {
    fn choices(&self, output: &Output) -> Choices {
        let lists = self.return_columns.iter();
        let names = lists.flat_map(|list| split_unquoted(list, ','));
        let mut choices = Choices::default();
        choices.return_columns = names.map(|name| name.trim().to_owned()).collect();
        choices.counts = self.counts;
        choices.shingles = self.shingle_size.map(|size| (size, self.shingle_unit));
        choices.abridged = output.format == Format::Text;
        choices
    }
}

#[derive(Args)]
pub struct Method {
    /// auto, naive, nested, cascade or multiround
    #[arg(long, value_name = "NAME", default_value = "auto")]
    pub protocol: Protocol,
    /// About how many elements differ, over all sets; too low a number only costs round trips
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    pub max_difference: Option<u64>,
}

impl Method {
    pub fn options(&self) -> Options {
        Options {
            protocol: self.protocol,
            max_difference: self.max_difference,
        }
    }
}

#[derive(Args)]
#[command(after_help = "\
Examples:
  sketchdiff diff-sets service=primary service=copy -t roles --set-column grants
  sketchdiff diff-sets service=primary service=copy -t items -s product_id -g basket_id
  sketchdiff diff-sets service=primary service=copy -t pages -s body --shingle-size 3 \\
    --return-columns path,body --counts")]
pub struct Diff {
    #[command(flatten)]
    pub sides: Both,
    #[command(flatten)]
    pub columns: Columns,
    #[command(flatten)]
    pub method: Method,
    #[command(flatten)]
    pub showing: Showing,
    #[command(flatten)]
    pub output: Output,
}

impl Diff {
    pub(crate) fn run(&self, context: &Context) -> Result<Outcome, Failure> {
        let sets = self.columns.of(self.sides.rows.tables()?);
        let choices = self.showing.choices(&self.output);
        self.sides.compare(context, |session| {
            print(
                context,
                sets.diff_with(session, self.method.options(), &choices)?,
                &sets,
                &self.output,
            )
        })
    }
}

#[derive(Args)]
#[command(after_help = "\
Example:
  psql service=copy -Atc 'SELECT sketchdiff.set_agg(grants, 20) FROM roles' > roles.sketch
  sketchdiff diff-sets-sketch service=primary roles.sketch -t roles --set-column grants")]
pub struct DiffSketch {
    #[command(flatten)]
    pub side: One,
    /// A file that holds a set_sketch, as text or as bytes
    #[arg(value_hint = ValueHint::FilePath)]
    pub sketch: PathBuf,
    #[command(flatten)]
    pub columns: Columns,
    #[command(flatten)]
    pub showing: Showing,
    #[command(flatten)]
    pub output: Output,
}

impl DiffSketch {
    pub(crate) fn run(&self, context: &Context) -> Result<Outcome, Failure> {
        let sets = self.columns.of(self.side.rows.tables()?);
        let sketch = read_sketch::<SetSketch>(&self.sketch)?;
        let choices = self.showing.choices(&self.output);
        self.side.compare(context, |session| {
            print(
                context,
                sets.diff_sketch_with(session, &sketch, &choices)?,
                &sets,
                &self.output,
            )
        })
    }
}

fn print(context: &Context, mut results: Results, sets: &Sets, output: &Output) -> Verdict {
    let columns = ["change", "left_set", "right_set", "removed", "added"];
    let mut printer =
        Printer::new(context, output.format, &sets.tables.names[0], &columns).headed();
    results.for_each(|record| {
        let change = SetChange::read(record)?;
        let name = match (change.left, change.right) {
            (Some(_), Some(_)) => "changed",
            (Some(_), None) => "left_only",
            (None, _) => "right_only",
        };
        let fields = [
            Field::Text(Some(name.as_bytes())),
            Field::Json(change.left),
            Field::Json(change.right),
            Field::Json(Some(change.removed)),
            Field::Json(Some(change.added)),
        ];
        (0..change.copies).try_for_each(|_| printer.print(&fields, || words(&change)))
    })?;
    Ok(differing(printer.flush()?, "set"))
}

fn words(change: &SetChange) -> String {
    let text = String::from_utf8_lossy;
    let Some((left, right)) = change.left.zip(change.right) else {
        return text(change.left.or(change.right).unwrap_or_default()).into_owned();
    };
    let mut words = text(left).into_owned();
    // Returned columns and counts are shown of both sides, and elements only as they start.
    if !left.starts_with(b"[") {
        words.extend([" -> ", &text(right)]);
    } else if let Some((end, _)) = words.char_indices().nth(SHOWN) {
        words.replace_range(end.., "...");
    }
    for (verb, elements) in [("removed", change.removed), ("added", change.added)] {
        if elements != b"[]" {
            words.extend(["  ", verb, " ", &text(elements)]);
        }
    }
    words
}
