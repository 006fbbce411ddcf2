//! What can go wrong in a comparison, and the one place where that gets its SQLSTATE and words.

use crate::Which;
use sketchdiff_adversarial::Error as AdversarialError;
use sketchdiff_canon::Error as ValueError;
use sketchdiff_sketches::Error as SketchError;
use std::fmt;

/// What this crate's functions give.
pub type Result<T> = std::result::Result<T, Error>;

/// An error in the shape that PostgreSQL reports one.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Report {
    /// Five characters, such as `42P01`.
    pub sqlstate: String,
    /// One line, in lower case and with no full stop.
    pub message: String,
    /// Whole sentences on the cause.
    pub detail: Option<String>,
    /// Whole sentences on what to do.
    pub hint: Option<String>,
}

impl Report {
    /// One with no detail and no hint.
    pub fn new(sqlstate: &str, message: impl Into<String>) -> Self {
        Self {
            sqlstate: sqlstate.to_owned(),
            message: message.into(),
            detail: None,
            hint: None,
        }
    }

    /// Sets the detail.
    pub fn detail(mut self, detail: impl Into<String>) -> Self {
        self.detail = Some(detail.into());
        self
    }

    /// Sets the hint.
    pub fn hint(mut self, hint: impl Into<String>) -> Self {
        self.hint = Some(hint.into());
        self
    }
}

/// The kinds of error that callers tell apart, to decide whether to try again and how. It is outside
/// the compatibility promise.
#[doc(hidden)]
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Condition {
    /// The connection failed, or the server ended the session.
    Disconnected,
    /// A cancellation or a statement timeout.
    Cancelled,
    /// Another session was in the way: a serialization failure, a deadlock or a lock timeout.
    Contention,
    /// A value is not valid for its type or for a function.
    BadValue,
    /// A constraint, a trigger or a generated column refused a row.
    RowRefused,
    /// An object is not in the state that the statement needs.
    WrongState,
    /// The server cannot do the work now, as for want of memory or disk.
    Unavailable,
    /// Something is past a limit.
    TooLarge,
    Other,
}

impl Condition {
    /// The first two characters of a SQLSTATE are its class.
    fn of(sqlstate: &str) -> Self {
        match (sqlstate.get(..2).unwrap_or_default(), sqlstate) {
            ("08", _) => Self::Disconnected,
            _ if sqlstate.starts_with("57P") => Self::Disconnected,
            (_, "57014") => Self::Cancelled,
            (_, "40001" | "40P01" | "55P03") => Self::Contention,
            ("22", _) => Self::BadValue,
            ("09" | "23" | "27" | "44" | "P0", _) | (_, "428C9") => Self::RowRefused,
            (_, "55000") => Self::WrongState,
            ("40" | "53" | "55" | "57", _) => Self::Unavailable,
            // A server takes a request for over 1 GB of memory for an internal error.
            ("54" | "XX", _) => Self::TooLarge,
            _ => Self::Other,
        }
    }
}

/// Why a comparison failed.
#[expect(missing_docs, reason = "`Error::report` words each variant")]
#[derive(Debug)]
#[non_exhaustive]
pub enum Error {
    /// An error that arose on one side.
    On(Which, Box<Error>),
    /// An error from a server, or from the link to it.
    Server(Box<Report>),
    Cancelled,
    NoTable(String),
    NotATable(String),
    NoExtension {
        database: String,
    },
    /// One name finds two tables, and the right side has both.
    #[doc(hidden)]
    Namesakes {
        written: String,
        found: [String; 2],
    },
    NoColumn(String),
    OneSidedColumns(Vec<(Which, String)>),
    IncomparableColumn {
        name: String,
        left: String,
        right: String,
    },
    /// An argument makes no sense.
    Argument(String),
    Filter(&'static str),
    /// The other end sent what the protocol does not allow.
    Protocol(String),
    /// The rows that were fetched do not account for the difference of the 128-bit sums.
    Unverified,
    /// The table no longer gives the rows that it had when the snapshot was taken.
    Rewritten(String),
    Overflow {
        capacity: u64,
        needed: u64,
    },
    /// Something is past a stated limit.
    Limit(String),
    Sketch(SketchError),
    Adversarial(AdversarialError),
    Value(ValueError),
    Spill(std::io::Error),
}

impl Error {
    /// Says on which side the error arose, unless that is known or beside the point.
    pub fn on(self, which: Which) -> Self {
        match self {
            Self::On(..) | Self::Cancelled => self,
            other => Self::On(which, Box::new(other)),
        }
    }

    /// See [`Self::Protocol`].
    pub fn protocol(reason: impl Into<String>) -> Self {
        Self::Protocol(reason.into())
    }

    /// Whether the run must stop, rather than go on to another table.
    pub fn is_fatal(&self) -> bool {
        match self {
            Self::On(_, inner) => inner.is_fatal(),
            Self::Cancelled => true,
            Self::Server(_) => self.condition() == Condition::Disconnected,
            _ => false,
        }
    }

    /// Outside the compatibility promise.
    #[doc(hidden)]
    pub fn condition(&self) -> Condition {
        Condition::of(&self.report().sqlstate)
    }

    /// Its SQLSTATE and words.
    pub fn report(&self) -> Report {
        self.report_with(["left side", "right side"])
    }

