//! Comparing the definitions of the objects that a run takes in.

use super::catalogs::{Catalogs, Object};
use super::meaning::{Renames, agree, meaning};
use super::reach::{Name, Reach};
use super::sequences::Sequences;
use super::{Discrepancy, Kind, Survey};
use crate::sql::fold_identifier;
use crate::{Comparison, Report, Result};
use ahash::{AHashMap, AHashSet};
use std::collections::{BTreeMap, BTreeSet};

impl Catalogs {
    /// Drops the objects that are out of reach, and the parts of a relation that is found missing.
    fn narrow(&mut self, reach: &Reach, kinds: &BTreeSet<Kind>) {
        let (mut shown, mut sides) = (AHashMap::new(), AHashMap::<&Name, ([bool; 2], Kind)>::new());
        for ((kind, ..), pair) in self
            .objects
            .iter()
            .filter(|(identity, _)| identity.0.is_relation())
        {
            for (side, object) in pair.iter().enumerate() {
                if let Some((relation, name)) = object
                    .as_ref()
                    .and_then(|one| Some((one.relation.as_ref()?, &one.name)))
                {
                    shown.entry(relation.clone()).or_insert(name.clone());
                    sides.entry(relation).or_insert(([false; 2], *kind)).0[side] = true;
                }
            }
        }
        sides.retain(|_, (has, kind)| has[0] != has[1] && kinds.contains(kind));
        let missing = AHashSet::from_iter(sides.into_iter().map(|(name, _)| name.clone()));
        let is_used = |schema: &str, own: &str| {
            let name = [schema.to_owned(), fold_identifier(own)];
            let mut users = self.users.get(&name).into_iter().flatten();
            !reach.excludes(&name) && users.any(|table| reach.has_relation(table, &shown))
        };
        self.objects.retain(|&(kind, ref schema, ..), pair| {
            let is_one_sided = pair.iter().any(Option::is_none);
            pair.iter()
                .flatten()
                .any(|object| match (&object.relation, schema) {
                    (Some(relation), Some(schema)) => {
                        let is_told = match kind {
                            Kind::Partition => reach
                                .line(relation)
                                .skip(1)
                                .any(|parent| missing.contains(parent)),
                            _ => !kind.is_relation() && missing.contains(relation),
                        };
                        let is_chosen = reach.has_relation(relation, &shown)
                            || (kind == Kind::Sequence && is_used(schema, &object.own));
                        let is_left_out = kind == Kind::Column
                            && reach.leaves_out(relation, &fold_identifier(&object.own));
                        is_chosen && !(is_left_out || (is_told && is_one_sided))
                    }
                    (_, Some(schema)) => reach.has_schema(schema, kind),
                    (_, None) => reach.is_whole_database(),
                })
        });
    }
}

impl Comparison<'_> {
    /// Adds what differs to a survey, and gives the sequences that both sides have.
    pub(super) fn compare_definitions(
        &mut self,
        reach: &mut Reach,
        kinds: &BTreeSet<Kind>,
        survey: &mut Survey,
    ) -> Result<Vec<Sequences>> {
        let mut catalogs = self.read_catalogs(reach, kinds)?;
        catalogs.narrow(reach, kinds);
        let Catalogs {
            objects,
            mut sequences,
            print_views_apart,
            ..
        } = catalogs;
        let (mut found, mut shared) = (BTreeMap::new(), Vec::new());
        for (identity, pair) in &objects {
            self.host.check()?;
            let (kind, Some(first)) = (identity.0, pair.iter().flatten().next()) else {
                continue;
            };
            if let [Some(left), Some(right)] = pair {
                compare_extras(kind, [left, right], survey);
                let mut sequence = |which: usize, object: &Object| {
                    sequences[which].remove(&[object.schema.clone()?, fold_identifier(&object.own)])
                };
                if kind == Kind::Sequence
                    && let Some(both) = sequence(0, left).zip(sequence(1, right))
                {
                    shared.push((first.name.clone(), both.into()));
                }
            }
            // A large object is here for its extras alone.
            if !kinds.contains(&kind) || kind == Kind::LargeObject {
                continue;
            }
            survey.objects += 1;
            if pair
                .iter()
                .flatten()
                .any(|object| object.definition.is_none())
            {
                survey.pass_over(
                    kind,
                    &first.name,
                    Report::new("40001", "it was dropped during the run"),
                );
                continue;
            }
            let sides = pair
                .each_ref()
                .map(|object| object.as_ref()?.definition.clone());
            let is_query = print_views_apart
                && matches!(kind, Kind::View | Kind::MaterializedView | Kind::Rule);
            if !matches!(&sides, [Some(left), Some(right)] if are_alike([left, right], &reach.renames, is_query))
            {
                found.insert(
                    identity,
                    (first, Discrepancy::new(kind, first.name.clone(), sides)),
                );
            }
        }
        for ((kind, _, _, own), (object, discrepancy)) in &found {
            // What a table inherits differs along with its parent's.
            let is_parents = |[schema, name]: &Name| {
                found.contains_key(&(*kind, Some(schema.clone()), Some(name.clone()), own.clone()))
            };
            let mut above = object
                .relation
                .iter()
                .flat_map(|relation| reach.line(relation).skip(1));
            if kind.is_relation() || !above.any(is_parents) {
                survey.discrepancies.push(discrepancy.clone());
            }
        }
        Ok(shared)
    }
}

fn are_alike([left, right]: [&str; 2], renames: &Renames, is_printed_apart: bool) -> bool {
    if left == right && renames.schemas.is_empty() && renames.tables.is_empty() {
        return true;
    }
    let (left, right) = (meaning(left, &Renames::default()), meaning(right, renames));
    left == right || (is_printed_apart && agree(&left, &right, &mut None))
}

fn compare_extras(kind: Kind, [left, right]: [&Object; 2], survey: &mut Survey) {
    for (place, extra) in Kind::EXTRAS.into_iter().enumerate() {
        let sides = [left, right].map(|object| object.extras[place].clone());
        if sides[0] != sides[1] {
            let name = format!("{} {}", kind.name(), left.name);
            survey
                .discrepancies
                .push(Discrepancy::new(extra, name, sides));
        }
    }
}
