//! Between SQL values and the elements of a sketch.

use super::Sketch;
use crate::pg::datum::Parser;
use crate::pg::{Call, Value, error};
use crate::value::{self, Arguments};
use pgrx::pg_sys::{self, Oid};
use sketchdiff_canon::{Encoder, Shape, json, literal};
use sketchdiff_compare::{Error, Result};
use sketchdiff_sketches::{Carrier, Error as SketchError, Scheme, ValueClass};

/// Turns one argument of a call into elements, or the fingerprint of several.
pub struct Elements {
    argument: Arguments,
    /// The place of the one argument.
    index: Option<usize>,
    class: ValueClass,
    scratch: Encoder,
}

impl Elements {
    pub fn new(call: &Call, index: usize) -> Result<Self> {
        let argument = Arguments::new(call, index..index + 1)?;
        Ok(Self {
            class: argument.readers()[0].class(),
            argument,
            index: Some(index),
            scratch: Encoder::default(),
        })
    }

    /// For the fingerprint of all arguments from the `first` on.
    pub fn of_fingerprint(call: &Call, first: usize) -> Result<Self> {
        Ok(Self {
            argument: Arguments::new(call, first..call.arguments().len())?,
            index: None,
            class: ValueClass::Uuid,
            scratch: Encoder::default(),
        })
    }

    pub fn is_fingerprint(&self) -> bool {
        self.index.is_none()
    }

    /// A fingerprint never is.
    #[inline]
    pub fn is_null(&self, call: &Call) -> bool {
        self.index.is_some_and(|index| call.datum(index).is_none())
    }

    /// The value that follows `sketch` in a call, which must not be NULL, as that sketch holds it.
    pub fn single<S: Scheme>(call: &Call, sketch: &Sketch<S>) -> Result<(Carrier, Vec<u64>)> {
        let pack = |elements: &mut Self| {
            let (carrier, _) = sketch.plan(elements.class())?;
            let mut element = vec![0; carrier.words()];
            elements.pack(call, carrier, &mut element)?;
            Ok((carrier, element))
        };
        call.with_cache(|| Self::new(call, 1), pack)
    }

    pub fn class(&self) -> ValueClass {
        self.class
    }

    /// Writes the argument, which must not be NULL, into `element`.
    #[inline]
    pub fn pack(&mut self, call: &Call, carrier: Carrier, element: &mut [u64]) -> Result<()> {
        self.encode(call)?;
        self.pack_encoded(carrier, element)
    }

    /// The canonical form of the argument, or of all that its fingerprint is taken of.
    #[inline(always)]
    pub fn encode(&mut self, call: &Call) -> Result<&[u8]> {
        self.scratch.clear();
        match self.index {
            Some(_) => self.argument.encode(call, 0, &mut self.scratch)?,
            None => self.argument.encode_all(call, &mut self.scratch)?,
        }
        Ok(self.scratch.bytes())
    }

    /// Does the rest of [`Self::pack`], after [`Self::encode`].
    #[inline(always)]
    pub fn pack_encoded(&mut self, carrier: Carrier, element: &mut [u64]) -> Result<()> {
        let canonical = &mut self.scratch;
        if self.index.is_none() {
            let hash = sketchdiff_canon::hash(canonical.bytes());
            canonical.clear();
            canonical.uuid(&hash.as_chunks().0[0]);
        }
        let packed = match carrier {
            Carrier::Hash => carrier.pack(&sketchdiff_canon::hash(canonical.bytes()), element),
            Carrier::Text(width) | Carrier::Bytes(width) | Carrier::Other(width)
                if canonical.has_hashed() =>
            {
                Err(SketchError::TooWide {
                    length: canonical.length_unhashed(),
                    width: width.into(),
                })
            }
            Carrier::Other(_) => carrier.pack(canonical.bytes(), element),
            _ => carrier.pack(canonical.scalar_content(), element),
        };
        Ok(packed?)
    }
}

/// Turns elements back into values of one type.
pub struct Values {
    carrier: Carrier,
    pub type_oid: Oid,
    shape: Shape,
    parser: Parser,
}

impl Values {
    pub fn new(carrier: Carrier, type_oid: Oid) -> Result<Self> {
        Ok(Self {
            carrier,
            type_oid,
            shape: value::shape(type_oid)?,
            parser: Parser::new(type_oid),
        })
    }

    pub fn value(&mut self, element: &[u64]) -> Result<Value> {
        if (self.carrier, self.type_oid) == (Carrier::Integer, pg_sys::INT8OID) {
            return Ok(Value::bigint(element[0].cast_signed()));
        }
        let bytes = self.carrier.unpack(element)?;
        let text = match self.carrier {
            Carrier::Integer => element[0].cast_signed().to_string().into_bytes(),
            Carrier::Uuid => json::uuid(&bytes.as_chunks().0[0]).to_vec(),
            Carrier::Text(_) => bytes,
            Carrier::Other(_) => self.literal(&bytes)?,
            Carrier::Bytes(_) | Carrier::Hash => literal::bytea(&bytes),
            _ => return Err(Error::protocol("a sketch's values cannot be read back")),
        };
        Ok(self.parser.parse(&text))
    }

    fn literal(&self, canonical: &[u8]) -> Result<Vec<u8>> {
        let print = || {
            Ok(literal::literal(
                canonical,
                Some(&self.shape),
                &value::print_received,
            )?)
        };
        // Some of the server's receive functions report bad bytes as a fault of their own.
        error::catch(print).map_err(|error| match error {
            Error::Server(report) if report.sqlstate == "XX000" => {
                SketchError::damaged(report.message).into()
            }
            other => other,
        })
    }
}
