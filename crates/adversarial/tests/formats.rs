//! Stored and wire bytes: the golden vectors, and damaged input.

mod common;

use common::{NEVER, add};
use serde_json::{Value, json};
use sketchdiff_adversarial::{Digest, Encoding, Private, Verdict, exchange};
use sketchdiff_sketches::{Scheme, Settings, Sketch, ValueClass};
use std::collections::HashSet;

/// The sketch that a golden vector describes, from the header that it gives.
fn rebuilt<S: Scheme>(vector: &Value) -> Sketch<S> {
    let empty = hex::decode(vector["empty"].as_str().unwrap()).unwrap();
    let mut sketch = Sketch::<S>::from_bytes(&empty).unwrap();
    let class = match vector["values"].as_str().unwrap() {
        "integer" => ValueClass::Integer,
        "uuid" => ValueClass::Uuid,
        _ => ValueClass::Other,
    };
    for (value, copies) in [(1, 1), (2, 3), (-7, -2)] {
        add(&mut sketch, class, &[value], copies);
    }
    sketch
}

fn summary(bytes: &[u8]) -> Value {
    json!({"bytes": bytes.len(), "blake3": blake3::hash(bytes).to_string()})
}

fn golden() -> Value {
    serde_json::from_str(include_str!("golden.json")).unwrap()
}

/// The last two golden sketches, and their offer, answer and verdict.
fn exchanged() -> ([Sketch<Private>; 2], [Vec<u8>; 3]) {
    let golden = golden();
    let pair = golden["sketches"].as_array().unwrap().last_chunk().unwrap();
    let mut sides: [Sketch<Private>; 2] = pair.each_ref().map(rebuilt);
    add(&mut sides[1], ValueClass::Other, &[10, 11, 12], 1);
    let (mut ledger, mut message) = (HashSet::new(), Vec::new());
    let messages = [0, 1, 0].map(|side| {
        message = exchange::respond(&sides[side], &message, &mut ledger, NEVER).unwrap();
        message.clone()
    });
    (sides, messages)
}

/// The same vectors, with what today's code fills each sketch with.
fn refilled(mut found: Value) -> Value {
    for vector in found["sketches"].as_array_mut().unwrap() {
        let bytes = match vector["type"].as_str().unwrap() {
            "digest" => rebuilt::<Digest>(vector).to_bytes(),
            "encoding" => rebuilt::<Encoding>(vector).to_bytes(),
            _ => rebuilt::<Private>(vector).to_bytes(),
        };
        vector["filled"] = summary(&bytes.unwrap());
    }
    found
}

#[test]
fn golden_vectors_of_bits_and_weights_hold() {
    let golden: Value = serde_json::from_str(include_str!("golden-0.2.0.json")).unwrap();
    let found = refilled(golden.clone());
    assert!(found == golden, "the bytes are now:\n{found:#}");
}

#[test]
fn golden_vectors_hold() {
    let mut found = refilled(golden());
    found["messages"] = exchanged().1.iter().map(|bytes| summary(bytes)).collect();
    assert!(found == golden(), "the bytes are now:\n{found:#}");
}

/// Copies of `bytes` that are cut short or have one early byte changed, each with a right checksum.
fn mutations(bytes: &[u8]) -> impl Iterator<Item = Vec<u8>> {
    let content = &bytes[..bytes.len() - 4];
    let places = 0..content.len().min(150);
    let cuts = places.clone().map(|at| content[..at].to_vec());
    let changes = places.flat_map(move |at| {
        [0x01, 0x80].map(|flip| {
            let mut changed = content.to_vec();
            changed[at] ^= flip;
            changed
        })
    });
    cuts.chain(changes).map(|mut mutant| {
        mutant.extend(crc32fast::hash(&mutant).to_le_bytes());
        mutant
    })
}

#[test]
fn damaged_messages_never_read_as_equal() {
    let ([left, right], [offer, answer, verdict]) = exchanged();
    for mutant in mutations(&offer) {
        if let Ok(answer) = exchange::answer(&right, &mutant, &mut HashSet::new(), NEVER) {
            assert!(exchange::verdict(&left, &answer, NEVER).is_err());
        }
    }
    let answers = mutations(&answer).map(|mutant| exchange::verdict(&left, &mutant, NEVER));
    let verdicts = mutations(&verdict).map(|mutant| Verdict::from_bytes(&mutant));
    for read in answers.chain(verdicts).flatten() {
        assert!(!read.equal() && !read.estimate().is_ok_and(|found| found.low == 0));
    }
    let mut unsealed = answer;
    unsealed[200] ^= 1;
    let error = exchange::verdict(&left, &unsealed, NEVER).unwrap_err();
    assert!(error.to_string().contains("checksum"));
}

#[test]
fn a_damaged_encoding_never_decodes() {
    let mut sketch = Sketch::<Encoding>::new(&Settings::new(3, 0)).unwrap();
    add(&mut sketch, ValueClass::Integer, &[1, 2], 1);
    let bytes = sketch.to_bytes().unwrap();
    let expected = Encoding::decode_weights(sketch, NEVER).unwrap();
    for mutant in mutations(&bytes) {
        let read = Sketch::<Encoding>::from_bytes(&mutant);
        // Some changes to the header leave the cells' meaning as it was.
        if let Ok(Ok(found)) = read.map(|sketch| Encoding::decode_weights(sketch, NEVER)) {
            assert!(found == expected && mutant[37..200] == bytes[37..200]);
        }
    }
    let mut unreduced = bytes[..bytes.len() - 28].to_vec();
    unreduced.extend([0xff; 24]);
    unreduced.extend(crc32fast::hash(&unreduced).to_le_bytes());
    let error = Sketch::<Encoding>::from_bytes(&unreduced).unwrap_err();
    assert!(error.to_string().contains("prime"));
}
