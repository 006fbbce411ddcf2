//! From the command line and the job file to the sides and the scope of a run.

pub(crate) mod decode;
mod job;

pub(crate) use job::JobFile;

use clap::{Args, ValueHint};
use job::Gap;
use sketchdiff_compare::database::{Named, Pattern, Scope, TableSettings};
use sketchdiff_compare::sql::{Filter, fold_identifier, split_unquoted};
use sketchdiff_compare::{Error, Hashing, Host, Report, Result};
use std::path::PathBuf;
use std::time::Duration;

#[derive(Args)]
#[command(next_help_heading = "Tables")]
pub struct Tables {
    /// A table or view to compare, named as in SQL [default: all tables]
    #[arg(short = 't', long = "table", value_name = "TABLE[=RIGHT_TABLE]")]
    pub named: Vec<String>,
    /// Compare the tables of this schema, or of those that match a pattern
    #[arg(short = 'n', long = "schema", value_name = "SCHEMA[=RIGHT_SCHEMA]")]
    pub schemas: Vec<String>,
    /// Leave out the schemas that match
    #[arg(short = 'N', long, value_name = "PATTERN")]
    pub exclude_schema: Vec<String>,
    /// Compare the tables that match, as in 'orders_*' or 'sales.*'
    #[arg(long, value_name = "PATTERN")]
    pub include_table: Vec<String>,
    /// Leave out the tables that match
    #[arg(short = 'T', long, value_name = "PATTERN")]
    pub exclude_table: Vec<String>,
    /// A schema that has another name on the right
    #[arg(long, value_name = "LEFT=RIGHT")]
    pub rename_schema: Vec<String>,
    /// A table that has another name on the right
    #[arg(long, value_name = "LEFT=RIGHT")]
    pub rename_table: Vec<String>,
    /// Read settings from this TOML job file; the command line overrides it
    #[arg(long, value_name = "JOB.toml", value_hint = ValueHint::FilePath)]
    pub config: Option<PathBuf>,

    /// The columns that identify a row [default: the primary key, else a unique index, else none]
    #[arg(long, value_name = "COLS", help_heading = ROWS)]
    pub key: Option<Vec<String>>,
    /// Compare only these columns and the key
    #[arg(long, value_name = "COLS", help_heading = ROWS)]
    pub include: Option<Vec<String>>,
    /// Leave these columns out of the tables that have them
    #[arg(long, value_name = "COLS", help_heading = ROWS)]
    pub exclude: Vec<String>,
    /// Compare only the rows for which this SQL expression holds; times are read in UTC
    #[arg(long = "where", value_name = "EXPR", allow_hyphen_values = true, help_heading = ROWS)]
    pub filter: Option<String>,
    /// Answer from the sketches that sketchdiff.track keeps, with no scan
    #[arg(long, help_heading = ROWS)]
    pub tracked: bool,
    /// Say that the rows which row security shows to the role are the ones meant
    #[arg(long, help_heading = ROWS)]
    pub visible_rows: bool,
    /// Hash rows in each server, in plain SQL where it lacks the extension, or here from a stream of
    /// them all; auto measures the link [default: auto]
    #[arg(long, value_name = "auto|server|client", help_heading = ROWS)]
    pub hashing: Option<Hashing>,
}

pub(crate) const ROWS: &str = "Rows and columns";

impl Tables {
    /// The job file, or an empty job.
    pub(crate) fn job(&self, host: &dyn Host) -> Result<JobFile> {
        let (job, gap) = self.read_job()?;
        gap.iter().for_each(|gap| host.warn(gap));
        Ok(job)
    }

    /// The same for a run that writes, which must not reach further than was meant.
    pub(crate) fn job_to_repair(&self) -> Result<JobFile> {
        match self.read_job()? {
            (job, None) => Ok(job),
            (_, Some(gap)) => Err(gap.into()),
        }
    }

    /// Also gives what the file lacks, if it looks like the remains of a failed export.
    fn read_job(&self) -> Result<(JobFile, Option<Report>)> {
        let Some(path) = &self.config else {
            return Ok((JobFile::default(), None));
        };
        let job = JobFile::read(path)?;
        let gap = job
            .gap
            .as_ref()
            .filter(|gap| **gap == Gap::Empty || !self.chooses_tables());
        let report = gap.map(|gap| {
            let message = format!("job file {} {gap}", path.display());
            Report::new("F0000", message).hint(match gap {
                Gap::Empty => "To take in every table, leave out --config.",
                Gap::List(_) => "To take in every table, leave out that list.",
            })
        });
        Ok((job, report))
    }

    pub(crate) fn hashing(&self, job: &JobFile) -> Hashing {
        self.hashing.or(job.hashing).unwrap_or_default()
    }

