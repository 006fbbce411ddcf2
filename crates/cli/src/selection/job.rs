//! The job file. `docs/guides/command.md` lists its settings.

use super::decode;
use crate::output::Format;
use crate::pace;
use serde::de::Error as _;
use serde::{Deserialize, Deserializer};
use sketchdiff_compare::database::Kind;
use sketchdiff_compare::sql::{Filter, secret};
use sketchdiff_compare::{Error, Hashing, Report, Result};
use std::fmt;
use std::fs::File;
use std::io::Read;
use std::num::NonZeroU16;
use std::path::{Path, PathBuf};
use std::time::Duration;

const MAX_BYTES: u64 = 16 << 20;
/// How like a setting's name a word must be to have it suggested.
const LIKENESS: f64 = 0.7;
/// Words that people try, and the setting that each means.
const SYNONYMS: [(&str, &str); 12] = [
    ("filter", "where"),
    ("row_filter", "where"),
    ("source", "left"),
    ("target", "right"),
    ("right_table", "right"),
    ("primary_key", "key"),
    ("columns", "include"),
    ("ignore", "exclude"),
    ("exclude_columns", "exclude"),
    ("include_columns", "include"),
    ("threads", "jobs"),
    ("parallel", "jobs"),
];

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct JobFile {
    left: Option<String>,
    #[serde(deserialize_with = "one_or_more")]
    right: Vec<String>,
    pub(super) tables: Vec<String>,
    pub(super) schemas: Vec<String>,
    pub(super) exclude_schemas: Vec<String>,
    pub(super) include_tables: Vec<String>,
    pub(super) exclude_tables: Vec<String>,
    pub(super) rename_schemas: Vec<String>,
    pub(super) exclude: Vec<String>,
    #[serde(rename = "where", deserialize_with = "filter")]
    pub(super) filter: Option<Filter>,
    pub jobs: Option<NonZeroU16>,
    #[serde(deserialize_with = "seconds")]
    pub recheck: Option<Duration>,
    pub format: Option<Format>,
    pub limit: Option<u64>,
    pub(super) visible_rows: bool,
    #[serde(deserialize_with = "hashing")]
    pub(super) hashing: Option<Hashing>,
    #[serde(deserialize_with = "time")]
    pub deadline: Option<Duration>,
    #[serde(deserialize_with = "percent")]
    pub throttle: Option<f64>,
    pub resume: Option<PathBuf>,
    pub short_transactions: bool,
    pub metrics: Option<PathBuf>,
    #[serde(deserialize_with = "kinds")]
    pub only: Vec<Kind>,
    #[serde(deserialize_with = "kinds")]
    pub also: Vec<Kind>,
    #[serde(deserialize_with = "kinds")]
    pub skip: Vec<Kind>,
    pub(super) table: Vec<Table>,
    #[serde(skip)]
    pub(super) gap: Option<Gap>,
}

