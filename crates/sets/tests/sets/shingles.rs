use crate::support::context;
use sketchdiff_sets::ShingleUnit::{self, Character, Word};

fn shingles(text: &str, size: i64, unit: ShingleUnit) -> Vec<String> {
    let names = sketchdiff_sets::shingles(&context(0), text, size, unit).unwrap();
    (0..names.len() as u32)
        .map(|at| String::from_utf8(names.get(at).to_vec()).unwrap())
        .collect()
}

#[test]
fn shingles_are_distinct_runs() {
    assert_eq!(
        shingles(" to be\tor\n\nnot to be ", 2, Word),
        ["to be", "be or", "or not", "not to"]
    );
    assert_eq!(shingles("añaña", 2, Character), ["añ", "ña"]);
}

#[test]
fn short_and_empty_texts() {
    assert_eq!(shingles("one  two", i64::MAX, Word), ["one two"]);
    assert!(shingles(" \n", 3, Word).is_empty() && shingles("", 3, Character).is_empty());
    assert!(sketchdiff_sets::shingles(&context(0), "a", 0, Word).is_err());
}

#[test]
fn hashed_shingles_are_the_fixed_hashes_of_the_shingles() {
    let key = sketchdiff_sketches::hash::Key([0, u64::from_le_bytes(*b"sd.shngl")]);
    for (seed, unit) in [(1, Word), (2, Character)] {
        for text in ["to be or not to be or so", "añaña", " ", ""] {
            let hash = |shingle: &String| key.hash(shingle.as_bytes()) as i64 & !1;
            let mut expected = Vec::from_iter(shingles(text, 2, unit).iter().map(hash));
            expected.push(key.hash(text.as_bytes()) as i64 | 1);
            expected.sort_unstable();
            let found = sketchdiff_sets::hashed_shingles(&context(seed), text, 2, unit).unwrap();
            assert_eq!(*found, expected);
        }
    }
}
