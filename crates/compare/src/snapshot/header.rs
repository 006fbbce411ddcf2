//! The bytes that describe one table of a snapshot.

use super::Recording;
use crate::catalog::{Column, Table};
use crate::plan::{MAX_CARRIED_WORDS, carried_words};
use crate::scan::{Cells, Totals};
use sketchdiff_canon::{MAX_DEPTH, MAX_FIELDS, Moment, Scalar, Shape};
use sketchdiff_sketches::bytes::Reader;
use sketchdiff_sketches::{Error, Result};

const IS_ONLY: u8 = 1;
const HAS_FILTER: u8 = 2;
const HOLDS_KEYS: u8 = 4;

const SCALAR: u8 = 0;
const ARRAY: u8 = 1;
const RANGE: u8 = 2;
const MULTIRANGE: u8 = 3;
const COMPOSITE: u8 = 4;

fn put_text(out: &mut Vec<u8>, text: &str) {
    out.extend((text.len() as u32).to_le_bytes());
    out.extend(text.bytes());
}

fn put_list<T>(out: &mut Vec<u8>, list: &[T], mut put: impl FnMut(&mut Vec<u8>, &T)) {
    out.extend((list.len() as u16).to_le_bytes());
    list.iter().for_each(|item| put(out, item));
}

fn text(reader: &mut Reader) -> Result<String> {
    let length = reader.u32()? as usize;
    String::from_utf8(reader.take(length)?.to_vec())
        .map_err(|_| Error::damaged("a name is not UTF-8"))
}

/// Columns or fields. Pairing them takes time as the square of their number.
fn list<T>(reader: &mut Reader, mut read: impl FnMut(&mut Reader) -> Result<T>) -> Result<Vec<T>> {
    match reader.u16()?.into() {
        count @ ..=MAX_FIELDS => (0..count).map(|_| read(reader)).collect(),
        count => Err(Error::damaged(format!(
            "a list has {count} columns, and the limit is {MAX_FIELDS}"
        ))),
    }
}

/// A scalar goes by its family, which is all that pairing needs. Integers keep a name of their own,
/// since a sketch can carry them.
fn put_shape(out: &mut Vec<u8>, shape: &Shape) {
    let (kind, inner) = match shape {
        Shape::Scalar(scalar) => {
            out.push(SCALAR);
            let is_integer = matches!(scalar, Scalar::Int2 | Scalar::Int4 | Scalar::Int8);
            return put_text(out, if is_integer { "int8" } else { scalar.family() });
        }
        Shape::Composite(fields) => {
            out.push(COMPOSITE);
            return put_list(out, fields, |out, field| {
                put_text(out, &field.name);
                put_shape(out, &field.shape);
            });
        }
        Shape::Array(inner) => (ARRAY, inner),
        Shape::Range(inner) => (RANGE, inner),
        Shape::Multirange(inner) => (MULTIRANGE, inner),
    };
    out.push(kind);
    put_shape(out, inner);
}

fn shape(reader: &mut Reader, depth: usize) -> Result<Shape> {
    if depth > MAX_DEPTH {
        return Err(Error::damaged("a type nests too deeply"));
    }
    Ok(match reader.u8()? {
        SCALAR => {
            let name = text(reader)?;
            let moments = [
                Moment::Date,
                Moment::Time,
                Moment::Timestamp,
                Moment::TimestampTz,
            ]
            .map(Scalar::Moment);
            let carried = moments
                .into_iter()
                .chain([Scalar::Uuid])
                .find(|scalar| scalar.family() == name);
            Shape::Scalar(if name == "int8" {
                Scalar::Int8
            } else {
                carried.unwrap_or(Scalar::Sent(name))
            })
        }
        ARRAY => Shape::Array(shape(reader, depth + 1)?.into()),
        RANGE => Shape::Range(shape(reader, depth + 1)?.into()),
        MULTIRANGE => Shape::Multirange(shape(reader, depth + 1)?.into()),
        COMPOSITE => Shape::composite(list(reader, |reader| {
            Ok((text(reader)?, shape(reader, depth + 1)?))
        })?),
        kind => return Err(Error::damaged(format!("type kind {kind} is unknown"))),
    })
}

