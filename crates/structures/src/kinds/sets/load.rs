//! From rows to a collection of sets, and from that to a party.

use super::column::{SetColumn, element};
use super::places::{NULL_GROUP, Places, ROW_PLACE};
use super::records::Changes;
use crate::kinds::{read_bound, write_bound};
use crate::structure::hashed;
use crate::{Input, Left, Row, Structure, left};
use sketchdiff_party::{Context, Error, Reader, Responder, Result, Script};
use sketchdiff_sets::{Collection, ElementType, Groups, Options, Protocol, Server, SetSketch};
use sketchdiff_sketches::Sketch;

/// What the left party ends with.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Goal {
    Changes,
    /// The same, where the right side is a stored sketch.
    ChangesFromSketch,
    /// The changes, each with the places of its left sets.
    Repair,
    /// Only the hash of its own sets.
    Digest,
    /// The changes, with only the start of a set that has a partner.
    Abridged,
}

impl Goal {
    const ALL: [Self; 5] = [
        Self::Changes,
        Self::ChangesFromSketch,
        Self::Repair,
        Self::Digest,
        Self::Abridged,
    ];

    pub fn input(self, sets: &SetColumn, options: Options) -> Input {
        let grouped = sets.group.is_some();
        let mut parameters = vec![
            self as u8,
            sets.element_type as u8,
            grouped.into(),
            options.protocol as u8,
        ];
        write_bound(options.max_difference, &mut parameters);
        let mut columns = vec![sets.value.clone()];
        columns.extend(sets.group.iter().map(|(_, label)| label.clone()));
        columns.extend((self == Self::Repair).then(|| ROW_PLACE.to_owned()));
        sets.relation.input(parameters, columns)
    }
}

enum Sets {
    Rows(Box<Collection>),
    Groups(Box<Groups>),
}

struct Loader {
    goal: Goal,
    element_type: ElementType,
    options: Options,
    sets: Sets,
    places: Option<Places>,
}

pub fn start(context: &Context, reader: &mut Reader) -> Result<Box<dyn Structure>> {
    let goal = Goal::ALL[reader.number(Goal::ALL.len() - 1)?];
    let element_type = ElementType::from_code(reader.u8()?);
    let element_type = element_type.ok_or_else(|| Error::malformed("its type is unknown"))?;
    Ok(Box::new(Loader {
        goal,
        element_type,
        sets: match reader.u8()? {
            0 => Sets::Rows(Collection::new(context, element_type)?.into()),
            _ => Sets::Groups(Groups::new(context, element_type)?.into()),
        },
        options: Options {
            protocol: Protocol::ALL[reader.number(Protocol::ALL.len() - 1)?],
            max_difference: read_bound(reader)?,
        },
        places: (goal == Goal::Repair).then(|| Places::new(context)),
    }))
}

#[inline]
fn add_array(collection: &mut Collection, of: ElementType, row: &mut Row) -> Result<()> {
    let Some(set) = row.array()? else {
        return collection.add_null();
    };
    for (step, member) in set.enumerate() {
        collection.context().tick(step + 1);
        collection.push(element(of, member?)?)?;
    }
    collection.end_set()
}

impl Loader {
    fn finish(self) -> Result<(Collection, Option<Places>)> {
        match self.sets {
            Sets::Rows(collection) => Ok((*collection, self.places)),
            Sets::Groups(groups) => {
                let (collection, labels) = groups.finish()?;
                Ok((
                    collection,
                    self.places.map(|places| places.of_groups(labels)),
                ))
            }
        }
    }
}

impl Structure for Loader {
    fn add(&mut self, row: &mut Row) -> Result<()> {
        let member = match &mut self.sets {
            Sets::Rows(collection) => {
                add_array(collection, self.element_type, row).map(|()| None)?
            }
            Sets::Groups(groups) => {
                let member = element(self.element_type, row.bytes()?)?;
                Some((
                    groups.add(row.bytes()?.unwrap_or(NULL_GROUP), member)?,
                    member,
                ))
            }
        };
        match &mut self.places {
            Some(places) => places.add(member, row.bytes()?),
            None => Ok(()),
        }
    }

    fn into_left(self: Box<Self>) -> Result<Left> {
        let (goal, options) = (self.goal, self.options);
        let (own, places) = self.finish()?;
        let context = own.context().clone();
        let party = match goal {
            Goal::Digest => return Ok(hashed(own.digest())),
            Goal::Changes | Goal::Repair | Goal::Abridged => sketchdiff_sets::diff(own, options),
            Goal::ChangesFromSketch => Script::new(context.clone(), async move |link| {
                let stored = link.ask(|_| ()).await?;
                let _charge = own.context().charge(2 * stored.len())?;
                SetSketch::diff(&Sketch::<SetSketch>::from_bytes(&stored)?, own)
            }),
        };
        Ok(left(party, move |difference| Changes {
            abridged: goal == Goal::Abridged,
            context,
            difference,
            places,
        }))
    }

    fn into_right(self: Box<Self>) -> Result<Box<dyn Responder>> {
        Ok(Box::new(Server::new(self.finish()?.0)))
    }
}
