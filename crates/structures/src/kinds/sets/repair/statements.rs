//! A repair of sets as a list of statements, for a caller that runs them itself.

use super::{Expected, Sets};
use crate::Session;
use sketchdiff_compare::scan::{Spec, Totals};
use sketchdiff_compare::{Connection, Error, Host, Report, Result, Source, Spill};
use sketchdiff_repair::{Delivery, Target};
use sketchdiff_sets::Options;

/// The statements that change the left table, and the rows that they change.
///
/// In one transaction, run [`Sets::lock`]'s statement, then [`Sets::repair`] and the repair's
/// statements, and commit only if [`Repair::check`] passes.
#[derive(Default)]
pub struct Repair {
    /// The rows that it adds.
    pub inserted: u64,
    /// The rows whose arrays it changes.
    pub updated: u64,
    /// The rows that it removes.
    pub deleted: u64,
    statements: Vec<String>,
    expected: Option<Expected>,
}

impl Sets {
    /// Works out what makes the left's sets equal the right's. It refuses a table that a
    /// subscription writes to.
    pub fn repair(&self, session: Session, options: Options) -> Result<Repair> {
        let (delivery, mut listed) = (Delivery::CallersTransaction, Listed::default());
        let mut repair = sketchdiff_repair::Repair::new(Default::default(), delivery, &listed)?;
        let Some((changes, expected)) = self.edit(&mut repair, session, options)? else {
            return Ok(Repair::default());
        };
        repair.run(&mut listed)?;
        Ok(Repair {
            inserted: changes.inserted.unsigned_abs(),
            updated: changes.updated.unsigned_abs(),
            deleted: changes.deleted.unsigned_abs(),
            statements: listed.0,
            expected: Some(expected),
        })
    }
}

impl Repair {
    /// Each is one statement or several.
    pub fn statements(&self) -> impl Iterator<Item = String> {
        self.statements.iter().cloned()
    }

    /// Fails unless the left's sets, as `session` sees them, have the hash of the right's.
    pub fn check(&self, session: Session) -> Result<()> {
        match &self.expected {
            Some(expected) if !expected.holds(session)? => {
                let name = &expected.sets.relation.table.display_name;
                let report = Report::new(
                    "55000",
                    format!("{name} would still differ after the repair"),
                );
                Err(report.hint("A trigger, a rule, a policy or the row filter keeps some set from being written as it is.").into())
            }
            _ => Ok(()),
        }
    }
}

/// Keeps the statements, and leaves the check to [`Repair::check`].
#[derive(Default)]
struct Listed(Vec<String>);

impl Target for Listed {
    fn execute(&mut self, statements: &str) -> Result<()> {
        self.0.push(statements.to_owned());
        Ok(())
    }

    fn scan(&mut self, _: &Source, _: Spec) -> Result<Totals> {
        Err(Error::protocol("sets are not checked by a scan"))
    }

    fn passes(
        &mut self,
        _: &Source,
        _: &dyn Fn(&mut dyn Connection) -> Result<bool>,
    ) -> Result<bool> {
        Ok(true)
    }
}

impl Host for Listed {
    fn check(&self) -> Result<()> {
        Ok(())
    }

    fn spill(&self) -> Result<Box<dyn Spill>> {
        Ok(Box::new(tempfile::tempfile().map_err(Error::Spill)?))
    }
}
