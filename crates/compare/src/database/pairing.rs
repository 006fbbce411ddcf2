//! From a scope to planned pairs of tables, in a few round trips however many there are.

use super::families::Kin;
use super::lookup::{Described, Found};
use super::{Scope, TableSettings};
use crate::catalog::{Listed, Table};
use crate::{Comparison, Error, Plan, Report, Result, Which, extent, sql};
use ahash::{AHashMap, AHashSet};

/// A table of a run, with its partner if it has one.
#[derive(Debug, Clone)]
pub struct TablePair {
    /// The left table's name for people, or the right one's if there is no left.
    pub name: String,
    /// Whether it can be compared, and how.
    pub pairing: Pairing,
}

/// What came of looking for a table's partner.
#[derive(Debug, Clone)]
pub enum Pairing {
    /// Both sides have it, and their columns pair up.
    Planned(Box<Plan>),
    /// The table is on this side only.
    Only(Which),
    /// The table cannot be compared.
    Failed(Report),
}

impl TablePair {
    /// Its plan, if it can be compared.
    pub fn plan(&self) -> Option<&Plan> {
        match &self.pairing {
            Pairing::Planned(plan) => Some(plan),
            _ => None,
        }
    }
}

/// A table on its way to a plan.
struct Candidate {
    name: String,
    left: Found<u32>,
    /// Nothing while it has no partner.
    right: Option<Found<u32>>,
    /// Whether it came from the catalog's list, where an inheriting table may stand for itself.
    is_listed: bool,
    /// The one name by which both sides looked it up.
    written: Option<String>,
}

/// What is known of the left side.
struct Left<'a> {
    scope: &'a Scope,
    /// The OID of each of the scope's settings.
    set: Vec<Found<u32>>,
    tables: Described,
}

