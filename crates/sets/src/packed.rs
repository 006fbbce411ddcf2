//! Sets written by their values rather than their codes: the copy that a run falls back to.
//!
//! Codes are short only for small positive integers. Here each text or uuid is sent once, in a
//! compressed dictionary, and a set is the gaps between its integers or its places in that.

use crate::family::MAX_COUNT;
use crate::{Collection, ElementType, Family, Names};
use sketchdiff_party::{Buffer, Error, Reader, Result, Writer};

/// About how many elements are packed to weigh all of them, and in runs of how many sets.
const SAMPLED_ELEMENTS: usize = 1 << 16;
const SAMPLED_RUN: usize = 16;
/// The stretches of the dictionary that are compressed to weigh it, and the bytes of each.
const STRETCHES: usize = 4;
const STRETCH_BYTES: usize = 32 << 10;

/// About what a packed copy of a side takes.
#[derive(Debug, Clone, Copy)]
pub struct Weight {
    pub bytes: usize,
    /// Its sets and all their elements, counted together.
    parts: usize,
    /// The mean bytes of a text or uuid in the dictionary.
    pub name: usize,
}

/// `value × numerator / denominator`.
fn scaled(value: usize, numerator: usize, denominator: usize) -> usize {
    let scaled = value as u128 * numerator as u128 / denominator.max(1) as u128;
    usize::try_from(scaled).unwrap_or(usize::MAX)
}

impl Weight {
    /// It packs only a sample, so that a run which needs no copy does not pay for one.
    pub fn of(own: &Collection) -> Result<Self> {
        let parts = own.sets.len() + own.sets.elements();
        let stride = (parts / SAMPLED_ELEMENTS).min(own.sets.len() / SAMPLED_RUN / 4) + 1;
        let (mut out, mut sampled) = (own.context.writer(), 0);
        let rows = (0..own.sets.len()).filter(|row| (row / SAMPLED_RUN).is_multiple_of(stride));
        let sets = rows.map(|row| own.sets.get(row));
        let sets = sets.map(|set| &set[..set.len().min(SAMPLED_ELEMENTS)]);
        let sets = sets.inspect(|set| sampled += set.len() + 1);
        write_sets(own, sets, |number| number, &mut out)?;
        let dictionary = weigh_dictionary(own)?;
        Ok(Self {
            bytes: scaled(out.finish()?.len(), parts, sampled) + dictionary,
            parts,
            name: dictionary / own.names.len().max(1),
        })
    }

    /// The share of the copy that falls to a set of this `size`.
    pub fn share(&self, size: usize) -> usize {
        scaled(self.bytes, size + 1, self.parts)
    }

    /// What such a set takes when no other is sent with it to share its texts.
    pub fn alone(&self, size: usize) -> usize {
        self.share(size).max(size.saturating_mul(self.name))
    }

    pub fn write(&self, out: &mut Writer) {
        out.number(self.bytes).number(self.parts).number(self.name);
    }

    pub fn read(reader: &mut Reader) -> Result<Self> {
        let mut number = || reader.number(usize::MAX >> 16);
        Ok(Self {
            bytes: number()?,
            parts: number()?,
            name: number()?,
        })
    }
}

fn weigh_dictionary(own: &Collection) -> Result<usize> {
    let (context, names) = (&own.context, &own.names);
    let (mut sample, mut next) = (context.writer(), 0);
    for stretch in 0..STRETCHES {
        next = next.max(names.len() * stretch / STRETCHES);
        let end = sample.written() + STRETCH_BYTES;
        while next < names.len() && sample.written() < end {
            let name = names.get(next as u32);
            sample.blob(&name[..name.len().min(STRETCH_BYTES)]);
            next += 1;
        }
    }
    let (sample, mut out) = (sample.finish()?, context.writer());
    out.deflated(context, &sample);
    let whole = names.total_bytes() + names.len();
    Ok(scaled(out.finish()?.len(), whole, sample.len()))
}

fn number_of(own: &Collection, code: u64) -> Result<u32> {
    let number = own.names.number_of(code);
    number.ok_or_else(|| Error::malformed("it asks for an unknown element"))
}

