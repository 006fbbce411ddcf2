//! From rows to a collection of sets, and from that to a party.

use super::records::Changes;
use super::{SetColumn, element};
use crate::{Input, Left, Row, Structure, left};
use sketchdiff_party::{Buffer, Context, Error, Reader, Responder, Result, Script};
use sketchdiff_sets::{
    Collection, ElementType, Groups, Names, Options, Protocol, Server, SetSketch,
};
use sketchdiff_sketches::Sketch;

/// Stands for the NULL group. No text holds this byte.
pub const NULL_GROUP: &[u8] = b"\0";

/// A row's table and position: 4 and 6 bytes.
const ROW_PLACE: &str =
    "pg_catalog.oidsend(tableoid) OPERATOR(pg_catalog.||) pg_catalog.tidsend(ctid)";
pub type RowPlace = [u8; 10];

#[derive(Clone, Copy)]
pub struct Parameters {
    element_type: ElementType,
    grouped: bool,
    places: bool,
    /// `None` if the right side is a stored sketch.
    options: Option<Options>,
}

impl Parameters {
    pub fn input(sets: &SetColumn, places: bool, options: Option<Options>) -> Input {
        let Options {
            protocol,
            max_difference,
        } = options.unwrap_or_default();
        let flags = [
            sets.group.is_some(),
            places,
            options.is_some(),
            max_difference.is_some(),
        ];
        let mut parameters = vec![sets.element_type as u8, protocol as u8];
        parameters.extend(flags.map(u8::from));
        parameters.extend(max_difference.unwrap_or(0).to_le_bytes());
        let mut columns = vec![sets.value.clone()];
        match &sets.group {
            Some((_, label)) => columns.push(label.clone()),
            None => columns.extend(places.then(|| ROW_PLACE.to_owned())),
        }
        sets.relation.input(parameters, columns)
    }

    fn read(reader: &mut Reader) -> Result<Self> {
        let element_type = ElementType::from_code(reader.u8()?);
        let protocol = Protocol::ALL[reader.number(Protocol::ALL.len() - 1)?];
        let [grouped, places, live, bounded] = reader.array()?.map(|flag| flag != 0);
        let max_difference = bounded.then_some(reader.u64()?);
        Ok(Self {
            element_type: element_type.ok_or_else(|| Error::malformed("its type is unknown"))?,
            grouped,
            places,
            options: live.then_some(Options {
                protocol,
                max_difference,
            }),
        })
    }
}

/// Where each of the left's sets is.
pub enum Places {
    Unwanted,
    Rows(Buffer<RowPlace>),
    Groups(Names),
}

enum Sets {
    Rows(Box<Collection>, Buffer<RowPlace>),
    Groups(Box<Groups>),
}

struct Loader {
    parameters: Parameters,
    sets: Sets,
}

pub fn start(context: &Context, reader: &mut Reader) -> Result<Box<dyn Structure>> {
    let parameters = Parameters::read(reader)?;
    let sets = match parameters.grouped {
        true => Sets::Groups(Groups::new(context, parameters.element_type)?.into()),
        false => Sets::Rows(
            Collection::new(context, parameters.element_type)?.into(),
            context.buffer(),
        ),
    };
    Ok(Box::new(Loader { parameters, sets }))
}

impl Loader {
    fn finish(self) -> Result<(Collection, Places)> {
        let (collection, places) = match self.sets {
            Sets::Rows(collection, rows) => (*collection, Places::Rows(rows)),
            Sets::Groups(groups) => groups
                .finish()
                .map(|(sets, keys)| (sets, Places::Groups(keys)))?,
        };
        Ok((
            collection,
            if self.parameters.places {
                places
            } else {
                Places::Unwanted
            },
        ))
    }
}

impl Structure for Loader {
    fn add(&mut self, row: &mut Row) -> Result<()> {
        let element_type = self.parameters.element_type;
        let (collection, places) = match &mut self.sets {
            Sets::Rows(collection, places) => (collection, places),
            Sets::Groups(groups) => {
                let member = element(element_type, row.bytes()?)?;
                return groups.add(row.bytes()?.unwrap_or(NULL_GROUP), member);
            }
        };
        let set = row.array()?;
        if self.parameters.places {
            let place = row.bytes()?.and_then(|place| place.try_into().ok());
            places.push(place.ok_or_else(|| Error::malformed("a row has no place"))?)?;
        }
        let Some(set) = set else {
            return collection.add_null();
        };
        for (step, member) in set.enumerate() {
            collection.context().tick(step + 1);
            collection.push(element(element_type, member?)?)?;
        }
        collection.end_set()
    }

    fn into_left(self: Box<Self>) -> Result<Left> {
        let options = self.parameters.options;
        let (own, places) = self.finish()?;
        let context = own.context().clone();
        let party = match options {
            Some(options) => sketchdiff_sets::diff(own, options),
            None => Script::new(context.clone(), async move |link| {
                let stored = link.ask(|_| ()).await?;
                let _charge = own.context().charge(2 * stored.len())?;
                SetSketch::diff(&Sketch::<SetSketch>::from_bytes(&stored)?, own)
            }),
        };
        Ok(left(party, |difference| Changes {
            context,
            difference,
            places,
        }))
    }

    fn into_right(self: Box<Self>) -> Result<Box<dyn Responder>> {
        Ok(Box::new(Server::new(self.finish()?.0)))
    }
}