/// How a file may choose no table, and so widen a run to all of them, without meaning to.
#[derive(PartialEq)]
pub(super) enum Gap {
    Empty,
    /// This setting is an empty list.
    List(&'static str),
}

impl fmt::Display for Gap {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Empty => f.write_str("is empty"),
            Self::List(name) => write!(f, "chooses no table, as its list \"{name}\" is empty"),
        }
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [[table]] section")]
pub(super) struct Table {
    pub name: String,
    pub right: Option<String>,
    pub key: Option<Vec<String>>,
    pub include: Option<Vec<String>>,
    #[serde(default)]
    pub exclude: Vec<String>,
    #[serde(default, rename = "where", deserialize_with = "filter")]
    pub filter: Option<Filter>,
    #[serde(default)]
    pub visible_rows: bool,
}

type Parsed<T, E> = std::result::Result<Option<T>, E>;

fn filter<'de, D: Deserializer<'de>>(from: D) -> Parsed<Filter, D::Error> {
    let filter = Filter::new(&String::deserialize(from)?).map_err(|error| {
        let report = error.report();
        let detail = report.detail.unwrap_or_default();
        D::Error::custom(format!("{}. {detail}", report.message))
    });
    filter.map(Some)
}

fn seconds<'de, D: Deserializer<'de>>(from: D) -> Parsed<Duration, D::Error> {
    let duration = Duration::try_from_secs_f64(f64::deserialize(from)?);
    let duration = duration.map_err(|_| D::Error::custom("expected a number of seconds"));
    duration.map(Some)
}

/// A number or a string, as the command line would have it.
fn word<'de, D: Deserializer<'de>>(from: D) -> std::result::Result<String, D::Error> {
    Ok(match toml::Value::deserialize(from)? {
        toml::Value::String(text) => text,
        other => other.to_string(),
    })
}

fn time<'de, D: Deserializer<'de>>(from: D) -> Parsed<Duration, D::Error> {
    pace::time(&word(from)?).map(Some).map_err(D::Error::custom)
}

fn percent<'de, D: Deserializer<'de>>(from: D) -> Parsed<f64, D::Error> {
    pace::percent(&word(from)?)
        .map(Some)
        .map_err(D::Error::custom)
}

fn hashing<'de, D: Deserializer<'de>>(from: D) -> Parsed<Hashing, D::Error> {
    (String::deserialize(from)?.parse().map(Some)).map_err(D::Error::custom)
}

fn kinds<'de, D: Deserializer<'de>>(from: D) -> std::result::Result<Vec<Kind>, D::Error> {
    let words = Vec::<String>::deserialize(from)?;
    (words
        .iter()
        .map(|word| word.parse().map_err(D::Error::custom)))
    .collect()
}

fn one_or_more<'de, D: Deserializer<'de>>(from: D) -> std::result::Result<Vec<String>, D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged, expecting = "expected a string or a list of strings")]
    enum Given {
        One(String),
        More(Vec<String>),
    }
    Ok(match Given::deserialize(from)? {
        Given::One(one) => vec![one],
        Given::More(all) => all,
    })
}

impl JobFile {
    pub fn read(path: &Path) -> Result<Self> {
        let name = path.display();
        let mut bytes = Vec::new();
        File::open(path)
            .and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut bytes))
            .map_err(|error| Error::Argument(format!("could not read {name}: {error}")))?;
        if bytes.len() as u64 > MAX_BYTES {
            return Err(Error::Limit(format!("{name} is too large for a job file")));
        }
        Self::parse(&name.to_string(), &bytes)
    }

    fn parse(name: &str, bytes: &[u8]) -> Result<Self> {
        // The line itself is never quoted, since it may hold a password.
        let fault = |line: usize, (message, hint): (String, Option<String>)| {
            let report = Report::new("F0000", format!("{name}, line {line}: {message}"));
            Error::from(Report { hint, ..report })
        };
        let text = decode::text(bytes).map_err(|line| {
            let hint = "Save the file as UTF-8.".to_owned();
            fault(line, ("the text is not UTF-8 or UTF-16".into(), Some(hint)))
        })?;
        let refuse = |error: toml::de::Error| {
            let before = error.span().and_then(|span| text.get(..span.start));
            let line = before.unwrap_or_default().split('\n').count();
            let source = text.split('\n').nth(line - 1).unwrap_or_default();
            fault(line, explain(error.message(), source))
        };
        let mut job: Self = toml::from_str(&text).map_err(refuse)?;
        let settings: toml::Table = toml::from_str(&text).map_err(refuse)?;
        let lists = [
            ("tables", &job.tables),
            ("schemas", &job.schemas),
            ("include_tables", &job.include_tables),
        ];
        if settings.is_empty() {
            job.gap = Some(Gap::Empty);
        } else if lists.iter().all(|(_, list)| list.is_empty()) {
            let mut names = lists.into_iter().map(|(name, _)| name);
            job.gap = names
                .find(|&name| settings.contains_key(name))
                .map(Gap::List);
        }
        Ok(job)
    }

    /// The left side and then each right one: those on the command line, or else the job's.
    pub fn sides(&self, left: &Option<String>, rights: &[String]) -> Result<Vec<String>> {
        match ((left, rights), (&self.left, &self.right[..])) {
            ((Some(left), rights @ [_, ..]), _) | ((None, []), (Some(left), rights @ [_, ..])) => {
                Ok([left].into_iter().chain(rights).cloned().collect())
            }
            _ => Err(Error::Argument(
                "give two databases, or set left and right in a job file".to_owned(),
            )),
        }
    }
}

