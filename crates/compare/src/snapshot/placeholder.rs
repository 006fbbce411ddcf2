//! What stands for a row that only a snapshot has: its key if that was held, and otherwise nothing.

use crate::plan::carried_words;
use crate::{Result, Source};
use sketchdiff_canon::{Encoder, json, order_key};

const NULL: [u8; 4] = (-1i32).to_be_bytes();

pub struct Placeholder {
    /// It sorts and pairs as a fetched row with the same key does.
    pub order: Vec<u8>,
    /// A fetched row in which all but the key is NULL.
    pub row: Vec<u8>,
}

fn put_field(out: &mut Vec<u8>, bytes: &[u8]) {
    out.extend((bytes.len() as i32).to_be_bytes());
    out.extend(bytes);
}

impl Placeholder {
    /// `words` are the key's, and `hash` is the row's.
    pub fn new(source: &Source, mut words: &[u64], hash: u64) -> Result<Self> {
        let (mut fields, mut order) = (vec![None; source.columns.len()], Vec::new());
        for &column in &source.key {
            let wire = match carried_words(&source.columns[column])
                .and_then(|count| words.split_off(..count))
            {
                Some([number]) => number.to_be_bytes().to_vec(),
                Some(uuid) => uuid.iter().flat_map(|word| word.to_le_bytes()).collect(),
                None => break,
            };
            let mut canonical = Encoder::default();
            canonical.wire(&source.columns[column].shape, Some(&wire))?;
            order_key(canonical.bytes(), &mut order);
            fields[column] = Some(wire);
        }
        if order.is_empty() {
            // No key starts so, so it pairs with nothing and comes last.
            order.extend([u8::MAX; 8].iter().chain(&hash.to_be_bytes()));
        }

        let rendered = source
            .columns
            .iter()
            .filter(|column| !json::renders(&column.shape))
            .count();
        if rendered > 0 {
            let array = [1, 1, 0, rendered as i32, 1].map(i32::to_be_bytes);
            fields.push(Some([array.concat(), NULL.repeat(rendered)].concat()));
        }
        let mut row = (fields.len() as u16).to_be_bytes().to_vec();
        for field in fields {
            match field {
                Some(bytes) => put_field(&mut row, &bytes),
                None => row.extend(NULL),
            }
        }
        Ok(Self { order, row })
    }
}