impl Comparison<'_> {
    /// The scope's tables: the named ones in the order given, then the rest by name. The host hears
    /// each plan's warnings.
    pub fn pair_tables(&mut self, scope: &Scope) -> Result<Vec<TablePair>> {
        let [(left_list, left_lone), (right_list, right_lone)] = match scope.lists_tables() {
            true => self.tables_in_reach(scope)?,
            false => Default::default(),
        };
        check_patterns(scope, &left_list, &right_list)?;
        let settings = scope.settings.iter().map(|settings| &settings.table);
        let written = scope.named.iter().chain(settings);
        let names: Vec<&str> = written.map(|table| &*table.left).collect();
        let mut named = self.resolve_each(Which::Left, &names)?;
        let admitted = || {
            let listed = left_list.iter();
            listed.filter(|table| scope.admits(&table.schema, &table.name))
        };
        let oids = named.iter().flatten().copied();
        let oids = oids.chain(admitted().map(|table| table.oid)).collect();
        let left = Left {
            scope,
            tables: self.describe_each(Which::Left, oids)?,
            set: named.split_off(scope.named.len()),
        };

        let mut taken = AHashSet::new();
        let (mut candidates, set_on_right) =
            self.written_tables(&left, named, &left_list, &mut taken)?;
        let done: AHashSet<u32> = candidates.iter().flat_map(|one| one.left.clone()).collect();
        let rest = admitted().filter(|table| !done.contains(&table.oid));
        candidates.extend(by_name(scope, rest, &right_list, &mut taken));

        let partners = candidates.iter().filter_map(|one| one.right.clone()?.ok());
        let right = self.describe_each(Which::Right, partners.collect())?;
        let mut kin = self.kin(scope, [&left.tables, &right])?;
        for (kin, (lone, set)) in kin
            .iter_mut()
            .zip([(left_lone, &left.set), (right_lone, &set_on_right)])
        {
            kin.lone_partitions.extend(lone);
            let choosing = scope
                .settings
                .iter()
                .zip(set)
                .filter(|(own, _)| own.chooses());
            kin.with_settings
                .extend(choosing.flat_map(|(_, oid)| oid.clone()));
        }
        let (mut pairs, mut left_only) = (Vec::new(), Vec::new());
        for candidate in candidates {
            self.host.check()?;
            let pairing = match (&candidate.left, &candidate.right) {
                (Ok(oid), None) => {
                    left_only.push((*oid, candidate.name));
                    continue;
                }
                (Err(report), _) | (_, Some(Err(report))) => Pairing::Failed(report.clone()),
                (&Ok(oid), &Some(Ok(partner))) => {
                    kin[0].partners.insert(oid, partner);
                    kin[1].partners.insert(partner, oid);
                    match self.plan_pair(&left, &kin[0], &candidate, oid, &right[&partner]) {
                        Ok(plan) => Pairing::Planned(plan.into()),
                        Err(error) if super::interrupts(&error) => return Err(error),
                        Err(error) => Pairing::Failed(self.host.report(&error)),
                    }
                }
            };
            let name = candidate.name;
            pairs.push(TablePair { name, pairing });
        }
        let is_alone = |table: &&Listed| {
            let admitted = match scope.left_schema(&table.schema) {
                Some(schema) => scope.admits(schema, &table.name),
                None => scope.schemas.is_empty() && scope.admits(&table.schema, &table.name),
            };
            admitted && !taken.contains(&table.oid)
        };
        let right_only = right_list.iter().filter(is_alone);
        let right_only = right_only.map(|table| (table.oid, table.display_name.clone()));
        let alone = [left_only, right_only.collect()];
        for (kin, tables) in kin.iter_mut().zip(&alone) {
            kin.alone.extend(tables.iter().map(|(oid, _)| oid));
        }
        let plans = pairs.iter_mut().filter_map(|pair| match &mut pair.pairing {
            Pairing::Planned(plan) => Some(&mut **plan),
            _ => None,
        });
        self.settle_families(scope, &mut Vec::from_iter(plans), &mut kin)?;
        for (which, mut tables) in Which::BOTH.into_iter().zip(alone) {
            tables.retain(|(oid, _)| !kin[which as usize].folded.contains(oid));
            pairs.extend(tables.into_iter().map(|(_, name)| TablePair {
                name,
                pairing: Pairing::Only(which),
            }));
        }
        pairs[scope.named.len()..].sort_by(|a, b| a.name.cmp(&b.name));
        self.announce(scope, &pairs);
        Ok(pairs)
    }

    fn plan_pair(
        &mut self,
        left: &Left,
        kin: &Kin,
        candidate: &Candidate,
        oid: u32,
        partner: &Found<(Table, extent::Extent)>,
    ) -> Result<Plan> {
        let mut found = [left.tables[&oid].clone()?, partner.clone()?];
        let mut choice = left.scope.choice.clone();
        let recorded = found.iter().find(|(table, _)| !table.has_values());
        let recorded_apart = recorded.map(|(table, _)| table.is_recorded_apart());
        // A snapshot keeps each table's settings, as they are given for that table.
        if recorded_apart.is_none() && !left.scope.is_one_sided {
            for (settings, parent) in left.scope.settings.iter().zip(&left.set) {
                if parent
                    .as_ref()
                    .is_ok_and(|&parent| kin.descends(oid, parent))
                {
                    settings.hand_down(&mut choice)?;
                }
            }
        }
        (left.settings(oid)).try_for_each(|settings| settings.apply(&mut choice))?;
        if let Some(written) = &candidate.written {
            let [(left, ours), (right, theirs)] = &mut found;
            let right_side = self.on(Which::Right, Ok)?;
            extent::check_namesake(right_side, written, (left, ours), (right, theirs))?;
        }
        let without_children = candidate.is_listed || recorded_apart == Some(true);
        for (which, (_, extent)) in Which::BOTH.into_iter().zip(&mut found) {
            extent.without_children = without_children;
            (extent.admit(choice.visible_rows, choice.filter.as_ref()))
                .map_err(|error| error.on(which))?;
        }
        let mut plan = Plan::within(found, &choice)?;
        // Which children to leave out is settled once all tables are paired.
        (plan.sources.iter_mut()).for_each(|source| source.table.only = false);
        Ok(plan)
    }

    fn announce(&self, scope: &Scope, pairs: &[TablePair]) {
        if pairs.is_empty() {
            let report = Report::new("01000", "there is no table to compare");
            (self.host).warn(&report.hint("Check that the connection names the right database."));
        }
        for plan in pairs.iter().filter_map(TablePair::plan) {
            let extents = plan.extents();
            extent::warn(
                self.host,
                &extents[..if scope.is_one_sided { 1 } else { 2 }],
            );
        }
    }

    /// A candidate for each named table, then for each table with settings that a match by name
    /// would not serve. Their partners go into `taken`. It also gives the right side's OID for each of
    /// the scope's settings.
    fn written_tables(
        &mut self,
        left: &Left,
        named: Vec<Found<u32>>,
        listed: &[Listed],
        taken: &mut AHashSet<u32>,
    ) -> Result<(Vec<Candidate>, Vec<Found<u32>>)> {
        let scope = left.scope;
        let settings = scope.settings.iter().map(|settings| &settings.table);
        let oids = named.into_iter().chain(left.set.iter().cloned());
        let written: Vec<_> = scope.named.iter().chain(settings).zip(oids).collect();
        let right_names: Vec<String> = (written.iter().enumerate())
            .map(|(place, (table, oid))| {
                let own = table.right.clone().filter(|_| place < scope.named.len());
                (own.or_else(|| left.other_name(oid)))
                    .or_else(|| table.right.clone())
                    .unwrap_or_else(|| table.left.clone())
            })
            .collect();
        let right_names: Vec<&str> = right_names.iter().map(String::as_str).collect();
        let rights = self.resolve_each(Which::Right, &right_names)?;

        let set_on_right = rights[scope.named.len()..].to_vec();
        let mut candidates: Vec<Candidate> = Vec::new();
        for (place, ((given, oid), right)) in written.into_iter().zip(rights).enumerate() {
            let table = left.table(&oid);
            let is_listed = listed.iter().any(|table| Ok(table.oid) == oid);
            let is_new = oid.is_err() || candidates.iter().all(|one| one.left != oid);
            let (is_wanted, takes) = match table {
                _ if place < scope.named.len() => (true, true),
                // Settings for a table that neither side has are a mistake.
                None => (oid.is_err() && right.is_err(), false),
                Some(_) if is_listed && given.right.is_none() => (false, false),
                Some(table) => {
                    let is_chosen = scope.admits(&table.schema, &table.name);
                    (scope.lists_tables() && is_chosen && is_new, true)
                }
            };
            taken.extend(right.iter().filter(|_| takes));
            if is_wanted {
                candidates.push(Candidate {
                    name: table
                        .map_or(&given.left, |table| &table.display_name)
                        .clone(),
                    left: oid,
                    right: Some(right),
                    is_listed: is_listed && place >= scope.named.len(),
                    written: (given.left == right_names[place]).then(|| given.left.clone()),
                });
            }
        }
        Ok((candidates, set_on_right))
    }
}

