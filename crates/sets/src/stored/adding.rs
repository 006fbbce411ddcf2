//! Adding sets to a stored sketch.

use super::SetSketch;
use crate::element::Coder;
use crate::{Element, ElementType};
use sketchdiff_party::{Context, Error, ErrorKind, Result};
use sketchdiff_sketches::{Carrier, Poll, Sketch, Storage, ValueClass, totals};

impl SetSketch {
    /// Adds `copies` of one set, or of the NULL set. After an error other than for memory, the
    /// sketch still holds what it held.
    pub fn add_set<W: Storage>(
        sketch: &mut Sketch<Self, W>,
        context: &Context,
        element_type: ElementType,
        set: Option<&[Element]>,
        copies: i64,
    ) -> Result<()> {
        let (carrier, _) = sketch.plan(match element_type {
            ElementType::Integer => ValueClass::Integer,
            ElementType::Uuid => ValueClass::Uuid,
            ElementType::Text => ValueClass::Text,
        })?;
        let (scheme, words) = sketch.open(carrier)?;
        scheme.check_key(context)?;
        let coder = Coder::new(scheme.key(), element_type);
        let (mut codes, mut packed, mut hash) = (context.buffer(), context.buffer(), 0u128);
        codes.extend(set.is_none().then_some(coder.null_set))?;
        for (step, &element) in set.unwrap_or(&[]).iter().enumerate() {
            context.tick(step + 1);
            let coded = coder.code(element)?;
            codes.push(coded.code)?;
            if let Some((name, name_hash)) = coded.name {
                let start = packed.len();
                packed.resize(start + carrier.words(), 0)?;
                carrier.pack(name, &mut packed[start..])?;
                hash = hash.wrapping_add(name_hash);
            }
        }
        if codes.len() > scheme.plan.largest {
            let (size, most) = (codes.len(), scheme.plan.largest);
            let message = format!(
                "set of {size} elements is too large for a sketch with max_set_size {most}"
            );
            return Err(Error::new(ErrorKind::Input, message));
        }
        context.sort(&mut codes);
        scheme.add_codes(context, carrier, words, (&codes, hash), copies)?;
        scheme.add_names(carrier, words, &packed, copies, &|| context.poll());
        Ok(())
    }

    /// Adds a set, given as its sorted codes and the sum of its names' hashes.
    pub(super) fn add_codes(
        &self,
        context: &Context,
        carrier: Carrier,
        words: &mut [u64],
        (codes, names): (&[u64], u128),
        copies: i64,
    ) -> Result<()> {
        let hash = self.key().hash_words(codes);
        for (level, (_, place)) in self.levels.iter().zip(self.tables(carrier)) {
            level.add(
                context,
                &mut words[place],
                [(hash as u64, codes)].into_iter(),
                copies,
            )?;
        }
        totals::add(words, &[hash.wrapping_add(names)], copies);
        Ok(())
    }

    /// Adds to the table of names, which ends `words`.
    pub(super) fn add_names(
        &self,
        carrier: Carrier,
        words: &mut [u64],
        packed: &[u64],
        copies: i64,
        poll: Poll,
    ) {
        let Some(layout) = self.names(carrier) else {
            return;
        };
        let start = words.len() - layout.words();
        for name in packed.chunks_exact(carrier.words()) {
            poll();
            layout.add(&mut words[start..], name, &[self.name_mark(name)], copies);
        }
    }
}
