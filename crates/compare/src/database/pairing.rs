//! From a scope to planned pairs of tables, in a few round trips however many there are.

use super::lookup::Found;
use super::{Scope, TableSettings};
use crate::catalog::{Listed, Table};
use crate::{Comparison, Error, Plan, Report, Result, Which, sql};
use ahash::{AHashMap, AHashSet};

#[derive(Debug, Clone)]
pub struct TablePair {
    /// The left table's name for people, or the right one's if there is no left.
    pub name: String,
    pub pairing: Pairing,
}

#[derive(Debug, Clone)]
pub enum Pairing {
    Planned(Box<Plan>),
    /// The table is on this side only.
    Only(Which),
    /// The table cannot be compared.
    Failed(Report),
}

impl TablePair {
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
    /// Whether it came from the catalog's list, where each inheriting table stands for itself.
    is_listed: bool,
}

/// What is known of the left side.
struct Left<'a> {
    scope: &'a Scope,
    /// The OID of each of the scope's settings.
    set: Vec<Found<u32>>,
    tables: AHashMap<u32, Found<Table>>,
}

impl Comparison<'_> {
    /// The scope's tables: the named ones in the order given, then the rest by name.
    pub fn pair_tables(&mut self, scope: &Scope) -> Result<Vec<TablePair>> {
        let [left_list, right_list] = match scope.lists_tables() {
            true => self.on_both(|_, side| side.list())?,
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
        let mut candidates = self.written_tables(&left, named, &left_list, &mut taken)?;
        let done: AHashSet<u32> = candidates.iter().flat_map(|one| one.left.clone()).collect();
        let rest = admitted().filter(|table| !done.contains(&table.oid));
        candidates.extend(by_name(scope, rest, &right_list, &mut taken));

        let partners = candidates.iter().filter_map(|one| one.right.clone()?.ok());
        let right = self.describe_each(Which::Right, partners.collect())?;
        let mut pairs = Vec::new();
        for candidate in candidates {
            self.host.check()?;
            pairs.push(TablePair {
                pairing: left
                    .plan(&candidate, &right)
                    .unwrap_or_else(Pairing::Failed),
                name: candidate.name,
            });
        }
        let is_alone = |table: &&Listed| {
            let admitted = match scope.left_schema(&table.schema) {
                Some(schema) => scope.admits(schema, &table.name),
                None => scope.schemas.is_empty() && scope.admits(&table.schema, &table.name),
            };
            admitted && !taken.contains(&table.oid)
        };
        pairs.extend(right_list.iter().filter(is_alone).map(|table| TablePair {
            name: table.display_name.clone(),
            pairing: Pairing::Only(Which::Right),
        }));
        pairs[scope.named.len()..].sort_by(|a, b| a.name.cmp(&b.name));
        Ok(pairs)
    }

    /// A candidate for each named table, then for each table with settings that a match by name
    /// would not serve. Their partners go into `taken`.
    fn written_tables(
        &mut self,
        left: &Left,
        named: Vec<Found<u32>>,
        listed: &[Listed],
        taken: &mut AHashSet<u32>,
    ) -> Result<Vec<Candidate>> {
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
                });
            }
        }
        Ok(candidates)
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
        self.tables.get(oid.as_ref().ok()?)?.as_ref().ok()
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

    fn plan(&self, candidate: &Candidate, right: &AHashMap<u32, Found<Table>>) -> Found<Pairing> {
        let oid = candidate.left.clone()?;
        let Some(partner) = candidate.right.clone().transpose()? else {
            return Ok(Pairing::Only(Which::Left));
        };
        let mut tables = [self.tables[&oid].clone()?, right[&partner].clone()?];
        // Against a partitioned table, the inheriting ones are the old kind of partition.
        let only = candidate.is_listed && tables.iter().all(|table| table.kind == b'r');
        tables.iter_mut().for_each(|table| table.only = only);
        let mut choice = self.scope.choice.clone();
        self.settings(oid)
            .try_for_each(|settings| settings.apply(&mut choice))
            .and_then(|()| Plan::new(tables, &choice))
            .map(|plan| Pairing::Planned(plan.into()))
            .map_err(|error| error.report())
    }
}
