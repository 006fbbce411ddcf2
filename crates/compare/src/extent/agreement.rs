//! Whether two sides mean the same rows, and what follows where that cannot be vouched for.

use super::Extent;
use super::descendants::Branch;
use super::security::WAYS_ON;
use crate::{Error, Host, Plan, Report, Which};

/// What the user must be told with any answer about these tables. There is one for each side.
fn warnings(extents: &[&Extent]) -> Vec<Error> {
    let mut warnings = Vec::new();
    for (which, extent) in Which::BOTH.into_iter().zip(extents) {
        let own = extent.warnings().into_iter().map(Error::from);
        warnings.extend(own.map(|warning| match extents.len() {
            1 => warning,
            _ => warning.on(which),
        }));
    }
    if let [left, right] = extents
        && let (Some(ours), Some(theirs)) = (&left.login, &right.login)
        && (&ours.database, left.oid) == (&theirs.database, right.oid)
    {
        let message = format!(
            "both sides are the same table, {} of one database",
            left.name
        );
        warnings.push(warning(message).into());
    }
    warnings
}

/// Has the host tell the user what must go with any answer about these tables.
pub fn warn(host: &dyn Host, extents: &[&Extent]) {
    (warnings(extents).iter()).for_each(|warning| host.warn(&host.report(warning)));
}

impl Plan {
    /// What must go with any answer about its tables.
    #[doc(hidden)]
    pub fn warnings(&self) -> Vec<Report> {
        warnings(&self.extents())
            .iter()
            .map(Error::report)
            .collect()
    }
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
        if let Some(Branch {
            display_name: name, ..
        }) = unmatched.or(self.unpaired.first())
        {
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

    /// Says that the two sides do not mean the same rows, and rules out a repair.
    pub(crate) fn object(&mut self, reason: String, hint: &str) {
        let message = format!("cannot repair {}: {reason}", self.name);
        (self.objection).get_or_insert(Report::new("55000", message).hint(hint));
        self.remarks.push(warning(reason).hint(hint));
    }

    /// Why nothing may be written to `target` for this source.
    pub fn objection<'a>(&'a self, target: &'a Self) -> Option<&'a Report> {
        let each = [
            &self.objection,
            &target.objection,
            &target.objection_as_target,
        ];
        each.into_iter().flatten().next()
    }

    /// The OIDs of the inheriting children that are no part of this target, where `source` leaves out
    /// none like them. They may hold a row that it seems to lack.
    pub fn children_apart(&self, source: &Self) -> Vec<u32> {
        let is_alone = |own: &&Branch| !source.excluded.iter().any(|other| other.matches(own));
        let branches = self.excluded.iter().filter(is_alone).chain(&self.unpaired);
        branches.flat_map(|branch| branch.heirs.clone()).collect()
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
