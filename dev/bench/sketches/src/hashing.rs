//! What a row costs to hash, and to add to an estimator.

use crate::clock::seconds;
use crate::{Outcome, heading, values};
use sketchdiff_sketches::estimator;
use sketchdiff_sketches::hash::Key;
use std::hint::black_box;

const BATCH: usize = 128;
/// Enough batches that the processor cannot learn their lengths.
const BATCHES: usize = 256;

fn report(name: &str, mut batch: impl FnMut(usize)) {
    let time = seconds(|| (), |()| (0..BATCHES).for_each(&mut batch));
    println!("| {name} | {:.1} |", time * 1e9 / (BATCH * BATCHES) as f64);
}

pub fn run() -> Outcome {
    let (key, mut out) = (Key([1, 2]), [0; BATCH]);
    heading(&["work", "ns each"]);
    for (least, most) in [(8, 40), (60, 130), (500, 2000)] {
        let ends_of = |seed| -> Vec<usize> {
            let lengths = values(BATCH, seed as u64).into_iter();
            let ends = lengths.scan(0, |end, random| {
                *end += least + random as usize % (most - least + 1);
                Some(*end)
            });
            ends.collect()
        };
        let ends: Vec<_> = (0..BATCHES).map(ends_of).collect();
        let bytes = vec![7; BATCH * most];
        report(
            &format!("rows of {least} to {most} bytes, one at a time"),
            |batch| {
                let mut start = 0;
                for (&end, hash) in ends[batch].iter().zip(black_box(&mut out)) {
                    (*hash, start) = (key.hash(&bytes[start..end]), end);
                }
            },
        );
        report(
            &format!("rows of {least} to {most} bytes, `hash_many`"),
            |batch| {
                let ends = &ends[batch];
                key.hash_many(&bytes[..ends[BATCH - 1]], ends, black_box(&mut out));
            },
        );
    }
    let words = values(BATCH * BATCHES, 0);
    report("integers, one at a time", |batch| {
        for (word, hash) in words[batch * BATCH..].chunks(1).zip(black_box(&mut out)) {
            *hash = key.hash_words(word);
        }
    });
    report("integers, `hash_elements`", |batch| {
        key.hash_elements(&words[batch * BATCH..][..BATCH], 1, black_box(&mut out));
    });
    let (mut hashes, mut counters) = (vec![0; words.len()], [0; estimator::WORDS]);
    key.hash_elements(&words, 1, &mut hashes);
    report("ready hashes into an estimator", |batch| {
        estimator::add_hashes(
            black_box(&mut counters),
            &hashes[batch * BATCH..][..BATCH],
            1,
        );
    });
    Ok(())
}