/// Writes the sets of `rows`, after a dictionary of their names and of those of `codes`.
pub fn write(
    own: &Collection,
    rows: impl Iterator<Item = usize> + Clone,
    codes: &[u64],
    out: &mut Writer,
) -> Result<()> {
    let context = &own.context;
    // First whether each name is used, and then its place in the dictionary.
    let mut places = context.filled(own.names.len(), 0u32)?;
    let held = rows.clone().flat_map(|row| own.sets.get(row));
    for (step, &code) in held.chain(codes).enumerate() {
        context.tick(step);
        if own.coder.is_named(code) {
            places[number_of(own, code)? as usize] = 1;
        }
    }
    let (mut dictionary, mut count) = (context.writer(), 0);
    for (number, place) in places.iter_mut().enumerate() {
        context.tick(number);
        if std::mem::replace(place, count) == 1 {
            dictionary.blob(own.names.get(number as u32));
            count += 1;
        }
    }
    let _charge = context.charge(dictionary.written())?;
    out.deflated(context, &dictionary.finish()?);
    let sets = rows.map(|row| own.sets.get(row));
    write_sets(own, sets, |number| places[number as usize], out)
}

fn write_sets<'a>(
    own: &Collection,
    sets: impl Iterator<Item = &'a [u64]>,
    place: impl Fn(u32) -> u32,
    out: &mut Writer,
) -> Result<()> {
    let (context, coder) = (&own.context, own.coder);
    let (mut values, mut first) = (context.buffer::<i64>(), 0i64);
    for (step, set) in sets.enumerate() {
        context.tick(step);
        if set == [coder.null_set] {
            out.number(0);
            continue;
        }
        values.clear();
        for (step, &code) in set.iter().enumerate() {
            context.tick(step + 1);
            if coder.is_named(code) {
                values.push(place(number_of(own, code)?).into())?;
            } else if code != coder.null {
                values.push(code.cast_signed())?;
            }
        }
        context.sort(&mut values);
        let nulls = set.len() - values.len();
        out.number(1 + 2 * values.len() + usize::from(nulls > 0));
        if nulls > 0 {
            out.number(nulls);
        }
        if let Some(&least) = values.first() {
            let step = least.wrapping_sub(std::mem::replace(&mut first, least));
            out.varint(((step << 1) ^ (step >> 63)).cast_unsigned());
        }
        for (step, pair) in values.windows(2).enumerate() {
            context.tick(step + 1);
            out.varint(pair[1].abs_diff(pair[0]));
        }
    }
    Ok(())
}

/// Reads `count` sets as codes, and adds to `names` the texts or uuids that `own` lacks.
pub fn read(
    own: &Collection,
    count: usize,
    names: &mut Names,
    reader: &mut Reader,
) -> Result<Family> {
    let (context, coder) = (&own.context, own.coder);
    let dictionary = read_dictionary(own, names, reader)?;
    let code = |value: i64| match coder.element_type {
        ElementType::Integer => Ok(value.cast_unsigned()),
        _ => (usize::try_from(value).ok())
            .and_then(|place| dictionary.get(place).copied())
            .ok_or_else(|| Error::malformed("an element is not in its dictionary")),
    };
    let (mut sets, mut first) = (Family::new(context), 0i64);
    for _ in 0..count {
        let Some(head) = reader.number(2 * MAX_COUNT + 2)?.checked_sub(1) else {
            sets.add([coder.null_set])?;
            continue;
        };
        let mut value = first;
        let nulls = match head % 2 {
            0 => 0,
            _ => reader.number(MAX_COUNT)?,
        };
        for at in 0..head / 2 {
            context.tick(at + 1);
            let gap = reader.varint()?;
            if at == 0 {
                first = first.wrapping_add(((gap >> 1) ^ (gap & 1).wrapping_neg()).cast_signed());
                value = first;
            } else {
                value = value.wrapping_add_unsigned(gap);
            }
            sets.push(code(value)?)?;
        }
        sets.add(std::iter::repeat_n(coder.null, nulls))?;
    }
    Ok(sets)
}

/// The code at each place.
fn read_dictionary(
    own: &Collection,
    names: &mut Names,
    reader: &mut Reader,
) -> Result<Buffer<u64>> {
    let dictionary = reader.inflated(&own.context)?;
    let (mut reader, mut codes) = (Reader::new(&dictionary), own.context.buffer());
    while !reader.is_at_end() {
        own.context.tick(codes.len());
        codes.push(own.learn_name(reader.blob()?, names)?)?;
    }
    Ok(codes)
}
