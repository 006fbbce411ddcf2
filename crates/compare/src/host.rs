//! What a comparison needs from the process that runs it.

use crate::{Error, Report, Result};
use std::io;

/// The backend or the command in which a comparison runs.
pub trait Host {
    /// Fails or unwinds if the user has cancelled. Long loops call it often.
    fn check(&self) -> Result<()>;

    /// A new temporary file, which goes away when it is dropped.
    fn spill(&self) -> Result<Box<dyn Spill>>;

    /// Tells the user something that is no error, such as why a table is scanned after all.
    fn notice(&self, _notice: &Report) {}

    /// Tells the user that an answer may not be about the rows that they mean.
    #[doc(hidden)]
    fn warn(&self, warning: &Report) {
        self.notice(warning);
    }

    /// Hears what a comparison does from now on, such as "scanning".
    #[doc(hidden)]
    fn phase(&self, _name: &'static str) {}

    /// An error in words, with the sides named as the user knows them.
    #[doc(hidden)]
    fn report(&self, error: &Error) -> Report {
        error.report()
    }
}

/// A file that is written once and then read.
pub trait Spill: io::Read + io::Write {
    /// Turns from writing to reading.
    fn restart(&mut self) -> io::Result<()>;

    /// Goes on reading from so many bytes into the file.
    #[doc(hidden)]
    fn seek_to(&mut self, start: u64) -> io::Result<()> {
        self.restart()?;
        io::copy(&mut io::Read::take(self, start), &mut io::sink()).map(drop)
    }
}

impl Spill for std::fs::File {
    fn restart(&mut self) -> io::Result<()> {
        io::Seek::rewind(self)
    }

    fn seek_to(&mut self, start: u64) -> io::Result<()> {
        io::Seek::seek(self, io::SeekFrom::Start(start)).map(drop)
    }
}
