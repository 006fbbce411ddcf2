//! What a run reports, and to whom.

use crate::failure::Failure;
use crate::summary::Summary;
use sketchdiff_compare::Report;
use std::io;
use std::path::Path;

/// Hears of a run, from any of its threads.
pub trait Observer: Send + Sync {
    /// Takes whole lines of results, in the job's format. An error ends the run.
    fn output(&self, lines: &[u8]) -> io::Result<()>;

    fn event(&self, event: Event);

    fn screen(&self) -> Screen {
        Screen::default()
    }
}

/// Where the results are shown.
#[derive(Clone, Copy, Default)]
pub struct Screen {
    pub is_colored: bool,
    pub is_terminal: bool,
}

/// All that a run has to say beside its results.
pub enum Event<'a> {
    /// A line for people, such as what a side is.
    Remark(&'a str),
    /// A line that explains the outcome, for which the results' format has no place.
    Explanation(&'a str),
    /// Something that is no error, such as why a table is scanned after all.
    Notice(&'a Report),
    /// An answer may not be about the rows that the user means.
    Warning(&'a Report),
    /// The table of this name could not be read.
    TableFailed(&'a str, &'a Report),
    /// An unfinished file. Whoever ends the process during the run must remove it.
    Draft(&'a Path),
    Progress(Progress<'a>),
    /// The run has failed while other tables are under way. It will cancel their queries, wait for
    /// them to stop, and then return this failure.
    Abandoning(&'a Failure),
    Finished(&'a Summary),
}

/// How far a run has come. Work is weighed in bytes of table.
pub enum Progress<'a> {
    Start,
    /// A step that is not a table's, and the share of it that is done.
    Step(&'a str, f64),
    /// The tables to come, and the number of sides that send every row of them.
    Expect {
        tables: usize,
        weight: u64,
        streams: usize,
    },
    /// A table's name and weight.
    Begin(&'a str, u64),
    End(&'a str, u64),
    Stop,
}
