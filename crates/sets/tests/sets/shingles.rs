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