/// Gives each left table the right one of its name. Those in renamed schemas choose first.
fn by_name<'a>(
    scope: &Scope,
    left: impl Iterator<Item = &'a Listed>,
    right: &[Listed],
    taken: &mut AHashSet<u32>,
) -> Vec<Candidate> {
    let right: AHashMap<_, _> = (right.iter())
        .map(|table| ((&*table.schema, &*table.name), table.oid))
        .collect();
    let mut left: Vec<_> = left.collect();
    left.sort_by_key(|table| (scope.renamed(&table.schema).is_none(), &table.display_name));
    let each = left.into_iter().map(|table| {
        let schema = scope.renamed(&table.schema).unwrap_or(&table.schema);
        let partner = right.get(&(schema, &*table.name)).copied();
        Candidate {
            name: table.display_name.clone(),
            left: Ok(table.oid),
            right: partner.filter(|&oid| taken.insert(oid)).map(Ok),
            is_listed: true,
            written: None,
        }
    });
    each.collect()
}

/// A pattern that chooses nothing is a mistake, which must not pass for "the same".
fn check_patterns(scope: &Scope, left: &[Listed], right: &[Listed]) -> Result<()> {
    let left = left.iter().map(|table| (&*table.schema, &*table.name));
    let right =
        (right.iter()).filter_map(|table| Some((scope.left_schema(&table.schema)?, &*table.name)));
    let names: Vec<_> = left.chain(right).collect();
    for (patterns, sqlstate, words) in [
        (&scope.schemas, "3F000", "is in schema"),
        (&scope.include, "42P01", "matches"),
    ] {
        for pattern in patterns {
            if !names
                .iter()
                .any(|(schema, name)| pattern.matches(schema, name))
            {
                let message = format!("no table on either side {words} '{pattern}'");
                return Err(Report::new(sqlstate, message).into());
            }
        }
    }
    let any_admitted = names
        .iter()
        .any(|(schema, name)| scope.admits(schema, name));
    if !names.is_empty() && !any_admitted && scope.named.is_empty() {
        return Err(Error::Argument("no table is left to compare".to_owned()));
    }
    Ok(())
}

impl Left<'_> {
    fn table(&self, oid: &Found<u32>) -> Option<&Table> {
        Some(&self.tables.get(oid.as_ref().ok()?)?.as_ref().ok()?.0)
    }

    fn settings(&self, oid: u32) -> impl Iterator<Item = &TableSettings> {
        let all = self.scope.settings.iter().zip(&self.set);
        all.filter(move |(_, set)| **set == Ok(oid))
            .map(|(settings, _)| settings)
    }

    /// A table's name on the right, if it or its schema is renamed.
    fn other_name(&self, oid: &Found<u32>) -> Option<String> {
        let table = self.table(oid)?;
        let given = self.settings(table.oid);
        let given = given.filter_map(|settings| settings.table.right.clone());
        let schema = self.scope.renamed(&table.schema);
        given
            .last()
            .or_else(|| Some(sql::qualified(schema?, &table.name)))
    }
}
