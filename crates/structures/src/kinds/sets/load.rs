//! From rows to a collection of sets, and from that to a party.

use super::choices::Extras;
use super::column::{SetColumn, element};
use super::places::{NULL_GROUP, Places, ROW_PLACE};
use super::records::{Changes, LABEL_SEPARATOR};
use crate::kinds::{read_bound, reading, write_bound};
use crate::structure::hashed;
use crate::{Input, Left, Row, Structure, left};
use sketchdiff_party::{Buffer, Context, Error, Reader, Responder, Result};
use sketchdiff_sets::{
    Collection, Element, ElementType, Groups, Labels, Options, Protocol, Server, SetSketch,
    ShingleUnit, hashed_shingles,
};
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

    pub fn input(self, sets: &SetColumn, options: Options, extras: &Extras) -> Input {
        let grouped = sets.group.is_some();
        let mut parameters = vec![
            self as u8,
            sets.element_type as u8,
            grouped.into(),
            options.protocol as u8,
        ];
        write_bound(options.max_difference, &mut parameters);
        extras.write(&mut parameters);
        let mut columns = vec![sets.value.clone()];
        columns.extend(sets.group.iter().map(|(_, label)| label.clone()));
        columns.extend((self == Self::Repair).then(|| ROW_PLACE.to_owned()));
        columns.extend(extras.label());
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
    extras: Extras,
    /// The rows' labels, and room to put one together.
    labels: Option<(Labels, Buffer<u8>)>,
}

pub fn start(context: &Context, reader: &mut Reader) -> Result<Box<dyn Structure>> {
    let goal = Goal::ALL[reader.number(Goal::ALL.len() - 1)?];
    let element_type = ElementType::from_code(reader.u8()?);
    let element_type = element_type.ok_or_else(|| Error::malformed("its type is unknown"))?;
    let sets = match reader.u8()? {
        0 => Sets::Rows(Collection::new(context, element_type)?.into()),
        _ => Sets::Groups(Groups::new(context, element_type)?.into()),
    };
    let options = Options {
        protocol: Protocol::ALL[reader.number(Protocol::ALL.len() - 1)?],
        max_difference: read_bound(reader)?,
    };
    let extras = Extras::read(reader)?;
    Ok(Box::new(Loader {
        goal,
        element_type,
        sets,
        options,
        places: (goal == Goal::Repair).then(|| Places::new(context)),
        labels: (extras.has_labels()).then(|| (Labels::new(context), context.buffer())),
        extras,
    }))
}

fn add_document(
    collection: &mut Collection,
    (size, unit): (i64, ShingleUnit),
    row: &mut Row,
) -> Result<()> {
    let Some(text) = row.text()? else {
        return collection.add_null();
    };
    let hashes = hashed_shingles(collection.context(), text, size, unit)?;
    collection.add(hashes.iter().copied().map(Element::Integer))
}

fn add_label(labels: &mut Labels, label: &mut Buffer<u8>, row: &mut Row) -> Result<()> {
    label.clear();
    for (place, value) in row.array()?.into_iter().flatten().enumerate() {
        label.extend((place > 0).then_some(LABEL_SEPARATOR))?;
        label.extend_from_slice(value?.unwrap_or(b"null"))?;
    }
    labels.push(label)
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
        let (mut collection, places) = match self.sets {
            Sets::Rows(collection) => (*collection, self.places),
            Sets::Groups(groups) => {
                let (collection, names) = groups.finish()?;
                (
                    collection,
                    self.places.map(|places| places.of_groups(names)),
                )
            }
        };
        if let Some((labels, _)) = self.labels {
            collection.set_labels(labels)?;
        }
        Ok((collection, places))
    }
}

impl Structure for Loader {
    fn add(&mut self, row: &mut Row) -> Result<()> {
        let member = match &mut self.sets {
            Sets::Rows(collection) => {
                match self.extras.shingles {
                    Some(shingles) => add_document(collection, shingles, row)?,
                    None => add_array(collection, self.element_type, row)?,
                }
                None
            }
            Sets::Groups(groups) => {
                let member = element(self.element_type, row.bytes()?)?;
                Some((
                    groups.add(row.bytes()?.unwrap_or(NULL_GROUP), member)?,
                    member,
                ))
            }
        };
        if let Some(places) = &mut self.places {
            places.add(member, row.bytes()?)?;
        }
        match (&mut self.labels, member) {
            // A group's first row has given its label.
            (Some((labels, _)), Some((set, _))) if (set as usize) < labels.len() => Ok(()),
            (Some((labels, label)), _) => add_label(labels, label, row),
            (None, _) => Ok(()),
        }
    }

    fn into_left(self: Box<Self>) -> Result<Left> {
        let (goal, options, extras) = (self.goal, self.options, self.extras.clone());
        let (own, places) = self.finish()?;
        let context = own.context().clone();
        let party = match goal {
            Goal::Digest => return Ok(hashed(own.digest())),
            Goal::Changes | Goal::Repair | Goal::Abridged => match extras.within_copy {
                true => sketchdiff_sets::diff_within_copy(own, options),
                false => sketchdiff_sets::diff(own, options),
            },
            Goal::ChangesFromSketch => reading(context.clone(), move |stored| {
                let _charge = own.context().charge(2 * stored.len())?;
                SetSketch::diff(&Sketch::<SetSketch>::from_bytes(stored)?, own)
            }),
        };
        Ok(left(party, move |difference| Changes {
            abridged: goal == Goal::Abridged,
            context,
            difference,
            places,
            extras,
        }))
    }

    fn into_right(self: Box<Self>) -> Result<Box<dyn Responder>> {
        Ok(Box::new(Server::new(self.finish()?.0)))
    }
}
