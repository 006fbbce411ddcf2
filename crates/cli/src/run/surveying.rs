//! The part of a run that compares all but rows, under the same snapshots.

use super::Roster;
use super::crew::Crew;
use crate::failure::Failure;
use sketchdiff_compare::database::{Kind, Scope, Survey, TablePair};
use std::collections::BTreeSet;

pub struct Surveying {
    scope: Scope,
    kinds: BTreeSet<Kind>,
    /// The tables that are paired with those of each right side.
    pairs: Vec<Vec<TablePair>>,
}

impl Surveying {
    /// If rows are not among the kinds, it leaves the roster only the tables that could not be found.
    pub fn new(scope: Scope, kinds: BTreeSet<Kind>, roster: &mut Roster, rights: usize) -> Self {
        let mut pairs = vec![Vec::new(); rights];
        (roster.entries()).for_each(|entry| pairs[entry.right].push(entry.pair.clone()));
        roster.omissions = roster.omissions.clone().less(&kinds);
        if !kinds.contains(&Kind::Rows) {
            roster.keep_only_missing();
        }
        Self {
            scope,
            kinds,
            pairs,
        }
    }

    /// A survey for each right side.
    pub fn run(&self, crew: &mut Crew) -> Result<Vec<Survey>, Failure> {
        crew.lines()
            .iter()
            .for_each(|line| line.set_impatient(false));
        let context = crew.context.clone();
        context.step("comparing all but the rows", 1.0);
        let attempts = crew.each(self.pairs.iter().enumerate(), |comparison, pairs| {
            Ok(comparison.survey(&self.scope, pairs, &self.kinds)?)
        });
        let results = match attempts {
            Ok(attempts) => Vec::from_iter(attempts.into_iter().map(|one| {
                one.result
                    .map_err(|error| Failure::from(error).explained(&context).report())
            })),
            Err(failure) if failure.is_deadline(&context) => {
                vec![Err(failure.explained(&context).report()); self.pairs.len()]
            }
            Err(failure) => return Err(failure),
        };
        let unchecked = |reason| {
            let mut survey = Survey::default();
            survey.pass_over(Kind::Schema, "(all but the rows)", reason);
            survey
        };
        Ok(results
            .into_iter()
            .map(|result| result.unwrap_or_else(unchecked))
            .collect())
    }
}
