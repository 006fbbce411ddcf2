//! `sketchdiff snapshot`.

use crate::context::Context;
use crate::failure::Failure;
use crate::libpq::View;
use crate::observer::{Event, Progress};
use crate::output::OUTPUT;
use crate::run::Settings;
use crate::selection::Tables;
use crate::sides::Sides;
use crate::summary::{Outcome, Summary};
use crate::words::{self, harmless};
use crate::{files, pace};
use clap::ValueHint;
use sketchdiff_compare::Error;
use sketchdiff_compare::database::{Pairing, TablePair};
use sketchdiff_compare::snapshot::Writer;
use std::io::BufWriter;
use std::path::PathBuf;

const EXAMPLES: &str = "\
Examples:
  Today, and a week later:
    sketchdiff snapshot service=shop -o monday.snapshot --capacity 50000
    sketchdiff diff monday.snapshot service=shop

The exit status is 0 when the file is written, and 2 for trouble.";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    /// A connection URL, a key=value string or a database's name
    pub side: String,
    /// How many row versions of one table may differ later; a changed row is two
    #[arg(long, value_name = "N", default_value_t = 10_000)]
    pub capacity: u32,
    /// Snapshots can be compared with each other only if they share it
    #[arg(
        long,
        value_name = "N",
        default_value_t = 0,
        allow_negative_numbers = true
    )]
    pub seed: i64,
    #[command(flatten)]
    pub tables: Tables,
    #[command(flatten)]
    pub pace: pace::Arguments,
    /// The file to write, or to replace once the new one is whole
    #[arg(short, long, value_name = "FILE", value_hint = ValueHint::FilePath, help_heading = OUTPUT)]
    pub output: PathBuf,
    /// Print only errors
    #[arg(short, long, help_heading = OUTPUT)]
    pub quiet: bool,
}

pub(crate) fn run(arguments: &Arguments, context: &Context) -> Result<Outcome, Failure> {
    let job = arguments.tables.job(context)?;
    let scope = arguments.tables.scope(&job)?.without_renames();
    let context = &arguments.pace.apply(context, &job, 1);
    if scope.choice.tracked {
        return Err(Error::Argument(
            "a snapshot always scans, so it does not take --tracked".to_owned(),
        )
        .into());
    }
    let path = &arguments.output;
    let unwritable = files::unwritable(path);
    let draft = files::draft(path).map_err(unwritable)?;
    context.event(Event::Draft(draft.path()));
    let mut writer = Writer::new(
        BufWriter::new(draft.as_file()),
        arguments.capacity,
        arguments.seed,
        scope.is_everything(),
    )?;

    // Tables are chosen and planned as for a comparison of the database with itself.
    let mut sides = Sides::open(
        context,
        &[arguments.side.clone(), arguments.side.clone()],
        View::Snapshot,
    )?;
    if sides.0[0].mode.is_none() {
        return Err(
            Error::Argument("a snapshot is taken of a server, not of a file".to_owned()).into(),
        );
    }
    let pairs = sides.comparison(context).pair_tables(&scope)?;
    let omissions = sides.comparison(context).omissions(&scope, &pairs)?;
    let Sides([mut opened, mirror]) = sides;
    drop(mirror);
    context.remark(&opened.description(&[]));
    context.progress(Progress::Start);

    let mut rows = 0;
    for (place, TablePair { name, pairing }) in pairs.iter().enumerate() {
        context.step(&harmless(name), place as f64 / pairs.len() as f64);
        context.pause(opened.line.as_slice())?;
        let written = match pairing {
            Pairing::Planned(plan) => writer.table(&mut *opened.side, plan),
            Pairing::Failed(report) => Err(report.clone().into()),
            Pairing::Only(_) => Err(Error::NoTable(name.clone())),
        };
        match written.and_then(|count| opened.side.reset().map(|()| count)) {
            Ok(count) => rows += count,
            // A snapshot without one of its tables would later pass for a whole one.
            Err(error) => {
                context.progress(Progress::Stop);
                context.event(Event::TableFailed(
                    name,
                    &Failure::from(error).explained(context).report(),
                ));
                return Ok(Outcome::Trouble);
            }
        }
    }
    context.progress(Progress::Stop);
    drop(writer.finish()?);
    let file = files::commit(draft, path).and_then(|file| file.metadata());
    let bytes = file.map_err(unwritable)?.len();
    let written = format!(
        "{}, {}: wrote {} to {}",
        words::counted(pairs.len() as u64, "table"),
        words::counted(rows, "row"),
        words::size(bytes),
        harmless(&path.display().to_string())
    );
    context.event(Event::Finished(&Summary {
        results: [written]
            .into_iter()
            .chain(Settings::of(&scope).line())
            .collect(),
        cost: None,
        omissions,
    }));
    Ok(Outcome::Success)
}