/// A parser's message in the user's terms, and a hint.
fn explain(message: &str, line: &str) -> (String, Option<String>) {
    // The parser quotes a value or a name that it refuses.
    if secret::has_password(message) && message.contains(['=', '@']) {
        let hint = "Only left and right take one.".to_owned();
        return ("a connection string is out of place".to_owned(), Some(hint));
    }
    let Some((unknown, known)) =
        (message.strip_prefix("unknown field `")).and_then(|rest| rest.rsplit_once("`, expected "))
    else {
        let hint = if line.contains(['“', '”', '‘', '’', '\u{a0}']) {
            Some("The line holds a curly quote or a no-break space. Type it again in plain text.")
        } else if line.trim_start().starts_with("[table") {
            Some("A table's settings go under [[table]], with name = \"...\" among them.")
        } else if message.ends_with("expected a sequence") {
            Some("Write a list in brackets, as in [\"a\", \"b\"].")
        } else {
            None
        };
        return (message.to_owned(), hint.map(str::to_owned));
    };
    let known: Vec<&str> = known.split('`').skip(1).step_by(2).collect();
    let hint = match suggestion(&unknown.to_lowercase().replace('-', "_"), &known) {
        Some(setting) => format!("Did you mean \"{setting}\"?"),
        None if known.contains(&"name") => format!(
            "A [[table]] takes: {}. General settings go above the first one.",
            known.join(", ")
        ),
        None => format!("The settings are: {}.", known.join(", ")),
    };
    (format!("unknown setting \"{unknown}\""), Some(hint))
}

fn suggestion<'a>(word: &str, known: &[&'a str]) -> Option<&'a str> {
    let spellings = known.iter().map(|&name| (name, name)).chain(SYNONYMS);
    spellings
        .filter(|(_, setting)| known.contains(setting))
        .map(|(spelling, setting)| (strsim::jaro(word, spelling), setting))
        .filter(|&(likeness, _)| likeness > LIKENESS)
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map(|(_, setting)| setting)
}

#[cfg(test)]
mod tests {
    use super::JobFile;
    use sketchdiff_fuzz::Damage;

    const JOB: &str = r#"left = "postgres://ann@one/shop"
right = 'host=two'
tables = ["orders", "é"]
where = "note <> ');' -- why"
jobs = 2
recheck = 1.5
format = "csv"

[[table]]
name = "orders"
key = ["id"]
"#;

    #[test]
    fn a_damaged_file_is_read_or_refused_by_its_line() {
        let saved: [Vec<u8>; 3] = [
            JOB.into(),
            JOB.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            (JOB.chars().flat_map(|one| u32::from(one).to_be_bytes())).collect(),
        ];
        let (trials, mut refused) = (30_000, 0);
        for trial in 0..trials {
            let bytes = Damage::seeded(trial, 1 + trial / 3 % 4).pass(&saved[trial as usize % 3]);
            if let Err(error) = JobFile::parse("job", &bytes) {
                let report = error.report();
                assert!(report.message.starts_with("job, line "), "{report:?}");
                refused += 1;
            }
        }
        assert!((1..trials).contains(&refused), "{refused} refused");
    }
}
