//! The `set_sketch` type, whose values are arrays.

use super::aggregate::{Parameters, Positional};
use super::types::sketch_type;
use super::{Setting, Sketch, SqlScheme, aggregate, functions, sketch, value};
use crate::pg::{Call, Value, check_interrupts};
use crate::structures::row::RowWriter;
use sketchdiff_canon::{Scalar, Shape};
use sketchdiff_compare::{Report, Result};
use sketchdiff_party::Context;
use sketchdiff_sets::{ElementType, SetSketch};
use sketchdiff_sketches::{Error as SketchError, Sign};
use sketchdiff_structures::kinds::sets::{element, element_type};
use sketchdiff_structures::{DEFAULT_MEMORY_LIMIT, Row, reported};

impl SqlScheme for SetSketch {
    const SETTINGS: &[Setting] = &Setting::usual("max_difference");

    fn step(call: &Call) -> Result<Value> {
        type Settings = Positional<2>;
        let prepare = || Ok((Sets::new(call)?, Settings::default(), Sketch::blank()));
        call.with_cache(prepare, |(sets, settings, empty)| {
            if !Parameters::<Self>::repeat(settings, call) || empty.scheme().is_none() {
                *empty = Settings::empty(call)?;
            }
            let add = sets.read(call)?;
            aggregate::step_with(call, |sketch| {
                sketch.combine(empty, Sign::Plus)?;
                add(sketch, 1)
            })
        })
    }

    /// A NULL array is a set of its own, as it is in a table.
    fn change(call: &Call, sign: i64) -> Result<Value> {
        if call.datum(0).is_none() {
            return Ok(Value::NULL);
        }
        let (copies, mut sketch) = (functions::copies(call)?, sketch(call, 0)?);
        call.with_cache(
            || Sets::new(call),
            |sets| sets.read(call)?(&mut sketch, sign * copies),
        )?;
        value(&sketch)
    }
}
sketch_type!("set_sketch", SetSketch);

/// Reads a call's second argument as a set.
struct Sets {
    element_type: ElementType,
    writer: RowWriter,
}

impl Sets {
    fn new(call: &Call) -> Result<Self> {
        let found = match crate::value::shape(call.type_of(1)?)? {
            // These are stored otherwise than text is.
            Shape::Array(member)
                if matches!(
                    *member,
                    Shape::Scalar(Scalar::Label | Scalar::Padded | Scalar::TextLike)
                ) =>
            {
                None
            }
            Shape::Array(member) => element_type(&member),
            _ => None,
        };
        let (element_type, _) = found.ok_or_else(|| {
            let report = Report::new(
                "42804",
                "set_sketch holds arrays of integers, text or uuids",
            );
            report.hint("Cast the value to bigint[], text[] or uuid[].")
        })?;
        let writer = RowWriter::new(call, 1..2)?;
        Ok(Self {
            element_type,
            writer,
        })
    }

    /// Reads the argument, and gives what adds copies of it to a sketch.
    fn read(
        &mut self,
        call: &Call,
    ) -> Result<impl FnOnce(&mut Sketch<SetSketch>, i64) -> Result<()>> {
        let of = self.element_type;
        let array = Row::new(self.writer.row(call)?).and_then(|mut row| row.array());
        let array = array.map_err(reported)?;
        Ok(move |sketch: &mut Sketch<SetSketch>, copies| {
            let key = sketch.scheme().ok_or(SketchError::NoParameters)?.key();
            let context = Context::new(key, DEFAULT_MEMORY_LIMIT, &check_interrupts);
            let (is_null, mut set) = (array.is_none(), context.buffer());
            let mut members = array.into_iter().flatten().inspect(|_| check_interrupts());
            members
                .try_for_each(|member| set.push(element(of, member?)?))
                .and_then(|()| {
                    SetSketch::add_set(sketch, &context, of, (!is_null).then_some(&set), copies)
                })
                .map_err(reported)
        })
    }
}
