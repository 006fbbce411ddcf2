//! Why a run could not do its work.

use sketchdiff_compare::{Error, Report};
use std::io;

#[derive(Debug)]
pub enum Failure {
    Comparison(Error),
    Output(io::Error),
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Comparison(error)
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        Self::Output(error)
    }
}

impl Failure {
    pub fn report(&self) -> Report {
        match self {
            Self::Comparison(error) => error.report(),
            Self::Output(error) => {
                Report::new("58030", format!("could not write the output: {error}"))
            }
        }
    }
}
