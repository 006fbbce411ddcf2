//! The labels of nodes, such as the names of files. Unlike ids, they count as part of a forest.

use sketchdiff_party::{Buffer, Context, Error, Reader, Result, Writer};
use sketchdiff_sets::{Collection, Names};

/// The hash of a label's set. Its low half is that set's id.
pub type Mark = u128;

/// The bytes of a label in each element of its set.
const PIECE: usize = 4;

/// Distinct labels. Each is held as no bytes for NULL, or else as a 1 and its text.
pub struct LabelTable {
    context: Context,
    labels: Names,
    marks: Buffer<Mark>,
}

/// A label as a set, so that it travels as subtrees do: 0, then each piece with its place and length.
fn elements(label: &[u8]) -> impl Iterator<Item = u64> {
    let pieces = (1..).zip(label.chunks(PIECE)).map(|(place, piece)| {
        let bytes = (piece.iter().rev()).fold(0, |word, &byte| word << 8 | u64::from(byte));
        place << 35 | (piece.len() as u64) << 32 | bytes
    });
    [0].into_iter().chain(pieces)
}

impl LabelTable {
    pub fn new(context: &Context) -> Result<Self> {
        Ok(Self {
            context: context.clone(),
            labels: Names::new(context)?,
            marks: context.buffer(),
        })
    }

    pub fn add(&mut self, label: Option<&str>) -> Result<Mark> {
        let mut bytes = self.context.buffer();
        if let Some(text) = label {
            bytes.push(1)?;
            bytes.extend_from_slice(text.as_bytes())?;
        }
        let number = self.labels.intern(&bytes)? as usize;
        if number == self.marks.len() {
            let set = self.context.collect(elements(&bytes))?;
            self.marks.push(self.context.key().hash_words(&set))?;
        }
        Ok(self.marks[number])
    }

    /// Adds a label of the other side's, as it is held.
    fn add_held(&mut self, label: &[u8]) -> Result<Mark> {
        let text = label.get(1..).map(str::from_utf8).transpose();
        let text = text.ok().filter(|_| !label.contains(&0));
        self.add(text.ok_or_else(|| Error::malformed("a label is not text"))?)
    }

    /// Whether `set` is a label's, and not a subtree's.
    pub fn is_label(set: &[u64]) -> bool {
        set.first() == Some(&0)
    }

    /// Adds the label that a set stands for.
    pub fn add_set(&mut self, set: &[u64]) -> Result<Mark> {
        let pieces = set.iter().flat_map(|&element| {
            let length = (element >> 32) as usize % 8;
            (element as u32).to_le_bytes().into_iter().take(length)
        });
        self.add_held(&self.context.collect(pieces)?)
    }

    /// Adds a row for each label.
    pub fn add_to(&self, rows: &mut Collection) -> Result<()> {
        (0..self.labels.len() as u32)
            .try_for_each(|at| rows.add_codes(elements(self.labels.get(at))))
    }

    /// The most elements in a label's set.
    pub fn largest_set(&self) -> usize {
        let lengths = (0..self.labels.len() as u32).map(|at| self.labels.get(at).len());
        1 + lengths.max().unwrap_or(0).div_ceil(PIECE)
    }

    pub fn text(&self, number: u32) -> Option<&str> {
        let text = self.labels.get(number).get(1..)?;
        Some(str::from_utf8(text).expect("only text is stored"))
    }

    /// A function from the mark of any label in the table to its number.
    pub fn numbers(&self) -> Result<impl Fn(Mark) -> u32 + use<>> {
        let sorted = self.context.sorted(self.marks.iter().copied().zip(0..))?;
        Ok(move |mark| sorted[sorted.partition_point(|&(other, _)| other < mark)].1)
    }

    /// Writes the label of each of `marks`: 0 and its bytes the first time, and later which it was.
    pub fn write(&self, marks: impl Iterator<Item = Mark>, out: &mut Writer) -> Result<()> {
        let number = self.numbers()?;
        let (mut ranks, mut written) = (self.context.filled(self.marks.len(), 0)?, 0);
        for (step, number) in marks.map(number).enumerate() {
            self.context.tick(step);
            let rank = &mut ranks[number as usize];
            out.number(*rank);
            if *rank == 0 {
                out.blob(self.labels.get(number));
                written += 1;
                *rank = written;
            }
        }
        Ok(())
    }

    /// Reads what [`Self::write`] wrote of so many `nodes`.
    pub fn read(&mut self, nodes: usize, reader: &mut Reader) -> Result<Buffer<Mark>> {
        let (mut marks, mut known) = (self.context.buffer(), self.context.buffer());
        for step in 0..nodes {
            self.context.tick(step);
            let rank = reader.number(known.len())?;
            if rank == 0 {
                known.push(self.add_held(reader.blob()?)?)?;
            }
            marks.push(known[rank.checked_sub(1).unwrap_or(known.len() - 1)])?;
        }
        Ok(marks)
    }
}
