//! Why a run could not do its work.

use crate::context::Context;
use sketchdiff_compare::{Condition, Error, Report};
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
    /// Whether the run's deadline is its cause.
    pub(crate) fn is_deadline(&self, context: &Context) -> bool {
        context.connections.is_overdue()
            && matches!(self, Self::Comparison(error) if error.condition() == Condition::Cancelled)
    }

    /// The same, with the deadline named if that is its cause.
    pub(crate) fn explained(self, context: &Context) -> Self {
        const CAUSE: &str = " at the deadline";
        let mut report = self.report();
        if !self.is_deadline(context) || report.message.ends_with(CAUSE) {
            return self;
        }
        report.message += CAUSE;
        Error::from(report).into()
    }

    pub fn report(&self) -> Report {
        match self {
            Self::Comparison(error) => error.report(),
            Self::Output(error) => {
                Report::new("58030", format!("could not write the output: {error}"))
            }
        }
    }
}
