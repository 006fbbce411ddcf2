//! What the stored sketches of graphs and forests share: their envelope, and the sketches of sets
//! inside it. `docs/internals/formats-graphs.md` specifies the bytes.

use sketchdiff_party::{Buffer, Context, Error, ErrorKind, Reader, Result, Writer};
use sketchdiff_sets::{Collection, Difference, Element, ElementType, Set, SetSketch};
use sketchdiff_sketches::hash::Key;
use sketchdiff_sketches::{Carrier, Scheme, Settings, Sketch, ValueClass};

const MAGIC: [u8; 4] = *b"sdgf";
const VERSION: u8 = 1;
/// The most changes that a sketch may allow for.
const MAX_DIFFERENCE: u64 = 1 << 24;
/// The most that a sketch of sets may allow for.
const MAX_BOUND: usize = 1 << 28;

/// What a sketch was made of.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Subject {
    Graph = 1,
    Forest = 2,
    LabelledForest = 3,
}

impl Subject {
    fn name(self) -> &'static str {
        ["a graph", "a forest without labels", "a forest with labels"][self as usize - 1]
    }
}

/// How to make the stored sketch of a graph or a forest.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct SketchOptions {
    /// The most edges to remove and add, or nodes to move, remove, add and rename (the paper's d).
    pub max_difference: u64,
    /// Any number. It fixes the hashes.
    pub seed: i64,
}

impl SketchOptions {
    /// The key of the [`Context`] under which the sketch is made and read.
    pub fn key(&self) -> Key {
        let empty = SetSketch::new(&Settings::new(1, self.seed));
        empty.expect("every seed is valid").key()
    }

    /// Those that `sketch` was made with.
    pub fn of(sketch: &[u8]) -> Result<Self> {
        open(sketch).map(|(_, options, _)| options)
    }

    /// Fails unless `max_difference` is in range.
    pub fn check(&self) -> Result<()> {
        if (1..=MAX_DIFFERENCE).contains(&self.max_difference) {
            return Ok(());
        }
        let given = self.max_difference;
        let message = format!("max_difference must be from 1 to {MAX_DIFFERENCE}, not {given}");
        Err(Error::new(ErrorKind::Parameter, message))
    }

    fn check_key(&self, context: &Context) -> Result<()> {
        if context.key() == self.key() {
            return Ok(());
        }
        let message = "the rows were not loaded under the sketch's seed";
        Err(Error::new(ErrorKind::Mismatch, message))
    }
}

fn checksum(bytes: &[u8]) -> [u8; 8] {
    (Key([0, 0]).hash(bytes) as u64).to_le_bytes()
}

fn damaged() -> Error {
    let message = "the sketch is damaged, or is not that of a graph or a forest";
    Error::new(ErrorKind::Parameter, message)
        .with_hint("Give a result of graph_sketch or forest_sketch.")
}

/// A whole sketch, whose body `write` writes.
pub fn seal(
    context: &Context,
    (subject, options): (Subject, SketchOptions),
    write: impl FnOnce(&mut Writer) -> Result<()>,
) -> Result<Vec<u8>> {
    options.check()?;
    options.check_key(context)?;
    let mut out = context.writer();
    out.bytes(&MAGIC).u8(VERSION).u8(subject as u8);
    out.u64(options.seed.cast_unsigned());
    write(out.varint(options.max_difference))?;
    out.u64(0);
    let mut bytes = out.finish()?;
    if let Some((content, end)) = bytes.split_last_chunk_mut() {
        *end = checksum(content);
    }
    Ok(bytes)
}

