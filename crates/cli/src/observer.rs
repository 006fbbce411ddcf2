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

    /// Whether it shows [`Progress`], so that servers should tell of theirs.
    fn follows_progress(&self) -> bool {
        false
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
    /// The job of this number takes on a table or a part of one, with its name and weight.
    Begin(usize, &'a str, u64),
    /// What that job is doing, such as "scanning".
    Phase(usize, &'static str),
    /// The share of its scan that is done.
    Scanned(usize, f64),
    /// It has ended that work, whether or not it is done.
    End(usize),
    /// Work of this weight is done.
    Done(u64),
    /// The same for work that takes no time, and so says nothing of the time left.
    Spared(u64),
    /// One more table has its result.
    Table,
    Stop,
}
