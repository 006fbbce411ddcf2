//! What a run came to.

use crate::words;
use sketchdiff_compare::database::Omissions;
use std::fmt;
use std::time::Duration;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// The sides are the same, or the work is done.
    Success,
    Different,
    /// A table failed, and the observer has heard why.
    Trouble,
}

impl Outcome {
    pub fn exit_status(self) -> u8 {
        match self {
            Self::Success => 0,
            Self::Different => 1,
            Self::Trouble => 2,
        }
    }

    pub(crate) fn of(differs: bool) -> Self {
        if differs {
            Self::Different
        } else {
            Self::Success
        }
    }
}

#[derive(Clone, Copy, Default, serde::Serialize, serde::Deserialize)]
pub struct Cost {
    pub time: Duration,
    pub bytes: u64,
}

impl fmt::Display for Cost {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}, {}", words::time(self.time), words::size(self.bytes))
    }
}

/// The closing lines of any run.
pub struct Summary {
    pub results: Vec<String>,
    /// The cost, if it has a line of its own.
    pub cost: Option<Cost>,
    pub omissions: Omissions,
}

impl Summary {
    pub fn lines(&self) -> Vec<String> {
        let mut lines = self.results.clone();
        lines.extend(self.cost.map(|cost| format!("{cost} transferred")));
        lines.extend((!self.omissions.is_empty()).then(|| self.omissions.to_string()));
        lines
    }
}
