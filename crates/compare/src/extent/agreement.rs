//! Whether two sides mean the same rows, and what follows where that cannot be vouched for.

use super::Extent;
use super::security::WAYS_ON;
use crate::{Error, Plan, Report, Which};

/// What the user must be told with any answer about these tables. There is one for each side.
pub fn warnings(extents: &[&Extent]) -> Vec<Report> {
    let mut warnings = Vec::new();
    for (which, extent) in Which::BOTH.into_iter().zip(extents) {
        let own = extent.warnings().into_iter();
        warnings.extend(own.map(|report| match extents.len() {
            1 => report,
            _ => Error::from(report).on(which).report(),
        }));
    }
    if let [left, right] = extents
        && let (Some(ours), Some(theirs)) = (&left.login, &right.login)
        && (&ours.database, left.oid) == (&theirs.database, right.oid)
    {
        warnings.push(warning(format!(
            "both sides are the same table, {} of one database",
            left.name
        )));
    }
    warnings
}

pub(super) fn warning(message: String) -> Report {
    Report::new("01000", message)
}

impl Extent {
    fn warnings(&self) -> Vec<Report> {
        let hidden = self.in_question().iter().map(|restriction| {
            let words = restriction.words();
            warning(format!(
                "{words}, so only the rows that it can see are read"
            ))
            .hint(WAYS_ON)
        });
        let foreign = self.unasked_server().map(|name| {
            warning(format!(
                "cannot tell whether the server of foreign table {name} shows all of its rows"
            ))
            .hint(ACCEPT)
        });
        hidden.chain(foreign).chain(self.remarks.clone()).collect()
    }

    fn unasked_server(&self) -> Option<&str> {
        let (_, name) = self.foreign.first().filter(|_| !self.visible_rows)?;
        Some(name)
    }

    /// Why a row that this source did not give may yet be one of its rows, and so must not be
    /// deleted from `target`. `is_empty` says that it gave none.
    pub fn doubt(&self, target: &Self, is_empty: bool) -> Option<Report> {
        let refusal = |sqlstate, reason: String| {
            let message = format!("cannot delete rows of {}: {reason}", target.name);
            Report::new(sqlstate, message)
        };
        if let Some(restriction) = self.in_question().first()
            && !self.has_policies_of(target)
        {
            let reason = format!("in the source, {}", restriction.words());
            let detail = "The source may hold those rows and hide them. Nothing was changed.";
            return Some(refusal("42501", reason).detail(detail).hint(WAYS_ON));
        }
        let has_match = |own: &&_| target.excluded.iter().any(|other| other.matches(own));
        let unmatched = self.excluded.iter().find(|own| !has_match(own));
        if let Some(name) = (unmatched.map(|own| &own.display_name)).or(self.unpaired.first()) {
            let reason = format!("{name} is left out of the source, and may hold them");
            return Some(
                refusal("55000", reason)
                    .detail("The target leaves out no such partition. Nothing was changed.")
                    .hint("Leave those rows out of both sides with a filter, or keep them with --no-delete."),
            );
        }
        let name = self.unasked_server().filter(|_| is_empty)?;
        let reason = format!("the source gave no row at all, and reads foreign table {name}");
        let detail = "Row security on its server would look the same. Nothing was changed.";
        Some(refusal("55000", reason).detail(detail).hint(ACCEPT))
    }

    /// Why a row that this target did not give may yet be in it, and so must not be inserted.
    pub fn doubt_as_target(&self) -> Option<Report> {
        let child = self.unpaired.first()?;
        let message = format!(
            "cannot insert rows into {}: its child {child} is not in the source, and may hold them",
            self.name
        );
        let hint = "Name the parent with -t to repair it and its children as one table, or leave the child out with -T.";
        Some(Report::new("55000", message).hint(hint))
    }

    /// Whether the policies of both are known to show the same rows.
    fn has_policies_of(&self, other: &Self) -> bool {
        let [theirs] = &other.restrictions[..] else {
            return false;
        };
        let mut each = self.restrictions.iter();
        theirs.conditions.is_some() && each.all(|ours| ours.conditions == theirs.conditions)
    }
}

const ACCEPT: &str = "If the rows that it shows are the ones meant, say so with --visible-rows, \
    or in SQL with visible_rows => true.";

impl Plan {
    /// See [`warnings`].
    pub fn warnings(&self) -> Vec<Report> {
        warnings(&self.sources.each_ref().map(|source| source.extent()))
    }

    /// See [`Extent::doubt`], for a `source` side that has rows.
    pub fn doubt(&self, source: Which) -> Option<Report> {
        let [source, target] = [source, source.other()].map(|which| self.source(which).extent());
        source.doubt(target, false)
    }
}
