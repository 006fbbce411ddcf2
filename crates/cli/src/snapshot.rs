//! `sketchdiff snapshot`.

use crate::context::Context;
use crate::failure::Failure;
use crate::libpq::View;
use crate::observer::{Event, Progress};
use crate::output::OUTPUT;
use crate::selection::Tables;
use crate::sides::Sides;
use crate::summary::{Outcome, Summary};
use crate::words::{self, harmless};
use clap::ValueHint;
use sketchdiff_compare::database::{Pairing, TablePair};
use sketchdiff_compare::snapshot::Writer;
use sketchdiff_compare::{Error, Report};
use std::fs::File;
use std::io::{self, BufWriter};
use std::path::{Path, PathBuf};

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
    /// The file to write, or to replace once the new one is whole
    #[arg(short, long, value_name = "FILE", value_hint = ValueHint::FilePath, help_heading = OUTPUT)]
    pub output: PathBuf,
    /// Print only errors
    #[arg(short, long, help_heading = OUTPUT)]
    pub quiet: bool,
}

pub(crate) fn run(arguments: &Arguments, context: &Context) -> Result<Outcome, Failure> {
    let scope = arguments
        .tables
        .scope(&arguments.tables.job(context)?)?
        .without_renames();
    if scope.choice.tracked {
        return Err(Error::Argument(
            "a snapshot always scans, so it does not take --tracked".to_owned(),
        )
        .into());
    }
    let path = &arguments.output;
    let unwritable = |error: io::Error| {
        Error::from(Report::new(
            "58030",
            format!("could not write {}: {error}", path.display()),
        ))
    };
    let folder = path
        .parent()
        .filter(|folder| !folder.as_os_str().is_empty())
        .unwrap_or(Path::new("."));
    let draft = tempfile::Builder::new()
        .prefix(".sketchdiff-")
        .tempfile_in(folder)
        .map_err(unwritable)?;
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
    context.remark(&opened.description());
    context.progress(Progress::Start);

    let mut rows = 0;
    for (place, TablePair { name, pairing }) in pairs.iter().enumerate() {
        context.step(&harmless(name), place as f64 / pairs.len() as f64);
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
                context.event(Event::TableFailed(name, &error.report()));
                return Ok(Outcome::Trouble);
            }
        }
    }
    context.progress(Progress::Stop);
    drop(writer.finish()?);
    let bytes = commit(draft, path, folder).map_err(unwritable)?;
    let written = format!(
        "{}, {}: wrote {} to {}",
        words::counted(pairs.len() as u64, "table"),
        words::counted(rows, "row"),
        words::size(bytes),
        harmless(&path.display().to_string())
    );
    context.event(Event::Finished(&Summary {
        results: vec![written],
        cost: None,
        omissions,
    }));
    Ok(Outcome::Success)
}

/// Puts the draft in place, so that after a crash `path` is the old file or the new. It gives the size.
fn commit(draft: tempfile::NamedTempFile, path: &Path, folder: &Path) -> io::Result<u64> {
    draft.as_file().sync_all()?;
    let file = draft.persist(path)?;
    File::open(folder)?.sync_all()?;
    Ok(file.metadata()?.len())
}
