//! Reading both sides' definitions, and pairing them by name.

use super::meaning::{Renames, Token, agree, meaning};
use super::reach::{Name, Reach};
use super::sequences::{Sequence, Sequences};
use super::{Discrepancy, Kind, Survey, link};
use crate::sql::{fold_identifier, objects as queries};
use crate::{Comparison, Fields, Report, Result, Volume, Which};
use ahash::{AHashMap, AHashSet};
use std::collections::{BTreeMap, BTreeSet};

/// The first with the privilege `MAINTAIN`, which a restored `GRANT ALL` gains.
const HAS_MAINTAIN: i64 = 170_000;
/// The first that leaves a lone table's name out of a view.
const SHORTENS_VIEWS: i64 = 160_000;

/// What an object is paired by: its kind, the left's names for its schema and its relation, and its own name.
type Identity = (Kind, Option<String>, Option<String>, Vec<Token>);

struct Object {
    /// As the server has them.
    schema: Option<String>,
    own: String,
    /// The relation that it is or belongs to, as the left calls it.
    relation: Option<Name>,
    name: String,
    /// It has none if it was dropped after the snapshot.
    definition: Option<String>,
    /// One for each of [`Kind::EXTRAS`].
    extras: [Option<String>; 3],
}

fn read_object(
    row: &mut Fields,
    kind: Kind,
    which: Which,
    reach: &Reach,
) -> Result<(Identity, Object)> {
    let (schema, relation, own) = (row.optional_text()?, row.optional_text()?, row.text()?);
    let relation = (schema.clone().zip(relation)).map(|name| reach.on_left(which, name.into()));
    let [left_schema, table] = match relation.clone() {
        Some([schema, table]) => [
            Some(schema),
            Some(table).filter(|_| !kind.is_named_in_schema()),
        ],
        None => [
            schema
                .as_ref()
                .map(|schema| reach.schema_on_left(which, schema)),
            None,
        ],
    };
    let none = Renames::default();
    let identity = (
        kind,
        left_schema,
        table,
        meaning(&own, [&none, &reach.renames][which as usize]),
    );
    let object = Object {
        schema,
        own,
        relation,
        name: row.text()?,
        definition: row.optional_text()?,
        extras: [
            row.optional_text()?,
            row.optional_text()?,
            row.optional_text()?,
        ],
    };
    Ok((identity, object))
}

/// Both sides' objects.
#[derive(Default)]
struct Catalogs {
    objects: BTreeMap<Identity, [Option<Object>; 2]>,
    sequences: [AHashMap<Name, Sequence>; 2],
    /// Whether one of them alone leaves a lone table's name out of a view.
    print_views_apart: bool,
}

impl Comparison<'_> {
    fn read_catalogs(&mut self, reach: &mut Reach, kinds: &BTreeSet<Kind>) -> Result<Catalogs> {
        let versions =
            self.on_both(|_, side| Ok(side.dialect()?.map_or(0, |dialect| dialect.version)))?;
        let extras = Kind::EXTRAS.map(|kind| kinds.contains(&kind));
        let has_maintain = versions.iter().all(|&version| version >= HAS_MAINTAIN);
        // A relation tells what is in reach, and whether its parts are worth naming.
        let wanted = Kind::all()
            .filter(|kind| kinds.contains(kind) || kind.is_relation() || extras.contains(&true));
        let (wanted, mut asked): (Vec<_>, Vec<_>) = (wanted
            .filter_map(|kind| Some((kind, queries::definitions(kind, extras, has_maintain)?))))
        .unzip();
        asked.splice(0..0, [queries::BARE_PATH.to_owned(), queries::parents()]);
        let has_sequences = kinds.contains(&Kind::Sequence);
        asked.extend(has_sequences.then(queries::sequence_facts));
        self.on_both(|_, side| link(side)?.start(asked.clone(), Volume::Small))?;
        let mut catalogs = Catalogs {
            print_views_apart: (versions[0] < SHORTENS_VIEWS) != (versions[1] < SHORTENS_VIEWS),
            ..Catalogs::default()
        };
        self.on_both(|which, side| {
            let link = link(side)?;
            link.single(|_| Ok(()))?;
            for names in
                link.collect(|row| Ok([[row.text()?, row.text()?], [row.text()?, row.text()?]]))?
            {
                let [child, parent] = names.map(|name| reach.on_left(which, name));
                reach.parents.insert(child, parent);
            }
            for &kind in &wanted {
                for (identity, object) in
                    link.collect(|row| read_object(row, kind, which, reach))?
                {
                    catalogs.objects.entry(identity).or_default()[which as usize] = Some(object);
                }
            }
            if has_sequences {
                let each = link.collect(Sequence::read)?.into_iter();
                catalogs.sequences[which as usize].extend(each.map(|one| (one.name.clone(), one)));
            }
            Ok(())
        })?;
        Ok(catalogs)
    }

    /// Adds what differs to a survey, and gives the sequences that both sides have.
    pub(super) fn compare_definitions(
        &mut self,
        reach: &mut Reach,
        kinds: &BTreeSet<Kind>,
        survey: &mut Survey,
    ) -> Result<Vec<Sequences>> {
        let Catalogs {
            mut objects,
            mut sequences,
            print_views_apart,
        } = self.read_catalogs(reach, kinds)?;
        let mut shown = AHashMap::new();
        // For each side, the relations that it has.
        let mut relations = [AHashSet::new(), AHashSet::new()];
        for (_, pair) in objects
            .iter()
            .filter(|(identity, _)| identity.0.is_relation())
        {
            for (object, relations) in pair.iter().zip(&mut relations) {
                if let Some(Object {
                    relation: Some(relation),
                    name,
                    ..
                }) = object
                {
                    shown.entry(relation.clone()).or_insert(name.clone());
                    relations.insert(relation.clone());
                }
            }
        }
        let is_shared =
            |relation: &Name| relations[0].contains(relation) == relations[1].contains(relation);
        objects.retain(|(kind, schema, ..), pair| {
            pair.iter()
                .flatten()
                .any(|object| match (&object.relation, schema) {
                    (Some(relation), _) => {
                        // Of a table that one side lacks, that is all there is to say.
                        let mut above = reach.line(relation).skip(usize::from(kind.is_relation()));
                        let is_told = match kind {
                            Kind::Partition => above.any(|parent| !is_shared(parent)),
                            _ => {
                                !kind.is_relation()
                                    && !is_shared(relation)
                                    && pair.iter().any(Option::is_none)
                            }
                        };
                        reach.has_relation(relation, &shown)
                            && !is_told
                            && !(*kind == Kind::Column
                                && reach.leaves_out(relation, &fold_identifier(&object.own)))
                    }
                    (None, Some(schema)) => {
                        reach.has_schema(schema)
                            && !(*kind == Kind::Schema && schema.ends_with('\0'))
                    }
                    (None, None) => reach.is_whole_database(),
                })
        });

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
            if !kinds.contains(&kind) {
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
