//! `--summary` and `--metrics`, which tell of a run however it ends.

use super::closing::Closing;
use super::record::Record;
use super::{Entry, Finding, Order, metrics};
use crate::context::Context;
use crate::failure::Failure;
use crate::files;
use crate::summary::Outcome;
use crate::words;
use serde_json::{Value, json};
use sketchdiff_compare::Error;
use sketchdiff_compare::database::Status;
use std::collections::BTreeMap;
use std::fs::{File, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::{FileExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::SystemTime;

pub struct Files<'a> {
    summary: Option<File>,
    fields: &'a [&'a str],
    metrics: Option<PathBuf>,
    written: Mutex<Written>,
}

#[derive(Default)]
struct Written {
    record: Option<Record>,
    /// The summary's lines, by their tables' places.
    lines: BTreeMap<usize, String>,
    has_failed: bool,
}

impl<'a> Files<'a> {
    /// Fails at once if a file could not be written at the end.
    pub fn create(order: &Order<'a>) -> Result<Self, Error> {
        let summary = order.common.summary.as_ref().map(|path| {
            let refused = |error| format!("could not create {}: {error}", path.display());
            File::create(path).map_err(|error| Error::Argument(refused(error)))
        });
        let metrics = order.common.metrics.as_ref().or(order.job.metrics.as_ref());
        if let Some(path) = metrics {
            let is_other = path.metadata().is_ok_and(|found| !found.is_file());
            let draft = match is_other {
                true => Err(io::Error::other("it is no ordinary file")),
                false => files::draft(path),
            };
            draft.map_err(files::unwritable(path))?;
        }
        Ok(Self {
            summary: summary.transpose()?,
            fields: order.fields,
            metrics: metrics.cloned(),
            written: Mutex::default(),
        })
    }

    fn written(&self) -> MutexGuard<'_, Written> {
        self.written.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Takes what is known of the run so far.
    pub fn describe(&self, record: &Record) {
        self.written().record = Some(record.clone());
    }

    /// Writes a table's line, unless that is done.
    pub fn table(&self, entry: Entry, finding: &Finding) -> io::Result<()> {
        let mut written = self.written();
        let Some(mut file) =
            (self.summary.as_ref()).filter(|_| !written.lines.contains_key(&entry.place))
        else {
            return Ok(());
        };
        let run = written
            .record
            .as_ref()
            .map(|record| record.json(Some(entry.right)));
        let line = finding.json(entry, self.fields, times(finding, run)) + "\n";
        file.write_all(line.as_bytes())?;
        written.lines.insert(entry.place, line);
        Ok(())
    }

    /// Writes the rest, and puts the summary's lines in their tables' order.
    pub fn close(&self, closing: &Closing) -> Result<(), Failure> {
        for (entry, finding) in closing.roster.entries().zip(closing.findings) {
            self.table(entry, finding)?;
        }
        if let Some(mut file) = self
            .summary
            .as_ref()
            .filter(|_| !closing.surveys.is_empty())
        {
            let status = match closing.objects_outcome() {
                Outcome::Success => Status::Same,
                Outcome::Different => Status::Different,
                Outcome::Trouble => Status::Error,
            };
            let more = vec![
                ("objects", json!(Vec::from_iter(closing.objects_lines()))),
                ("run", closing.record.json(None)),
            ];
            let line = Finding::new(status).object(None, self.fields, more) + "\n";
            file.write_all(line.as_bytes())?;
            self.written().lines.insert(usize::MAX, line);
        }
        let lines = String::from_iter(std::mem::take(&mut self.written().lines).into_values());
        // Anything else may be writing to a pipe, or to a file that was named as /dev/stdout.
        let is_own = |file: &&File| {
            file.metadata()
                .is_ok_and(|own| own.is_file() && own.len() == lines.len() as u64)
        };
        if let Some(file) = self.summary.as_ref().filter(is_own) {
            file.write_all_at(lines.as_bytes(), 0)?;
        }
        Ok(self.write_metrics(&metrics::of_run(closing))?)
    }

    /// Records the failure that ends the run, once. There is nowhere to tell of a failure in that.
    pub fn fail(&self, context: &Context, failure: Failure) -> Failure {
        let (failure, mut written) = (failure.explained(context), self.written());
        if std::mem::replace(&mut written.has_failed, true) {
            return failure;
        }
        if let Some(mut file) = self.summary.as_ref() {
            let mut finding = Finding::failed(failure.report());
            finding.cost = context.cost();
            finding.started = SystemTime::now() - finding.cost.time;
            let run = written.record.as_ref().map(|record| record.json(None));
            let line = finding.object(None, self.fields, times(&finding, run)) + "\n";
            let _ = file.write_all(line.as_bytes());
        }
        let _ = self.write_metrics(&metrics::of_failure(context.cost()));
        failure
    }

    fn write_metrics(&self, text: &str) -> Result<(), Error> {
        let write = |path: &Path| {
            let mut draft = files::draft(path)?;
            draft.write_all(text.as_bytes())?;
            // The collector runs under another account.
            draft
                .as_file()
                .set_permissions(Permissions::from_mode(0o644))?;
            files::commit(draft, path).map(drop)
        };
        (self.metrics.as_deref())
            .map_or(Ok(()), |path| write(path).map_err(files::unwritable(path)))
    }
}

/// What a line of the summary has beyond a table's result.
fn times(finding: &Finding, run: Option<Value>) -> Vec<(&'static str, Value)> {
    vec![
        ("started_at", json!(words::moment(finding.started))),
        ("finished_at", json!(words::moment(finding.finished))),
        (
            "seconds",
            json!((finding.cost.time.as_secs_f64() * 1e3).round() / 1e3),
        ),
        ("bytes", json!(finding.cost.bytes)),
        ("resumed", json!(finding.is_resumed)),
        ("run", json!(run)),
    ]
}
