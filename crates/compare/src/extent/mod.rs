//! Which rows a table stands for in a run. `docs/reference/scope.md` gives the rules.
//!
//! A table's name does not settle that. Its rows may lie in partitions and children, of which a run
//! leaves some out. Policies may hide rows from the role, also behind a view. And one name may find
//! another table on each side. Every comparison, snapshot and repair takes three steps here:
//!
//! 1. [`look_up`], or the pairing of many tables, works out each side's [`Extent`].
//! 2. [`warn`] and [`Extent::doubt`] say where the two sides may not mean the same rows.
//! 3. A [`crate::ScanCheck`] makes sure that the scan used the catalog from which that was worked out.

mod agreement;
pub(crate) mod check;
pub(crate) mod descendants;
mod names;
mod security;

pub use agreement::warn;
pub(crate) use names::check_namesake;
pub use names::look_up;
pub use security::Restriction;

use crate::catalog::Table;
use crate::sql::{Filter, extent as queries};
use crate::{Connection, Report, Result};
use descendants::Branch;

/// The rows that one side's table stands for. By default, it is all of them.
#[derive(Debug, Clone, Default)]
pub struct Extent {
    /// The table's name for people.
    pub(crate) name: String,
    oid: u32,
    /// A snapshot file has none.
    login: Option<Login>,
    /// The row security that a scan meets, on the table or behind it.
    pub(crate) restrictions: Vec<Restriction>,
    /// The OID and name of each foreign table that it reads, and whose server could not be asked
    /// what it hides.
    pub(crate) foreign: Vec<(u32, String)>,
    /// Whether the user has said that the visible rows are the ones meant.
    visible_rows: bool,
    /// Whether children that the run compares by themselves are to be no part of it.
    pub(crate) without_children: bool,
    /// The partitions and children that the user has left out.
    excluded: Vec<Branch>,
    /// Its children that are no part of it, and have no partner.
    unpaired: Vec<Branch>,
    /// Whether some of its children are compared by themselves.
    pub(crate) has_paired: bool,
    /// Whether a snapshot holds some of its children, and the run does not take them in.
    pub(crate) has_unread: bool,
    /// The inheriting children whose rows count as its own, though the user did not name it.
    pub(crate) folded: Vec<u32>,
    /// Why it must not be in a repair at all, and why it must not be the target of one.
    objection: Option<Report>,
    pub(crate) objection_as_target: Option<Report>,
    /// What else the user must be told.
    remarks: Vec<Report>,
}

/// Who reads a table, and where.
#[derive(Debug, Clone)]
struct Login {
    role: String,
    /// Equal for two connections to one database of one running server.
    database: String,
    /// Whether the connection string set `search_path`.
    chose_path: bool,
    /// The setting `row_security`.
    applies_policies: bool,
}

/// The extent of each table. It takes further round trips only in a database that may hide rows.
pub(crate) fn read(link: &mut dyn Connection, tables: &[&Table]) -> Result<Vec<Extent>> {
    let (login, has_policies, has_foreign) = link.query_one(queries::login(), |row| {
        let login = Login {
            role: row.text()?,
            database: row.text()?,
            chose_path: row.boolean()?,
            applies_policies: row.boolean()?,
        };
        Ok((login, row.boolean()?, row.boolean()?))
    })?;
    let reaching = tables.iter().filter(|table| !table.stands_alone);
    let oids: Vec<u32> = reaching.map(|table| table.oid).collect();
    let (mut restrictions, mut foreign) = (Vec::new(), Vec::new());
    // With `row_security` off, the server itself refuses a scan to which a policy would apply.
    if has_policies && login.applies_policies && !oids.is_empty() {
        restrictions = link.query(queries::restrictions(&oids), |row| {
            Ok((row.oid()?, Restriction::read(row, &login.role)?))
        })?;
    }
    if has_foreign && !oids.is_empty() {
        let has_view = tables.iter().any(|table| table.kind == b'v');
        foreign = link.query(queries::foreign_tables(&oids, has_view), |row| {
            Ok((row.oid()?, (row.oid()?, row.text()?)))
        })?;
    }
    let each = tables.iter().map(|table| Extent {
        login: Some(login.clone()),
        restrictions: belonging_to(table, &restrictions),
        foreign: belonging_to(table, &foreign),
        ..Extent::whole(table)
    });
    Ok(each.collect())
}

fn belonging_to<T: Clone>(table: &Table, all: &[(u32, T)]) -> Vec<T> {
    let own = all.iter().filter(|(oid, _)| *oid == table.oid);
    own.map(|(_, item)| item.clone()).collect()
}

impl Extent {
    /// For a table of which all rows are read.
    pub(crate) fn whole(table: &Table) -> Self {
        Self {
            name: table.display_name.clone(),
            oid: table.oid,
            ..Self::default()
        }
    }

    /// Takes the user's word on row security. Without it, a role that no policy admits is refused.
    pub(crate) fn admit(&mut self, visible_rows: bool, filter: Option<&Filter>) -> Result<()> {
        // The policies of the tables that such a filter reads are not known.
        if filter.is_some_and(Filter::may_read_tables) {
            (self.restrictions.iter_mut()).for_each(|one| one.conditions = None);
        }
        self.visible_rows = visible_rows;
        match self.in_question().iter().find(|one| !one.admits) {
            Some(restriction) => Err(restriction.refusal().into()),
            None => Ok(()),
        }
    }

    /// The restrictions that the user has not said are meant.
    fn in_question(&self) -> &[Restriction] {
        match self.visible_rows {
            true => &[],
            false => &self.restrictions,
        }
    }

    /// The role whose scan should meet no row security, if the server has to be told so.
    fn unrestricted_role(&self) -> Option<&str> {
        let login = self.login.as_ref().filter(|login| login.applies_policies)?;
        (!self.visible_rows && self.restrictions.is_empty()).then_some(&login.role)
    }

    /// Whether row security decides which of its rows are read.
    pub fn is_restricted(&self) -> bool {
        !self.restrictions.is_empty()
    }

    /// The OIDs of the inheriting children whose rows count as the table's, where a run over many
    /// tables found no partner for them.
    pub fn folded(&self) -> &[u32] {
        &self.folded
    }

    /// The names of the partitions and children that the user has left out.
    pub fn excluded(&self) -> impl Iterator<Item = &str> {
        self.excluded.iter().map(|branch| &*branch.display_name)
    }
}