fn open(sketch: &[u8]) -> Result<(Subject, SketchOptions, Reader<'_>)> {
    let (content, end) = sketch.split_last_chunk().ok_or_else(damaged)?;
    let (&version, rest) = (content.strip_prefix(&MAGIC))
        .and_then(<[u8]>::split_first)
        .ok_or_else(damaged)?;
    if *end != checksum(content) {
        return Err(damaged());
    }
    if version != VERSION {
        let message = format!("the sketch has version {version}, and this release reads {VERSION}");
        return Err(Error::new(ErrorKind::Parameter, message).with_hint("Upgrade sketchdiff."));
    }
    let mut reader = Reader::new(rest);
    let mut header = || {
        let code = reader.u8().ok()?;
        let subjects = [Subject::Graph, Subject::Forest, Subject::LabelledForest];
        let subject = subjects.into_iter().find(|&known| known as u8 == code)?;
        let options = SketchOptions {
            seed: reader.u64().ok()?.cast_signed(),
            max_difference: reader.varint().ok()?,
        };
        Some((subject, options))
    };
    let (subject, options) = header().ok_or_else(damaged)?;
    Ok((subject, options, reader))
}

/// Has `read` take the whole body of a sketch, which must be of `subject`.
pub fn unseal<T>(
    context: &Context,
    (subject, sketch): (Subject, &[u8]),
    read: impl FnOnce(&mut Reader) -> Result<T>,
) -> Result<T> {
    let (found, options, mut reader) = open(sketch)?;
    if found != subject {
        let message = format!("the sketch is of {}, not {}", found.name(), subject.name());
        return Err(Error::new(ErrorKind::Mismatch, message));
    }
    options.check_key(context)?;
    let value = read(&mut reader).and_then(|value| reader.finish().map(|()| value));
    value.map_err(|error| match error.kind() {
        ErrorKind::Malformed => damaged(),
        ErrorKind::Exceeded | ErrorKind::Unverified => {
            let most = options.max_difference;
            let message = format!(
                "the table differs by more than a sketch with max_difference {most} can list"
            );
            Error::new(ErrorKind::Exceeded, message)
                .with_hint("Build the sketch with a larger max_difference.")
        }
        _ => error,
    })
}

/// A sketch of `sets` that is yet to be filled.
pub struct Planned {
    sets: Collection,
    settings: Settings,
}

impl Planned {
    /// It allows for so many differing `sets` on each side, most of them by an element or two, and
    /// for `each` differing elements in any one.
    pub fn new(own: Collection, sets: usize, each: usize, seed: i64) -> Self {
        let largest = own.sets().iter().map(<[u64]>::len).max().unwrap_or(0);
        let bound = sets.max(each).min(MAX_BOUND);
        let settings = Settings::new(bound as i64, seed)
            .with_option("max_set_difference", each.min(bound))
            .with_option("max_set_size", largest.max(1));
        Self {
            sets: own,
            settings,
        }
    }

    pub fn bytes(&self) -> usize {
        let bytes = SetSketch::new(&self.settings).map(|sets| sets.body_bytes(Carrier::Integer));
        (bytes.ok().and_then(|bytes| bytes.try_into().ok())).unwrap_or(usize::MAX)
    }

    pub fn write(&self, out: &mut Writer) -> Result<()> {
        let context = self.sets.context();
        let mut sketch = Sketch::<SetSketch>::new(&self.settings)?;
        let _charge = context.charge(2 * 8 * sketch.plan(ValueClass::Integer)?.1)?;
        let mut elements = context.buffer();
        for set in self.sets.sets().iter() {
            context.poll();
            elements.clear();
            elements.extend(set.iter().map(|code| Element::Integer(code.cast_signed())))?;
            let set = Some(&*elements);
            SetSketch::add_set(&mut sketch, context, ElementType::Integer, set, 1)?;
        }
        out.blob(&sketch.to_bytes()?);
        Ok(())
    }
}

/// How `own` differs from the sets that [`Planned::write`] wrote.
pub fn read_sets(own: Collection, reader: &mut Reader) -> Result<Difference> {
    let bytes = reader.blob()?;
    let _charge = own.context().charge(2 * bytes.len())?;
    SetSketch::diff(&Sketch::<SetSketch>::from_bytes(bytes)?, own)
}

/// The sorted codes of a set that a [`Difference`] gave.
pub fn codes(context: &Context, set: &Set) -> Result<Buffer<u64>> {
    let Set::Elements(elements) = set else {
        return Err(damaged());
    };
    context.sorted(elements.iter().filter_map(|element| match element {
        Element::Integer(code) => Some(code.cast_unsigned()),
        _ => None,
    }))
}