    fn chooses_tables(&self) -> bool {
        let own = [&self.named, &self.schemas, &self.include_table];
        own.iter().any(|list| !list.is_empty())
    }

    pub(crate) fn scope(&self, job: &JobFile) -> Result<Scope> {
        let mut scope = Scope::default();
        // Tables chosen on the command line replace the job's. Exclusions add up.
        let [tables, schemas, included] = match self.chooses_tables() {
            true => [&self.named, &self.schemas, &self.include_table],
            false => [&job.tables, &job.schemas, &job.include_tables],
        };
        for text in tables {
            let table = named(text)?;
            if !scope.named.contains(&table) {
                scope.named.push(table);
            }
        }
        for text in schemas {
            scope.schemas.push(Pattern::schemas(&named(text)?.left)?);
        }
        for text in included {
            scope.include.push(Pattern::tables(text)?);
        }
        for text in job.exclude_schemas.iter().chain(&self.exclude_schema) {
            scope.exclude.push(Pattern::schemas(text)?);
        }
        for text in job.exclude_tables.iter().chain(&self.exclude_table) {
            scope.exclude.push(Pattern::tables(text)?);
        }
        self.add_renamed_schemas(job, &mut scope)?;
        self.add_choices(job, &mut scope)?;
        Ok(scope)
    }

    fn add_renamed_schemas(&self, job: &JobFile, scope: &mut Scope) -> Result<()> {
        let each = |lists: [&[String]; 2], read: fn(&str) -> Result<Named>| {
            let texts = lists.into_iter().flatten();
            texts.map(|text| read(text)).collect::<Result<Vec<_>>>()
        };
        let renames = [
            each([&job.schemas, &[]], named)?,
            each([&job.rename_schemas, &self.rename_schema], renamed)?,
            each([&self.schemas, &[]], named)?,
        ];
        for Named { left, right } in renames.into_iter().flatten() {
            let names = right.map(|right| [&left, &right].map(|name| fold_identifier(name)));
            scope.renamed_schemas.extend(names);
        }
        Ok(())
    }

    fn add_choices(&self, job: &JobFile, scope: &mut Scope) -> Result<()> {
        let is_one_table = scope.named.len() == 1 && !scope.lists_tables();
        let choice = &mut scope.choice;
        choice.tracked = self.tracked;
        choice.visible_rows = self.visible_rows || job.visible_rows;
        choice.key = self.key.as_deref().map(columns);
        choice.include = self.include.as_deref().map(columns);
        choice.exclude_where_present = job.exclude.clone();
        match is_one_table {
            true => choice.exclude = columns(&self.exclude),
            false => choice.exclude_where_present.extend(columns(&self.exclude)),
        }
        let own = self.filter.as_deref().map(Filter::new).transpose()?;
        choice.filter = own.or(job.filter.clone());
        for table in &job.table {
            let mut settings = TableSettings::new(Named {
                left: table.name.clone(),
                right: table.right.clone(),
            });
            settings.choice.key = table.key.clone().filter(|_| self.key.is_none());
            settings.choice.include = table.include.clone().filter(|_| self.include.is_none());
            settings.choice.exclude = table.exclude.clone();
            settings.choice.filter = table.filter.clone();
            settings.choice.visible_rows = table.visible_rows;
            scope.settings.push(settings);
        }
        for text in &self.rename_table {
            scope.settings.push(TableSettings::new(renamed(text)?));
        }
        Ok(())
    }
}

/// Reads `NAME` or `NAME=RIGHT_NAME`.
fn named(text: &str) -> Result<Named> {
    match split_unquoted(text, '=').collect::<Vec<_>>()[..] {
        [left, ref right @ ..] if !left.is_empty() && right.len() <= 1 && right != [""] => {
            Ok(Named {
                left: left.to_owned(),
                right: right.first().map(|&right| right.to_owned()),
            })
        }
        _ => Err(Error::Argument(format!(
            "expected NAME or NAME=RIGHT_NAME, not '{text}'"
        ))),
    }
}

/// Reads `NAME=RIGHT_NAME`.
fn renamed(text: &str) -> Result<Named> {
    let pair = named(text).ok().filter(|pair| pair.right.is_some());
    pair.ok_or_else(|| Error::Argument(format!("expected NAME=RIGHT_NAME, not '{text}'")))
}

pub(crate) fn seconds(text: &str) -> std::result::Result<Duration, &'static str> {
    let duration = text.parse().ok().map(Duration::try_from_secs_f64);
    duration
        .and_then(std::result::Result::ok)
        .ok_or("expected a number of seconds")
}

/// The names in some lists that commas separate.
fn columns(lists: &[String]) -> Vec<String> {
    let names = lists.iter().flat_map(|list| split_unquoted(list, ','));
    names
        .filter(|name| !name.is_empty())
        .map(str::to_owned)
        .collect()
}