/// `columns` are the compared ones, in their declared order.
pub fn write(table: &Table, columns: &[&Column], recording: &Recording) -> Vec<u8> {
    let mut out = Vec::new();
    [&table.schema, &table.name, &table.display_name]
        .iter()
        .for_each(|name| put_text(&mut out, name));
    let flags = [
        (IS_ONLY, recording.only),
        (HAS_FILTER, recording.filter.is_some()),
        (HOLDS_KEYS, recording.key_words > 0),
    ];
    out.extend([
        table.kind,
        flags
            .iter()
            .filter(|(_, is_set)| *is_set)
            .map(|(flag, _)| flag)
            .sum(),
    ]);
    recording
        .filter
        .iter()
        .for_each(|filter| put_text(&mut out, filter));
    put_list(&mut out, columns, |out, column| {
        put_text(out, &column.name);
        put_text(out, &column.type_name);
        put_shape(out, &column.shape);
    });
    put_list(&mut out, &recording.key, |out, name| put_text(out, name));
    put_list(&mut out, &recording.omitted, |out, name| {
        put_text(out, name)
    });
    out.extend(recording.seed.to_le_bytes());
    out.extend(recording.capacity.to_le_bytes());
    out.extend((recording.part as u32).to_le_bytes());
    out.extend(recording.totals.to_bytes());
    out
}

/// The table takes `oid` as its number.
pub fn read(bytes: &[u8], oid: u32) -> Result<(Table, Recording)> {
    let reader = &mut Reader::new(bytes);
    let (schema, name, display_name) = (text(reader)?, text(reader)?, text(reader)?);
    let [kind, flags] = reader.array()?;
    let filter = (flags & HAS_FILTER != 0)
        .then(|| text(reader))
        .transpose()?;
    let columns = list(reader, |reader| {
        Ok(Column {
            name: text(reader)?,
            type_name: text(reader)?,
            shape: shape(reader, 0)?,
            readable: true,
        })
    })?;
    let (key, omitted) = (list(reader, text)?, list(reader, text)?);
    let words = |name: &String| {
        columns
            .iter()
            .find(|column| column.name == *name)
            .and_then(carried_words)
    };
    let key_words = if flags & HOLDS_KEYS == 0 {
        Some(0)
    } else {
        key.iter().map(words).sum()
    };
    let recording = Recording {
        seed: reader.i64()?,
        capacity: reader.u32()?,
        part: reader.u32()? as usize,
        key_words: key_words
            .filter(|&words| words <= MAX_CARRIED_WORDS)
            .ok_or_else(|| Error::damaged("a key cannot be held"))?,
        only: flags & IS_ONLY != 0,
        key,
        omitted,
        filter,
        totals: Totals {
            rows: reader.i64()?,
            sum: u128::from_le_bytes(reader.array()?),
        },
    };
    let fits = recording.part.is_power_of_two() && (2..=Cells::MAX_PART).contains(&recording.part);
    if !fits
        || flags > IS_ONLY | HAS_FILTER | HOLDS_KEYS
        || recording.totals.rows < 0
        || reader.remaining() > 0
    {
        return Err(Error::damaged("a table's header is out of range"));
    }
    let keys = Vec::from_iter((recording.key_words > 0).then(|| recording.key.clone()));
    let table = Table {
        oid,
        schema,
        name,
        display_name,
        kind,
        bytes: None,
        toast_bytes: 0,
        only: false,
        columns,
        keys,
        shard_keys: None,
        stands_alone: true,
        recording: Some(recording.clone().into()),
    };
    Ok((table, recording))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A header as far as the end of its columns.
    fn with_columns(count: usize) -> Vec<u8> {
        let mut out = vec![0; 3 * 4 + 2];
        put_list(&mut out, &vec![(); count], |out, ()| {
            out.extend([0; 4 + 4 + 5])
        });
        out
    }

    #[test]
    fn more_columns_than_a_table_can_have_are_refused() {
        let error = |count| read(&with_columns(count), 0).unwrap_err().to_string();
        assert!(error(MAX_FIELDS).ends_with("cut short"));
        assert!(error(MAX_FIELDS + 1).ends_with("the limit is 1664"));
    }
}