    /// The same with other names for the sides. It is outside the compatibility promise.
    #[doc(hidden)]
    pub fn report_with(&self, sides: [&str; 2]) -> Report {
        let [first, second] = sides;
        match self {
            Self::On(which, inner) => {
                let report = inner.report_with(sides);
                let message = format!("{}: {}", sides[*which as usize], report.message);
                Report { message, ..report }
            }
            Self::Server(report) => (**report).clone(),
            Self::Cancelled => Report::new("57014", "comparison was canceled"),
            Self::NoTable(name) => Report::new("42P01", format!("table {name} does not exist")),
            Self::NotATable(name) => Report::new("42809", format!("{name} is not a table or a view")),
            Self::NoExtension { database } => Report::new(
                "42704",
                format!("extension \"sketchdiff\" is not installed in database \"{database}\""),
            )
            .hint("Run CREATE EXTENSION sketchdiff there, or use the sketchdiff command, which can do without."),
            Self::Namesakes { written, found: [left, right] } => Report::new(
                "42P09",
                format!("the name {written} finds {left} on the {first} and {right} on the {second}, which also has {left}"),
            )
            .detail("The two sides have different search paths.")
            .hint(format!("Name it as {left}, or as {left}={right}.")),
            Self::NoColumn(name) => Report::new("42703", format!("column \"{name}\" is on neither side")),
            Self::OneSidedColumns(columns) => {
                let each = columns.iter().map(|(which, name)| format!("column \"{name}\" is on the {} only", sides[*which as usize]));
                Report::new("42703", each.collect::<Vec<_>>().join("; "))
                    .hint("Exclude such a column to compare the others.")
            }
            Self::IncomparableColumn { name, left, right } => Report::new(
                "42804",
                format!("column \"{name}\" has incompatible types: {left} on the {first} and {right} on the {second}"),
            )
            .hint("Exclude the column, or compare a view that casts it."),
            Self::Argument(message) => Report::new("22023", message),
            Self::Filter(reason) => Report::new("42601", "row filter is not a single expression").detail(*reason),
            Self::Protocol(reason) => Report::new("08P01", format!("unexpected message: {reason}"))
                .hint("Check that both sides run compatible versions of sketchdiff."),
            Self::Unverified => Report::new("40001", "the rows read do not match the tables' checksums")
                .detail("A table gave other rows when it was read again, or was truncated or rewritten meanwhile.")
                .hint("Try again. A view or a filter must not depend on random(), the clock or a sequence."),
            Self::Rewritten(name) => Report::new("40001", format!("table {name} was truncated, rewritten or altered during the comparison")).hint("Try again."),
            Self::Overflow { capacity, needed } => Report::new(
                "54000",
                format!("the difference is too large for a sketch of capacity {capacity}: a capacity of {needed} should do"),
            )
            .hint("Build both sketches again with that capacity. An iblt allows the largest."),
            Self::Limit(message) => Report::new("54000", message),
            Self::Adversarial(error) => adversarial_report(error),
            Self::Sketch(error) => sketch_report(error),
            Self::Value(error @ ValueError::Malformed(_)) => Report::new("22P03", error.to_string()),
            Self::Value(error) => Report::new("54000", error.to_string()),
            Self::Spill(error) => Report::new("58030", format!("could not use a temporary file: {error}")),
        }
    }
}

fn sketch_report(error: &SketchError) -> Report {
    let with = |sqlstate| Report::new(sqlstate, error.to_string());
    match error {
        SketchError::Unsupported(_) => with("42804"),
        SketchError::TooWide { length, .. } => with("22001").hint(format!(
            "Give the option {{\"width\": {length}}} or more, or aggregate the value's fingerprint."
        )),
        SketchError::TooLarge { .. } => with("54000"),
        SketchError::OutOfMemory(_) => with("53200"),
        SketchError::NoParameters => {
            with("22023").hint("Merge it with a sketch from the type's constructor first.")
        }
        SketchError::Damaged(_) => with("22P03"),
        SketchError::Version { .. } => with("0A000"),
        _ => with("22023"),
    }
}

fn adversarial_report(error: &AdversarialError) -> Report {
    let with = |sqlstate| Report::new(sqlstate, error.to_string());
    match error {
        AdversarialError::Sketch(error) => sketch_report(error),
        AdversarialError::WeightRange(_) | AdversarialError::WeightOverflow => with("22003"),
        AdversarialError::BoundExceeded { .. } => with("54000"),
        AdversarialError::Spent(_) => with("55000").hint("Build a new sketch with a new secret."),
        AdversarialError::Entropy(_) => with("58000"),
        _ => with("22023"),
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.report().message)
    }
}

impl std::error::Error for Error {}

impl From<Report> for Error {
    fn from(report: Report) -> Self {
        Self::Server(Box::new(report))
    }
}

impl From<SketchError> for Error {
    fn from(error: SketchError) -> Self {
        Self::Sketch(error)
    }
}

impl From<ValueError> for Error {
    fn from(error: ValueError) -> Self {
        Self::Value(error)
    }
}

impl From<AdversarialError> for Error {
    fn from(error: AdversarialError) -> Self {
        Self::Adversarial(error)
    }
}
