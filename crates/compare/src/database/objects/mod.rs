//! Comparing all of two databases but their tables' rows: definitions, sequences and large objects.

mod catalogs;
mod definitions;
mod kind;
mod large_objects;
mod meaning;
mod reach;
mod sequences;

pub use kind::Kind;

use super::{Scope, TablePair, interrupts};
use crate::diff::Change;
use crate::{Comparison, Connection, Error, Report, Result, Side};
use reach::Reach;
use std::collections::BTreeSet;

/// Something in which two databases differ.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Discrepancy {
    /// What sort of thing it is.
    pub kind: Kind,
    /// Its name for people, on the left if it is there.
    pub name: String,
    /// Which sides have it.
    pub change: Change,
    /// Its definition or its state on the left and on the right.
    pub sides: [Option<String>; 2],
}

impl Discrepancy {
    /// Its change follows from which sides have it.
    pub fn new(kind: Kind, name: String, sides: [Option<String>; 2]) -> Self {
        let change = match &sides {
            [Some(_), None] => Change::LeftOnly,
            [None, _] => Change::RightOnly,
            _ => Change::Changed,
        };
        Self {
            kind,
            name,
            change,
            sides,
        }
    }
}

/// Something that could not be compared.
#[derive(Debug, Clone)]
pub struct Unchecked {
    /// What sort of thing it is.
    pub kind: Kind,
    /// Its name for people, which may stand for many.
    pub name: String,
    /// Why.
    pub reason: Report,
}

/// What came of comparing two databases' objects.
#[derive(Debug, Clone, Default)]
pub struct Survey {
    /// How many there are, on either side.
    pub objects: u64,
    /// By kind, and then by name.
    pub discrepancies: Vec<Discrepancy>,
    /// In no order.
    pub unchecked: Vec<Unchecked>,
}

impl Survey {
    /// Notes that something could not be compared.
    pub fn pass_over(&mut self, kind: Kind, name: &str, reason: Report) {
        let name = name.to_owned();
        self.unchecked.push(Unchecked { kind, name, reason });
    }
}

fn link(side: &mut dyn Side) -> Result<&mut dyn Connection> {
    side.link()
        .ok_or_else(|| Error::Argument("only a server has a schema to compare".to_owned()))
}

impl Comparison<'_> {
    /// Compares the objects of these kinds that a scope takes in, beside the tables that it has paired.
    /// Each side must go back to its own `search_path` when it is reset.
    #[doc(hidden)]
    pub fn survey(
        &mut self,
        scope: &Scope,
        pairs: &[TablePair],
        kinds: &BTreeSet<Kind>,
    ) -> Result<Survey> {
        let (mut survey, mut reach) = (Survey::default(), Reach::new(scope, pairs));
        self.host.phase("comparing definitions");
        let sequences = self.or_pass_over(
            &mut survey,
            (Kind::Schema, "(all definitions)"),
            |own, survey| own.compare_definitions(&mut reach, kinds, survey),
        )?;
        self.or_pass_over(
            &mut survey,
            (Kind::Sequence, "(all sequences)"),
            |own, survey| own.compare_positions(&sequences.unwrap_or_default(), survey),
        )?;
        if kinds.contains(&Kind::LargeObject) && reach.is_whole_database() {
            self.host.phase("comparing large objects");
            let all = (Kind::LargeObject, "(all large objects)");
            self.or_pass_over(&mut survey, all, Self::compare_large_objects)?;
        }
        survey.discrepancies.sort_by_key(|one| one.kind);
        Ok(survey)
    }

    /// An error leaves some objects unchecked, and the others to go on with.
    fn or_pass_over<T>(
        &mut self,
        survey: &mut Survey,
        (kind, name): (Kind, &str),
        work: impl FnOnce(&mut Self, &mut Survey) -> Result<T>,
    ) -> Result<Option<T>> {
        let found = match work(self, survey) {
            Err(error) if interrupts(&error) => return Err(error),
            found => found.map_err(|error| survey.pass_over(kind, name, self.host.report(&error))),
        };
        self.reset().map(|()| found.ok())
    }
}
