//! Many rows for one statement, as arrays of JSON objects.

use crate::reported;
use sketchdiff_compare::Result;
use sketchdiff_compare::sql::literal;
use sketchdiff_party::{Buffer, Context};

/// A batch ends once it is this long.
const BATCH_BYTES: usize = 1 << 20;

pub struct Batches {
    /// The statement's text before and after its array.
    around: [String; 2],
    objects: Buffer<u8>,
    /// Where each batch starts.
    starts: Vec<usize>,
}

impl Batches {
    pub fn new(context: &Context, around: [String; 2]) -> Self {
        Self {
            around,
            objects: context.buffer(),
            starts: Vec::new(),
        }
    }

    /// Adds the object whose fields these pieces spell.
    pub fn push(&mut self, pieces: &[&[u8]]) -> Result<()> {
        let end = self.objects.len();
        let opening: &[u8] = match self.starts.last() {
            Some(start) if end - start < BATCH_BYTES => b",{",
            _ => {
                self.starts.push(end);
                b"{"
            }
        };
        let mut all = [opening]
            .into_iter()
            .chain(pieces.iter().copied())
            .chain([&b"}"[..]]);
        all.try_for_each(|piece| self.objects.extend_from_slice(piece))
            .map_err(reported)
    }

    pub fn statements(&self) -> impl Iterator<Item = String> {
        let ends = self
            .starts
            .iter()
            .copied()
            .skip(1)
            .chain([self.objects.len()]);
        self.starts.iter().zip(ends).map(|(&start, end)| {
            let objects = String::from_utf8_lossy(&self.objects[start..end]);
            let [before, after] = &self.around;
            format!("{before}{}{after}", literal(&format!("[{objects}]")))
        })
    }
}
