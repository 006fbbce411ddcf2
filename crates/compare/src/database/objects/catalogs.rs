//! Reading both sides' objects, and pairing them by name.

use super::meaning::{Renames, Token, meaning};
use super::reach::{Name, Reach};
use super::sequences::Sequence;
use super::{Kind, link};
use crate::sql::objects::{self as queries, Wanted};
use crate::{Comparison, Error, Fields, Result, Volume, Which};
use ahash::AHashMap;
use std::collections::{BTreeMap, BTreeSet};

/// The first with the privilege `MAINTAIN`, which a restored `GRANT ALL` gains.
const HAS_MAINTAIN: i64 = 170_000;
/// The first that leaves a lone table's name out of a view.
const SHORTENS_VIEWS: i64 = 160_000;

/// What an object is paired by: its kind, the left's names for its schema and its relation, and its own name.
pub(super) type Identity = (Kind, Option<String>, Option<String>, Vec<Token>);

pub(super) struct Object {
    /// As the server has them.
    pub schema: Option<String>,
    pub own: String,
    /// The relation that it is or belongs to, as the left calls it.
    pub relation: Option<Name>,
    pub name: String,
    /// It has none if it was dropped after the snapshot.
    pub definition: Option<String>,
    /// One for each of [`Kind::EXTRAS`].
    pub extras: [Option<String>; 3],
}

/// A database in SQL_ASCII may hold any bytes, and those that are no UTF-8 must stay apart.
fn exact(row: &mut Fields) -> Result<Option<String>> {
    let spell =
        |chunk: std::str::Utf8Chunk| format!("{}{}", chunk.valid(), chunk.invalid().escape_ascii());
    Ok(row
        .nullable()?
        .map(|bytes| bytes.utf8_chunks().map(spell).collect()))
}

pub(super) fn text(row: &mut Fields) -> Result<String> {
    exact(row)?.ok_or_else(|| Error::protocol("a name is NULL"))
}

fn two_names(row: &mut Fields) -> Result<[Name; 2]> {
    Ok([[text(row)?, text(row)?], [text(row)?, text(row)?]])
}

fn read_object(
    row: &mut Fields,
    kind: Kind,
    which: Which,
    reach: &mut Reach,
) -> Result<(Identity, Object)> {
    let (schema, table, own) = (exact(row)?, exact(row)?, text(row)?);
    let given = schema.clone().zip(table).map(Name::from);
    let relation = given.clone().map(|name| reach.on_left(which, name));
    if let Some((given, relation)) = given
        .zip(relation.clone())
        .filter(|(_, own)| kind.is_relation() && Reach::is_displaced(own))
    {
        reach.renames.tables.insert(given, relation);
    }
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
        name: text(row)?,
        definition: exact(row)?,
        extras: [exact(row)?, exact(row)?, exact(row)?],
    };
    Ok((identity, object))
}

/// Both sides' objects.
#[derive(Default)]
pub(super) struct Catalogs {
    pub objects: BTreeMap<Identity, [Option<Object>; 2]>,
    pub sequences: [AHashMap<Name, Sequence>; 2],
    /// The tables whose defaults draw on each sequence, all by their names on the left.
    pub users: AHashMap<Name, Vec<Name>>,
    /// Whether one of them alone leaves a lone table's name out of a view.
    pub print_views_apart: bool,
}

impl Comparison<'_> {
    pub(super) fn read_catalogs(
        &mut self,
        reach: &mut Reach,
        kinds: &BTreeSet<Kind>,
    ) -> Result<Catalogs> {
        let versions =
            self.on_both(|_, side| Ok(side.dialect()?.map_or(0, |dialect| dialect.version)))?;
        let wanted = Wanted {
            kinds,
            has_maintain: versions.iter().all(|&version| version >= HAS_MAINTAIN),
        };
        let (read, mut asked): (Vec<_>, Vec<_>) =
            (Kind::all().filter_map(|kind| Some((kind, wanted.query(kind)?)))).unzip();
        asked.splice(
            0..0,
            [
                queries::BARE_PATH.to_owned(),
                queries::parents(),
                queries::sequence_users(),
            ],
        );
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
            for names in link.collect(two_names)? {
                let [child, parent] = names.map(|name| reach.on_left(which, name));
                reach.parents.insert(child, parent);
            }
            for names in link.collect(two_names)? {
                let [sequence, table] = names.map(|name| reach.on_left(which, name));
                catalogs.users.entry(sequence).or_default().push(table);
            }
            for &kind in &read {
                for (identity, object) in
                    link.collect(|row| read_object(row, kind, which, reach))?
                {
                    if let Some(twin) = catalogs.objects.entry(identity).or_default()
                        [which as usize]
                        .replace(object)
                    {
                        return Err(Error::Argument(format!(
                            "{} {} shares its name with another",
                            kind.name(),
                            twin.name
                        )));
                    }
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
}
