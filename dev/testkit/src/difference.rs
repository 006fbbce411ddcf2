//! One row of a diff, whoever reported it.

use serde::Deserialize;

use crate::Json;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Change {
    LeftOnly,
    RightOnly,
    Changed,
}

/// The columns of `sketchdiff.diff`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
pub struct Difference {
    pub change: Change,
    pub key: Option<Json>,
    pub left_row: Option<Json>,
    pub right_row: Option<Json>,
    pub changed_columns: Option<Vec<String>>,
    pub copies: u64,
}

impl Difference {
    /// Reads one from each JSON object, and sorts them.
    pub fn parse_all<'a>(objects: impl Iterator<Item = &'a str>) -> Vec<Self> {
        let parse =
            |text| serde_json::from_str(text).unwrap_or_else(|e| panic!("{e}: {text:.500}"));
        let mut all: Vec<Self> = objects.map(parse).collect();
        all.sort();
        all
    }

    /// Checks one sorted list against another, and describes the first few disagreements.
    pub fn compare(expected: &[Self], found: &[Self]) -> Result<(), String> {
        if expected == found {
            return Ok(());
        }
        let mut report = format!(
            "expected {:?}, found {:?}",
            Counts::of(expected),
            Counts::of(found)
        );
        for (label, these, those) in [("missing", expected, found), ("surplus", found, expected)] {
            for stray in these
                .iter()
                .filter(|one| those.binary_search(one).is_err())
                .take(3)
            {
                report += &format!("\n  {label}: {:.700}", format!("{stray:?}"));
            }
        }
        Err(report)
    }
}

/// Rows by change, surplus copies included.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Counts {
    pub left_only: u64,
    pub right_only: u64,
    pub changed: u64,
}

impl Counts {
    pub fn new(left_only: u64, right_only: u64, changed: u64) -> Self {
        Self {
            left_only,
            right_only,
            changed,
        }
    }

    pub fn of(differences: &[Difference]) -> Self {
        let count = |change| {
            differences
                .iter()
                .filter(|d| d.change == change)
                .map(|d| d.copies)
                .sum()
        };
        Self::new(
            count(Change::LeftOnly),
            count(Change::RightOnly),
            count(Change::Changed),
        )
    }
}
