//! Reading the sets of a [`super::SetChange`] back from their JSON.

use crate::reported;
use serde::de::{Deserializer, SeqAccess, Visitor};
use serde_json::Value;
use sketchdiff_compare::{Error, Result};
use sketchdiff_party::{Buffer, Context};
use sketchdiff_sets::{Collection, Element, ElementType};
use std::fmt;

/// The JSON of a set that is NULL.
const NULL_SET: &[u8] = b"null";

/// Takes one element at a time, since a set may fill most of the memory that is allowed.
struct Each<F>(F);

impl<'de, F: FnMut(Option<&str>) -> Result<()>> Visitor<'de> for Each<F> {
    type Value = Result<()>;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a set")
    }

    fn visit_seq<A: SeqAccess<'de>>(
        mut self,
        mut set: A,
    ) -> std::result::Result<Self::Value, A::Error> {
        let mut outcome = Ok(());
        while let Some(element) = set.next_element()? {
            outcome = outcome.and_then(|()| match element {
                Value::Null => self.0(None),
                Value::String(text) => self.0(Some(&text)),
                number => self.0(Some(&number.to_string())),
            });
        }
        Ok(outcome)
    }
}

/// Gives `visit` the text of each element.
pub fn for_each(
    context: &Context,
    set: &[u8],
    mut visit: impl FnMut(Option<&str>) -> Result<()>,
) -> Result<()> {
    let mut steps = 0;
    let each = Each(|element: Option<&str>| {
        steps += 1;
        context.tick(steps);
        visit(element)
    });
    let read = serde_json::Deserializer::from_slice(set).deserialize_seq(each);
    read.map_err(|error| Error::protocol(error.to_string()))?
}

/// The text of the set as an array, unless it is NULL.
pub fn array(context: &Context, set: &[u8]) -> Result<Option<Buffer<u8>>> {
    if set == NULL_SET {
        return Ok(None);
    }
    let mut out = context.filled(1, b'{').map_err(reported)?;
    for_each(context, set, |element| {
        let out = out
            .with_room(2 * element.map_or(0, str::len) + 5)
            .map_err(reported)?;
        out.extend((out.len() > 1).then_some(b','));
        let Some(text) = element else {
            out.extend(b"NULL");
            return Ok(());
        };
        out.push(b'"');
        for byte in text.bytes() {
            out.extend(b"\"\\".contains(&byte).then_some(b'\\'));
            out.push(byte);
        }
        out.push(b'"');
        Ok(())
    })?;
    out.push(b'}').map_err(reported)?;
    Ok(Some(out))
}

/// What one set, with the elements of all these `parts`, adds to the digest of a table's sets.
pub fn digest(context: &Context, of: ElementType, parts: &[&[u8]]) -> Result<u128> {
    let mut sets = Collection::new(context, of).map_err(reported)?;
    if parts == [NULL_SET] {
        return sets.add_null().map(|()| sets.digest()).map_err(reported);
    }
    let misread = || Error::protocol("an element is not of its set's type");
    for part in parts {
        for_each(context, part, |text| {
            let uuid;
            let element = match (text, of) {
                (None, _) => Element::Null,
                (Some(text), ElementType::Integer) => {
                    Element::Integer(text.parse().map_err(|_| misread())?)
                }
                (Some(text), ElementType::Uuid) => {
                    let number = u128::from_str_radix(&text.replace('-', ""), 16);
                    uuid = number.map_err(|_| misread())?.to_be_bytes();
                    Element::Uuid(&uuid)
                }
                (Some(text), _) => Element::Text(text),
            };
            sets.push(element).map_err(reported)
        })?;
    }
    sets.end_set().map(|()| sets.digest()).map_err(reported)
}
