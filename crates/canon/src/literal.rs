//! From a canonical value back to text that PostgreSQL reads, for sketches that carry values.

use crate::cursor::Cursor;
use crate::encoder::{EMPTY_RANGE, LONGEST_INLINE};
use crate::numeric::Numeric;
use crate::shape::MAX_DIMENSIONS;
use crate::{Bound, Error, MAX_DEPTH, Moment, Result, Shape, calendar, json, tag};

/// Nested quoting doubles a literal at each level.
const MAX_LITERAL: usize = 1 << 20;
const BAD: Error = Error::Malformed("it is not a canonical value");

/// Prints the wire form of a value of the named type.
pub type PrintSent<'a> = &'a dyn Fn(&str, &[u8]) -> Result<Vec<u8>>;

/// The literal of one canonical value. With a shape, a row's fields take their declared order.
pub fn literal(canonical: &[u8], shape: Option<&Shape>, print_sent: PrintSent) -> Result<Vec<u8>> {
    let mut printer = Printer {
        input: Cursor(canonical),
        print_sent,
    };
    let text = printer.value(shape, 0)?.ok_or(BAD)?;
    printer.input.finish().map(|()| text)
}

struct Printer<'a> {
    input: Cursor<'a>,
    print_sent: PrintSent<'a>,
}

impl<'a> Printer<'a> {
    fn string(&mut self) -> Result<&'a [u8]> {
        match self.input.varint()? {
            length @ ..=LONGEST_INLINE => self.input.take(length),
            _ => Err(Error::TooLarge),
        }
    }

    fn word(&mut self) -> Result<i64> {
        self.input.array().map(i64::from_le_bytes)
    }

    /// The next value's literal, or `None` for NULL.
    fn value(&mut self, shape: Option<&Shape>, depth: usize) -> Result<Option<Vec<u8>>> {
        if depth > MAX_DEPTH {
            return Err(Error::TooDeep);
        }
        let inner = match shape {
            Some(Shape::Array(inner) | Shape::Range(inner)) => Some(&**inner),
            Some(Shape::Multirange(inner)) => Some(&**inner),
            _ => None,
        };
        let mut out = Vec::new();
        match self.input.u8()? {
            tag::NULL => return Ok(None),
            tag::JSONB => self.json(&mut out, depth)?,
            tag::ARRAY => self.array(inner, depth, &mut out)?,
            tag::RECORD => self.record(shape, depth, &mut out)?,
            tag::RANGE => self.range(inner, depth, &mut out)?,
            tag::MULTIRANGE => {
                let count = self.input.varint()?;
                list(b"{}", count, &mut out, |out| {
                    self.input.u8()?;
                    self.range(inner, depth, out)
                })?;
            }
            scalar => self.scalar(scalar, &mut out)?,
        }
        Ok(Some(out))
    }

    fn scalar(&mut self, tag: u8, out: &mut Vec<u8>) -> Result<()> {
        match tag {
            tag::FALSE => out.extend(b"false"),
            tag::TRUE => out.extend(b"true"),
            tag::INTEGER => out.extend(self.word()?.to_string().bytes()),
            tag::DECIMAL => Numeric::canonical(&mut self.input)?.print(None, out),
            tag::FLOAT => {
                let text = format!("{:?}", f64::from_bits(self.word()?.cast_unsigned()));
                out.extend(
                    text.trim_end_matches(".0")
                        .replace("inf", "Infinity")
                        .bytes(),
                );
            }
            tag::TEXT | tag::JSON => out.extend(self.string()?),
            tag::BYTES => out.extend(bytea(self.string()?)),
            tag::UUID => out.extend(json::uuid(&self.input.array()?)),
            tag::DATE => calendar::print(Moment::Date, self.word()?, out),
            tag::TIME => calendar::print(Moment::Time, self.word()?, out),
            tag::TIMESTAMP => calendar::print(Moment::Timestamp, self.word()?, out),
            tag::TIMESTAMPTZ => calendar::print(Moment::TimestampTz, self.word()?, out),
            tag::SENT | tag::PRINTED => {
                let type_name = str::from_utf8(self.string()?).map_err(|_| BAD)?;
                match (tag, self.string()?) {
                    (tag::SENT, wire) => out.extend((self.print_sent)(type_name, wire)?),
                    (_, text) => out.extend(text),
                }
            }
            _ => return Err(BAD),
        }
        Ok(())
    }

    fn json(&mut self, out: &mut Vec<u8>, depth: usize) -> Result<()> {
        if depth > MAX_DEPTH {
            return Err(Error::TooDeep);
        }
        match self.input.u8()? {
            tag::NULL => out.extend(b"null"),
            tag::TEXT => json::string(self.string()?, out),
            tag::JSON_ARRAY => list(b"[]", self.input.varint()?, out, |out| {
                self.json(out, depth + 1)
            })?,
            tag::JSON_OBJECT => list(b"{}", self.input.varint()?, out, |out| {
                self.json(out, depth + 1)?;
                out.push(b':');
                self.json(out, depth + 1)
            })?,
            scalar => self.scalar(scalar, out)?,
        }
        Ok(())
    }

    fn array(&mut self, element: Option<&Shape>, depth: usize, out: &mut Vec<u8>) -> Result<()> {
        let count = self.input.varint()?;
        if count == 0 {
            return list(b"{}", 0, out, |_| Ok(()));
        } else if count > MAX_DIMENSIONS {
            return Err(BAD);
        }
        let mut number = || {
            self.input
                .array()
                .map(|bytes| i64::from(i32::from_le_bytes(bytes)))
        };
        let dimensions = (0..count)
            .map(|_| Ok((number()?, number()?)))
            .collect::<Result<Vec<_>>>()?;
        if dimensions.iter().any(|&(_, lower)| lower != 1) {
            for (length, lower) in &dimensions {
                out.extend(format!("[{lower}:{}]", lower + length - 1).bytes());
            }
            out.push(b'=');
        }
        self.slice(&dimensions, element, depth, out)
    }

    fn slice(
        &mut self,
        dimensions: &[(i64, i64)],
        element: Option<&Shape>,
        depth: usize,
        out: &mut Vec<u8>,
    ) -> Result<()> {
        if let [(length, _), inner @ ..] = dimensions {
            let length = usize::try_from(*length).map_err(|_| BAD)?;
            return list(b"{}", length, out, |out| {
                self.slice(inner, element, depth, out)
            });
        }
        match self.value(element, depth + 1)? {
            Some(text) => quote(&text, out),
            None => out.extend(b"NULL"),
        }
        Ok(())
    }

    fn record(&mut self, shape: Option<&Shape>, depth: usize, out: &mut Vec<u8>) -> Result<()> {
        let count = self.input.varint()?;
        let fields = match shape {
            Some(Shape::Composite(fields)) if fields.len() == count => &fields[..],
            _ => &[],
        };
        let (mut values, mut length) = (Vec::new(), 0);
        for at in 0..count {
            let field = fields.get(at);
            let text = self.value(field.map(|field| &field.shape), depth + 1)?;
            length += text.as_ref().map_or(0, Vec::len);
            if length > MAX_LITERAL {
                return Err(Error::TooLarge);
            }
            values.push((field.map_or(at, |field| field.position), text));
        }
        values.sort();
        let mut values = values.into_iter();
        list(b"()", count, out, |out| {
            if let Some((_, Some(text))) = values.next() {
                quote(&text, out);
            }
            Ok(())
        })
    }

    fn range(&mut self, bound: Option<&Shape>, depth: usize, out: &mut Vec<u8>) -> Result<()> {
        let flags = self.input.u8()?;
        if flags == EMPTY_RANGE {
            out.extend(b"empty");
            return Ok(());
        }
        let ends = [flags >> 4, flags & 15];
        let inclusive = ends.map(|end| usize::from(end == Bound::Inclusive as u8));
        let mut ends = ends.into_iter();
        list(&[b"(["[inclusive[0]], b")]"[inclusive[1]]], 2, out, |out| {
            if ends.next() != Some(Bound::Infinite as u8) {
                quote(&self.value(bound, depth + 1)?.ok_or(BAD)?, out);
            }
            Ok(())
        })
    }
}

fn list(
    &[open, close]: &[u8; 2],
    count: usize,
    out: &mut Vec<u8>,
    mut member: impl FnMut(&mut Vec<u8>) -> Result<()>,
) -> Result<()> {
    out.push(open);
    for at in 0..count {
        if at > 0 {
            out.push(b',');
        }
        member(out)?;
        if out.len() > MAX_LITERAL {
            return Err(Error::TooLarge);
        }
    }
    out.push(close);
    Ok(())
}

/// Appends a member of an array, a row or a range, in quotes where any of them could misread it.
fn quote(text: &[u8], out: &mut Vec<u8>) {
    let is_special = |byte: &u8| *byte <= b' ' || b"\"\\,;(){}[]".contains(byte);
    if !(text.is_empty() || text.eq_ignore_ascii_case(b"null") || text.iter().any(is_special)) {
        return out.extend(text);
    }
    out.push(b'"');
    for &byte in text {
        if matches!(byte, b'"' | b'\\') {
            out.push(b'\\');
        }
        out.push(byte);
    }
    out.push(b'"');
}

/// The literal of a date or a time, from its count of days or microseconds.
pub fn moment(moment: Moment, count: i64) -> Vec<u8> {
    let mut text = Vec::new();
    calendar::print(moment, count, &mut text);
    text
}

/// The literal of a `bytea`: `\x`, then two hexadecimal digits a byte.
pub fn bytea(bytes: &[u8]) -> Vec<u8> {
    format!("\\x{}", hex::encode(bytes)).into_bytes()
}
